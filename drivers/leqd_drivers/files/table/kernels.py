"""The loops over a block's bytes. They know nothing of calendars, units or markers, and release the interpreter."""

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.jit import inlined, kernel, reads, when_compiling, writes

bits = when_compiling("leqd_drivers.files.table.bits")

Bytes = NDArray[np.uint8]
Places = NDArray[np.int32]
Floats = NDArray[np.float64]
Texts = NDArray[np.int64]

_LF, _CR, _SPACE, _QUOTE, _COMMA, _POINT, _MINUS, _ZERO, _COLON = b'\n\r ",.-0:'
_NONE, _OPEN, _CLOSED = range(3)  # a cell's quotes
_TENS = 10.0 ** np.arange(19)
_MILLISECONDS = 10.0 ** (3 - np.arange(10))  # in the last digit of seconds with so many places
_BYTES, _PLACES = reads(np.uint8), reads(np.int32)
_MEMO, _MEMO_BITS = (writes(np.int64), writes(float)), 12
_WIDTH = 64  # bytes that `bits.alike` compares at once
_REPEATED = np.repeat(np.arange(128, dtype=np.uint8), _WIDTH)
_at = np.uint64  # an unsigned index spares numba the test for a negative one


@inlined
def _where(data: Bytes, at: int, wanted: int) -> int:
    """A bit for each of the next _WIDTH bytes that is the wanted one."""
    if at + _WIDTH <= len(data):
        return int(bits.alike(data, at, _REPEATED, wanted * _WIDTH))
    found = 0
    for offset in range(len(data) - at):
        found |= int(data[_at(at + offset)] == wanted) << offset
    return found


@inlined
def _note(slots: Places, column: int, row: int, starts: Places, stops: Places, start: int, stop: int) -> None:
    if column < len(slots) and slots[_at(column)] >= 0:
        slot = np.uint32(slots[_at(column)])
        starts[slot, _at(row)], stops[slot, _at(row)] = start, stop


@kernel(_BYTES, int, _PLACES, writes(np.int32, 2), writes(np.int32, 2), nogil=True)
def split(data: Bytes, separator: int, slots: Places, starts: Places, stops: Places) -> int:
    """Note where cells start and stop, without their quotes and padding, and return the number of lines.

    Column n goes into row `slots[n]` of the results, or nowhere if that is negative. A quote never spans lines, and
    the last line must have its end. The result is -1 if there are more lines than room.
    """
    row = column = start = closed = 0
    quotes = _NONE
    for base in range(0, len(data), _WIDTH):
        ends = _where(data, base, _LF) | _where(data, base, _CR)
        signs = ends | _where(data, base, separator) | _where(data, base, _QUOTE)
        found = signs if column < len(slots) else ends
        while found:
            at = stop = base + bits.trailing_zeros(found)
            found &= found - 1
            if at < start:
                continue
            byte = data[_at(at)]
            if quotes or byte == _QUOTE or data[_at(start)] <= _SPACE or (at and data[_at(at - 1)] <= _SPACE):
                while not quotes and data[_at(start)] == _SPACE:
                    start += 1
                if byte == _QUOTE:
                    if quotes == _OPEN:
                        quotes, closed = _CLOSED, at
                    elif not quotes and at == start:
                        quotes, start = _OPEN, at + 1
                    elif quotes and at == closed + 1:  # doubled, it stands for itself
                        quotes = _OPEN
                    continue
                if at < start or (quotes == _OPEN and byte == separator):  # padding, or part of the cell
                    continue
                if quotes == _CLOSED and (at == closed + 1 or data[_at(at - 1)] <= _SPACE):  # no text after them
                    stop = closed
                while stop > start and data[_at(stop - 1)] <= _SPACE:
                    stop -= 1
                quotes = _NONE
            if row == starts.shape[1]:
                return -1
            _note(slots, column, row, starts, stops, start, stop)
            start, column = at + 1, column + 1
            if byte != separator:
                while column < len(slots):  # the cells that the line lacks
                    _note(slots, column, row, starts, stops, at, at)
                    column += 1
                if column > len(slots):
                    found = signs & -2 << (at - base)
                row, column = row + 1, 0
                if byte == _CR and start < len(data) and data[_at(start)] == _LF:
                    start += 1
            elif column == len(slots):  # no more is wanted of this line
                found &= ends
    return row


@inlined
def _digit(data: Bytes, at: int) -> int:
    """Above 9 if it is none."""
    return int(np.int64(data[_at(at)]) - _ZERO) & 0xFF


@inlined
def _digits(data: Bytes, at: int, stop: int, whole: int) -> tuple[int, int]:
    """Append the digits that start here to a number. Returns it, and where they end."""
    while at < stop and _digit(data, at) < 10:
        whole, at = whole * 10 + _digit(data, at), at + 1
    return whole, at


@inlined
def _fraction(data: Bytes, at: int, stop: int, whole: int) -> tuple[int, int, int]:
    """Likewise after a decimal point or comma, if one stands here, and with the count of those digits."""
    if at == stop or (data[_at(at)] != _POINT and data[_at(at)] != _COMMA):
        return whole, at, 0
    whole, end = _digits(data, at + 1, stop, whole)
    return whole, end, end - at - 1


