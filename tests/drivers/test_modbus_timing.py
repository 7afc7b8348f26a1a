"""The Modbus driver against devices that die or answer late, in simulated time."""

import pytest

from leqd_drivers.modbus.exchange import make_framer
from leqd_drivers.modbus.registers import Register
from leqd_drivers.modbus.source import ModbusSource
from support.acquisition import Recorder, device, joined


class Bus:
    """Stands in for the port, the clocks and `stop`, so that minutes of exact delays take no time.

    `delay(address, now)` is how long a device takes to answer, or None for never. A reply holds the request's number.
    """

    name = "bus"

    def __init__(self, monkeypatch, delay):
        self.now, self.delay, self.pending, self.asked, self.believed = 0.0, delay, [], [], []
        self.framer = make_framer(tcp=False)
        for module in ("timing", "modbus.source"):
            monkeypatch.setattr(f"leqd_drivers.{module}.time", self)
        monkeypatch.setattr("leqd_drivers.modbus.source.Port", lambda *_: self)
        monkeypatch.setattr(Register, "decode", lambda _, data: self.note(int.from_bytes(data)))

    def run(self, *addresses):
        entries = [
            (str(each), device("sound", "modbus", port="bus", address=each, register=0)[1]) for each in addresses
        ]
        ModbusSource(entries).run(sink := Recorder(), self)
        return sink

    def note(self, number):
        self.believed.append((number, len(self.asked)))
        return 60.0

    def write(self, request):
        self.asked.append(request[0])
        if (delay := self.delay(request[0], self.now)) is not None:
            reply = self.framer.encode(b"\x03\x02" + len(self.asked).to_bytes(2), request[0], 0)
            self.pending = sorted([*self.pending, (self.now + delay, reply)])

    def read(self, timeout):
        if self.pending and self.pending[0][0] <= self.now + max(timeout, 0):
            due, reply = self.pending.pop(0)
            self.now = max(self.now, due)
            return reply
        self.now += max(timeout, 1e-6)
        return b""

    def discard(self):
        self.pending = [each for each in self.pending if each[0] > self.now]

    def ticks(self):
        beat = None
        while not self.is_set():
            if self.now // 0.5 == beat:
                self.now = (beat + 1) * 0.5
            beat = self.now // 0.5
            yield

    def pause(self, seconds):
        self.now += seconds

    def is_set(self):
        return self.now >= 120

    def time(self):
        return self.now

    def close(self):
        pass

    monotonic, wait, understood = time, pause, close


def test_dead_devices_cost_the_others_nothing_and_come_back(monkeypatch):
    bus = Bus(monkeypatch, lambda address, now: 0.04 if address == 9 or not 10 * address < now < 100 else None)
    sink = bus.run(1, 2, 3, 9)
    assert joined(sink.samples["9"])
    assert {sample.duration for sample in sink.samples["9"][1:]} == {0.5}
    assert bus.asked.count(1) < bus.asked.count(9) / 2
    for name in "123":
        assert [problem is None for problem in sink.links[name]] == [True, False, True]
        assert sink.samples[name][-20].start > 100


@pytest.mark.parametrize("late", [hundredths / 100 for hundredths in range(35, 345, 15)] + [1.02, 2.02, 3.02])
def test_a_late_reply_is_never_taken_for_another(monkeypatch, late):
    bus = Bus(monkeypatch, lambda address, now: late if address == 1 and (5 <= now < 5.2 or 20 < now < 100) else 0.04)
    sink = bus.run(1, 2)
    assert all(answered == latest for answered, latest in bus.believed)
    assert [sample for sample in sink.samples["1"] if 20 < sample.start < 100] == []
    assert sink.links["1"][-1] is None


def test_one_lost_reply_costs_four_seconds(monkeypatch):
    sink = Bus(monkeypatch, lambda _, now: None if 5 <= now < 5.2 else 0.04).run(1)
    assert sum(sample.duration for sample in sink.samples["1"]) == pytest.approx(120 - 4, abs=0.15)
