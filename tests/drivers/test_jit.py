import os
import subprocess
import sys

PROGRAM = "from leqd.integration.sample import energy_at; print(round(energy_at(60_000)))"


def run(cache, **environment):
    result = subprocess.run(
        [sys.executable, "-c", PROGRAM],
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
