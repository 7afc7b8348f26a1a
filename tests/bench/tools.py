"""Measuring processes, and a publisher that is cheap enough to leave the machine to them."""

import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

RELEASED = "2db77a4"
LIMITS = {"day": 75, "evening": 75, "night": 75}
ROOT = Path(__file__).parents[2]


class Version(NamedTuple):
    """A checkout of leqd. Each runs in processes of its own, on a store that its own code has made."""

    name: str
    root: Path

    def environment(self, **more):
        paths = [more.get("PYTHONPATH"), *(self.root / part for part in ("daemon", "drivers", "tests"))]
        return more | {"PYTHONPATH": os.pathsep.join(str(path) for path in paths if path)}

    def python(self, program, *arguments):
        command = [sys.executable, "-c", program, *map(str, arguments)]
        return subprocess.check_output(command, env=os.environ | self.environment(), text=True).strip()


NOW = Version("now", ROOT)


def released(folder):
    """From git, with its kernels and modules compiled."""
    (root := folder / RELEASED).mkdir(parents=True)
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASED])
    subprocess.run(["tar", "-x", "-C", root], input=archive, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", root], check=True)
    version = Version("released", root)
    assert version.python("import leqd.service.pipeline; print(leqd.__file__)").startswith(str(root))
    return version


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid, key="VmHWM"):
    """The peak resident size; with VmRSS, the present one."""
    line = next(line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if line.startswith(key))
    return int(line.split()[1]) * 1024 / 1e6


def timed(*command):
    """The wall seconds, peak megabytes and output of a whole process."""
    started, peak = time.perf_counter(), 0.0
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        output = []
        (reader := threading.Thread(target=lambda: output.append(process.stdout.read()))).start()
        while process.poll() is None:
            try:
                peak = megabytes(process.pid)  # wait4() would also count the parent's size at the fork
            except (OSError, StopIteration):
                break
            reader.join(0.1)
        reader.join()
    assert process.returncode == 0, command
    return time.perf_counter() - started, peak, output[0]


def packet(topic, payload, number):
    """An MQTT 3.1.1 PUBLISH at QoS 1."""
    body = len(topic).to_bytes(2) + topic.encode() + (number % 65_535 + 1).to_bytes(2) + payload.encode()
    size = len(body)
    assert size < 128 * 128
    return b"\x32" + (bytes([size]) if size < 128 else bytes([size % 128 | 128, size // 128])) + body


def _one_level(start):
    return f'{{"t": {start}, "laeq": {50 + start * 14 % 200 / 10:.1f}}}'


class Publisher:
    def __init__(self, port):
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
        self._socket.recv(4)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._socket.close()

    def send(self, packets):
        """Returns once the broker has acknowledged them all."""
        for first in range(0, len(packets), 500):
            part = packets[first : first + 500]
            self._socket.sendall(b"".join(part))
            awaited = 4 * len(part)
            while awaited:
                # Or the broker holds the rest back for 40 ms, by Nagle's algorithm.
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                answer = self._socket.recv(awaited)
                assert answer, "the broker hung up"
                awaited -= len(answer)

    def play(self, terminals, seconds, offset=0.0, stop=None, payload_at=_one_level):
        """One sample a message from each terminal in real time, spread over each half second. Returns how many."""
        start, count = (time.time() + offset) // 0.5 * 0.5, 0
        groups = min(terminals, 100)
        for step in range(round(seconds * 2)):
            if stop and stop.is_set():
                break
            for group in range(groups):
                time.sleep(max(start + 0.5 * (step + 1 + group / groups) - offset - time.time(), 0))
                payload = payload_at(start + 0.5 * step)
                members = range(group, terminals, groups)
                self.send([packet(f"nmt/t{number}", payload, count + number) for number in members])
            count += terminals
        if (behind := time.time() + offset - (start + count / terminals / 2 + 0.5)) > 1:
            print(f"         the publisher fell {behind:.0f} s behind real time in the next run")
        return count


def fleet(terminals, **settings):
    return {"fleet": {"driver": "mqtt", "topic": "nmt/{terminal}", "max_terminals": terminals, **settings}}


def arrival(influx, measurement, stamp, terminals, field="laeq", where="true", clock=time.time):
    """The reading of a clock by which InfluxDB had a point of every terminal.

    Counting is slow, so it first waits for the last terminal, and reads the clock before it counts.
    """
    query = f'SELECT count("{field}") FROM {measurement} WHERE time = {round(stamp)}s AND {where}'
    deadline = time.time() + 600
    for asked, wanted in ((f"{query} AND terminal = 't{terminals - 1}'", 1), (query, terminals)):
        while (now := clock()) and sum(row["count"] for row in influx.rows(asked)) < wanted:
            assert time.time() < deadline, asked
            time.sleep(max(0.1, terminals / 30_000, wanted / 10_000))
    return now


def stored(daemon, count):
    """Wait for the samples, asking seldom: answering costs the daemon CPU time too."""
    deadline, last = time.monotonic() + 600, -1.0
    while True:
        time.sleep(0.3)
        if (used := cpu_seconds(daemon.process.pid)) - last < 0.02 and daemon.status()["samples_stored"] >= count:
            return used
        assert time.monotonic() < deadline, "samples were lost"
        last = used
