import os
import subprocess
import sys

import numpy as np
import pytest

from leqd.integration.packing import unpack
from leqd_drivers.jit import kernel, reads, writes

KERNELS = """
import sys

import numpy as np
from leqd_drivers.jit import kernel, reads, writes

PAIR = np.dtype([("small", "u1"), ("large", "f8")], align=True)

@kernel(reads(np.int16, 3), float, int, bool, writes(PAIR))
def fill(cube, factor, step, is_negative, pairs):
    for i in range(len(pairs)):
        pairs[i]["small"], pairs[i]["large"] = i, cube[1, i, 3] * factor
    return -step if is_negative else step, cube.size

pairs = np.zeros(3, PAIR)
print(fill(np.arange(24, dtype=np.int16).reshape(2, 3, 4), 0.5, 2**40, True, pairs), pairs.tolist())
print("compiled" if "numba" in sys.modules else "loaded")
"""
WAITING = """
import os, sys
from leqd_drivers.jit import compile_the_rest, kernel

@kernel(int, can_wait=True)
def double(number):
    return 2 * number

@kernel(int, can_wait=True)
def triple(number):
    return 3 * number

def cached():
    return len(os.listdir(os.environ["NUMBA_CACHE_DIR"]))

print(cached(), double(3), cached(), compile_the_rest() or cached(), triple(3), "numba" in sys.modules)
"""
FILLED = "(-1099511627776, 24) [(0, 7.5), (1, 9.5), (2, 11.5)]"


@pytest.fixture
def run(tmp_path):
    (program := tmp_path / "kernels.py").write_text(KERNELS)

    def run(**environment):
        """How the kernel came to be there, and the warnings."""
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | environment
        result = subprocess.run([sys.executable, program], env=environment, capture_output=True, text=True, check=False)
        assert result.stdout.startswith(f"{FILLED}\n"), result.stderr
        return result.stdout.splitlines()[1], result.stderr

    return run


def test_numba_is_imported_only_for_a_new_kernel_source_or_processor(run, tmp_path):
    assert [run(), run()] == [("compiled", ""), ("loaded", "")]
    (tmp_path / "kernels.py").write_text(f"{KERNELS}# changed")
    assert [run(), run()] == [("compiled", ""), ("loaded", "")]
    assert [run(NUMBA_CPU_NAME="generic")[0] for _ in range(2)] == ["compiled", "loaded"]
    assert len(list((tmp_path / "cache").iterdir())) == 1


def test_a_damaged_cache_is_compiled_anew_once(run, tmp_path):
    run()
    (file,) = (tmp_path / "cache").iterdir()
    whole = file.read_bytes()
    for damaged in (whole[:-1], whole[:200] + bytes(len(whole) - 200), b""):
        file.write_bytes(damaged)
        how, warnings = run()
        assert (how, "compiled anew" in warnings) == ("compiled", bool(damaged))
    assert run() == ("loaded", "")


def test_it_takes_the_next_folder_and_runs_with_none_at_all(run, tmp_path):
    (tmp_path / "__pycache__").touch()  # no folder can be made in its place
    assert [run(NUMBA_CACHE_DIR="/proc/nowhere", XDG_CACHE_HOME=str(tmp_path))[0] for _ in range(2)] == [
        "compiled",
        "loaded",
    ]
    assert run(NUMBA_CACHE_DIR="/proc/nowhere", XDG_CACHE_HOME="/proc/nowhere") == ("compiled", "")


def test_every_kernel_loads_without_numba():
    modules = "leqd.service.daemon, leqd.outputs.influx.fields, leqd.integration.sliding, leqd_drivers.files.log"
    modules += ", leqd_drivers.audio.kernels"
    program = [sys.executable, "-c", f"import sys, {modules}; print('numba' in sys.modules)"]
    assert [subprocess.check_output(program) for _ in range(2)][1] == b"False\n"


@pytest.mark.parametrize("packed", [np.ones(4, np.int8), np.ones((2, 2), np.uint8), np.ones(8, np.uint8)[::2]])
def test_an_array_of_another_type_shape_or_layout_never_reaches_the_code(packed):
    with pytest.raises(TypeError, match="_unpack needs"):
        unpack(packed)


def test_a_kernel_that_raises_does_not_fail_in_silence():
    @kernel(reads(float), writes(float))
    def copy_one(source, target):
        if len(source) != 1:
            raise ValueError
        target[0] = source[0]

    copy_one(np.ones(1), target := np.zeros(1))
    assert target.tolist() == [1]
    with pytest.raises(RuntimeError, match="copy_one has failed"):
        copy_one(np.ones(2), target)
    with pytest.raises(TypeError, match="copy_one needs"):
        copy_one(target, np.frombuffer(bytes(8)))


def test_a_kernel_that_can_wait_is_compiled_when_it_is_called_or_with_the_rest(tmp_path):
    (program := tmp_path / "waiting.py").write_text(WAITING)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = [subprocess.check_output([sys.executable, program], env=environment, text=True) for _ in range(2)]
    assert printed == ["0 6 1 2 9 True\n", "2 6 2 2 9 False\n"]
