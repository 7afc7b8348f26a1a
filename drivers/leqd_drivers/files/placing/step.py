"""Learn a log's step from all of its rows, and give each row its interval."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from leqd_drivers.errors import InputError
from leqd_drivers.files.table.cells import Floats
from leqd_drivers.files.table.values import DAY, MINUTE, SECOND

# This many equal gaps in a row mean that the meter was set to another step, not that rows were lost.
_STEADY_RUN = 30
_FEW = 10  # repeated stamps that prove nothing about a file


@dataclass(frozen=True)
class Step:
    usual: float  # the usual time between two different stamps
    reach: float  # a row lasts until the next if that is at most this far away, and otherwise for one step
    fixed: bool = False  # by the user
    rows_per_stamp: float = 1
    uneven: bool = False  # most rows are followed by a gap


@dataclass
class Spacing:
    """What the stamps of a whole file look like."""

    gaps: Counter[float] = field(default_factory=Counter)  # between neighbours in time
    rows: int = 0
    first: float = np.inf
    last: float = -np.inf
    backward: int = 0
    forward: int = 0
    shared: int = 0  # rows that have the stamp of the row above, and another value
    clashing: int = 0  # the same, once the rows are sorted
    last_gap: float = np.inf
    _last: tuple[Floats, Floats] = field(default_factory=lambda: (np.empty(0), np.empty(0)))

    def add(self, times: Floats, values: Floats) -> None:
        if len(values) and np.isnan(values.min()):
            times, values = times[~np.isnan(values)], values[~np.isnan(values)]
        if not len(times):
            return
        self.rows += len(times)
        if len(times) > 2 and (step := even_step(times)) is not None and step > 0:  # the usual case
            self._add(times[:1], values[:1])
            self.gaps[step] += len(times) - 1
            self.forward += len(times) - 1
            self.last, self.last_gap, self._last = max(self.last, times[-1]), step, (times[-1:], values[-1:])
        else:
            self._add(times, values)

    def _add(self, times: Floats, values: Floats) -> None:
        self.first, self.last = min(self.first, times.min()), max(self.last, times.max())
        times, values = np.concatenate((self._last[0], times)), np.concatenate((self._last[1], values))
        self._last = times[-1:], values[-1:]
        gaps = np.diff(times)
        self.last_gap = gaps[-1] if len(gaps) else self.last_gap
        backward, forward = int(np.count_nonzero(gaps < 0)), int(np.count_nonzero(gaps > 0))
        self.backward += backward
        self.forward += forward
        if backward + forward < len(gaps):
            self.shared += int(np.count_nonzero((gaps == 0) & (np.diff(values) != 0)))
        if backward:
            order = np.argsort(times, kind="stable")
            gaps, values = np.diff(times[order]), values[order]
        if not gaps.all():
            self.clashing += int(np.count_nonzero((gaps == 0) & (np.diff(values) != 0)))
        distinct, counts = np.unique(gaps, return_counts=True)
        self.gaps.update(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))

    @property
    def newest_first(self) -> bool:
        return self.backward > self.forward

    @property
    def is_unsorted(self) -> bool:
        return bool(self.backward and self.forward)

    def overlaps(self, later: "Spacing") -> bool:
        """Whether most of either log lies within the other. The later one starts no earlier."""
        shorter = min(self.last - self.first, later.last - later.first)
        return self.first == later.first or self.last - later.first > shorter / 2

    def ends_early(self, step: float) -> bool:
        """Whether the last gap, and no other, is much less than the step."""
        return 0 < self.last_gap < 0.9 * step and sum(count for gap, count in self.gaps.items() if gap % step) == 1

    def step(self, given: float | None, on_change: bool) -> Step:
        """`on_change`: a row is written only when the value changes."""
        spaced = sorted((gap, count) for gap, count in self.gaps.items() if gap) or [(given or DAY, 1)]
        gaps, counts = np.array(spaced).T
        step = _usual(gaps, counts)
        crowded = self.clashing >= max(_FEW, 0.3 * self.rows)
        if crowded and step in (SECOND, MINUTE) and self.shared > 0.9 * self.clashing:
            return Step(step, step, rows_per_stamp=step / given if given else self.rows / (counts.sum() + 1))
        if crowded:
            raise InputError(
                f"{self.clashing} of {self.rows} rows repeat the time of another row with a different value. "
                "If the file holds several meters, choose one with --where COLUMN=VALUE; if the clock went back, "
                "give the time zone; otherwise export the log with its full times."
            )
        if given:
            return Step(given, given, fixed=True)
        on_grid = counts[gaps % step == 0].sum() / counts.sum()
        near_grid = counts[abs(gaps / step - np.maximum(np.rint(gaps / step), 1)) <= 0.2].sum() / counts.sum()
        if on_change or (near_grid < 0.7 and counts.sum() >= _FEW):
            return Step(step, step * (10 if on_change else 3))
        uneven = bool(counts[gaps > 1.5 * step].sum() > counts.sum() / 2)
        return Step(step, step * (1.05 if on_grid > 0.9 else 1.5), uneven=uneven)


def even_step(values: Floats) -> float | None:
    """The difference from each value to the next, if it is always the same whole number."""
    step = float(values[min(1, len(values) - 1)]) - float(values[0])
    if step % 1 or values[-1] != values[0] + step * (len(values) - 1):  # the ends cost nothing to try
        return None
    return step if np.all(values[1:] - values[:-1] == step if step else values == values[0]) else None


def _usual(gaps: Floats, counts: Floats) -> float:
    """The commonest gap; or where the stamps jitter, the median, rounded."""
    if counts.max() >= counts.sum() / 4:
        return float(gaps[counts.argmax()])
    median = float(gaps[np.searchsorted(np.cumsum(counts), counts.sum() / 2)])
    rounded = float(f"{median:.2g}")
    return next((nice for nice in (round(median / MINUTE) * MINUTE, rounded) if abs(nice / median - 1) < 0.02), median)


def _runs(values: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of equal values starts, and its length."""
    starts = np.flatnonzero(np.concatenate(([len(values) > 0], values[1:] != values[:-1])))
    return starts, np.diff(starts, append=len(values))


