"""What is kept of the order of a quarter-hour's samples, for as long as its summary is: its events and its seconds.

A history is made from the samples as they count, and notes their time and exposure. Once the samples have gone, a
summary with the same time and another exposure can only have been corrected, and the history follows by that factor.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

import msgspec
import numpy as np
from msgspec.structs import replace

from leqd.acoustics.levels import level_of
from leqd.integration.calendar import QUARTER, Range, ceil_quarter, floor_quarter
from leqd.integration.events.detector import Criteria, Event, find_parts
from leqd.integration.events.seconds import PER_QUARTER, Seconds, pack_seconds, seconds_of, unpack_seconds
from leqd.integration.extras import Block
from leqd.integration.sample import SampleArray, sample_energies
from leqd.integration.site import Terminal
from leqd.integration.spans import Quarter
from leqd.integration.summary import Summary, merged

LOOK_BACK = 2 * QUARTER  # for the background
_LEAST_BACKGROUND = 300_000
_COARSEST = 2100  # Choice: samples of more milliseconds are too blunt to show an event


class QuarterHistory(msgspec.Struct, frozen=True, array_like=True, kw_only=True):
    """The order of fields is part of the store's format."""

    measured: int
    exposure: float
    seconds: bytes
    # Of the samples in which events were looked for.
    searched: int = 0
    searched_exposure: float = 0.0
    threshold: float = 0.0
    parts: list[Event] = []

    def is_of(self, kept: Summary) -> bool:
        return self.measured == kept.measured and abs(self.exposure / kept.exposure - 1) < 1e-9

    def at(self, exposure: float) -> "QuarterHistory":
        if not (offset := round(level_of(factor := exposure / self.exposure), 3)):
            return self
        return replace(
            self,
            exposure=exposure,
            searched_exposure=self.searched_exposure * factor,
            threshold=self.threshold + offset,
            parts=[part.shifted(offset) for part in self.parts],
        )

    def without_events(self) -> "QuarterHistory":
        return QuarterHistory(measured=self.measured, exposure=self.exposure, seconds=self.seconds)


def reach_of(changed: Range) -> Range:
    """A change reaches the events that run into it, and through the background those of the time after it."""
    return Range(floor_quarter(changed.start) - QUARTER, ceil_quarter(changed.end) + LOOK_BACK + QUARTER)


def summaries_of(quarters: Iterable[Quarter]) -> dict[int, Summary]:
    """By the start of each quarter-hour in which something counts."""
    counting = (quarter for quarter in quarters if quarter.kept.measured)
    return {start: merged([q.kept for q in group]) for start, group in groupby(counting, lambda q: q.start)}


def criteria_of(terminal: Terminal, kept: Mapping[int, Summary], within: Range) -> dict[int, Criteria]:
    """For each quarter-hour that is to be searched. `kept` starts `LOOK_BACK` before `within`."""
    criteria = {}
    for start, own in kept.items():
        site = terminal.site_of(start)
        if within.start <= start < within.end and (events := site.event_settings) and is_fine(own, _COARSEST):
            if (threshold := events.threshold) is None:
                past = [kept[at] for at in range(start - LOOK_BACK, start, QUARTER) if at in kept]
                if sum(each.measured for each in past) < _LEAST_BACKGROUND:
                    past.append(own)
                threshold = round(max(merged(past).percentile_levels()[2] + events.margin, events.floor), 3)
            criteria[start] = Criteria(threshold, events.gap, events.shortest_for(site.source.kind), events.longest)
    return criteria


def is_fine(kept: Summary, longest: int) -> bool:
    """Whether its samples are on average no longer than so many milliseconds."""
    return kept.measured <= longest * max(kept.count, 1)


def searchable(block: Block, criteria: Mapping[int, Criteria]) -> Block:
    quarters = block.samples["start"] // QUARTER * QUARTER
    chosen = np.isin(quarters, list(criteria)) & (block.samples["duration"] <= _COARSEST)
    chosen &= block.samples["resolution"] <= 1  # a daily row is no finer for filling a short gap
    return block if chosen.all() else block.rows(chosen)


