"""Polling the terminals and wind sources that share a bus."""

import time
from collections.abc import Sequence
from contextlib import closing
from threading import Event

from leqd_drivers.contract.readings import Notice, Output, Reading, WindReading
from leqd_drivers.contract.samples import Refusal
from leqd_drivers.contract.source import Sink
from leqd_drivers.errors import InputError
from leqd_drivers.links.port import DeviceError, Port
from leqd_drivers.links.timing import Metronome, beats
from leqd_drivers.modbus.bus import LONG_PAUSE, Bus, BusDevice, MissedError, bus_devices
from leqd_drivers.modbus.registers import Quantity
from leqd_drivers.modbus.settings import ModbusSettings
from leqd_drivers.polling.runner import DeviceFeed, keep_trying
from leqd_drivers.polling.sampler import STEP

_REOPEN_AFTER = 15.0  # s without any reply, since a dead TCP connection looks like silence
_NEEDS_PAUSE = Notice(
    "pause",
    f"the device ignores a request that comes just after a reply, so leqd now waits; set `pause: {LONG_PAUSE:g}`, "
    "or it must find this out again at every start",
)


class _PolledEntry:
    """A terminal or a wind source on the bus."""

    def __init__(self, settings: ModbusSettings, feed: DeviceFeed, devices: dict[int, BusDevice]) -> None:
        self.feed = feed
        self._registers = settings.registers()
        self._devices = [devices[register.address] for register in self._registers.values()]
        self._metronome = Metronome(settings.interval)

    def poll(self, bus: Bus) -> None:
        if not self._metronome.due():
            return
        values: dict[Quantity, float | None] = {}
        error = None
        try:
            for quantity, register in self._registers.items():
                values[quantity] = bus.read(register)
        except DeviceError as raised:
            error = raised
        missed = isinstance(error, MissedError)
        if values:  # with only the vane gone, the speed is still worth having
            self.feed.take(_output(values), str(error) if error and not missed else None)
        elif missed:
            self.feed.take(Refusal("lost", str(error)))
        else:
            self.feed.fail(str(error))
        if any(device.needs_pause for device in self._devices):
            self.feed.take(_NEEDS_PAUSE)


def _output(values: dict[Quantity, float | None]) -> Output:
    if (level := values.get("level")) is not None:
        return Reading(level)
    if (speed := values.get("speed")) is not None:
        direction = values.get("direction")
        return WindReading(speed, None if speed == direction == 0 else direction)  # a calm, not a north wind
    return Refusal("no_value", "the register holds the sensor's marker for no value; check the sensor and `register`")


class ModbusSource:
    """Every entry of the configuration that names one port."""

    def __init__(self, entries: Sequence[tuple[str, ModbusSettings]]) -> None:
        self._entries = entries
        first, self._settings = entries[0]
        self.name = self._settings.port
        for name, settings in entries:
            if settings.wire() != self._settings.wire() and "://" not in self.name:
                raise InputError(
                    f"{first} ({self._settings.wire()}) and {name} ({settings.wire()}) share the bus {self.name}, "
                    "which has one setting; set the devices alike and give both the same `baud`, `parity` and "
                    "`stop_bits`"
                )

    def run(self, sink: Sink, stop: Event) -> None:
        devices = bus_devices(settings for _, settings in self._entries)
        # A reading may be held up by pauses and a neighbour's timeout, which is no reason to count it as late.
        longest_wait = max(device.timeout for device in devices.values())
        longest_wait += 2 * sum(device.pause * len(device.registers) for device in devices.values())
        entries = [
            _PolledEntry(settings, DeviceFeed(name, settings.interval + longest_wait, sink), devices)
            for name, settings in self._entries
        ]
        reopen_after = _REOPEN_AFTER + longest_wait + min(settings.interval for _, settings in self._entries)

        def attempt() -> None:
            with closing(Port(self.name, self._settings.wire(), STEP, stop)) as port:
                bus, opened = Bus(port, self._settings, devices), time.monotonic()
                for _ in beats(STEP, stop):
                    for entry in entries:
                        entry.poll(bus)
                    bus.end_round()
                    if time.monotonic() - max(bus.last_reply, opened) > reopen_after:
                        return

        def fail(problem: str) -> None:
            for entry in entries:
                entry.feed.fail(problem)

        keep_trying(attempt, fail, stop)