def spread(times: Floats, step: Step) -> tuple[Floats, Floats]:
    """Starts and durations of rows that share stamps, because the file omits the seconds or their fraction."""
    starts, sizes = _runs(times)
    apart = np.diff(times[starts]) > step.usual
    opens, closes = np.append(True, apart), np.append(apart, True)
    # The first and last stamps of a measurement are only partly filled.
    usual = round(step.rows_per_stamp)
    inner = sizes[~(opens | closes)]
    slots = np.where(
        opens | closes, np.maximum(sizes, np.median(inner) if len(inner) else max(usual, sizes.max())), sizes
    )
    empty = np.where(opens & ~closes, slots - sizes, 0)
    place = np.arange(len(times)) - np.repeat(starts - empty, sizes)
    width = np.repeat(step.usual / slots, sizes)
    begin, end = np.rint(place * width), np.rint((place + 1) * width)
    return times + begin, end - begin


def mend_slips(times: Floats, values: Floats, step: float) -> Floats:
    """A clock read in whole seconds may give one twice and miss its neighbour. Move a row to the free second."""
    gaps = np.diff(times, prepend=np.nan, append=np.nan)
    twins = np.flatnonzero(gaps[1:-1] == 0)
    twins = twins[values[twins] != values[twins + 1]]
    if step != SECOND or not len(twins):
        return times
    times = times.copy()
    late = twins[gaps[twins + 2] == 2 * step]
    times[late + 1] += step
    early = twins[(gaps[twins] == 2 * step) & ~np.isin(twins, late) & ~np.isin(twins - 2, late)]
    times[early] -= step
    return times


def durations(times: Floats, step: Step, ending: bool) -> tuple[Floats, np.ndarray]:
    """How long each row lasts, for distinct sorted stamps, and the rows that are in a stretch with another step."""
    if ending:  # the same problem in a mirror
        lengths, other = durations(-times[::-1], step, ending=False)
        return lengths[::-1], len(times) - 1 - other
    gaps = np.empty(len(times))
    np.subtract(times[1:], times[:-1], out=gaps[:-1])
    gaps[-1] = np.inf
    odd = np.flatnonzero(gaps != step.usual)  # as a rule they are few, and the other rows last for their gaps
    ahead = gaps[odd]
    follows = np.append(False, np.diff(odd) == 1)
    firsts = np.flatnonzero(~follows | (ahead != np.roll(ahead, 1)))
    sizes = np.diff(firsts, append=len(odd))
    steady = np.repeat((sizes >= _STEADY_RUN) & (not step.fixed), sizes)
    closes = follows & np.roll(steady, 1) & ~steady  # the last row of such a stretch has its step too
    own = np.where(steady, ahead, np.where(closes, np.roll(ahead, 1), step.usual))
    gaps[odd] = np.where(ahead <= own * step.reach / step.usual, ahead, own)
    return gaps, odd[steady | closes]


def without_slack(times: Floats, lengths: Floats) -> Floats:
    """An end such as 22:14:59 or 22:14 names the last second or minute that belongs to the row."""
    for slack in (1, SECOND, MINUTE):
        inclusive = (lengths + slack) % (5 * slack) == 0
        if len(times) > 1 and np.mean((np.diff(times) - lengths[:-1] == slack) & inclusive[:-1]) > 0.5:
            return lengths + slack
    return lengths