def histories_of(block: Block, criteria: Mapping[int, Criteria], within: Range) -> dict[int, QuarterHistory]:
    """Of each quarter-hour in `within` that has samples. `block` and `criteria` reach a quarter-hour further."""
    searched = searchable(block, criteria)
    parts = defaultdict(list)
    for part in find_parts(searched, criteria, within):
        parts[floor_quarter(part.start)].append(part)
    histories, fine = {}, _by_quarter(searched.samples)
    for start, samples in _by_quarter(block.samples).items():
        if within.start <= start < within.end:
            (measured, exposure), (time, searched_exposure) = _amounts(samples), _amounts(fine.get(start, samples[:0]))
            histories[start] = QuarterHistory(
                measured=measured,
                exposure=exposure,
                seconds=pack_seconds(seconds_of(samples, start)),
                searched=time,
                searched_exposure=searched_exposure,
                threshold=criteria[start].threshold if time else 0.0,
                parts=parts[start],
            )
    return histories


def mended(
    old: QuarterHistory, fresh: QuarterHistory | None, expired: Sequence[Range], kept: Summary
) -> QuarterHistory | None:
    """For a quarter-hour that has gained or lost an import since some of its samples expired.

    `old` gives the time that is `expired`, and `fresh` is of the rest. None if `old` never knew that time.
    """
    energies = unpack_seconds(old.seconds, old.exposure).energies
    edges = floor_quarter(expired[0].start) + 1000 * np.arange(PER_QUARTER + 1)
    times = np.sum([np.diff(edges.clip(*each)) for each in expired], axis=0) * (energies > 0)
    measured, exposures = int(times.sum()), energies * times / 1000
    fresh = fresh or QuarterHistory(measured=0, exposure=0.0, seconds=b"")
    if measured + fresh.measured != kept.measured or (exposure := kept.exposure - fresh.exposure) <= 0:
        return None
    offset = round(level_of(factor := exposure / exposures.sum()), 3)
    offset *= abs(offset) > 0.01  # less is the rounding of the seconds
    exposures *= factor
    if fresh.measured:
        added = unpack_seconds(fresh.seconds, fresh.exposure)
        exposures, times = exposures + added.energies * added.times / 1000, times + added.times
    parts = [p.shifted(offset) for p in old.parts if any(r.start <= p.start and p.end <= r.end for r in expired)]
    was_searched = old.searched == old.measured
    return QuarterHistory(
        measured=kept.measured,
        exposure=kept.exposure,
        seconds=pack_seconds(Seconds(1000 * exposures / np.maximum(times, 1), times)),
        searched=fresh.searched + measured * was_searched,
        searched_exposure=fresh.searched_exposure + exposure * was_searched,
        threshold=max(fresh.threshold, old.threshold + offset),
        parts=sorted([*fresh.parts, *parts * was_searched], key=lambda part: part.start),
    )


def seconds_in(histories: Mapping[int, QuarterHistory], extent: Range) -> Seconds:
    """Of whole quarter-hours. One without a history counts as not measured."""
    shape = extent.length // QUARTER, PER_QUARTER
    energies, times = np.zeros(shape), np.zeros(shape, np.int64)
    for row, start in enumerate(range(extent.start, extent.end, QUARTER)):
        if history := histories.get(start):
            energies[row], times[row] = unpack_seconds(history.seconds, history.exposure)
    return Seconds(energies.ravel(), times.ravel())


def measured_by_quarter(block: Block) -> dict[int, int]:
    return {start: int(samples["duration"].sum()) for start, samples in _by_quarter(block.samples).items()}


def _by_quarter(samples: SampleArray) -> dict[int, SampleArray]:
    quarters = samples["start"] // QUARTER
    pieces = np.split(samples, np.flatnonzero(np.diff(quarters)) + 1)
    return {floor_quarter(int(piece["start"][0])): piece for piece in pieces if len(piece)}


def _amounts(samples: SampleArray) -> tuple[int, float]:
    return int(samples["duration"].sum()), float((sample_energies(samples) * samples["duration"]).sum()) / 1000
