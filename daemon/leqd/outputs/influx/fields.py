"""Turns records in JSON into the fields of line protocol, without decoding them.

InfluxDB reads JSON's numbers, booleans and texts, so only the marks around the keys have to change.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.jit import inlined, kernel, writes

Bytes = NDArray[np.uint8]

_BREAK, _QUOTE, _BACKSLASH, _COMMA, _COLON, _EQUALS, _N, _BRACKET, _BRACE, _END = b'\n"\\,:=n[{}'
_OPENED = len(_OPENING := b'unknown="')
_at = np.uint64  # an unsigned index spares numba the test for a negative one


def fields_of(records: Sequence[str], longest: int) -> list[str]:
    """From `"u":null,"n":2}` to `n=2,unknown="u"`. It is "" if a value is nested, escaped or over `longest` bytes."""
    text = np.frombuffer(bytearray("\n".join([*records, ""]), "utf-8"), np.uint8)
    fields, unknown = np.empty((2, len(text) + (_OPENED + 2) * (len(records) + 1)), np.uint8)
    unknown[:_OPENED] = list(_OPENING)
    return str(fields[: _convert(text, longest, fields, unknown)].data, "utf-8").split("\n")[:-1]


@inlined
def _copy_until(text: Bytes, at: int, into: Bytes, size: int, one: int, other: int) -> tuple[int, int]:
    """Up to either of two bytes, or to the end of the line. Returns where both arrays go on."""
    while True:
        byte = text[_at(at)]
        if (byte == one) | (byte == other) | (byte == _BREAK):
            return at, size
        into[_at(size)] = byte
        at, size = at + 1, size + 1


@kernel(writes(np.uint8), int, writes(np.uint8), writes(np.uint8), nogil=True)
def _convert(text: Bytes, longest: int, fields: Bytes, unknown: Bytes) -> int:
    """A line for each line. Returns their size. `unknown` is room for that field, and begins with its name."""
    at = size = 0
    while at < len(text):
        line, names, is_whole = size, _OPENED, False
        while text[_at(at)] == _QUOTE:
            field = size
            at, size = _copy_until(text, at + 1, fields, size, _QUOTE, _BACKSLASH)
            if text[_at(at)] != _QUOTE or text[_at(at + 1)] != _COLON:
                break
            fields[_at(size)], at, size = _EQUALS, at + 2, size + 1
            first = text[_at(at)]
            if first == _QUOTE:
                fields[_at(size)] = _QUOTE
                at, size = _copy_until(text, at + 1, fields, size + 1, _QUOTE, _BACKSLASH)
                if text[_at(at)] != _QUOTE or size - field > longest:
                    break
            at, size = _copy_until(text, at, fields, size, _COMMA, _END)
            if (first == _BRACKET) | (first == _BRACE) | (text[_at(at)] == _BREAK):
                break
            fields[_at(size)], size = _COMMA, size + 1
            if first == _N:  # null
                names, size = _copy_until(fields, field, unknown, names, _EQUALS, _EQUALS)[1] + 1, field
                unknown[_at(names - 1)] = _COMMA
            at, is_whole = at + 1, text[_at(at)] == _END and text[_at(at + 1)] == _BREAK

        if is_whole:
            names -= names > _OPENED  # the last comma
            unknown[_at(names)], unknown[_at(names + 1)] = _QUOTE, _BREAK
            size = _copy_until(unknown, 0, fields, size, _BREAK, _BREAK)[1]
        else:
            at, size = _copy_until(text, at, unknown, _OPENED, _BREAK, _BREAK)[0], line
        fields[_at(size)], at, size = _BREAK, at + 1, size + 1
    return size
