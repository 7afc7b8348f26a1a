import os
import subprocess
import sys

PROGRAM = """
import numpy as np
from leqd.integration.packing import common_divisor
print(common_divisor(np.array([3_000_000, 7_000_000])))
"""


def run(cache, before="", after="", **environment):
    result = subprocess.run(
        [sys.executable, "-c", before + PROGRAM + after],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)} | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.stdout == "1000000\n", result.stderr
    return result.stderr


def test_a_damaged_cache_is_compiled_anew_once(tmp_path):
    assert run(tmp_path) == ""
    for pattern in ("*.nbc", "*.nbi"):
        for file in tmp_path.rglob(pattern):
            file.write_bytes(file.read_bytes()[:40])
        assert "compiled anew" in run(tmp_path)
        assert run(tmp_path) == ""


def test_it_runs_with_nowhere_to_keep_a_cache():
    assert run("/proc/nowhere", NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator") == ""


def test_a_cached_kernel_loads_without_the_compiler_and_a_newer_numba_goes_its_own_way(tmp_path):
    tell = "import sys; print('numba.np.linalg' in sys.modules, end='', file=sys.stderr)"
    newer = "import leqd_drivers.jit; leqd_drivers.jit._NEWEST_TRIED = (0, 0)"
    assert [run(tmp_path, after=tell) for _ in range(2)] == ["True", "False"]
    assert [run(tmp_path, newer, tell) for _ in range(2)] == ["True", "True"]
