"""The loops over a block's bytes. They know nothing of calendars, units or markers, and release the interpreter."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from leqd_drivers.jit import BOOLEAN, INTEGER, inlined, kernel, reads, writes

Bytes = NDArray[np.uint8]
Words = NDArray[np.uint64]  # the eight bytes that begin at each byte, so that they can be compared at once
Places = NDArray[np.int32]

_LF, _CR, _SPACE, _QUOTE, _COMMA, _POINT, _MINUS, _ZERO, _COLON = b'\n\r ",.-0:'
_TENS = 10.0 ** np.arange(19)
_ONES, _TOPS = np.uint64(0x0101010101010101), np.uint64(0x8080808080808080)
_BYTES, _PLACES = reads(np.uint8), reads(np.int32)
_WORDS = reads(np.uint64).copy(layout="A")
_at = np.uint64  # an unsigned index spares numba the test for a negative one


def words(data: Bytes) -> Words:
    return np.ndarray(max(len(data) - 7, 0), "<u8", data, strides=(1,))


@inlined
def _next(data: Bytes, words: Words, at: int, wanted: int) -> int:
    """Where the wanted byte or the end of the line comes next."""
    while at < len(data):
        if at < len(words):
            word = words[_at(at)]
            other = word ^ (_ONES * np.uint64(wanted))
            # (x - n) & ~x sets the top bit of the first byte of x that is less than n.
            found = ((other - _ONES) & ~other | (word - _ONES * np.uint64(_CR + 1)) & ~word) & _TOPS
            if not found:
                at += 8
                continue
            at += int(np.int64(trailing_zeros(found))) >> 3
        byte = data[_at(at)]
        if byte == wanted or byte == _LF or byte == _CR:  # noqa: SIM109
            break
        at += 1
    return at


@kernel(_BYTES, _WORDS, INTEGER, _PLACES, writes(np.int32, 2), writes(np.int32, 2), nogil=True)
def split(data: Bytes, words: Words, separator: int, slots: Places, starts: Places, stops: Places) -> int:
    """Note where cells start and stop, without their quotes and padding, and return the number of lines.

    Column n goes into row `slots[n]` of the results, or nowhere if that is negative. A quote never spans lines.
    The result is -1 if there are more lines than room.
    """
    at = row = 0
    while at < len(data):
        if row == starts.shape[1]:
            return -1
        for column, slot in enumerate(slots):
            start = stop = at
            if not column or (at < len(data) and data[_at(at)] == separator):
                at += column > 0
                while at < len(data) and data[_at(at)] == _SPACE:
                    at += 1
                start, stop = at, -1
                if at < len(data) and data[_at(at)] == _QUOTE:
                    start = at + 1
                    at = stop = _next(data, words, start, _QUOTE)
                    while at + 1 < len(data) and data[at] == _QUOTE and data[at + 1] == _QUOTE:
                        at = stop = _next(data, words, at + 2, _QUOTE)
                at = _next(data, words, at, separator)
                if stop < 0 or (at > stop + 1 and data[at - 1] > _SPACE):  # no quotes, or text after them
                    stop = at
                while stop > start and data[_at(stop - 1)] <= _SPACE:
                    stop -= 1
            if slot >= 0:
                starts[_at(slot), _at(row)], stops[_at(slot), _at(row)] = start, stop
        if at < len(data) and data[_at(at)] != _LF:
            at = _next(data, words, at, _LF)
            at += at + 1 < len(data) and data[_at(at)] == _CR and data[_at(at + 1)] == _LF
        at += 1
        row += 1
    return row


@inlined
def _decimal(data: Bytes, at: int, stop: int) -> tuple[float, int]:
    """The unsigned number of up to 18 digits that starts here, or NaN, and where it ends."""
    digits, whole, point = 0, 0, -1
    while at < stop:
        byte = data[_at(at)]
        if _ZERO <= byte <= _ZERO + 9:
            whole = whole * 10 + (int(byte) - _ZERO)
            digits += 1
        elif point < 0 and digits and (byte == _POINT or byte == _COMMA):  # noqa: SIM109
            point = digits
        else:
            break
        at += 1
    return (whole / _TENS[_at(digits - point if point > 0 else 0)] if 0 < digits < 19 else np.nan), at


@kernel(_BYTES, _PLACES, _PLACES, writes(float), nogil=True)
def decimals(data: Bytes, starts: Places, stops: Places, values: NDArray[np.float64]) -> int:
    """Read the cells that are plain numbers. The others become NaN, and their count is returned."""
    others = 0
    for row in range(len(starts)):
        start, stop = int(starts[row]), int(stops[row])
        negative = start < stop and data[_at(start)] == _MINUS
        value, end = _decimal(data, start + negative, stop)
        values[row] = np.nan if end < stop else -value if negative else value
        others += np.isnan(values[row])
    return others


@kernel(_BYTES, _PLACES, _PLACES, BOOLEAN, writes(np.int32), writes(np.int32), writes(np.int32), nogil=True)
def distinct(
    data: Bytes, starts: Places, stops: Places, by_shape: bool, table: Places, codes: Places, firsts: Places
) -> int:
    """Number the different cells, note the first row of each, and return their count. `by_shape` equates all digits.

    `table` is a hash table, filled with -1. Its length is a power of two, above the number of cells.
    """
    count = 0
    for row in range(len(starts)):
        start, length = starts[row], stops[row] - starts[row]
        key = 0
        for at in range(start, start + length):
            key = (key + (_ZERO if by_shape and _ZERO <= data[at] <= _ZERO + 9 else data[at])) * 0x100000001B3
        key ^= key >> 32
        code = -1
        while table[key & (len(table) - 1)] >= 0:
            code = table[key & (len(table) - 1)]
            first = starts[firsts[code]]
            same = stops[firsts[code]] - first == length
            for offset in range(length if same else 0):
                one, other = data[_at(start + offset)], data[_at(first + offset)]
                same &= one == other or (by_shape and min(one, other) >= _ZERO and max(one, other) <= _ZERO + 9)
            if same:
                break
            key, code = key + 1, -1
        if code < 0:
            code = table[key & (len(table) - 1)] = count
            firsts[count] = row
            count += 1
        codes[row] = code
    return count


@inlined
def _same(data: Bytes, words: Words, one: int, other: int, length: int) -> bool:
    different = np.uint64(0)
    if length < 8:
        for offset in range(length):
            different |= np.uint64(data[_at(one + offset)] ^ data[_at(other + offset)])
    else:
        for offset in range(0, length - 8, 8):
            different |= words[_at(one + offset)] ^ words[_at(other + offset)]
        different |= words[_at(one + length - 8)] ^ words[_at(other + length - 8)]
    return not different


@kernel(_BYTES, _WORDS, _PLACES, _PLACES, writes(np.int32), writes(float), nogil=True)
def minutes(
    data: Bytes, words: Words, starts: Places, stops: Places, firsts: Places, later: NDArray[np.float64]
) -> int:
    """Find the runs of stamps that differ only in their seconds, so that only the first of each need be parsed.

    Notes the first row of each run, and how many milliseconds later than that each row is. Returns the count of runs.
    """
    count = first = head = tail = 0  # the first stamp's place, and its bytes before and after the seconds
    first_stop, first_seconds = -1, 0.0
    for row in range(len(starts)):
        start, stop = int(starts[row]), int(stops[row])
        if count and stop - start >= head + tail and _same(data, words, start, first, head):
            seconds, end = _decimal(data, start + head, stop)
            if first_seconds < 0 and stop - start == head:  # a repeat of a stamp without seconds
                later[row] = 0
                continue
            two_digits = end <= start + head + 2 or data[_at(start + head + 2)] < _ZERO
            fits = first_seconds >= 0 and seconds < 60 and two_digits and stop - end == tail
            if fits and _same(data, words, end, first_stop - tail, tail):
                later[row] = np.rint(1000 * seconds) - np.rint(1000 * first_seconds)
                continue
        at, colons = start, 0
        while at < stop and colons < 2:
            colons += data[_at(at)] == _COLON
            at += 1
        first, first_stop = start, stop
        first_seconds, end = _decimal(data, at, stop)
        head, tail = at - start, stop - end
        two_digits = end <= at + 2 or data[at + 2] < _ZERO
        if not (first_seconds < 60 and two_digits and head > 4 and data[at - 4] == _COLON):  # as in hh:mm+01:00
            head, tail, first_seconds = stop - start, 0, -1.0
        firsts[count], later[row] = row, 0
        count += 1
    return count
