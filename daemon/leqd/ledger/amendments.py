"""Exclusions and corrections: making them, and a terminal's sound as it counts with them.

What was measured is never altered. Whatever is read through here has its corrections and dated calibration applied, and
lacks the time that a user or the weather excludes.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import groupby
from operator import attrgetter

import numpy as np

from leqd.integration.calendar import QUARTER, Range, floor_quarter
from leqd.integration.closing.cohort import Cohort
from leqd.integration.closing.quarters import Quarters
from leqd.integration.extras import NOTHING, Block
from leqd.integration.quarter import Part, Provenance, by_quarter, integrate, taken_ranges
from leqd.integration.site import Terminal
from leqd.integration.spans import Quarter
from leqd.integration.summary import Summary, merged
from leqd.integration.weather import Weather, is_unfit
from leqd.ledger.ingest import by_provenance, mark_changed, thousandths
from leqd.store import amendments, retention, sound, terminals, wind
from leqd.store.amendments import Kind
from leqd.store.database import Database
from leqd_drivers.errors import InputError


def exclude(db: Database, terminal: Terminal, extent: Range, reason: str, now: int) -> int:
    return _amend(db, terminal, extent, reason, now, None)


def correct(db: Database, terminal: Terminal, extent: Range, offset: float, reason: str, now: int) -> int:
    return _amend(db, terminal, extent, reason, now, thousandths(offset))


def _amend(db: Database, terminal: Terminal, extent: Range, reason: str, now: int, offset: int | None) -> int:
    with db.transaction():
        mark_changed(db, terminals.numbered(db, terminal.number), extent, live=False)
        return amendments.add(db, terminal.number, extent, reason, now, offset)


def withdraw(db: Database, number: int, now: int, kind: Kind = "exclusion") -> None:
    with db.transaction():
        found = next((each for each in amendments.on_record(db, kind) if each.number == number), None)
        if found is None or found.withdrawn:
            command = "exclude" if kind == "exclusion" else "correct"
            raise InputError(f"there is no {kind} {number} in force; `leqd {command} CONFIG` lists them")
        mark_changed(db, terminals.numbered(db, found.terminal), found.range, live=False)
        amendments.withdraw(db, kind, number, now)
        retention.unpin_blocks(db, found.terminal, now)


def is_exact(db: Database, terminal: Terminal, extent: Range) -> bool:
    """Whether the raw samples are there for the quarter-hours that a range cuts through."""
    cut = [Range(floor_quarter(edge), floor_quarter(edge) + QUARTER) for edge in extent if edge % QUARTER]
    return all(_whole_raw(db, terminal, each, sound.parts(db, terminal.number, each)) is not None for each in cut)


def weather_at(db: Database, terminal: Terminal, within: Range) -> dict[int, Weather]:
    """Each quarter-hour's, from the wind source that the terminal had then."""
    return {
        quarter: weather
        for source in {site.wind for site in terminal.sites if site.wind is not None}
        for quarter, weather in wind.weather(db, source, within).items()
        if terminal.site_of(quarter).wind == source
    }


def kept_quarters(db: Database, terminal: Terminal, within: Range, unstored: Block = NOTHING) -> list[Quarter]:
    """In order of time, and within a quarter-hour from the coarsest resolution to the finest."""
    (_, starts, encoded), others = _as_stored(db, [terminal], within)
    summaries = zip(starts.tolist(), encoded.decoded(), strict=True)
    quarters = [Quarter(at, kept, 0, kept.resolution) for at, kept in summaries]
    if not (others or len(unstored.samples)):
        return quarters
    amended = Amended(db, terminal, within)
    for start, group in groupby(sound.parts(db, terminal.number, within) if others else (), attrgetter("start")):
        quarters += amended.quarters(start, list(group))
    for start, pieces in _new_pieces(db, terminal, within, unstored):
        quarters += amended.integrated(start, pieces)
    return _merged(quarters)


def kept_table(db: Database, cohort: Cohort, within: Range) -> Quarters:
    """What `kept_quarters` gives for each terminal."""
    (numbers, starts, summaries), others = _as_stored(db, cohort.terminals, within)
    by_number = cohort.numbers.argsort()
    owners = by_number[cohort.numbers.searchsorted(numbers, sorter=by_number)]
    amended = {
        owner: kept_quarters(db, terminal, within)
        for owner, terminal in enumerate(cohort.terminals)
        if terminal.number in others
    }
    return Quarters(cohort, amended, (owners, starts, summaries))


def _as_stored(db: Database, terminals: Sequence[Terminal], within: Range) -> tuple[sound.EncodedSummaries, set[int]]:
    """The summaries of the terminals whose sound counts just as it is stored, and the numbers of the others."""
    numbers = [terminal.number for terminal in terminals]
    amended = amendments.having_any(db, numbers, within) | {
        terminal.number
        for terminal in terminals
        for site in terminal.sites
        if site.dated_calibration is not None or site.excludes_weather
    }
    summaries, others = sound.summaries(db, [number for number in numbers if number not in amended], within)
    return summaries, amended | others


def kept_samples(
    db: Database, terminal: Terminal, within: Range, unstored: Block = NOTHING, *, extras: bool = True
) -> Block:
    """The raw samples that start in a range and are still kept, in order of time. None crosses a quarter-hour.

    `unstored` are live ones that may not be in the store yet. Without `extras`, it is quicker.
    """
    whole = within.widened()
    found = sound.raw(db, terminal.number, whole, extras=extras)
    found += [piece for _, pieces in _new_pieces(db, terminal, whole, unstored) for piece in pieces]
    amended = Amended(db, terminal, whole)
    block = Block.joined([amended.samples(*each) for each in found] or [NOTHING]).in_order()
    return block.rows(slice(*np.searchsorted(block.samples["start"], within)))


