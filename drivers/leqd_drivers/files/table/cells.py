"""Cut blocks of lines into columns of cells, and turn those into numbers and times, many rows at once."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.files.options import DateOrder
from leqd_drivers.files.table import kernels
from leqd_drivers.files.table.layout import Column, Table
from leqd_drivers.files.table.values import DAY, HOUR, MINUTE, SECOND, Span, TimeFormat, number, time_format
from leqd_drivers.threads import map_ahead

BLOCK_BYTES = 6 << 20
_WORKERS = min(os.cpu_count() or 1, 4)
_TABS_TO_SPACES = bytes.maketrans(b"\t", b" ")
_FIRSTS_OF_MONTHS = np.arange("1800-01", "2100-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.float64)

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
T = TypeVar("T")


@dataclass(frozen=True)
class Cells:
    """One column of some rows, as places in their text."""

    data: kernels.Bytes
    starts: kernels.Places
    stops: kernels.Places

    @classmethod
    def of(cls, cells: list[str]) -> "Cells":
        encoded = [cell.encode() for cell in cells]
        edges = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        return cls(np.frombuffer(b"".join(encoded), np.uint8), edges[:-1], edges[1:])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> str:
        return self._bytes(row).decode(errors="replace").replace('""', '"').strip()

    def _bytes(self, row: int) -> bytes:
        return self.data[self.starts[row] : self.stops[row]].tobytes()

    def take(self, rows: NDArray[Any]) -> "Cells":
        return Cells(self.data, self.starts[rows], self.stops[rows])

    @property
    def empty(self) -> Mask:
        return np.equal(self.starts, self.stops)

    def translated(self, meaning: Callable[[str], float]) -> Floats:
        """Apply a function to each distinct cell."""
        codes, firsts = self.distinct()
        return np.array([meaning(self[row]) for row in firsts], np.float64).take(codes)

    def numbers(self) -> Floats:
        values = np.empty(len(self))
        if kernels.decimals(self.data, self.starts, self.stops, values, *kernels.memo()):
            others = np.flatnonzero(np.isnan(values))
            values[others] = self.take(others).translated(number)
        return values

    def times(self, order: DateOrder) -> tuple[Floats, Mask]:
        """Each time, counted from 1970 or without a date from midnight, and whether that is in UTC."""
        firsts, later = np.empty(len(self), np.int32), np.empty(len(self))
        firsts = firsts[: kernels.minutes(self.data, self.starts, self.stops, firsts, later, *kernels.memo())]
        times, in_utc = self.take(firsts)._parsed(order)
        runs = np.diff(firsts, append=len(self))
        later += np.repeat(times, runs)
        return later, np.repeat(in_utc, runs)

    def _parsed(self, order: DateOrder) -> tuple[Floats, Mask]:
        """Cells that differ only in their digits have one shape. A file has few shapes, so Python can study each."""
        times, in_utc = np.full(len(self), np.nan), np.zeros(len(self), np.bool_)
        codes, firsts = self.distinct(by_shape=True)
        for code, first in enumerate(firsts):
            cell = self._bytes(first)
            if (form := time_format(shape := cell.decode(errors="replace"))) and shape.encode() == cell:
                rows = np.flatnonzero(codes == code)
                characters = np.lib.stride_tricks.sliding_window_view(self.data, len(cell))[self.starts[rows]]
                times[rows], in_utc[rows] = _decode(_Digits(shape, characters), form, order), form.has_offset
        return times, in_utc

    def distinct(self, by_shape: bool = False) -> tuple[kernels.Places, list[int]]:
        """A code for each cell, and the first row that has each code."""
        table = np.full(2 << len(self).bit_length(), -1, np.int32)
        codes, firsts = np.empty((2, len(self)), np.int32)
        count = kernels.distinct(self.data, self.starts, self.stops, by_shape, table, codes, firsts)
        return codes, firsts[:count].tolist()


Block = Mapping[Column, Cells]


def head_block(table: Table, columns: Collection[Column]) -> Block:
    return {column: Cells.of([row[column.index] for row in table.rows]) for column in columns}


def each_block(table: Table, columns: Collection[Column], work: Callable[[bytes, Block], T]) -> Iterator[T]:
    """The result of `work` on each block's lines and cells, in the order of the file. Several run at once."""
    columns = set(columns)
    size = BLOCK_BYTES * 4 // max(len(columns), 4)  # so that even a block of empty lines fits in memory
    blocks = table.text.blocks(size, skip=table.first_row)
    return map_ahead(lambda lines: work(lines, cut(lines, table.separator, columns)), blocks, _WORKERS)


