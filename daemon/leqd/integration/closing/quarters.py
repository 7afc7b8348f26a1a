"""The quarter-hours of a cohort as one table, and the spans that its rows add up to."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.arrays import Floats
from leqd.integration.calendar import QUARTER, Range
from leqd.integration.closing.cohort import Cohort, Ints
from leqd.integration.closing.columns import Totals
from leqd.integration.closing.summaries import Summaries
from leqd.integration.histogram import percentiles
from leqd.integration.sample import FLAT, is_flat
from leqd.integration.spans import Quarter
from leqd.integration.summary import Encoded, encode

# Choice: the level is stuck once this many samples, over this long, are flat. Half as many do if they differ by
# no more than a display's last digit, so that a quarter-hour of a slow sensor's samples can tell by itself.
STUCK_SAMPLES, STUCK_TIME, _LAST_DIGIT = 10, 300_000, 100
_NONE = np.zeros(0, np.int64), np.zeros(0, np.int64), Encoded()


class Quarters:
    """A row for each Quarter. A terminal's rows stand together, in the order of `kept_quarters`."""

    def __init__(
        self,
        cohort: Cohort,
        quarters: Mapping[int, Sequence[Quarter]],
        as_stored: tuple[Ints, Ints, Encoded] = _NONE,
    ) -> None:
        """`quarters` are by owner. Those that count as they are stored are cheaper as owners, starts and summaries."""
        owners, starts, encoded = as_stored
        self.cohort = cohort
        self.kept = kept = Summaries(encoded.plus([encode(each.kept) for own in quarters.values() for each in own]))
        columns = np.array([owners, starts, np.zeros_like(starts), kept["resolution"][: len(starts)]])
        rows = [(owner, q.start, q.excluded, q.resolution) for owner, own in quarters.items() for q in own]
        columns = np.hstack([columns, np.array(rows, np.int64).reshape(-1, 4).T])
        self.owner, self.start, self.excluded, self.resolution = columns
        self.end = self.start + QUARTER
        self.exposure, self.measured, self.uncalibrated = kept.exposure, kept["measured"], kept["uncalibrated"]
        self.lowest, self.highest = kept["lowest"], kept["highest"]
        self.site = cohort.site_of(self.owner, self.start)
        self.key = cohort.key_of(self.site, self.uncalibrated)
        self.setup = cohort.setup_of(self.owner, self.key)

    @cached_property
    def period(self) -> Ints:
        """The starts and the ends of the periods in which the rows lie."""
        return self._lying_in(lambda start: self.cohort.calendar.period_at(start).range)

    @cached_property
    def hour(self) -> Ints:
        return self._lying_in(self.cohort.calendar.hour_at)

    def resolving(self, extents: Ints) -> NDArray[np.bool_]:
        """As `spans.within`."""
        return np.asarray(self.resolution * QUARTER <= extents[1] - extents[0])

    @cached_property
    def flagged(self) -> dict[str, Ints]:
        """The milliseconds of each row."""
        return {name: self.kept[name] for name in ("overload", "under_range", "estimated")} | {"stuck": self._stuck()}

    def _stuck(self) -> Ints:
        """A row is, if it is flat together with as many before it in its period as it takes to tell."""
        stuck = np.zeros_like(self.measured)
        last = np.flatnonzero((self.measured > 0) & (self.highest - self.lowest <= FLAT))
        if not len(last):
            return stuck
        counts, follows = self.kept["count"], np.zeros(len(stuck), bool)
        follows[1:] = (np.diff(self.owner) == 0) & (np.diff(self.period[0]) == 0) & (np.diff(self.start) <= QUARTER)
        first, count, measured = last, counts[last], self.measured[last]
        lowest, highest = self.lowest[last], self.highest[last]
        while len(last):
            spread = highest - lowest
            needed = np.where(spread <= _LAST_DIGIT, STUCK_SAMPLES // 2, STUCK_SAMPLES)
            tells = (spread <= FLAT) & (count >= needed) & (measured >= STUCK_TIME)
            flat = last[tells][[*map(is_flat, spread[tells].tolist(), (measured[tells] // count[tells]).tolist())]]
            stuck[flat] = self.measured[flat]
            more = ~tells & (spread <= FLAT) & follows[first] & (self.measured[first - 1] > 0)
            last, first = last[more], first[more] - 1
            count, measured = count[more] + counts[first], measured[more] + self.measured[first]
            lowest, highest = (
                np.minimum(lowest[more], self.lowest[first]),
                np.maximum(highest[more], self.highest[first]),
            )
        return stuck

    def _lying_in(self, extent_at: Callable[[int], Range]) -> Ints:
        extents, starts = [Range(0, 0)], np.sort(self.start)
        while (index := starts.searchsorted(extents[-1].end)) < len(starts):
            extents.append(extent_at(int(starts[index])))
        edges = np.array(extents).T
        return np.asarray(edges[:, edges[1].searchsorted(self.start, "right")])


class Spans:
    """The chosen rows of a table, gathered by their terminal and by the extent in which they lie."""

    def __init__(self, quarters: Quarters, chosen: NDArray[np.bool_], extents: Ints) -> None:
        self.quarters, self.rows = quarters, np.flatnonzero(chosen)
        owner, start = quarters.owner[self.rows], extents[0, self.rows]
        opens = np.ones(len(owner), bool)
        opens[1:] = (owner[1:] != owner[:-1]) | (start[1:] != start[:-1])
        self._firsts = np.flatnonzero(opens)
        self.index = opens.cumsum() - 1  # of each chosen row's span
        self.first = self.rows[self._firsts]  # each span's first row
        self.owner, (self.start, self.end) = quarters.owner[self.first], extents[:, self.first]

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def site(self) -> Ints:
        return self.quarters.cohort.site_of(self.owner, self.start)

    @cached_property
    def totals(self) -> Totals:
        table = self.quarters
        amounts = table.exposure, table.measured, table.excluded, table.uncalibrated
        return Totals(self.owner, self.start, self.end, *map(self.merged, amounts))

    @cached_property
    def is_valid(self) -> NDArray[np.bool_]:
        return self.quarters.cohort.is_valid(self.site, self.totals.measured, self.end - self.start)

    def merged(self, column: NDArray[Any], by: np.ufunc = np.add) -> NDArray[Any]:
        """A column of the table, for each span."""
        return np.asarray(by.reduceat(column[self.rows], self._firsts))

    def so_far(self, values: NDArray[Any]) -> Floats:
        """For each chosen row, the sum of their `values` up to it in its span."""
        place = np.arange(len(self.rows)) - self._firsts[self.index]
        # Each span has a line of its own, since a quiet one would drown in the sum of the loud ones before it.
        lines = np.zeros((len(self), place.max(initial=0) + 1, *values.shape[1:]))
        lines[self.index, place] = values
        return np.asarray(lines.cumsum(axis=1)[self.index, place])

    def percentiles(self, lowest: Ints, highest: Ints) -> Ints:
        """A row of L10, L50 and L90 for each span, given its extremes."""
        kept, after = self.quarters.kept, np.append(self._firsts[1:], len(self.rows))
        spans = self._firsts, after, lowest, highest, self.totals.measured
        return percentiles(kept.packed, kept.places("histogram").take(self.rows, axis=1), spans)

    def extras(self) -> list[bytes]:
        """The sums of each span's maxima, peaks and bands."""
        kept = self.quarters.kept
        if not kept["extras"].any():
            return [b""] * len(self)
        parts = [kept.packed.data[start:end] for start, end in kept.places("extras").T[self.rows].tolist()]
        return [b"".join(parts[first:after]) for first, after in pairwise([*self._firsts.tolist(), len(parts)])]

    def by_setup(self) -> tuple[Ints, Floats, Floats]:
        """The keys of the setups that occur, and by span and key, the share of the time and the energy."""
        table, keys = self.quarters, np.flatnonzero(np.bincount(self.quarters.key))
        is_own = table.key[:, None] == keys
        measured, exposure = (self.merged(each[:, None] * is_own) for each in (table.measured, table.exposure))
        return keys, measured / self.totals.measured[:, None], exposure * 1000 / measured
