"""Finds the events in a terminal's samples.

Invariant: what is found in a quarter-hour depends only on its samples and thresholds and on those of its two
neighbours. The detector has no memory, so the order in which samples arrive cannot show. An event across the end of a
quarter-hour is found as one part in each, so that either can later be excluded or corrected alone.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from leqd.acoustics.levels import DB_PER_NEPER, energy_of, level_of
from leqd.integration.calendar import QUARTER, Range, floor_quarter
from leqd.integration.events.settings import LONGEST_WHOLE
from leqd.integration.extras import COLUMN, EXTRAS_PER_DECIBEL, MISSING, Block
from leqd.integration.sample import OVERLOAD, PER_DECIBEL, UNCALIBRATED, sample_energies
from leqd_drivers.contract.extras import BROADBAND, QUANTITIES

_JITTER = 100  # milliseconds between two samples that are not yet missing time
_CENTRES = [name.partition(" ")[2] for name in QUANTITIES[len(BROADBAND) :]]


class Event(msgspec.Struct, frozen=True, array_like=True, gc=False, kw_only=True):
    """An event, or its part in one quarter-hour. The order of fields is part of the store's format."""

    start: int
    end: int
    measured: int
    exposure: float  # Σ seconds · 10^(L/10)
    peak: int  # the start of the first sample at `lmax`
    lmax: float
    lafmax: float | None
    bands: dict[str, float]
    overload: bool
    uncalibrated: int
    # These describe the whole event, also in a part.
    threshold: float
    t10: int
    long: bool
    incomplete: bool
    # Whether there is a part in the quarter-hour before, and in the one after.
    continued: bool = False
    continues: bool = False

    @property
    def maximum(self) -> float:
        """What the event is counted by. Choice: the meter's own maximum, where it sends one."""
        return max(self.lmax, self.lafmax or 0.0)

    def shifted(self, offset: float) -> "Event":
        return replace(
            self,
            exposure=self.exposure * energy_of(offset),
            lmax=self.lmax + offset,
            lafmax=self.lafmax and self.lafmax + offset,
            bands={centre: level + offset for centre, level in self.bands.items()},
            threshold=self.threshold + offset,
        )


class Criteria(NamedTuple):
    """What makes an event in one quarter-hour, in dB and seconds."""

    threshold: float
    gap: float
    shortest: float
    longest: float


def find_parts(block: Block, criteria: Mapping[int, Criteria], within: Range) -> Iterator[Event]:
    """The parts in the quarter-hours of `within`, from samples in order of time that reach a quarter-hour further.

    `criteria` are given for each quarter-hour that has samples.
    """
    if not len(block.samples):
        return
    series = _SampleColumns(block)
    for first, after in series.runs(criteria):
        run = Range(int(series.starts[first]), int(series.ends[after - 1]))
        first_criteria = criteria[floor_quarter(run.start)]
        if not run.overlaps(within):
            continue
        # Choice: an endless sound has no whole to wait for, so its parts are listed as they come.
        is_endless = run.length > LONGEST_WHOLE * 1000
        if not is_endless and run.length < round(first_criteria.shortest * 1000):
            continue
        is_long = is_endless or run.length > round(first_criteria.longest * 1000)
        cuts = np.searchsorted(series.starts, range(floor_quarter(run.start) + QUARTER, run.end, QUARTER)).tolist()
        for start, stop in pairwise([first, *cuts, after]):
            if within.start <= (quarter := floor_quarter(int(series.starts[start]))) < within.end:
                whole = slice(start, stop) if is_endless else slice(first, after)
                threshold = (criteria[quarter] if is_endless else first_criteria).threshold
                yield series.part(slice(start, stop), whole, threshold, is_long)


def whole_events(parts: Iterable[Event]) -> list[Event]:
    """Join parts that are given in order of time. One whose other part has gone is incomplete."""
    events: list[Event] = []
    for part in parts:
        last = events[-1] if events else None
        if last and last.continues and part.continued and part.start - last.end < QUARTER:
            events[-1] = _joined(last, part)
        else:
            events.append(part)
    return [replace(each, incomplete=True) if each.continued or each.continues else each for each in events]


