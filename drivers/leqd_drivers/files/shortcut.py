"""A shortcut through the bulk of a long log, where each row is a stamp and a plain number.

From one row to the next, a stamp mostly changes only in its seconds. So one compiled pass reads the seconds and the
values, and picks out the leaders: the rows whose stamp changed in any other way. Only those need the general reader,
which keeps all knowledge of dates in one place. The pass gives up on anything else, and the block is read in full.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.files.arrays import Floats
from leqd_drivers.files.cells import SECOND
from leqd_drivers.files.clocks import Clock, Form, Reading
from leqd_drivers.jit import BOOLEAN, INTEGER, inlined, kernel, reads, writes

_LF, _CR, _SPACE, _COMMA, _POINT, _ZERO, _COLON = b"\n\r ,.0:"
_TENS = 10.0 ** np.arange(19)
_SHORTEST_ROW = 12  # bytes


def read(
    block: bytes, separator: str, clock: Clock, value: int, read_leaders: Callable[[bytes], Reading]
) -> tuple[Reading, Floats] | None:
    """The times and the values in column `value`, or None if any row is out of the ordinary."""
    first, last = clock.columns[0].index, clock.columns[-1].index
    unix = clock.form is Form.UNIX
    fits = last - first == len(clock.columns) - 1 and not clock.counts and (unix or clock.form is Form.TEXT)
    if not fits or separator.startswith(" ") or not block.endswith(b"\n") or b'"' in block:
        return None
    data = np.frombuffer(block, np.uint8)
    seconds, values = np.empty((2, len(block) // _SHORTEST_ROW))
    leaders = np.empty((len(seconds), 3), np.int64)
    rows, count = _pass(data, ord(separator), first, last, value, unix, seconds, values, leaders)
    if not rows or count > rows / 4:
        return None
    numbers, starts, stops = leaders[:count].T
    led = read_leaders(b"".join(block[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)))
    if np.isnan(led.times).any():
        return None
    times = seconds[:rows]
    times *= clock.unix_unit if unix else SECOND
    np.rint(times, out=times)
    if unix:  # one leader; a number that is no time is for the general reader to name
        if np.ptp(times) > 1e11:
            return None
        return Reading(times, None, np.ones(rows, np.bool_)), values[:rows]
    sizes = np.diff(numbers, append=rows)
    times += np.repeat(led.times - times[numbers], sizes)
    return Reading(times, None, np.repeat(led.in_utc, sizes)), values[:rows]


@inlined
def _decimal(data: NDArray[np.uint8], at: int, separator: int) -> tuple[float, int]:
    """The unsigned number that starts here, or NaN, and where it ends."""
    digits, whole, places = 0, 0, -1
    while True:
        byte = data[np.uint64(at)]
        if _ZERO <= byte <= _ZERO + 9:
            whole = whole * 10 + (int(byte) - _ZERO)
            digits += 1
        elif places < 0 and digits and byte != separator and byte in (_POINT, _COMMA):
            places = digits
        else:
            return (whole / _TENS[digits - places if places > 0 else 0] if 0 < digits < 19 else np.nan), at
        at += 1


@inlined
def _repeats(data: NDArray[np.uint8], at: int, start: int, stop: int) -> bool:
    """Whether the bytes here are the same as some earlier ones."""
    if at + stop - start >= len(data):
        return False
    different = 0
    for offset in range(stop - start):
        different |= data[np.uint64(at + offset)] ^ data[np.uint64(start + offset)]
    return different == 0


@kernel(reads(np.uint8), *[INTEGER] * 4, BOOLEAN, *[writes(float)] * 2, writes(int, 2), nogil=True, error_model="numpy")
def _pass(
    data: NDArray[np.uint8],
    separator: int,
    first: int,
    last: int,
    value: int,
    unix: bool,
    seconds: Floats,
    values: Floats,
    leaders: NDArray[np.int64],
) -> tuple[int, int]:
    """Fill the three arrays, a leader with its row, start and end. Returns the counts of rows and leaders, or zeros.

    The data ends with a line feed, at which every loop stops.
    """
    at = row = count = 0
    head = head_end = tail = tail_end = 0  # the leader's stamp before its seconds, and after them
    while at < len(data):
        if row == len(values):
            return 0, 0
        line, column, leads = at, 0, row == 0
        while True:
            start = at
            if column == first and unix:
                seconds[row], at = _decimal(data, at, separator)
                if np.isnan(seconds[row]):
                    return 0, 0
            elif column == first:
                column = last
                leads = leads or not _repeats(data, at, head, head_end)
                if leads:
                    colons = 0
                    while colons < 2 and data[at] != _LF and data[at] != _CR:
                        colons += data[at] == _COLON
                        at += 1
                    head, head_end = start, at
                    if at - start < 5 or data[at - 4] != _COLON:  # not hh:mm:ss, so perhaps hh:mm+01:00
                        return 0, 0
                else:
                    at += head_end - head
                seconds[row], at = _decimal(data, at, separator)
                if not seconds[row] < 60:
                    return 0, 0
                if leads or not _repeats(data, at, tail, tail_end):
                    leads, tail, cells = True, at, first
                    for index in range(head, head_end):
                        cells += data[index] == separator
                    while data[at] != _LF and data[at] != _CR and (data[at] != separator or cells < last):
                        cells += data[at] == separator
                        at += 1
                    if cells != last:
                        return 0, 0
                    tail_end = at
                else:
                    at += tail_end - tail
            elif column == value:
                while data[np.uint64(at)] == _SPACE:
                    at += 1
                values[row], at = _decimal(data, at, separator)
                if np.isnan(values[row]):
                    return 0, 0
                while data[np.uint64(at)] == _SPACE:
                    at += 1
            else:
                while data[np.uint64(at)] not in (separator, _LF, _CR):
                    at += 1
            if data[np.uint64(at)] != separator:
                break
            at += 1
            column += 1
        at += data[np.uint64(at)] == _CR
        if data[np.uint64(at)] != _LF or column < max(last, value):
            return 0, 0
        at += 1
        if leads:
            leaders[count, 0], leaders[count, 1], leaders[count, 2] = row, line, at
            count += 1
        row += 1
    return row, count
