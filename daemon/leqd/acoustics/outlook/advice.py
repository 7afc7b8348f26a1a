"""What a user can act on: how long to go on measuring, which days carry the year, and how to narrow the interval."""

import datetime
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from leqd.acoustics.levels import energy_of, level_of
from leqd.acoustics.outlook.days import Floats, Year
from leqd.acoustics.outlook.evidence import Evidence
from leqd.acoustics.outlook.model import Model, compress, expand
from leqd.acoustics.windows import SourceKind

# Fifteen equally likely futures, each as its way from the best offset to the low end (-1) or the high end (1).
_FUTURES = np.array([NormalDist().inv_cdf((one + 0.5) / 15) / 1.96 for one in range(15)])
_PROBABLY = 0.8

# "A few days" are at most so many, and at most a fifth of those measured.
_MAX_LOUD_DAYS = 10
_LOUD_OVER_MEDIAN = 6.0  # dB, each
_MIN_LOUD_SHARE = 0.03  # of the measured energy, each
_MIN_LOUD_EFFECT = 1.0  # dB on the measured level, together

_EARLIER_YEAR = "An earlier year of measurements at the same place narrows it most."


class LoudDays(NamedTuple):
    """The few dates that carry the measured level, in the calendar's order."""

    dates: tuple[datetime.date, ...]
    share: float  # of the measured energy
    level_without: float  # of all the other measured days


def days_to_settle(
    evidence: Evidence, model: Model, source: SourceKind | None, limit: float, margin: float
) -> int | None:
    """The fewest whole weeks more, in days, after which four futures in five have the limit outside the interval.

    The days follow the last measured date, and stop at the year's end. None if even that is too few.
    """
    unknown = evidence.unknown
    left = len(unknown) - 1 - int(np.flatnonzero(unknown < 1 - 1e-9)[-1])
    if not left:
        return None
    more = np.minimum(np.arange(0, left + 7, 7), left)
    shares = np.maximum(evidence.share - more / len(unknown), 0)
    ends = model.offsets(source, evidence.features, shares)
    # More days also bring more surprises, which take back what the later stage would gain.
    ends[0], ends[2] = np.minimum.accumulate(ends[0]), np.maximum.accumulate(ends[2])
    coming = expand(np.interp(_FUTURES, (-1, 0, 1), compress(ends[:, 0])))
    known = evidence.known + evidence.typical * np.outer(10 ** (coming / 10), more / len(unknown))
    low, _, high = known + (evidence.typical * shares * 10 ** (ends / 10))[:, None]
    settled = (high <= energy_of(limit - margin)) | (low > energy_of(limit + margin))
    enough = more[settled.sum(axis=0) >= _PROBABLY * len(_FUTURES)]
    return int(enough[0]) if len(enough) else None


def loud_days(year: Year, weights: Floats) -> LoudDays | None:
    """None where no few days stand out, or where leaving them out would change little."""
    parts = weights / np.maximum(year.counts, 1) @ year.energies  # they add up to the measured level's energy
    ordered, total = np.sort(parts[parts > 0]), float(parts.sum())
    median = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
    if ordered[-1] < (least := max(median * energy_of(_LOUD_OVER_MEDIAN), total * _MIN_LOUD_SHARE)):
        return None
    loudest = np.argsort(-parts, kind="stable")[: min(_MAX_LOUD_DAYS, year.counts[weights > 0].min() // 5)]
    loud = np.sort(loudest[parts[loudest] >= least])
    counts = year.counts - (~year.gaps[:, loud]).sum(axis=1)
    without = level_of(weights / np.maximum(counts, 1) @ np.delete(year.energies, loud, axis=1).sum(axis=1))
    if level_of(total) - without < _MIN_LOUD_EFFECT:
        return None
    return LoudDays(tuple(map(year.date, loud.tolist())), float(parts[loud].sum()) / total, without)


def how_to_narrow(source: SourceKind | None) -> str:
    """Why a site has the cautious interval, and what would help."""
    if source is None:
        return (
            "The interval is a cautious one, because the kind of source was not declared. Where road traffic is the "
            "main source, declaring that narrows it: set `source: {kind: road}`, or give `leqd analyse` the option "
            "`--source road`. Declare `leisure` for nightlife or festivals, and `aircraft` near an airport; both may "
            f"widen it. {_EARLIER_YEAR}"
        )
    return f"The interval is a cautious one, because leqd has no data on {source} noise to fit it to. {_EARLIER_YEAR}"
