"""Vaisala WXT520 and WXT530 in their ASCII protocol, after the WXT530 user guide.

    0R1,Dn=236D,Dm=283D,Dx=031D,Sn=0.0M,Sm=1.0M,Sx=2.2M

The owner chooses the items, so they are found by name. `#` in place of a unit marks a value as invalid. A small `r`
announces three characters of CRC at the end.
"""

import re
from collections.abc import Iterator
from typing import Literal

from leqd_drivers.contract.driver import Interval, SerialDriver
from leqd_drivers.contract.readings import GARBLED, METRES_PER_SECOND, Output, WindReading
from leqd_drivers.contract.samples import Refusal
from leqd_drivers.links.connection import Baud
from leqd_drivers.links.port import Port

_ITEM = re.compile(r"([A-Z][a-z])=(-?\d+(?:\.\d+)?)([A-Za-z#])")


def crc(text: str) -> str:
    """CRC-16 with the reflected polynomial A001, starting at 0, as three printable characters."""
    value = 0
    for byte in text.encode():
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return "".join(chr(0x40 | value >> shift & 0x3F) for shift in (12, 6, 0))


def decode(line: str, address: str) -> Output | None:
    """None for a message that is not this station's wind."""
    if not re.match(f"{address}[Rr][01],", line):
        return None
    if line[1] == "r":
        line, check = line[:-3], line[-3:]
        if crc(line) != check:
            return GARBLED
    items = line.split(",")[1:]
    if not line.isascii() or any(item.count("=") > 1 for item in items):  # damaged, or two messages run together
        return GARBLED
    values = {item[1]: (float(item[2]), item[3]) for item in map(_ITEM.fullmatch, items) if item}
    if "Sm" not in values:
        return Refusal("no_value", "the station's message lacks the mean speed; enable Sm and Dm in its settings")
    speed, unit = values["Sm"]
    direction, degrees = values.get("Dm", (0.0, "#"))
    rain, rain_unit = values.get("Ri", (0.0, "#"))
    raining = rain > 0 and rain_unit != "#"
    if unit not in METRES_PER_SECOND:
        return WindReading(None, None, raining)
    return WindReading(speed * METRES_PER_SECOND[unit], direction if degrees == "D" else None, raining)


class Wxt(SerialDriver, frozen=True, kw_only=True):
    kind = "wind"
    when_silent = "check the station's power and cable, `baud`, `address`, and that its protocol is ASCII"

    baud: Baud = 19200
    interval: Interval = 1.0
    address: str = "0"
    message: Literal["R0", "R1"] = "R1"  # wind alone, or R0 for the combined message, which can hold rain

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch("[0-9A-Za-z]", self.address):
            raise ValueError("`address` must be one digit or letter, such as 0")

    def read(self, port: Port) -> Iterator[Output]:
        for line in port.lines(f"{self.address}{self.message}\r\n".encode()):
            if output := decode(line, self.address):
                yield output
