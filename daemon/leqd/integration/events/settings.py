"""A terminal's `events` key. Levels are in dB as measured, and times in seconds."""

from typing import Annotated

from msgspec import Meta, Struct, field

from leqd.integration.bounds import Level

LONGEST_WHOLE = 600  # with the longest gap, this keeps an event within reach of the neighbouring quarter-hours


class Events(Struct, frozen=True, kw_only=True):
    threshold: Level | None = None  # None: it follows the background
    margin: Annotated[float, Meta(ge=0, le=60)] = 10.0
    floor: Level = 0.0
    gap: Annotated[float, Meta(ge=0, le=60)] = 5.0
    shortest: Annotated[float, Meta(ge=0, le=LONGEST_WHOLE)] | None = field(default=None, name="min")
    longest: Annotated[float, Meta(gt=0, le=LONGEST_WHOLE)] = field(default=120.0, name="max")

    def __post_init__(self) -> None:
        if self.threshold is not None and (self.margin != 10 or self.floor):
            raise ValueError("`margin` and `floor` are for a threshold that follows the background; drop `threshold`")
        if (self.shortest or 0) > self.longest:
            raise ValueError(f"no event can last `min` and yet no more than `max`, which is {self.longest:g} s")

    def shortest_for(self, source: str | None) -> float:
        """Choice: a car passes in a second or two, but a plane or a train does not."""
        usual = 5.0 if source in ("aircraft", "rail") else 1.0
        return min(usual, self.longest) if self.shortest is None else self.shortest