def cut(lines: bytes, separator: str, columns: Collection[Column]) -> Block:
    """Each line is one row, even an empty one, so that rows can be traced to their lines."""
    if separator.startswith(" ") and not (separator == " " and b'" "' in lines):
        runs = rb"(?<=[^ \r\n]) {%d,}(?![(\[])" % len(separator)  # as in `layout.split`
        lines = re.sub(runs, b"\t", lines.translate(_TABS_TO_SPACES, delete=b'"'))
        separator = "\t"
    if not lines.endswith((b"\n", b"\r")):
        lines += b"\n"
    data = np.frombuffer(lines, np.uint8)
    slots = np.full(max((column.index for column in columns), default=0) + 1, -1, np.int32)
    slots[[column.index for column in columns]] = range(len(columns))
    for most in (len(lines) // 12, len(lines)):  # lines are hardly ever shorter than the first allows for
        starts, stops = np.empty((2, len(columns), most), np.int32)
        if (rows := kernels.split(data, ord(separator), slots, starts, stops)) >= 0:
            break
    return {column: Cells(data, starts[slot, :rows], stops[slot, :rows]) for slot, column in enumerate(columns)}


def civil_days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Milliseconds since 1970 at the start of each date, or NaN where the calendar has no such date."""
    valid = (year >= 1800) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1800) * 12 + month - 1, 0).astype(np.intp)
    days = _FIRSTS_OF_MONTHS[months] + day - 1
    return np.where(valid & (days < _FIRSTS_OF_MONTHS[months + 1]), days * DAY, np.nan)


def clock_times(hour: NDArray[Any], minute: NDArray[Any], second: NDArray[Any] | int = 0) -> Floats:
    """Milliseconds since midnight, or NaN where a clock shows no such time. 24:00 and a leap second pass."""
    valid = (hour <= 24) & (minute < 60) & (second <= 60)
    return np.where(valid, hour * HOUR + minute * MINUTE + second * SECOND, np.nan)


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


def _decode(digits: _Digits, form: TimeFormat, order: DateOrder) -> Floats:
    hour, minute, second = (digits[form.fields.get(name)] for name in ("hour", "minute", "second"))
    if form.afternoon is not None:
        hour = np.where(hour > 12, hour, hour % 12 + 12 * form.afternoon)
    times = clock_times(hour, minute, second)
    if fraction := form.fields.get("fraction"):
        places = min(fraction[1] - fraction[0], 6)
        times += np.rint(digits[fraction[0], fraction[0] + places] * 10.0 ** (3 - places))
    if form.offset_sign:
        offset = digits[form.fields["offset_hour"]] * HOUR + digits[form.fields.get("offset_minute")] * MINUTE
        times -= form.offset_sign * offset
    elif form.zone_hours:
        times -= form.zone_hours * HOUR
    if form.date:
        times += _dates(digits, form, order)
    return times


def _dates(digits: _Digits, form: TimeFormat, order: DateOrder) -> Floats:
    first, last = (stop - start for start, stop in (form.date[0], form.date[-1]))
    if first == 4:
        order = "ymd"
    elif order == "ymd" and last == 4:
        if not form.month:
            return np.array(np.nan)
        order = "dmy"
    letters = order.replace("m", "") if form.month else order
    parts: dict[str, Any] = {"m": form.month} | {
        letter: digits[span] for letter, span in zip(letters, form.date, strict=True)
    }
    year = parts["y"] if 4 in (first, last) else parts["y"] + np.where(parts["y"] < 70, 2000, 1900)
    return civil_days(year, parts["m"], parts["d"])
