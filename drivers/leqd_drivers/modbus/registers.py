"""A value in a device's registers, how to decode it, and where the documented sensors keep theirs."""

import struct
from typing import Literal, NamedTuple

DataType = Literal["uint16", "int16", "uint32", "int32", "float32"]
WordOrder = Literal["big", "little"]
Quantity = Literal["level", "speed", "direction"]
PresetName = Literal[
    "taidacent",
    "renke-rs-zs",
    "sonbest-sm7901",
    "wirenboard-msw",
    "cwt-uwd",
    "dfrobot-sen0657",
    "renke-rs-fsjt",
    "renke-rs-fxjt",
    "dfrobot-sen0483",
    "dfrobot-sen0482",
]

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


class Preset(NamedTuple):
    """A sensor as it leaves the factory."""

    baud: int
    values: dict[Quantity, tuple[int, float]]  # the register, and the scale to dB, m/s or degrees
    address: int = 1
    function: int = 3
    stop_bits: int = 1


# Each is from the maker's manual, unless it names another source.
PRESETS: dict[PresetName, Preset] = {
    "taidacent": Preset(4800, {"level": (0, 0.1)}),  # a public driver
    "renke-rs-zs": Preset(4800, {"level": (0, 0.1)}),  # users' notes
    "sonbest-sm7901": Preset(9600, {"level": (0, 0.1)}),
    "wirenboard-msw": Preset(9600, {"level": (3, 0.01)}, function=4, stop_bits=2),
    "cwt-uwd": Preset(4800, {"level": (506, 0.1), "speed": (500, 0.01), "direction": (503, 1)}),
    "dfrobot-sen0657": Preset(4800, {"speed": (500, 0.1), "direction": (503, 1)}),
    "renke-rs-fsjt": Preset(4800, {"speed": (0, 0.1)}),  # public drivers
    "renke-rs-fxjt": Preset(4800, {"direction": (1, 1)}),
    "dfrobot-sen0483": Preset(9600, {"speed": (0, 0.1)}, address=2),  # the maker's driver
    "dfrobot-sen0482": Preset(9600, {"direction": (0, 0.1)}, address=2),
}

NO_PRESET = Preset(9600, {})