def _joined(first: Event, second: Event) -> Event:
    measured = first.measured + second.measured

    def mean(centre: str) -> float:
        return level_of(sum(part.measured * energy_of(part.bands[centre]) for part in (first, second)) / measured)

    return replace(
        first if first.lmax >= second.lmax else second,
        start=first.start,
        end=second.end,
        measured=measured,
        exposure=first.exposure + second.exposure,
        lafmax=max(first.lafmax or 0.0, second.lafmax or 0.0) or None,
        bands={centre: mean(centre) for centre in first.bands if centre in second.bands},
        overload=first.overload or second.overload,
        uncalibrated=first.uncalibrated + second.uncalibrated,
        continued=first.continued,
        continues=second.continues,
    )


class _SampleColumns:
    """Samples as columns."""

    def __init__(self, block: Block) -> None:
        samples, self._extras = block
        self.starts = np.ascontiguousarray(samples["start"])
        self.ends = self.starts + samples["duration"]
        self._times, self._levels, self._flags = samples["duration"], samples["level"], samples["flags"]
        self._exposures = sample_energies(samples) * self._times / 1000
        # Whether time is missing before each sample, and after the last.
        self._missing = np.concatenate([[True], self.starts[1:] - self.ends[:-1] > _JITTER, [True]])

    def runs(self, criteria: Mapping[int, Criteria]) -> Iterable[tuple[int, int]]:
        """From the first sample above the threshold to the last, across short dips, as ranges of indices."""
        quarters = sorted(criteria)
        which = np.searchsorted(quarters, self.starts, "right") - 1
        thresholds = np.array([round(criteria[quarter].threshold * PER_DECIBEL) for quarter in quarters])
        gaps = np.array([round(criteria[quarter].gap * 1000) for quarter in quarters])
        if not len(above := np.flatnonzero(self._levels > thresholds[which])):
            return []
        earlier, later = above[:-1], above[1:]
        has_dip = (later > earlier + 1) | self._missing[later]
        parted = has_dip & (self.starts[later] - self.ends[earlier] >= gaps[which[earlier]])
        firsts, lasts = np.append(above[0], later[parted]), np.append(earlier[parted], above[-1])
        return zip(firsts.tolist(), (lasts + 1).tolist(), strict=True)

    def part(self, rows: slice, whole: slice, threshold: float, is_long: bool) -> Event:
        peak = rows.start + int(self._levels[rows].argmax())
        levels = self._levels[whole]
        near_top = whole.start + np.flatnonzero(levels >= levels.max() - 10 * PER_DECIBEL)
        return Event(
            start=int(self.starts[rows.start]),
            end=int(self.ends[rows.stop - 1]),
            measured=int(self._times[rows].sum()),
            exposure=float(self._exposures[rows].sum()),
            peak=int(self.starts[peak]),
            lmax=int(self._levels[peak]) / PER_DECIBEL,
            lafmax=self._lafmax(rows),
            bands=self._bands(rows),
            overload=bool((self._flags[rows] & OVERLOAD).any()),
            uncalibrated=int(self._times[rows][self._flags[rows] & UNCALIBRATED > 0].sum()),
            threshold=threshold,
            t10=int(self.ends[near_top[-1]] - self.starts[near_top[0]]),
            long=is_long,
            incomplete=bool(self._missing[whole.start : whole.stop + 1].any()),
            continued=rows.start > whole.start,
            continues=rows.stop < whole.stop,
        )

    def _lafmax(self, rows: slice) -> float | None:
        highest = MISSING if self._extras is None else int(self._extras[rows, COLUMN["lafmax"]].max())
        return None if highest == MISSING else highest / EXTRAS_PER_DECIBEL

    def _bands(self, rows: slice) -> dict[str, float]:
        """The Leq of each band that all the rows have."""
        if self._extras is None:
            return {}
        levels, times = self._extras[rows, len(BROADBAND) :], self._times[rows]
        columns = np.flatnonzero(levels.min(axis=0) != MISSING)
        energies = np.exp(levels[:, columns] * (1 / DB_PER_NEPER / EXTRAS_PER_DECIBEL))
        means = DB_PER_NEPER * np.log(np.einsum("i,ij->j", times / times.sum(), energies))
        return {_CENTRES[column]: level for column, level in zip(columns, means.round(3).tolist(), strict=True)}
