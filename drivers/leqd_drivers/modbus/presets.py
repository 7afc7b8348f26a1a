"""Where the documented sensors keep their values, and how they leave the factory."""

from typing import Literal, NamedTuple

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


class Preset(NamedTuple):
    baud: int
    values: dict[Quantity, tuple[int, float]]  # the register, and the scale to dB, m/s or degrees
    address: int = 1
    function: int = 3
    stop_bits: int = 1


PRESETS: dict[PresetName, Preset] = {
    "taidacent": Preset(4800, {"level": (0, 0.1)}),
    "renke-rs-zs": Preset(4800, {"level": (0, 0.1)}),
    "sonbest-sm7901": Preset(9600, {"level": (0, 0.1)}),
    "wirenboard-msw": Preset(9600, {"level": (3, 0.01)}, function=4, stop_bits=2),
    "cwt-uwd": Preset(4800, {"level": (506, 0.1), "speed": (500, 0.01), "direction": (503, 1)}),
    "dfrobot-sen0657": Preset(4800, {"speed": (500, 0.1), "direction": (503, 1)}),
    "renke-rs-fsjt": Preset(4800, {"speed": (0, 0.1)}),
    "renke-rs-fxjt": Preset(4800, {"direction": (1, 1)}),
    "dfrobot-sen0483": Preset(9600, {"speed": (0, 0.1)}, address=2),
    "dfrobot-sen0482": Preset(9600, {"direction": (0, 0.1)}, address=2),
}

NO_PRESET = Preset(9600, {})
