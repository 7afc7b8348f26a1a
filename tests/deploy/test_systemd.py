"""The unit under systemd-analyze, and the real process speaking to a real notification socket."""

import os
import re
import shlex
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

from leqd.config.load import load
from support.daemon import Daemon, write_config
from support.processes import eventually

DEPLOY = Path(__file__).parents[2] / "deploy"
UNIT = (DEPLOY / "leqd.service").read_text()


def analyze(folder, unit, *arguments):
    """`verify` wants the program to exist, so this environment stands in for the installed one."""
    path = folder / "leqd.service"
    path.write_text(unit.replace("/opt/leqd/bin", str(Path(sys.executable).parent)))
    return subprocess.run(["systemd-analyze", *arguments, path], capture_output=True, text=True, check=False)


def test_the_unit_verifies_and_a_misspelt_one_would_not(tmp_path):
    result = analyze(tmp_path, UNIT, "verify", "--recursive-errors=no")
    assert result.returncode == 0, result.stderr
    assert analyze(tmp_path, UNIT.replace("ProtectHome", "ProtectHouse"), "verify", "--recursive-errors=no").returncode


def test_exposure_is_at_most_two_and_a_half(tmp_path):
    result = analyze(tmp_path, UNIT, "security", "--offline=true", "--threshold=25")
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_first_configuration_writes_where_the_unit_allows():
    (folder,) = re.findall(r"^StateDirectory=(.*)", UNIT, re.MULTILINE)
    assert load(DEPLOY / "leqd.yaml").state_dir == Path("/var/lib", folder)


class Manager:
    """The socket on which systemd listens."""

    def __init__(self, link):
        self._link = link

    def next(self, timeout=120):
        self._link.settimeout(timeout)
        return self._link.recv(4096).decode().split("\n")

    def next_state(self):
        while (lines := self.next()) == ["WATCHDOG=1"]:
            pass
        return lines

    def falls_silent(self, seconds):
        deadline = time.monotonic() + 20
        with suppress(TimeoutError):
            while time.monotonic() < deadline:
                self.next(seconds)
            return False
        return True


@pytest.mark.parametrize("kind", ["path", "abstract"])
def test_ready_watchdog_reloading_and_stopping(tmp_path, tmp_path_factory, kind):
    address = str(tmp_path_factory.mktemp("n") / "notify")
    (tmp_path / "credentials").mkdir()
    (tmp_path / "credentials" / "zone").write_text("UTC\n")
    sections = {"terminals": {"meter": {"driver": "simulated"}}, "timezone": "${file:$CREDENTIALS_DIRECTORY/zone}"}
    config = write_config(tmp_path, **sections)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.bind(address if kind == "path" else f"\0{address}")
        manager = Manager(link)
        environment = {
            "NOTIFY_SOCKET": address if kind == "path" else f"@{address}",
            "WATCHDOG_USEC": 1_000_000,
            "CREDENTIALS_DIRECTORY": tmp_path / "credentials",
        }
        with Daemon(config, **environment) as daemon:
            assert "READY=1" in manager.next()
            assert daemon.get("/healthz")[0] == 200
            assert [manager.next() for _ in range(2)] == [["WATCHDOG=1"]] * 2

            if kind == "path":
                with closing(sqlite3.connect(tmp_path / "state" / "leqd.sqlite", timeout=60)) as other_writer:
                    other_writer.execute("BEGIN IMMEDIATE")
                    assert manager.falls_silent(2)
                assert manager.next() == ["WATCHDOG=1"]

            for text in (config.read_text(), "terminals: nonsense"):
                config.write_text(text)
                asked = time.monotonic_ns() // 1000
                daemon.process.send_signal(signal.SIGHUP)
                state, stamp = manager.next_state()
                assert state == "RELOADING=1"
                assert asked <= int(stamp.removeprefix("MONOTONIC_USEC=")) <= time.monotonic_ns() // 1000
                assert manager.next_state() == ["READY=1"]
            assert "the old configuration stays in force" in daemon.log

            daemon.stop()
            assert manager.next_state() == ["STOPPING=1"]


def test_the_units_reload_fails_when_the_daemon_refuses_the_file(tmp_path):
    (line,) = re.findall(r"^ExecReload=(.*)", UNIT, re.MULTILINE)
    config = write_config(tmp_path, terminals={"meter": {"driver": "file"}})
    good, environment = config.read_text(), {"RUNTIME_DIRECTORY": str(tmp_path), "PATH": os.defpath}
    with Daemon(config, RUNTIME_DIRECTORY=tmp_path) as daemon:
        environment["MAINPID"] = str(daemon.process.pid)
        # `leqd check` would pass the second, so only the daemon can tell.
        for text, status in (("terminals: nonsense", 1), (f"{good}state_dir: elsewhere\n", 1), (good, 0)):
            config.write_text(text)
            command = shlex.split(line.replace("$$", "$"))
            assert subprocess.run(command, env=environment, timeout=120, check=False).returncode == status
        assert (daemon.log.count("stays in force"), daemon.log.count("is reloaded")) == (2, 1)


def test_only_the_start_that_compiles_says_so(tmp_path):
    config = write_config(tmp_path, terminals={"meter": {"driver": "file"}})
    for _ in range(2):
        with Daemon(config, NUMBA_CACHE_DIR=tmp_path / "cache") as daemon:
            assert "compiling" in daemon.log.splitlines()[0]
            assert daemon.log.count("compiling") == 1
            eventually(lambda: any((tmp_path / "cache").glob("histogram.*.kernel")))  # the last one to be compiled
