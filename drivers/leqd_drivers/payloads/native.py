"""leqd's own payload: {"t": 1766100000.5, "dt": 0.5, "laeq": [61.3, null, 62.0]}, perhaps with extras."""

from typing import Any

import msgspec

from leqd_drivers.payloads.fields import TimeReader, add_extras
from leqd_drivers.payloads.framing import json_rows
from leqd_drivers.payloads.reading import Arrival, Refused, Series, quote

USUAL_INTERVAL = 0.5


class _Lenient(msgspec.Struct, gc=False):
    """Extras are checked later, so that a bad one does not cost the LAeq."""

    t: float | str
    laeq: float | list[float | None] | None
    dt: float | msgspec.UnsetType = msgspec.UNSET
    lafmax: Any = None
    lceq: Any = None
    lcpeak: Any = None
    bands: Any = None


class _Strict(_Lenient, gc=False):
    """The usual case, in which msgspec makes floats of whole numbers far faster than we could."""

    lafmax: float | list[float | None] | None = None
    lceq: float | list[float | None] | None = None
    lcpeak: float | list[float | None] | None = None
    bands: dict[str, float | list[float | None] | None] | None = None


_decode = msgspec.json.Decoder(_Strict).decode


def parse(payload: bytes) -> list[Any]:
    try:
        return [_decode(payload)]
    except (ValueError, RecursionError):
        return [row if isinstance(row, Refused) else _converted(row) for row in json_rows(payload)]


def _converted(row: Any) -> _Lenient | Refused:
    try:
        return msgspec.convert(row, _Lenient, strict=False)
    except ValueError as error:
        return Refused("malformed", f"{quote(row)} is not the native payload ({error}); check `payload`")


def read(times: TimeReader, message: _Lenient, arrival: Arrival) -> Series:
    start, interval, levels = message.t, message.dt, message.laeq
    if isinstance(start, str):
        start = times.read(start, arrival.time)
    if isinstance(levels, list):
        series = Series(start, USUAL_INTERVAL if interval is msgspec.UNSET else interval, levels)
    elif interval is msgspec.UNSET:
        series = Series(start, USUAL_INTERVAL, (levels,), True)
    else:
        series = Series(start, interval, (levels,))
    if not (message.lafmax is message.lceq is message.lcpeak is message.bands is None):
        add_extras(series, {"lafmax": message.lafmax, "lceq": message.lceq, "lcpeak": message.lcpeak}, message.bands)
    return series
