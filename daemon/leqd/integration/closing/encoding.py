"""Writes columns as JSON objects, byte for byte as msgspec would, without making a Python object of each number.

A fleet's close has some 400 values for each terminal. Nearly all are rounded, so their digits are a whole number's.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from leqd.integration.packing import bounds_of
from leqd_drivers.jit import inlined, kernel, reads, writes

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]
# A value for each row. NaN becomes null, and ABSENT leaves the field out. Bytes are a line of JSON for each row.
Column = NDArray[Any] | Sequence[object] | bytes

ABSENT = msgspec.Raw(b"")

_SCALE = 10**6
_LEAST, _MOST = 1e-4, 1e9  # between these, a number with six decimals has no exponent and no shorter form
_LONGEST_NUMBER = 17
_NUMBERS = -1  # in place of where a column's lines are
_BREAK, _COMMA, _POINT, _MINUS, _ZERO, _CLOSE, _OPEN_TABLE, _CLOSE_TABLE = b"\n,.-0}[]"
_NULL = b"null\n"  # the first of the texts

_encode_lines = msgspec.json.Encoder().encode_lines
_at = np.uint64  # an unsigned index spares numba the test for a negative one


def objects(columns: Mapping[str, Column], rows: int) -> list[str]:
    """One for each row. The first column must have no ABSENT."""
    return str(_lines(columns, np.arange(rows + 1), as_tables=False).data, "utf-8").split("\n")[:-1]


def tables(columns: Mapping[str, Column], rows: Ints) -> bytes:
    """A column of JSON arrays, each with so many of the rows."""
    return _lines(columns, np.append(0, rows.cumsum()), as_tables=True).tobytes()


def _lines(columns: Mapping[str, Column], bounds: Ints, *, as_tables: bool) -> Bytes:
    rows, values = int(bounds[-1]), list(columns.values())
    is_float = np.array([isinstance(each, np.ndarray) and each.dtype == float for each in values])
    numbers = np.array([values[index] for index in np.flatnonzero(is_float)], float).reshape(is_float.sum(), rows)
    is_number = is_float.copy()
    is_number[is_float] = _is_short(numbers).all(axis=1)

    keys, key_places = _keys(tuple(columns))
    texts = [keys, *(_as_lines(values[index], rows) for index in np.flatnonzero(~is_number))]
    places = np.array([key_places, np.full(len(values), _NUMBERS)])
    places[1, ~is_number] = bounds_of(texts)[1:-1]
    text, numbers = np.frombuffer(b"".join(texts), np.uint8), numbers[is_number[is_float]]
    lines = np.empty(len(text) + rows * (len(keys) + 2) + _LONGEST_NUMBER * numbers.size + 3 * len(bounds), np.uint8)
    return lines[: _write(numbers, text, places, bounds, as_tables, lines)]


@np.errstate(all="ignore")
def _is_short(numbers: NDArray[np.float64]) -> NDArray[np.bool_]:
    size = np.abs(numbers)
    is_plain = (size >= _LEAST) & (size < _MOST) & (np.rint(size * _SCALE) / _SCALE == size)
    return np.asarray(is_plain | np.isnan(numbers) | (numbers.view(np.int64) == 0))  # but not -0.0


@lru_cache
def _keys(names: tuple[str, ...]) -> tuple[bytes, Ints]:
    """As lines, with where each begins."""
    keys = [_NULL, *(b"%b%b:\n" % (b"," if index else b"{", msgspec.json.encode(n)) for index, n in enumerate(names))]
    return b"".join(keys), bounds_of(keys)[1:-1]


def _as_lines(column: Column, rows: int) -> bytes:
    """The kernel takes the number of rows on trust."""
    if (count := column.count(b"\n") if isinstance(column, bytes) else len(column)) != rows:
        raise ValueError(f"a column has {count} rows, not {rows}")
    if isinstance(column, bytes):
        return column
    return _encode_lines(column.tolist() if isinstance(column, np.ndarray) else column)


@inlined
def _copy_line(text: Bytes, start: int, lines: Bytes, at: int) -> int:
    """Without its break. Like the next, it returns where `lines` go on."""
    while text[_at(start)] != _BREAK:
        lines[_at(at)] = text[_at(start)]
        start, at = start + 1, at + 1
    return at


@inlined
def _put_number(number: float, lines: Bytes, at: int) -> int:
    lines[_at(at)] = _MINUS
    at += number < 0
    digits, decimals, whole = int(abs(number) * _SCALE + 0.5), 6, 1
    rest = digits // (10 * _SCALE)
    while rest:
        rest, whole = rest // 10, whole + 1
    while decimals > 1 and not digits % 10:
        digits, decimals = digits // 10, decimals - 1
    for place in range(at + whole + decimals, at - 1, -1):
        if place == at + whole:
            lines[_at(place)] = _POINT
        else:
            lines[_at(place)], digits = _ZERO + digits % 10, digits // 10
    return at + whole + decimals + 1


@kernel(
    reads(np.float64, 2),
    reads(np.uint8),
    writes(np.int64, 2),
    reads(np.int64),
    bool,
    writes(np.uint8),
    nogil=True,
    can_wait=True,
)
def _write(numbers: NDArray[np.float64], text: Bytes, places: Ints, bounds: Ints, as_tables: bool, lines: Bytes) -> int:
    """A line for the rows between each two `bounds`. Returns their size.

    For each column, `places` has where its key is in `text`, and then where its next value is.
    """
    at = 0
    for line in range(len(bounds) - 1):
        lines[at] = _OPEN_TABLE
        at += as_tables
        for row in range(bounds[line], bounds[line + 1]):
            lines[at] = _COMMA
            at, used = at + (row > bounds[line]), 0
            for column in range(places.shape[1]):
                before, start = at, places[1, column]
                at = _copy_line(text, places[0, column], lines, at)
                if start == _NUMBERS:
                    number, used = numbers[used, row], used + 1
                    at = _put_number(number, lines, at) if number == number else _copy_line(text, 0, lines, at)
                else:
                    length = _copy_line(text, start, lines, at) - at
                    places[1, column], at = start + length + 1, at + length if length else before
            lines[at], at = _CLOSE, at + 1
        lines[at] = _CLOSE_TABLE
        lines[at + as_tables], at = _BREAK, at + as_tables + 1
    return at
