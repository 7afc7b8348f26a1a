"""The real daemon as a process, and a configuration file for it."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import yaml

from support.processes import LEQD, eventually, leqd


def write_config(folder, **sections):
    """The page gets a free port, and the store lies beside the file."""
    path = Path(folder) / "leqd.yaml"
    path.parent.mkdir(parents=True, exist_ok=True)
    settings = {"timezone": "UTC", "http": {"listen": "127.0.0.1:0"}, **sections}
    path.write_text(yaml.safe_dump(settings, allow_unicode=True), encoding="utf-8")
    return path


def exported(config, span, *options):
    return json.loads(leqd("export", config, "--span", span, "--format", "json", *options).stdout)


def native(start, levels, dt=0.5):
    """A message in the native MQTT payload."""
    return json.dumps({"t": start, "dt": dt, "laeq": list(levels)})


def days_ago(days):
    """A past midnight in UTC, as Unix seconds."""
    return int(time.time() // 86_400 - days) * 86_400


def clock_offset(folder, seconds, until=None):
    """The environment for a process whose wall clock is off, for good or until the file `until` appears."""
    wrong = f"not os.path.exists({str(folder / until)!r})" if until else "True"
    program = f"import os, time\nreal = time.time\ntime.time = lambda: real() + {seconds} * ({wrong})\n"
    (folder / "sitecustomize.py").write_text(program)
    return {"PYTHONPATH": folder}


class Daemon:
    """`leqd run`, ready on entry. It can be started again after `stop` or `kill`."""

    def __init__(self, config, *, prefix=(), **environment):
        self.config = Path(config)
        self._command = [*prefix, *LEQD, "run", str(config)]
        self._environment = os.environ | {key: str(value) for key, value in environment.items()}
        self._log = self.config.with_suffix(".log")
        self._log.touch()
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, error, *_):
        if error:
            self.kill()
            print(self.log)
        elif self.process.poll() is None:
            self.stop()

    @property
    def log(self):
        return self._log.read_text()

    def launch(self):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(self._command, env=self._environment, stdout=log, stderr=log)

    def start(self):
        starts = self.log.count(" is ready")
        self.launch()
        try:
            eventually(lambda: self.log.count(" is ready") > starts or self.process.poll() is not None, timeout=120)
        except AssertionError:
            self.kill()
            raise
        assert self.process.poll() is None, self.log
        self.url = self.log.rpartition("; see ")[2].partition("\n")[0]

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log
        assert "Traceback" not in self.log, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def reload(self):
        """Send SIGHUP, and wait for its outcome."""

        def outcomes():
            return self.log.count("is reloaded") + self.log.count("stays in force")

        before = outcomes()
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: outcomes() > before)
        self.url = json.loads((self.config.parent / "state" / "daemon.lock").read_text())[1]

    def get(self, path):
        """The status code and the body."""
        try:
            with build_opener(ProxyHandler({})).open(self.url + path, timeout=30) as answer:
                return answer.status, answer.read().decode()
        except HTTPError as error:
            return error.code, error.read().decode()

    def status(self):
        return json.loads(self.get("/api/status")[1])

    def wait_for_samples(self, count):
        eventually(lambda: self.status()["samples_stored"] >= count)

    def subscribed(self, broker):
        """Wait until the broker, which must run with `log_type all`, has this daemon's subscription."""
        eventually(lambda: "Sending SUBACK to leqd" in broker.log.read_text())
