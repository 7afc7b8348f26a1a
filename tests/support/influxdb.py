"""A real InfluxDB 1.x on free loopback ports."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

from support.processes import eventually, free_port

LOGIN = {"username": "admin", "password": "s3cret pass"}


class InfluxDB:
    """With the database `noise`. Settings are given like HTTP_MAX_BODY_SIZE=1000. A restart keeps port and data."""

    def __init__(self, folder, *, auth=False, **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._auth = auth
        self._settings = {
            "REPORTING_ENABLED": "false",
            "REPORTING_DISABLED": "true",
            "MONITOR_STORE_ENABLED": "false",
            "BIND_ADDRESS": "127.0.0.1:0",
            "HTTP_BIND_ADDRESS": f"127.0.0.1:{self.port}",
            "HTTP_LOG_ENABLED": "false",
            "HTTP_AUTH_ENABLED": str(auth).lower(),
            "META_DIR": self.folder / "meta",
            "DATA_DIR": self.folder / "data",
            "DATA_WAL_DIR": self.folder / "wal",
            **settings,
        }

    def __enter__(self):
        self.start()
        if self._auth:
            self.series(f"CREATE USER admin WITH PASSWORD '{LOGIN['password']}' WITH ALL PRIVILEGES")
        self.series("CREATE DATABASE noise")
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def section(self):
        """The `influxdb` section of a configuration."""
        return {"url": self.url, "bucket": "noise", **(LOGIN if self._auth else {})}

    def start(self):
        assert shutil.which("influxd"), "install the Debian package influxdb"
        environment = os.environ | {f"INFLUXDB_{key}": str(value) for key, value in self._settings.items()}
        with (self.folder / "log").open("ab") as log:
            self._process = subprocess.Popen(
                ["influxd", "-config", os.devnull], env=environment, stdout=log, stderr=log
            )
        eventually(self._answers)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def series(self, query):
        """The series of an InfluxQL answer, with times in milliseconds."""
        (result,) = json.loads(self._post("query", b"", q=query, epoch="ms"))["results"]
        assert "error" not in result, result["error"]
        return result.get("series", [])

    def rows(self, query):
        """An answer as one dict a row, tags included."""
        return [
            dict(zip(series["columns"], values, strict=True)) | series.get("tags", {})
            for series in self.series(query)
            for values in series.get("values", [])
        ]

    def write(self, lines):
        self._post("write", lines.encode(), precision="ms")

    def _post(self, path, body, **parameters):
        login = {"u": LOGIN["username"], "p": LOGIN["password"]} if self._auth else {}
        url = f"{self.url}/{path}?{urlencode({'db': 'noise', **login, **parameters})}"
        with build_opener(ProxyHandler({})).open(url, body, timeout=60) as answer:
            return answer.read()

    def _answers(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        try:
            with build_opener(ProxyHandler({})).open(f"{self.url}/ping", timeout=5):
                return True
        except OSError:
            return False
