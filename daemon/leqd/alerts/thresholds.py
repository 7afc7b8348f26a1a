"""Alerts about a sliding Leq or Lmax. They are computed from the samples, so a window of any length is exact."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.arrays import energies_of
from leqd.acoustics.levels import energy_of, level_of
from leqd.acoustics.verdict import verdict
from leqd.alerts.payload import Finding, duration, figure, uncalibrated
from leqd.alerts.sound import Sound
from leqd.alerts.state import AlertState
from leqd.config.alerts import Alerts, Threshold
from leqd.integration.calendar import Range
from leqd.integration.extras import Block
from leqd.integration.records import rounded
from leqd.integration.sample import UNCALIBRATED
from leqd.integration.site import Site
from leqd.integration.spans import laeq_u


class Headroom(NamedTuple):
    """What further samples may bring before a threshold can be crossed."""

    exposure: float = math.inf
    level: float = math.inf


def judge_thresholds(
    state: AlertState, sound: Sound, settings: Alerts, heard: list[Range]
) -> dict[tuple[str, ...], Headroom]:
    """Judge every window that ends within the time of newly heard samples. The headroom is by quantity."""
    terminal, headroom = sound.terminal, {threshold.inputs: Headroom() for threshold in settings.thresholds}
    if not (thresholds := [threshold for threshold in settings.thresholds if threshold.covers(terminal)]):
        return headroom
    now = sound.now
    longest = round(1000 * max(threshold.window for threshold in thresholds))
    extras = any(threshold.inputs != ("laeq",) for threshold in thresholds)
    for start, end in heard:
        samples = sound.samples(Range(start - longest, end), extras=extras)
        for threshold in thresholds:
            alert = state.alert(terminal, "threshold", threshold.label)
            windows = _Windows(threshold, terminal.site, samples)
            if alert.may_fire and (above := windows.first_above(Range(max(start, alert.told_to), end))):
                alert.fire(windows.finding(above, "above"))

    samples = sound.samples(Range(now - longest, now), extras=extras)
    for threshold in thresholds:
        alert = state.alert(terminal, "threshold", threshold.label)
        windows = _Windows(threshold, terminal.site, samples)
        if alert.firing and windows.level(now) <= threshold.limit - settings.hysteresis:
            alert.resolve(windows.finding(now, "back below"), told_to=sound.head.end)
        if alert.may_fire and threshold.holds_in(terminal.site.calendar.period_at(sound.head.end - 1)):
            left = windows.headroom(sound.head.end)
            headroom[threshold.inputs] = Headroom(*map(min, headroom[threshold.inputs], left))
    return headroom


class _Windows:
    """Sound outside the threshold's periods and weekdays counts as not measured."""

    def __init__(self, threshold: Threshold, site: Site, block: Block) -> None:
        self._threshold, self._site, self._window = threshold, site, round(threshold.window * 1000)
        levels, starts = block.levels_of(threshold.inputs), block.samples["start"]
        chosen = ~np.isnan(levels)
        if len(starts) and (threshold.periods or threshold.weekdays):
            for period in site.calendar.periods_in(Range(int(starts[0]), int(starts[-1]) + 1)):
                chosen[slice(*np.searchsorted(starts, period.range))] &= threshold.holds_in(period)
        self._levels, self._starts = levels[chosen], starts[chosen]
        self._ends = self._starts + block.samples["duration"][chosen]
        self._is_uncalibrated = bool((block.samples["flags"][chosen] & UNCALIBRATED).any())

    def first_above(self, ending: Range) -> int | None:
        """The end of the first window that is above the threshold."""
        threshold, judged = self._threshold, (self._ends > ending.start) & (self._ends <= ending.end)
        if not threshold.is_mean:
            above = self._ends[(self._levels > threshold.limit) & judged]
        else:
            ends = self._ends[judged]
            exposure = self._sums(ends, energies_of(self._levels))
            measured = self._sums(ends, np.ones(len(self._levels)))
            # With too little coverage, only what is certain: above the threshold even if the rest was silent.
            time = np.where(measured >= self._site.min_coverage * self._window, measured, self._window)
            above = ends[exposure > time * energy_of(threshold.limit) * (1 + 1e-6)]  # on the threshold is not above it
        return int(above[0]) if len(above) else None

    def level(self, end: int) -> float:
        """Of the time that was measured in a window, and −∞ if none was."""
        levels, times = self._inside(end)
        if not len(levels):
            return -math.inf
        if not self._threshold.is_mean:
            return float(levels.max())
        return level_of(float(np.average(energies_of(levels), weights=times)))

    def headroom(self, end: int) -> Headroom:
        if not self._threshold.is_mean:
            return Headroom(level=self._threshold.limit)
        levels, times = self._inside(end)
        allowed = self._window * energy_of(self._threshold.limit)
        return Headroom(exposure=(allowed - float(energies_of(levels) @ times)) / 1000)

    def finding(self, end: int, relation: str) -> Finding:
        threshold, site, level = self._threshold, self._site, self.level(end)
        fields = {
            "limit": threshold.limit,
            "threshold": threshold.label,
            "start": site.calendar.iso(end - self._window),
            "end": site.calendar.iso(end),
        }
        subject = f"the threshold of {threshold.limit:g} dB{f' ({threshold.name})' if threshold.name else ''}"
        if level == -math.inf:
            return Finding(f"no sound of the last {duration(threshold.window)} counts for {subject}.", fields)
        expanded = site.coverage_factor * laeq_u(site.uncalibrated_setup if self._is_uncalibrated else site.setup)
        fields |= {
            "level": rounded(level),
            "level_expanded": rounded(expanded),
            "verdict": verdict(level, expanded, threshold.limit),
            **uncalibrated(self._is_uncalibrated),
        }
        extent = f"the {duration(threshold.window)} to {site.calendar.local(end):%H:%M:%S}"
        return Finding(f"the {threshold.title} of {extent} is {figure(fields)}, {relation} {subject}.", fields)

    def _inside(self, end: int) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """A window's levels, and the time that each has in it."""
        start = end - self._window
        rows = slice(np.searchsorted(self._ends, start, "right"), np.searchsorted(self._starts, end))
        return self._levels[rows], np.minimum(self._ends[rows], end) - np.maximum(self._starts[rows], start)

    def _sums(self, ends: NDArray[np.int64], rates: NDArray[np.float64]) -> NDArray[np.float64]:
        """Σ milliseconds · rate over each window. `ends` are those of samples."""
        before = np.concatenate([[0.0], np.cumsum(rates * (self._ends - self._starts))])
        first = np.searchsorted(self._ends, ends - self._window, "right")
        cut_off = np.maximum(ends - self._window - self._starts[first], 0) * rates[first]
        sums: NDArray[np.float64] = before[np.searchsorted(self._ends, ends) + 1] - before[first] - cut_off
        return sums
