"""Summaries as columns, read straight from their MessagePack. A close has far too many to make an object of each."""

import numpy as np
from numpy.typing import NDArray

from leqd.integration.summary import Encoded, Summary, encode
from leqd_drivers.jit import kernel, reads, writes

_FIELDS = Summary.__struct_fields__
_COUNT, _HISTOGRAM, _EXTRAS = len(_FIELDS), _FIELDS.index("histogram"), _FIELDS.index("extras")
# The first bytes of MessagePack's formats. From each of the last three on, the number that follows doubles in width.
_ARRAY, _FLOAT, _BYTES, _UNSIGNED, _SIGNED = 0x90, 0xCB, 0xC4, 0xCC, 0xD0


class Summaries:
    def __init__(self, encoded: Encoded) -> None:
        if not self._read(encoded):  # msgspec adds the fields that format 1 lacks, and names any damage
            self._read(Encoded().plus(list(map(encode, encoded.decoded()))))
        self.exposure = self["exposure"].view(np.float64)

    def __getitem__(self, name: str) -> NDArray[np.int64]:
        """A field that is a whole number. Of bytes, it is their length."""
        return self._numbers[0, _FIELDS.index(name)]  # type: ignore[no-any-return]

    def places(self, name: str) -> NDArray[np.int64]:
        """A row for where such bytes start in `packed`, and one for where they end."""
        ends = self._numbers[1, _FIELDS.index(name)]
        return np.array([ends - self[name], ends])

    def _read(self, encoded: Encoded) -> bool:
        self.packed = np.frombuffer(encoded.packed, np.uint8)
        self._numbers = np.empty((2, _COUNT, encoded.places.shape[1]), np.int64)
        return _read(self.packed, encoded.places, *self._numbers)


@kernel(reads(np.uint8), reads(np.int64, 2), writes(np.int64, 2), writes(np.int64, 2), can_wait=True)
def _read(
    packed: NDArray[np.uint8], places: NDArray[np.int64], numbers: NDArray[np.int64], ends: NDArray[np.int64]
) -> bool:
    """Note each field's number and where the field ends. Returns whether all were as today's leqd encodes them."""
    for row in range(places.shape[1]):
        at, end = places[0, row], places[1, row]
        if at == end or packed[at] != _ARRAY + _COUNT:
            return False
        at += 1
        for field in range(_COUNT):
            if at >= end:
                return False
            form, is_bytes = packed[at], (field == _HISTOGRAM) | (field == _EXTRAS)
            if field == 0:
                is_right, width = form == _FLOAT, 8
            elif is_bytes:
                is_right, width = _BYTES <= form < _BYTES + 3, 1 << (form & 3)
            elif _UNSIGNED <= form < _SIGNED + 4:
                is_right, width = True, 1 << (form & 3)
            else:  # a small number is its own first byte
                is_right, width = not 0x80 <= form < 0xE0, 0
            if not is_right or at + width >= end:
                return False
            number, after = packed[at + (width > 0)], at + 1 + width
            number -= 256 if form >= _SIGNED and number >= 128 else 0
            while at + 2 < after:
                number, at = number << 8 | packed[at + 2], at + 1
            at = after + (number if is_bytes else 0)
            numbers[field, row], ends[field, row] = number, at
        if at != end:
            return False
    return True
