"""Running leqd and its servers as real processes on loopback."""

import socket
import subprocess
import sys
import time

LEQD = [sys.executable, "-m", "leqd"]


def leqd(*arguments, expect=0, **options):
    """Run a command to its end and check its exit status."""
    result = subprocess.run([*LEQD, *map(str, arguments)], capture_output=True, text=True, check=False, **options)
    assert result.returncode == expect, result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def eventually(condition, timeout=60):
    """Return the condition's first true value. The timeout only ends a test that has already failed."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value
