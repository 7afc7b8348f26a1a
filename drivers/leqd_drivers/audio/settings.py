"""The keys of `driver: microphone`."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

LOWEST_RATE = 32_000  # Hz, below which audible sound is missing
HighLevel = Annotated[float, Meta(ge=40, le=200)]


class MicrophoneSettings(Struct, frozen=True, kw_only=True):
    device: Annotated[str, Meta(min_length=1, max_length=200)]  # ALSA's name for it
    channel: Annotated[int, Meta(ge=1, le=32)] = 1
    rate: Annotated[int, Meta(ge=LOWEST_RATE, le=384_000)] = 48_000
    full_scale: HighLevel | None = None
    mixer: dict[str, str] = {}  # the controls as they stood at the calibration
    sensitivity: Annotated[float, Meta(ge=-90, le=30)] | None = None  # dBFS at 94 dB, from a data sheet
    response: Path | None = None
    noise_floor: Annotated[float, Meta(ge=-20, le=100)] | None = None  # dB(A)
    max_level: HighLevel | None = None

    def __post_init__(self) -> None:
        if not self.device.isprintable():
            raise ValueError('`device` is the name of a sound card, like "hw:CARD=U18dB"')

    @property
    def calibrated(self) -> bool:
        return self.full_scale is not None
