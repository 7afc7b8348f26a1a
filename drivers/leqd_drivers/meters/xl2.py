"""NTi Audio XL2, after its Remote Measurement Reference Manual V4.80.

MEAS:INIT latches the results and starts a new interval; the `dt` queries then give the levels and the length of the one
that has ended, as often as they are asked. *RST is never sent: it would stop the owner's measurement and logging, and
change the range.
"""

import math
import re
import time
from collections.abc import Callable, Iterator

from leqd_drivers.contract.driver import SerialDriver
from leqd_drivers.contract.extras import BROADBAND, OCTAVES, THIRDS, band_quantities
from leqd_drivers.contract.readings import GARBLED, ExtraLevels, Leq, Notice, Output, range_flags
from leqd_drivers.contract.samples import Refusal
from leqd_drivers.links.port import DeviceError, Port

_NUMBER = r"-?\d+(?:\.\d*)?"
_LEVEL = re.compile(rf"({_NUMBER}) *dB *, *(\w+)", re.IGNORECASE)
_DURATION = re.compile(rf"({_NUMBER}) *sec *, *(\w+)", re.IGNORECASE)
_SPECTRUM = re.compile(rf"({_NUMBER}(?: *, *{_NUMBER})+) *dB *, *(\w+)", re.IGNORECASE)
_BANDS = {len(centres): band_quantities(centres) for centres in (OCTAVES, THIRDS)}
_MEASURED = ("OK", "OVLD", "LOW")
_UNDEFINED = -999
_LONGEST_START = 10.0  # s
_TIMEOUT = 0.5  # s; the manual's slowest reply takes 35 ms
_TRIES = 3  # of a query that a meter may not know, before it is given up

_NO_OPTION = "the XL2 lacks the Remote Measurement option (REMOTE), without which it gives no results; install it"
_WEIGHTED = Notice("bands", "the XL2's spectrum is weighted, so it is not stored; set its RTA to Z, or `bands: false`")


def decode(level_reply: str, duration_reply: str) -> Leq | Refusal:
    """Replies such as `53.8 dB, OK` and `0.501 sec, OK`."""
    level, duration = _LEVEL.fullmatch(level_reply), _DURATION.fullmatch(duration_reply)
    if not (level and duration):
        return GARBLED
    status = level[2].upper()
    if status == "OPTION_REQUIRED":
        return Refusal("no_value", _NO_OPTION)
    if status not in _MEASURED or float(level[1]) == _UNDEFINED or duration[2].upper() != "OK":
        return Refusal("no_value", "the XL2 has no Leq; it must be running a measurement in its SLMeter function")
    return Leq(float(level[1]), float(duration[1]), range_flags(status == "OVLD", status == "LOW"))


def decode_broadband(replies: list[str]) -> ExtraLevels:
    """A line each for LAFmax, LCeq and LCpeak, or `;` for one that is lacking. Damage may shift the lines."""
    if not all(reply == ";" or _LEVEL.fullmatch(reply) for reply in replies):
        return {}
    levels = zip(BROADBAND, map(_LEVEL.fullmatch, replies), strict=True)
    return {name: float(found[1]) for name, found in levels if found and found[2].upper() in _MEASURED}


def decode_spectrum(reply: str) -> ExtraLevels:
    """36 one-third octaves from 6.3 Hz or 12 octaves from 8 Hz, as in `46.3,50.7,…,31.0 dB, OK`."""
    if not (found := _SPECTRUM.fullmatch(reply)) or found[2].upper() not in _MEASURED:
        return {}
    levels = found[1].split(",")
    return dict(zip(_BANDS.get(len(levels), ()), map(float, levels), strict=False))