class Amended:
    """All that bears on a terminal's sound in a range of whole quarter-hours."""

    def __init__(self, db: Database, terminal: Terminal, within: Range) -> None:
        self._db, self._terminal, self._within = db, terminal, within
        self.exclusions = [each.range for each in amendments.in_force(db, "exclusion", terminal.number, within)]
        self._corrections = amendments.in_force(db, "correction", terminal.number, within)
        self.unfit: set[int] = set()  # quarter-hours, for their weather
        if any(site.excludes_weather for site in terminal.sites):
            weather = weather_at(db, terminal, within)
            self.unfit = {at for at in weather if is_unfit(weather[at], terminal.site_of(at))}

    @property
    def is_empty(self) -> bool:
        is_dated = any(site.dated_calibration is not None for site in self._terminal.sites)
        return not (self.exclusions or self._corrections or self.unfit or is_dated)

    def shift(self, provenance: Provenance, instant: int) -> int:
        """What is to be added to a stored level, in thousandths of a decibel."""
        dated = self._terminal.site_at(instant).dated_calibration
        shift = (provenance.undated if dated is None else thousandths(dated)) - provenance.offset
        for each in self._corrections:
            shift += each.offset if each.start <= instant < each.end else 0
        return shift

    def samples(self, provenance: Provenance, block: Block) -> Block:
        if self.is_empty and provenance.offset == provenance.undated:
            return block
        if edges := self._edges:
            block = block.cut_at(edges)
        starts = block.samples["start"]
        shifts = np.array([self.shift(provenance, at) for at in (self._within.start, *edges)], np.int64)
        if shifts.any():
            block = block.shifted(shifts[np.searchsorted(edges, starts, "right")])
        if not (self.exclusions or self.unfit):
            return block
        kept = ~np.isin(starts // QUARTER * QUARTER, list(self.unfit))
        for start, end in self.exclusions:
            kept &= (starts < start) | (starts >= end)
        return block.rows(kept)

    def quarters(self, start: int, parts: list[Part]) -> list[Quarter]:
        """Choice: exact while the raw samples are kept.

        After that, a quarter-hour that an exclusion touches goes whole, and each part is corrected as its middle is.
        """
        quarter, middles = Range(start, start + QUARTER), [start] * len(parts)
        if start not in self.unfit and any(start < edge < quarter.end for edge in self._edges):
            if (raw := _whole_raw(self._db, self._terminal, quarter, parts)) is not None:
                return self.integrated(start, raw)
            taken = [taken_ranges(part.taken, start) for part in parts]
            middles = [(ranges[0].start + ranges[-1].end) // 2 for ranges in taken]
        if start in self.unfit or any(extent.overlaps(quarter) for extent in self.exclusions):
            return [Quarter(start, Summary(), part.summary.measured, part.summary.resolution) for part in parts]
        return [
            Quarter(start, part.summary.shifted(self.shift(part.provenance, middle)), 0, part.summary.resolution)
            for part, middle in zip(parts, middles, strict=True)
        ]

    def integrated(self, start: int, raw: Iterable[tuple[Provenance, Block]]) -> list[Quarter]:
        quarters = []
        for provenance, block in raw:
            for resolution, pieces in block.by_resolution():
                kept = self.samples(provenance, pieces)
                summary = integrate(kept).summary if len(kept.samples) else Summary()
                excluded = int(pieces.samples["duration"].sum()) - summary.measured
                quarters.append(Quarter(start, summary, excluded, resolution))
        return quarters

    @cached_property
    def _edges(self) -> list[int]:
        """The instants inside the range at which any of it changes."""
        ranges = [*self.exclusions, *(each.range for each in self._corrections)]
        edges = {edge for extent in ranges for edge in extent} | set(self._terminal.calibration_changes)
        return sorted(edge for edge in edges if self._within.start < edge < self._within.end)


def _whole_raw(
    db: Database, terminal: Terminal, quarter: Range, parts: list[Part]
) -> list[tuple[Provenance, Block]] | None:
    raw = sound.raw(db, terminal.number, quarter)
    kept = sum(int(block.samples["duration"].sum()) for _, block in raw)
    return raw if kept == sum(part.summary.measured for part in parts) else None


def _new_pieces(
    db: Database, terminal: Terminal, within: Range, unstored: Block
) -> Iterable[tuple[int, list[tuple[Provenance, Block]]]]:
    """By quarter-hour, what live samples would add to the store."""
    for start, pieces in by_quarter(unstored):
        if within.start <= start < within.end:
            new = integrate(pieces, sound.taken(db, terminal.number, start)).counted
            yield start, list(by_provenance(terminal, new))


def _merged(quarters: list[Quarter]) -> list[Quarter]:
    groups: defaultdict[tuple[int, int], list[Quarter]] = defaultdict(list)
    for quarter in quarters:
        groups[quarter.start, -quarter.resolution].append(quarter)
    return [
        Quarter(start, merged([q.kept for q in group]), sum(q.excluded for q in group), -order)
        if group[1:]
        else group[0]
        for (start, order), group in sorted(groups.items())
    ]
