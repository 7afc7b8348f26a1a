"""What a rule can judge. Each quantity is a statistic of some levels, and an adjustment shifts those beforehand."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.arrays import Floats, energies_of
from leqd.acoustics.levels import level_of
from leqd.integration.calendar import QUARTER, floor_quarter
from leqd.integration.events.history import seconds_in
from leqd.integration.events.records import EventTimeline
from leqd.integration.extras import levels_in
from leqd.integration.histogram import bins_of
from leqd.integration.rules.occurrences import Occurrence
from leqd.integration.rules.settings import PERCENTILES, Rule
from leqd.integration.sample import PER_DECIBEL
from leqd.integration.summary import Summary

# A quarter-hour's level, a bin of its histogram, an event's maximum, or a second's level.
READING = np.dtype([("start", "i8"), ("level", "f8"), ("time", "f8")])


class Readings(NamedTuple):
    rows: NDArray[np.void]  # of READING, in order of time
    covered: dict[int, int]  # the milliseconds of each quarter-hour for which the quantity is known


def readings_of(occurrence: Occurrence, kept: Mapping[int, Summary], timeline: EventTimeline) -> Readings:
    rule, quantity = occurrence.rule, occurrence.rule.quantity
    covered = {start: summary.measured for start, summary in kept.items()}
    if rule.needs_seconds:
        return Readings(_seconds(occurrence, kept, timeline), covered)
    rows: list[tuple[int, float, float]] = []
    if quantity == "events":
        rows += [
            (e.peak, e.maximum, 0) for e in timeline.counted_in(occurrence.extent) if floor_quarter(e.peak) in kept
        ]
        covered = {start: history.searched for start, history in timeline.histories.items() if start in kept}
    for start, summary in kept.items() if quantity != "events" else ():
        lowest, highest = summary.lowest / PER_DECIBEL, summary.highest / PER_DECIBEL
        if quantity in PERCENTILES:
            levels, times = bins_of(summary.histogram)
            rows += zip([start] * len(times), levels.clip(lowest, highest).tolist(), times.tolist(), strict=True)
        elif quantity in ("laeq", "lmax"):
            level = highest if quantity == "lmax" else level_of(summary.exposure / summary.seconds)
            rows.append((start, level, summary.measured))
        else:
            level, covered[start] = levels_in(summary.extras).get(quantity, (-math.inf, 0))
            if quantity == "lafmax" and covered[start] < summary.measured:
                level = max(level, highest)  # Choice: it can prove that a limit is exceeded, but is no coverage
            if level > -math.inf:
                rows.append((start, level, covered[start]))
    return Readings(np.array(rows, READING), covered)


def statistic(rule: Rule, levels: Floats, times: Floats, length: float) -> float:
    """Over `length` milliseconds, of which all beyond `times` is silent."""
    if rule.quantity == "events":
        return float(np.count_nonzero(levels.round(3) >= (rule.above or -math.inf)))
    if not len(levels):
        return -math.inf
    if rule.quantity in ("laeq", "lceq"):
        return level_of(float((energies_of(levels) * times).sum()) / length)
    if percent := PERCENTILES.get(rule.quantity):
        order = np.argsort(-levels)
        index = np.searchsorted(100 * np.cumsum(times[order]), percent * length, "right")
        return float(levels[order[index]]) if index < len(order) else -math.inf
    return float(levels.max())


def _seconds(occurrence: Occurrence, kept: Mapping[int, Summary], timeline: EventTimeline) -> NDArray[np.void]:
    """Where a quarter-hour has no history, its sound is spread evenly."""
    extent = occurrence.extent
    energies, times = seconds_in({start: h for start, h in timeline.histories.items() if start in kept}, extent)
    rows = np.zeros(len(times), READING)
    rows["start"], rows["time"] = np.arange(*extent, 1000), times
    for start in kept.keys() - timeline.histories.keys():
        seconds = slice((start - extent.start) // 1000, (start + QUARTER - extent.start) // 1000)
        energies[seconds] = kept[start].exposure / kept[start].seconds
        rows["time"][seconds] = 1000 * kept[start].measured / QUARTER
    np.log10(energies, out=rows["level"], where=energies > 0)
    rows["level"] *= 10
    return rows[energies > 0]
