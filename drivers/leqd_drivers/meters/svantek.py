"""Svantek SV 977D, SVAN 979 and SV 973, after the appendices of their user manuals.

A message runs from `#` to `;`, and a reply opens with the function that was asked for.

    #1,F?,C?,J?;        settings: each profile's weighting, detector and peak weighting, as in #1,F2:1,F3:2;
    #R,1,V,R:1;         push these results every second, as in #R,0,65.43;
    #2,c,1,R?,V?;       results of a kind and a profile, by letter and in the meter's own order

The kinds differ by model. On the 979, `c` is the last second and `a` the running cycle. The 977D has no `c`: its `i` is
the running cycle, and its `a` the one before. So results are pushed where the meter can, and polled otherwise.
"""

import math
import re
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from typing import Literal

from leqd_drivers.contract.driver import SerialDriver
from leqd_drivers.contract.readings import GARBLED, Leq, Notice, Output, Reading, range_flags, wrong_weighting
from leqd_drivers.contract.samples import Refusal
from leqd_drivers.links.connection import Baud
from leqd_drivers.links.port import Port, Splitter

STOP_PUSHING = b"#R,0;"

_RESULT = re.compile(r"([A-Za-z])(-?\d+(?:\.\d+)?)")
_PUSHED = re.compile(r"(?:[A-Z](?::\d:)?)?(-?\d+(?:\.\d+)?|\?)")  # the manual shows no example, so a letter may lead
_WEIGHTINGS, _FAST = {"1": "Z", "2": "A", "3": "C"}, "1"
_TIMEOUT = 0.7  # s
_WATCH = 0.2  # s between looks at the elapsed time
_STANDSTILL = 2.5  # s
_CHANCES = 3.0  # pushed results, of which one must be legible

_STOPPED = Refusal("held", "the meter's measurement is not running; start it, with its repetitions set to infinite")
_NO_LEQ = "the meter gives no one-second Leq, so its level is read once a second; set the profile's detector to Slow"


def decode(message: str, head: str) -> dict[str, float] | None:
    """The results by letter, less any that the meter lacks. None if the message does not answer `head`."""
    message = _last(message)
    if message == "#2,?":
        return {}
    if not message.startswith(f"{head},"):
        return None
    results = map(_RESULT.fullmatch, message[len(head) + 1 :].split(","))
    return {result[1]: float(result[2]) for result in results if result}


def decode_pushed(message: str, extras: Sequence[str] = ()) -> Output | None:
    """The overload flag, the Leq and the `extras`, in that order. None for a message of another function."""
    head, *fields = _last(message).split(",")
    if re.fullmatch("#[^R]", head):
        return None
    values = [found[1] for field in fields if (found := _PUSHED.fullmatch(field.strip()))]
    if head != "#R" or not len(values) == len(fields) == 2 + len(extras):
        return GARBLED
    overload, level, *others = values
    if level == "?":
        return Refusal("no_value", "the meter has no Leq; check `profile`")
    measured = {name: float(value) for name, value in zip(extras, others, strict=True) if value != "?"}
    return Leq(float(level), 1.0, range_flags(overload not in ("0", "?"), False), extras=measured or None)


class ProfileSettings:
    """How the meter's three profiles are set, as far as it tells."""

    def __init__(self, reply: str) -> None:
        settings = re.findall(r"(?<=,)([FCJ])(\d):([123])(?=,|$)", reply)
        self._codes = {(letter, int(profile)): code for letter, code, profile in settings}

    def weighting(self, profile: int, letter: str = "F") -> str | None:
        return _WEIGHTINGS.get(self._codes.get((letter, profile), ""))

    def extras(self) -> dict[str, str]:
        """What `#R` calls each quantity that some profile measures."""
        found = {}
        for profile in (3, 2, 1):
            if self.weighting(profile) == "A" and self._codes.get(("C", profile)) == _FAST:
                found["lafmax"] = f"M:{profile}"
            if self.weighting(profile) == "C":
                found["lceq"] = f"R:{profile}"
            if self.weighting(profile, "J") == "C":
                found["lcpeak"] = f"P:{profile}"
        return found


