"""Turn columns of text into numbers, many rows at a time.

Arrow's own `array`, `scalar` and `to_numpy` import pandas where it is installed, which takes longer than reading most
files. So arrays cross between Arrow and numpy as buffers.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from leqd_drivers.files.cells import DAY, HOUR, MINUTE, SECOND, Span, Spelling, number, spelling
from leqd_drivers.files.options import DateOrder

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Strings = Any  # a pyarrow.StringArray without nulls, whose bytes need not be valid UTF-8

_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(?P<offset>Z|[-+]\d\d(:?\d\d)?)?")
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")


def strings(cells: list[str]) -> Strings:
    encoded = [cell.encode() for cell in cells]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(cells), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))


def cell_at(cells: Strings, row: int) -> str:
    return str(cells[int(row)].as_buffer().to_pybytes().decode(errors="replace").strip())


def translated(cells: Strings, meaning: Callable[[str], float]) -> Floats:
    """Apply a function to each distinct cell."""
    coded = cells.dictionary_encode()
    distinct = coded.dictionary.view(pa.binary()).to_pylist()
    meanings = np.array([meaning(cell.decode(errors="replace").strip()) for cell in distinct], dtype=np.float64)
    return meanings.take(_shared(coded.indices))


def numbers(cells: Strings) -> Floats:
    if _PLAIN_NUMBER.fullmatch(cell_at(cells, 0)):
        with suppress(pa.ArrowInvalid):
            values: Floats = _shared(cells.cast(pa.float64()))
            return values if np.isfinite(values).all() else np.where(np.isinf(values), np.nan, values)
    return translated(cells, number)


def stamps(cells: Strings, order: DateOrder) -> tuple[Floats, Mask]:
    """Each time, counted from 1970 or without a date from midnight, and whether that is in UTC."""
    if iso := _ISO.fullmatch(cell_at(cells, 0)):
        with suppress(pa.ArrowInvalid):
            parsed = cells.cast(pa.timestamp("ns", "UTC" if iso["offset"] else None))
            return np.rint(_shared(parsed.view(pa.int64())) / 1e6), np.full(len(cells), bool(iso["offset"]))
    times, in_utc = np.full(len(cells), np.nan), np.zeros(len(cells), np.bool_)
    for rows, shape, characters in _by_shape(cells):
        if spelled := spelling(shape):
            times[rows] = _decode(_Digits(shape, characters), spelled, order)
            in_utc[rows] = spelled.has_offset
    return times, in_utc


def civil_days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Milliseconds since 1970 at the start of each date, or NaN where the calendar has no such date."""
    valid = (year >= 1970) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.intp)
    firsts = np.arange("1970-01", "2100-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.float64)
    days = firsts[months] + day - 1
    return np.where(valid & (days < firsts[months + 1]), days * DAY, np.nan)


def _shared(values: Any) -> NDArray[Any]:
    return np.from_dlpack(values)


def _by_shape(cells: Strings) -> Iterator[tuple[NDArray[np.intp], str, NDArray[np.uint8]]]:
    """Group the cells that differ only in their digits. A file has few such shapes, so Python can study each."""
    _, offsets, data = cells.buffers()
    zeroed = pa.py_buffer(data.to_pybytes().translate(_DIGITS_TO_ZERO))
    coded = pa.Array.from_buffers(pa.binary(), len(cells), [None, offsets, zeroed], offset=cells.offset)
    coded = coded.dictionary_encode()
    codes = _shared(coded.indices)
    starts = np.frombuffer(offsets, np.int32)[cells.offset :]
    for code, shape in enumerate(coded.dictionary.to_pylist()):
        if b"0" in shape and spelling(text := shape.decode(errors="replace")) and text.encode() == shape:
            rows = np.flatnonzero(codes == code)
            windows = np.lib.stride_tricks.sliding_window_view(np.frombuffer(data, np.uint8), len(shape))
            yield rows, text, windows[starts[rows]]


class _Digits:
    """Cells of one shape, as a matrix of bytes."""

    def __init__(self, shape: str, characters: NDArray[np.uint8]) -> None:
        self._shape = shape
        self._characters = characters

    def __getitem__(self, span: Span | None) -> NDArray[np.int32]:
        value = np.zeros(len(self._characters), np.int32)
        start, stop = (len(self._shape[:index].encode()) for index in span or (0, 0))
        for place in range(start, stop):
            value *= 10
            value += self._characters[:, place] & 0x0F
        return value


def _decode(digits: _Digits, spelled: Spelling, order: DateOrder) -> Floats:
    hour, minute, second = (digits[spelled.fields.get(name)] for name in ("hour", "minute", "second"))
    valid = (minute < 60) & (second <= 60) & (hour <= 24)
    if spelled.afternoon is not None:
        hour = np.where(hour > 12, hour, hour % 12 + 12 * spelled.afternoon)
    times = (hour * HOUR + minute * MINUTE + second * SECOND).astype(np.float64)
    if fraction := spelled.fields.get("fraction"):
        places = min(fraction[1] - fraction[0], 6)
        times += np.rint(digits[fraction[0], fraction[0] + places] * 10.0 ** (3 - places))
    if spelled.offset_sign:
        offset = digits[spelled.fields["offset_hour"]] * HOUR + digits[spelled.fields.get("offset_minute")] * MINUTE
        times -= spelled.offset_sign * offset
    elif spelled.zone_hours:
        times -= spelled.zone_hours * HOUR
    if spelled.date:
        times += _dates(digits, spelled, order)
    return np.where(valid, times, np.nan)


def _dates(digits: _Digits, spelled: Spelling, order: DateOrder) -> Floats:
    first, last = (stop - start for start, stop in (spelled.date[0], spelled.date[-1]))
    if first == 4:
        order = "ymd"
    elif order == "ymd" and last == 4:
        if not spelled.month:
            return np.array(np.nan)
        order = "dmy"
    letters = order.replace("m", "") if spelled.month else order
    parts: dict[str, Any] = {"m": spelled.month} | {
        letter: digits[span] for letter, span in zip(letters, spelled.date, strict=True)
    }
    year = parts["y"] if 4 in (first, last) else parts["y"] + np.where(parts["y"] < 70, 2000, 1900)
    return civil_days(year, parts["m"], parts["d"])