class Xl2(SerialDriver, frozen=True, kw_only=True):
    when_silent = "check that the XL2 is on, and that its USB mode is COM port"

    start_measurement: bool = True  # if the meter is stopped
    bands: bool = True

    def read(self, port: Port) -> Iterator[Output]:
        _ask(port, "*IDN?", "XL2")
        if "REMOTE" not in _options(port):
            raise DeviceError(_NO_OPTION)
        self._ensure_running(port)
        results, ticks = _Latched(port), port.ticks()
        next(ticks)
        port.write(b"MEAS:INIT\r\n")  # ends an interval of unknown length
        for _ in ticks:
            port.write(b"MEAS:INIT\r\n")
            if isinstance(leq := results.leq(), Refusal):
                yield leq
                port.discard()
                self._ensure_running(port)
                continue
            weighting = results.spectrum_weighting() if self.bands else None
            yield Leq(*leq, extras={**results.broadband(), **(results.spectrum() if weighting == "Z" else {})} or None)
            if weighting not in ("Z", None):
                yield _WEIGHTED

    def _ensure_running(self, port: Port) -> None:
        state = _state(port)
        if state == "STOPPED" and self.start_measurement:
            port.write(b"INIT START\r\n")
            deadline = time.monotonic() + _LONGEST_START
            while (state := _state(port)) != "RUNNING" and time.monotonic() < deadline:
                port.understood()
                port.pause(0.25)
        if state != "RUNNING":
            raise DeviceError(f"the XL2 is {state.lower()}; start or continue the measurement on the meter")


class _Latched:
    """Reads what is latched. A reply does not name its quantity, so after any doubt all earlier ones are waited out."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._tries: dict[str, float] = {}

    def leq(self) -> Leq | Refusal:
        for _ in range(2):
            (level,), (duration,) = self._lines("MEAS:SLM:123:dt? LAEQ"), self._lines("MEAS:DTTI?")
            if (output := decode(level, duration)) is not GARBLED:
                self._port.understood()
                break
            self._wait_out()
        return output

    def broadband(self) -> ExtraLevels:
        return self._twice("MEAS:SLM:123:dt? LAFMAX LCEQ LCPKMAX", decode_broadband, len(BROADBAND))

    def spectrum_weighting(self) -> str | None:
        (reply,) = self._optional("MEAS:SLM:RTA:WEIG?")
        return reply[0].upper() if re.fullmatch("[ACZX][FS]", reply, re.IGNORECASE) else None

    def spectrum(self) -> ExtraLevels:
        return self._twice("MEAS:SLM:RTA:DT? EQ", lambda lines: decode_spectrum(*lines))

    def _twice(self, query: str, decode: Callable[[list[str]], ExtraLevels], count: int = 1) -> ExtraLevels:
        if levels := decode(self._optional(query, count)):
            return levels
        self._wait_out()
        return decode(self._optional(query, count))

    def _wait_out(self) -> None:
        """The meter answers in order, so nothing older is on its way once it has given its name."""
        _ask(self._port, "*IDN?", "XL2")

    def _optional(self, query: str, count: int = 1) -> list[str]:
        """Blank lines unless all come. A query that is never answered is given up, since it would slow every sample."""
        if tries := self._tries.get(query, _TRIES):
            if all(lines := self._lines(query, count)):
                self._tries[query] = math.inf
                return lines
            self._tries[query] = tries - 1
            self._wait_out()
            self._port.understood()
        return [""] * count

    def _lines(self, query: str, count: int = 1) -> list[str]:
        self._port.write(query.encode() + b"\r\n")
        deadline = time.monotonic() + _TIMEOUT
        return [self._port.read_line(deadline - time.monotonic()) for _ in range(count)]


def _ask(port: Port, query: str, expected: str = "") -> str:
    """The first line in reply that holds the pattern `expected`, in capitals. A lost reply is asked for again."""
    while True:
        port.write(query.encode() + b"\r\n")
        while reply := port.read_line(2 * _TIMEOUT).upper():
            if re.search(expected, reply):
                return reply


def _state(port: Port) -> str:
    return _ask(port, "INIT:STATE?", "^(RUNNING|STOPPED|FROZEN|SETTLING|PAUSED|STOPPING|UNDEFINED)$")


def _options(port: Port) -> str:
    """A meter without options may answer with a blank line, so a second query marks the end of the list."""
    port.write(b"SYST:OPTI?\r\n")
    port.pause(0.1)
    if "XL2" in (options := _ask(port, "*IDN?")):
        return ""
    port.read_line(_TIMEOUT)
    return options