def memo() -> tuple[Texts, Floats]:
    """For short texts and their values. A log repeats a few hundred levels and seconds, so each is read only once."""
    return np.zeros(1 << _MEMO_BITS, np.int64), np.empty(1 << _MEMO_BITS)


@inlined
def _look_up(data: Bytes, start: int, stop: int, texts: Texts) -> tuple[np.uint64, bool]:
    """A text's place in a memo, and whether its value has yet to be put there."""
    length = stop - start
    text = bits.word(data, start) << (64 - 8 * length) | length if 0 < length < 8 and start + 8 <= len(data) else 0
    place = _at(text * 0x1E3779B97F4A7C15) >> _at(64 - _MEMO_BITS)  # a multiplicative hash
    if text and texts[place] == text:
        return place, False
    texts[place] = text
    return place, True


@inlined
def _decimal(data: Bytes, start: int, stop: int) -> float:
    sign = 1.0
    if start < stop and data[_at(start)] == _MINUS:
        sign, start = -1.0, start + 1
    whole, point = _digits(data, start, stop, 0)
    whole, end, places = _fraction(data, point, stop, whole)
    return sign * whole / _TENS[_at(places)] if end == stop and 0 < point - start < 19 - places else np.nan


@kernel(_BYTES, _PLACES, _PLACES, writes(float), *_MEMO, nogil=True)
def decimals(data: Bytes, starts: Places, stops: Places, values: Floats, texts: Texts, known: Floats) -> int:
    """Read the cells that are plain numbers of up to 18 digits. The others become NaN, and their count is returned."""
    others = 0
    for row in range(len(starts)):
        start, stop = int(starts[_at(row)]), int(stops[_at(row)])
        place, is_new = _look_up(data, start, stop, texts)
        if is_new:
            known[place] = _decimal(data, start, stop)
        values[_at(row)] = known[place]
        others += np.isnan(known[place])
    return others


@kernel(_BYTES, _PLACES, _PLACES, bool, writes(np.int32), writes(np.int32), writes(np.int32), nogil=True)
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
def _same(data: Bytes, one: int, other: int, length: int) -> bool:
    """Both places must lie at least _WIDTH bytes before the end, and the length be less than that."""
    return not ~bits.alike(data, one, data, other) & ((1 << length) - 1)


@inlined
def _seconds(data: Bytes, at: int, stop: int) -> tuple[float, int]:
    """The milliseconds in two digits of seconds and any fraction, or else -1; and where they end."""
    if at + 2 > stop or _digit(data, at) > 5 or _digit(data, at + 1) > 9:
        return -1.0, at
    whole, end, places = _fraction(data, at + 2, stop, 10 * _digit(data, at) + _digit(data, at + 1))
    if places >= len(_MILLISECONDS) or end == at + 3:  # or a point without a digit
        return -1.0, at
    return np.rint(whole * _MILLISECONDS[_at(places)]), end


@kernel(_BYTES, _PLACES, _PLACES, writes(np.int32), writes(float), *_MEMO, nogil=True)
def minutes(
    data: Bytes, starts: Places, stops: Places, firsts: Places, later: Floats, texts: Texts, known: Floats
) -> int:
    """Find the runs of stamps that differ only in their seconds, so that only the first of each need be parsed.

    Notes the first row of each run, and how many milliseconds later than that each row is. Returns the count of runs.
    """
    count = row = 0
    while row < len(starts):
        first, first_stop = int(starts[row]), int(stops[row])
        firsts[count], later[row] = row, 0
        count, row = count + 1, row + 1
        at, colons = first, 0
        while at < first_stop and colons < 2:
            colons += data[_at(at)] == _COLON
            at += 1
        first_seconds, first_end = _seconds(data, at, first_stop)
        head, tail = at - first, first_stop - first_end  # the bytes before and after the seconds
        last_stop = len(data) - _WIDTH if first_stop - first < _WIDTH and first_stop + _WIDTH <= len(data) else -1
        # The second colon may be that of hh:mm+01:00.
        if first_seconds < 0 or head < 5 or data[at - 4] != _COLON or (tail and _digit(data, first_end) < 10):
            while row < len(starts) and stops[_at(row)] <= last_stop:  # repeats of a stamp without seconds
                start, stop = int(starts[_at(row)]), int(stops[_at(row)])
                if stop - start != first_stop - first or not _same(data, start, first, stop - start):
                    break
                later[_at(row)], row = 0, row + 1
            continue
        while row < len(starts) and stops[_at(row)] <= last_stop:
            start, stop = int(starts[_at(row)]), int(stops[_at(row)])
            place, is_new = _look_up(data, start + head, stop - tail, texts)
            if is_new:
                seconds, end = _seconds(data, start + head, stop - tail)
                known[place] = seconds if end == stop - tail else -1.0
            if known[place] < 0 or not _same(data, start, first, head):
                break
            if tail and not _same(data, stop - tail, first_end, tail):
                break
            later[_at(row)], row = known[place] - first_seconds, row + 1
    return count
