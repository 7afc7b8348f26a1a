"""One terminal's quarter-hours, as alerts, rules and the page read them. `closing` makes the records from them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from leqd.acoustics.budget import Budget
from leqd.acoustics.levels import energy_of, level_of
from leqd.acoustics.longterm import Sampled, Setup, Stretch, assess
from leqd.integration.calendar import QUARTER, Range
from leqd.integration.records import Amounts
from leqd.integration.site import Terminal
from leqd.integration.summary import Summary


class Quarter(NamedTuple):
    """What a quarter-hour holds of samples of one resolution. Few hold more than one."""

    start: int
    kept: Summary  # corrected, and without what is excluded
    excluded: int
    resolution: int


def within(quarters: Sequence[Quarter], extent: Range) -> list[Quarter]:
    """Those that count in a span. A sample longer than the span says nothing about it."""
    (start, end), longest = extent, extent.length // QUARTER
    return [quarter for quarter in quarters if start <= quarter.start < end and quarter.resolution <= longest]


def amounts_of(quarters: Sequence[Quarter]) -> Amounts:
    exposure, measured, excluded, uncalibrated = 0.0, 0, 0, 0
    for _, kept, left_out, _ in quarters:
        exposure += kept.exposure
        measured += kept.measured
        excluded += left_out
        uncalibrated += kept.uncalibrated
    return Amounts(exposure, measured, excluded, uncalibrated)


def laeq_u(setup: Setup) -> float:
    """The instrument's standard uncertainty of a level as measured (Mihajlov, equation 7)."""
    return math.hypot(setup.meter_u, setup.position_u, setup.placement_u)


class Blend:
    """The sound of some quarter-hours, by the setup that measured it."""

    def __init__(self, terminal: Terminal, quarters: Sequence[Quarter]) -> None:
        parts: dict[int, tuple[int, float]] = {}
        for start, kept, _, _ in quarters:
            if kept.measured:
                key = terminal.setup_key(start, uncalibrated=kept.uncalibrated > 0)
                time, exposure = parts.get(key, (0, 0.0))
                parts[key] = time + kept.measured, exposure + kept.exposure
        self._parts = [(terminal.setup(key), time, exposure) for key, (time, exposure) in sorted(parts.items())]

    def exposure_at(self, setup: Setup) -> float:
        """As a microphone in the position of `setup` would have had it."""
        moves = ((own.position_correction - setup.position_correction, exposure) for own, _, exposure in self._parts)
        return sum(energy_of(move) * exposure for move, exposure in moves)

    def budget(self, period: str) -> Budget | None:
        """Corrected, and with the instrument's terms. None if nothing was measured."""
        if not (measured := sum(time for _, time, _ in self._parts)):
            return None
        stretches = [Stretch(own, level_of(1000 * sound / time), time / measured) for own, time, sound in self._parts]
        sampled = Sampled(stretches[0].level, stretches=tuple(stretches))
        return assess({period: sampled}, {period: 1.0}, stretches[0].setup).budget
