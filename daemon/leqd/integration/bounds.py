"""What input is believable, and the words for what is not."""

import math
from datetime import UTC, datetime
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from leqd_drivers.contract.readings import FASTEST_WIND
from leqd_drivers.contract.samples import Refusal, Samples, Wind

Level = Annotated[float, Meta(ge=0, le=200)]  # in a setting
PLAUSIBLE = 10.0, 160.0  # dB, unless the configuration says otherwise

SHORTEST = 0.001
ADMITTED, BAD_LEVEL, BAD_DURATION, TOO_OLD, FUTURE = range(5)


class Bounds(NamedTuple):
    """What is believable, in dB and seconds."""

    lowest: float
    highest: float
    earliest: float
    latest: float
    longest: float


def refusals(samples: Samples, outcomes: NDArray[np.uint8], bounds: Bounds) -> list[Refusal]:
    """One refusal for each cause among `outcomes`, with its first sample as the example."""
    found = []
    for outcome in (BAD_LEVEL, BAD_DURATION, TOO_OLD, FUTURE):
        if len(rows := np.flatnonzero(outcomes == outcome)):
            start, duration, level = (float(column[rows[0]]) for column in samples[:3])
            found.append(Refusal(*_explained(outcome, start, duration, level, bounds), len(rows)))
    return found


def wind_refusal(wind: Wind, bounds: Bounds) -> Refusal | None:
    if wind.speed is not None and not 0 <= wind.speed <= FASTEST_WIND:
        return Refusal("wind", f"{wind.speed:g} m/s is no wind speed; check the sensor and its unit")
    if wind.direction is not None and not 0 <= wind.direction <= 360:
        return Refusal("wind", f"{wind.direction:g}° is no wind direction; check the sensor and its scale")
    if not SHORTEST <= wind.duration <= max(bounds.longest, 86_400):
        outcome = BAD_DURATION
    elif not wind.start >= bounds.earliest:
        outcome = TOO_OLD
    elif not wind.start <= bounds.latest:
        outcome = FUTURE
    else:
        return None
    return Refusal(*_explained(outcome, wind.start, wind.duration, math.nan, bounds))


def _explained(outcome: int, start: float, duration: float, level: float, bounds: Bounds) -> tuple[str, str]:
    if outcome == BAD_LEVEL and level == 0:
        return "level", "a level of exactly 0 dB is taken to mean that the meter has no value; check the meter"
    if outcome == BAD_LEVEL:
        plausible = f"{bounds.lowest:g} to {bounds.highest:g} dB"
        return (
            "level",
            f"{level:g} dB is outside {plausible}; check the meter, or widen input.plausible in the configuration",
        )
    if outcome == BAD_DURATION:
        return (
            "duration",
            f"a duration of {duration:g} s is outside {SHORTEST:g} to {bounds.longest:g} s; check its unit",
        )
    if outcome == TOO_OLD:
        return "too-old", f"{_when(start)} is before {_when(bounds.earliest)}; check the device's clock"
    if start > 100 * bounds.latest:
        return "future", f"{start:.0f} is far in the future; Unix time must be in seconds, not milliseconds"
    if start < bounds.latest - 60:
        return "future", f"a sample of {duration:g} s from {_when(start)} ends in the future; check its duration's unit"
    return "future", f"{_when(start)} is in the future; check the device's clock and time zone, and this machine's"


def _when(seconds: float) -> str:
    try:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (ValueError, OverflowError, OSError):
        return f"the Unix time {seconds:g}"


def bad_extras(count: int) -> Refusal:
    explanation = (
        "a maximum, peak or band is no believable level, or lies over 10 dB below its LAeq, as only a band may; "
        "that value alone is left out. Check the meter, and which field or column holds what"
    )
    return Refusal("extras", explanation, count)