class Svantek(SerialDriver, frozen=True, kw_only=True):
    baud: Baud = 115200
    profile: Literal[1, 2, 3] = 1
    value: Literal["leq", "level"] = "leq"  # the one-second Leq, or the level now

    def read(self, port: Port) -> Iterator[Output]:
        """It returns when the measurement stops, since the settings may change before the next one."""
        while self._results(port, "i", "T") is None:
            pass
        profiles = ProfileSettings(_offer(port, "#1,F?,C?,J?;", "#1"))
        if (weighting := profiles.weighting(self.profile)) and weighting != "A":
            yield wrong_weighting(weighting)
            return
        if not weighting:
            yield Notice("weighting", f"the meter does not report its weighting; set its profile {self.profile} to A")
        if self.value == "leq":
            for extras in (offered, {}) if (offered := profiles.extras()) else ({},):
                order = ",".join(["#R,1,V", f"R:{self.profile}", *extras.values()])
                if _offer(port, f"{order};", "#R,(?!0$)") not in ("", "#R,?"):
                    if (yield from _pushed(port, list(extras))):
                        return
                    break
        yield from self._polled(port)

    def _polled(self, port: Port) -> Iterator[Output]:
        port.understood()
        has_seconds = bool(self._results(port, "c", "R"))
        port.understood()
        kind, letter = ("c", "R") if has_seconds and self.value == "leq" else ("i", "S")
        letters = letter + ("Vv" if self._results(port, kind, letter + "Vv") else "V")  # not all know under-range
        for second in self._seconds(port, "a" if has_seconds else "i"):
            if isinstance(second, Refusal):
                yield second
            elif (results := self._results(port, kind, letters)) is None:
                yield GARBLED
            elif letter not in results:
                yield Refusal("no_value", f"the meter has no result {letter}; check `profile`, or change `value`")
            else:
                flags = range_flags(results.get("V"), results.get("v") == 3)
                yield Leq(results[letter], 1.0, flags) if kind == "c" else Reading(results[letter], flags)
                if kind == "i" and self.value == "leq":
                    yield Notice("no_leq", _NO_LEQ)

    def _seconds(self, port: Port, running_cycle: str) -> Iterator[Refusal | None]:
        """None whenever the meter has completed a second. Results carry no number, so its elapsed time is watched."""
        previous, since = self._results(port, running_cycle, "CT"), time.monotonic()
        while True:
            port.pause(_WATCH)
            elapsed, now = self._results(port, running_cycle, "CT"), time.monotonic()
            if elapsed and elapsed != previous:
                if previous and (lost := int(elapsed.get("T", 0) - previous.get("T", 0)) - 1) > 0:
                    yield Refusal("lost", "seconds went by unread, because the link or this machine was slow", lost)
                if previous:
                    yield None
                previous, since = elapsed, now
            elif elapsed is not None and now - since > _STANDSTILL:
                yield _STOPPED
                return

    def _results(self, port: Port, kind: str, letters: str) -> dict[str, float] | None:
        head = f"#2,{kind},{self.profile}"
        return decode(_ask(port, f"{head},{','.join(f'{letter}?' for letter in letters)};", rf"{head},|#2,\?"), head)


def _pushed(port: Port, extras: list[str]) -> Generator[Output, None, bool]:
    """Returns False if the meter pushes in a form that cannot be read, so that it has to be polled."""
    splitter, chances = Splitter(b";"), _CHANCES
    try:
        while chunk := next(port.within(_STANDSTILL), None):
            for output in filter(None, (decode_pushed(message, extras) for message in splitter.feed(chunk))):
                chances = chances - 1 if output is GARBLED else math.inf
                if not chances:
                    return False
                if chances < math.inf:
                    port.understood()
                yield output
        yield _STOPPED
        return True
    finally:
        with suppress(ConnectionError):
            port.write(STOP_PUSHING)


def _ask(port: Port, command: str, expected: str) -> str:
    """The first reply that opens with the pattern `expected`, or nothing if none comes in time."""
    port.discard()
    port.write(command.encode())
    splitter = Splitter(b";")
    replies = (_last(message) for chunk in port.within(_TIMEOUT) for message in splitter.feed(chunk))
    return next((reply for reply in replies if re.match(expected, reply)), "")


def _offer(port: Port, command: str, expected: str) -> str:
    """Ask twice for what a model may not know, and do not hold its silence against it."""
    for _ in range(2):
        port.understood()
        if (reply := _ask(port, command, expected)) and "\ufffd" not in reply:
            break
    port.understood()
    return reply


def _last(message: str) -> str:
    """Without any noise or broken message before it."""
    return "#" + message.rpartition("#")[2]
