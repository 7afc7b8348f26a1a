"""Turns records in JSON into the fields of line protocol, without decoding them.

InfluxDB reads JSON's numbers, booleans and texts, so only the marks around the keys have to change.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.jit import inlined, kernel, reads, writes

Bytes = NDArray[np.uint8]

LONGEST_TEXT = 16_000  # characters; InfluxDB takes 64 kB
_BREAK, _QUOTE, _BACKSLASH, _COMMA, _COLON, _EQUALS, _N, _BRACKET, _BRACE, _END = b'\n"\\,:=n[{}'
_UNKNOWN = np.frombuffer(b'unknown="', np.uint8)
_at = np.uint64  # an unsigned index spares numba the test for a negative one


def fields_of(records: Sequence[str]) -> list[str]:
    """From `"u":null,"n":2}` to `n=2,unknown="u"`. A record gives "" if it is nested, or a text needs more care."""
    text = np.frombuffer("\n".join([*records, ""]).encode(), np.uint8)
    fields, unknown = np.empty((2, len(text) + (len(_UNKNOWN) + 2) * len(records)), np.uint8)
    return str(fields[: _convert(text, fields, unknown)].data, "utf-8").split("\n")[:-1]


@inlined
def _copy_until(text: Bytes, at: int, into: Bytes, size: int, one: int, other: int) -> tuple[int, int]:
    """Up to either of two bytes, or to the end of the line. Returns where both arrays go on."""
    while True:
        byte = text[_at(at)]
        if byte == one or byte == other or byte == _BREAK:  # noqa: SIM109, since `in` would be a loop
            return at, size
        into[_at(size)] = byte
        at, size = at + 1, size + 1


@inlined
def _append(source: Bytes, start: int, stop: int, into: Bytes, size: int) -> int:
    for at in range(start, stop):
        into[size + at - start] = source[at]
    return size + stop - start


@kernel(reads(np.uint8), writes(np.uint8), writes(np.uint8), nogil=True)
def _convert(text: Bytes, fields: Bytes, unknown: Bytes) -> int:
    """A line for each line. Returns their size."""
    at = size = 0
    while at < len(text):
        line, names, is_whole = size, 0, False
        while text[_at(at)] == _QUOTE:
            field = size
            at, size = _copy_until(text, at + 1, fields, size, _QUOTE, _BACKSLASH)
            if text[_at(at)] != _QUOTE or text[_at(at + 1)] != _COLON:
                break
            fields[_at(size)], at, size = _EQUALS, at + 2, size + 1
            value, first = size, text[_at(at)]
            if first == _QUOTE:
                fields[_at(size)] = _QUOTE
                at, size = _copy_until(text, at + 1, fields, size + 1, _QUOTE, _BACKSLASH)
                if text[_at(at)] != _QUOTE or size - value > LONGEST_TEXT:
                    break
            at, size = _copy_until(text, at, fields, size, _COMMA, _END)
            if first in (_BRACKET, _BRACE) or text[_at(at)] == _BREAK:
                break
            if first == _N:
                names, size = _append(fields, field, value, unknown, names), field
                unknown[names - 1] = _COMMA
            else:
                fields[_at(size)], size = _COMMA, size + 1
            at, is_whole = at + 1, text[_at(at)] == _END and text[_at(at + 1)] == _BREAK

        if is_whole:
            size = _append(unknown, 0, max(names - 1, 0), fields, _append(_UNKNOWN, 0, len(_UNKNOWN), fields, size))
            fields[size], size = _QUOTE, size + 1
        else:
            at, size = _copy_until(text, at, unknown, 0, _BREAK, _BREAK)[0], line
        fields[size], at, size = _BREAK, at + 1, size + 1
    return size
