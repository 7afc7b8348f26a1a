"""What a terminal beside a made-up road would send, faults included. There is no I/O here, and no clock."""

import json
import math
from collections.abc import Callable, Collection, Iterator
from datetime import UTC, datetime
from itertools import count, islice
from typing import Any, NamedTuple

from leqd_drivers.contract.extras import SYMBOLS
from leqd_drivers.errors import InputError
from leqd_drivers.payloads import nsrtw
from leqd_drivers.payloads.faults import FAULTS
from leqd_drivers.simulators.road import STEP
from leqd_drivers.simulators.scenes import Scene

_LEVELS_AT_ONCE = 240  # making levels is dear, so each terminal takes two minutes' worth
_DNMS_NAMES = {"lafmax": "LA_max", "lceq": "LCeq"}


class _Measured(NamedTuple):
    start: float
    levels: list[float]
    extras: dict[str, list[float]]


def _fields(reading: _Measured) -> dict[str, Any]:
    columns = {"laeq": reading.levels, **reading.extras}
    values: dict[str, Any] = {name: each if len(each) > 1 else each[0] for name, each in columns.items()}
    bands = {name.split()[1]: values.pop(name) for name in columns if " " in name}
    return values | ({"bands": bands} if bands else {})


def _time(reading: _Measured, faults: Collection[str]) -> float | str:
    utc = "utc" in faults and datetime.fromtimestamp(reading.start, UTC).replace(tzinfo=None).isoformat()
    return utc or reading.start


def _native(reading: _Measured, faults: Collection[str]) -> bytes:
    return json.dumps({"t": _time(reading, faults), **_fields(reading)}).replace("NaN", "nan").encode()


def _json(reading: _Measured, faults: Collection[str]) -> bytes:
    names = {"laeq": "LAeq", **SYMBOLS, "bands": "bands"}
    sound = {names[name]: value for name, value in _fields(reading).items()}
    return json.dumps({"time": _time(reading, faults), "sound": sound}).replace("NaN", "nan").encode()


def _number(reading: _Measured, _: Collection[str]) -> bytes:
    return f"{reading.levels[0]:.2f}".encode()


def _line_protocol(reading: _Measured, faults: Collection[str]) -> bytes:
    columns = {"LAeq": reading.levels}
    for name, levels in reading.extras.items():
        if name != "lcpeak":  # which DNMS does not measure
            columns[_DNMS_NAMES.get(name, name.replace("third ", "LZeq"))] = levels
    lines = []
    for row in range(len(reading.levels)):
        fields = ",".join(f"DNMS_noise_{name}={levels[row]}" for name, levels in columns.items())
        time = "" if "no-time" in faults else f" {round((reading.start + (row + 1) * STEP) * 1000)}000000"
        lines.append(f"dnms {fields}{time}")
    return "\n".join(lines).encode()


def _nsrtw(reading: _Measured, _: Collection[str]) -> bytes:
    eighths, levels = round((reading.start + nsrtw.SECONDS_1904_TO_1970) * 8), reading.levels
    header = nsrtw.HEADER.pack(
        b"NS4", 0x17, nsrtw.LEQ, eighths, round(STEP * 8), 48_000, nsrtw.A_WEIGHTING, 0.125, len(levels)
    )
    return header + b"".join(round(level * 10).to_bytes(2, "little", signed=True) for level in levels)


_ENCODERS: dict[str, Callable[[_Measured, Collection[str]], bytes]] = {
    "native": _native,
    "json": _json,
    "number": _number,
    "line-protocol": _line_protocol,
    "nsrtw": _nsrtw,
}
PAYLOADS = tuple(_ENCODERS)


def message_period(batch: int, faults: Collection[str]) -> float:
    return batch * STEP * (0.99 if "fast-timer" in faults else 1)


def messages(
    payload: str, start: float, batch: int, seed: int, faults: Collection[str] = (), *, spectra: bool = False
) -> Iterator[list[bytes]]:
    """What is sent at the end of each period."""
    if payload not in _ENCODERS:
        raise InputError(f"there is no payload {payload!r}; choose from {', '.join(PAYLOADS)}")
    if batch < 1 or (payload == "number" and batch > 1):
        raise InputError("a message holds one sample or more, and a bare number just one; use a batch of 1")
    if spectra and payload in ("number", "nsrtw"):
        raise InputError(f"the {payload} payload cannot carry spectra; choose native, json or line-protocol")
    for fault in faults:
        if payload not in (possible := FAULTS[fault][1] or PAYLOADS):
            raise InputError(f"the {payload} payload cannot show the fault {fault}; choose from {', '.join(possible)}")
    readings = _misread(_readings(start, batch, Scene(seed=seed), spectra), faults)
    return _framed((each and _ENCODERS[payload](each, faults) for each in readings), faults)


def _readings(start: float, batch: int, scene: Scene, spectra: bool) -> Iterator[_Measured]:
    size = batch * max(1, _LEVELS_AT_ONCE // batch)
    for first in count(start, size * STEP):
        samples = scene.samples(first, size, spectra=spectra)
        for row in range(0, size, batch):
            extras = {}
            if samples.extras:
                columns = samples.extras.levels[row : row + batch].astype(float).round(1).T.tolist()
                extras = dict(zip(samples.extras.quantities, columns, strict=True))
            yield _Measured(first + row * STEP, samples.level[row : row + batch].tolist(), extras)


def _misread(readings: Iterator[_Measured], faults: Collection[str]) -> Iterator[_Measured | None]:
    """None where the terminal keeps quiet."""
    reported = -math.inf
    for number, (start, levels, extras) in enumerate(readings):
        if ("sleeps" in faults and number % 4) or ("on-change" in faults and abs(levels[0] - reported) < 3):
            yield None
            continue
        reported = levels[0]
        start -= 3600 * ("hour-behind" in faults)
        if "no-clock" in faults and number < 4:
            start = number * len(levels) * STEP
        if "tenths" in faults:
            levels = [round(10 * level) for level in levels]
            extras = {name: [round(10 * level) for level in column] for name, column in extras.items()}
        if "nan" in faults:
            levels = [math.nan if row % 10 == 9 else each for row, each in enumerate(levels, number * len(levels))]
        yield _Measured(start, levels, extras)


def _framed(texts: Iterator[bytes | None], faults: Collection[str]) -> Iterator[list[bytes]]:
    group = 4 if "rows" in faults or "joined" in faults else 1
    for number in count(1):
        parts = [each for each in islice(texts, group) if each]
        message = b"[%s]" % b",".join(reversed(parts)) if "rows" in faults else b"\n".join(parts)
        if "padding" in faults:
            message += b"\r\n----\r\n\0"
        yield from ([] for _ in range(group - 1))
        yield [message] * (2 if "repeats" in faults and number % 5 == 0 else 1) if parts else []
