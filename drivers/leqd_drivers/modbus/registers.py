"""One value in a device's registers, and how to decode it."""

import struct
from typing import Literal, NamedTuple

DataType = Literal["uint16", "int16", "uint32", "int32", "float32"]
WordOrder = Literal["big", "little"]

_FORMATS = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}
# Sensors mark a missing value with the end of the type's range.
_MARKERS = {bytes.fromhex(marker) for marker in ("ffff", "7fff", "8000", "ffffffff", "7fffffff", "80000000")}


class Register(NamedTuple):
    address: int
    function: int
    number: int
    type: DataType = "uint16"
    word_order: WordOrder = "big"
    scale: float = 1.0

    @property
    def words(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    def decode(self, data: bytes) -> float | None:
        """The scaled value, or None for a marker of no value."""
        if self.word_order == "little":
            data = data[2:] + data[:2]
        if data in _MARKERS:
            return None
        value: float = struct.unpack(_FORMATS[self.type], data)[0]
        return value * self.scale
