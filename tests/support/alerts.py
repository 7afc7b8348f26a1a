"""A real pipeline and store on a clock that the test sets, and a webhook's receiver."""

import json
import threading
from copy import copy
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from leqd.config.load import load
from leqd.store import alerts
from support.daemon import write_config
from support.reference import Series
from support.rig import Rig


def at(text):
    """Unix seconds of a time like "06 23:00" in March 2026, in UTC. The 6th is a Friday."""
    return datetime.fromisoformat(f"2026-03-{text}+00:00").timestamp()


def series(start, levels, dt=0.5):
    count = len(levels)
    return Series(start + dt * np.arange(count), np.full(count, dt), np.array(levels, float))


def _sections(road, sections):
    usual = {"road": {"driver": "mqtt", "topic": "road", "meter_class": 1, **dict(road)}}
    # Time jumps here, which would otherwise make every terminal silent. A steady level is not stuck.
    return {"terminals": usual, "input": {"silent_after": 86_400, "stuck_after": 86_400}, **sections}


class Station(Rig):
    """One live terminal, `road`, unless `terminals` is given."""

    def __init__(self, folder, now, road=(), **sections):
        self._read = 0
        super().__init__(folder, at(now), **_sections(road, sections))

    def restart(self, terminal=None, **sections):
        super().restart(terminal, **sections)
        self.turn()

    def reload(self, road=(), **sections):
        self.config = load(write_config(self.folder, **_sections(road, sections)))
        self.pipeline.reconfigure(self.config)
        self.turn()

    def turn(self):
        while self.pipeline.turn():
            pass

    def tick(self, seconds):
        self.now += seconds
        self.monotonic += seconds

    def wait(self, seconds=0):
        """And then long enough for a sweep and a round of reviews."""
        self.tick(seconds)
        for _ in range(3):
            self.tick(4)
            self.turn()

    def send(self, start, levels, dt=0.5, flags=0, name="road", entry=None):
        """The clock goes on to their end, if that is ahead."""
        start = at(start) if isinstance(start, str) else start
        self.tick(max(start + dt * len(levels) - self.now, 0))
        self.deliver(series(start, levels, dt), name, entry, flags)
        self.turn()

    def terminal(self, name="road"):
        return super().terminal(name)

    def news(self):
        """The alerts since the last call, oldest first."""
        assert "alerts" not in self.live.health.problems()
        everything = alerts.recent(self.db, None, -1)[::-1]
        found, self._read = everything[self._read :], len(everything)
        return found

    def changes(self, *kinds):
        return [f"{a['kind']} {a['state']}" for a in self.news() if a["kind"] in kinds or not kinds]


class Receiver:
    """Keeps every request. `answer` gives the status for an alert, or None to trickle bytes for as long as is let.

    It hangs up unannounced after `keeps_for` requests. Without that, it speaks HTTP/1.0.
    """

    def __init__(self, answer=lambda alert: 204, tls=None, keeps_for=None):
        self.answer, self.requests, self.hung_up = answer, [], threading.Event()
        closed = self._closed = threading.Event()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version, served = "HTTP/1.1" if keeps_for else "HTTP/1.0", 0

            def do_POST(self):
                self.body = self.rfile.read(int(self.headers["Content-Length"]))
                self.status = receiver.answer(json.loads(self.body))
                receiver.requests.append(copy(self))
                if self.status is None:
                    return self._trickle()
                self.send_response(self.status)
                self.send_header("Location", "/elsewhere")
                self.send_header("Content-Length", len(reply := b"thanks" * (self.status != 204)))
                self.end_headers()
                self.served += 1
                self.close_connection |= self.served == keeps_for
                return reply and self.wfile.write(reply)

            def _trickle(self):
                try:
                    while not closed.wait(0.05):
                        self.wfile.write(b"H")
                except OSError:
                    receiver.hung_up.set()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_address[1]
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.port}/noise"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def offered(self):
        return [json.loads(request.body) for request in self.requests]

    @property
    def taken(self):
        return [json.loads(request.body) for request in self.requests if request.status in (200, 204)]
