"""Reads files of any age into the store, a slice to a transaction, so that a daemon can go on writing."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import msgspec
import numpy as np
from numpy.typing import NDArray

from leqd.integration.admission import admit, with_extras
from leqd.integration.bounds import Bounds, bad_extras, refusals, wind_refusal
from leqd.integration.calendar import ALL_TIME, QUARTER, Range
from leqd.integration.extras import Block
from leqd.integration.quarter import Provenance
from leqd.integration.sample import PER_DECIBEL
from leqd.integration.site import Terminal
from leqd.integration.weather import WindRow, spells_by_quarter
from leqd.ledger.imports import enter_journal
from leqd.ledger.ingest import Lot, enter_samples, enter_weather, put_by, thousandths
from leqd.ledger.upkeep import TURN
from leqd.store import imports, sound, terminals
from leqd.store.database import Database
from leqd.store.imports import Offer
from leqd_drivers.contract.samples import Refusal, Samples, Wind
from leqd_drivers.threads import map_ahead

LONGEST_ROW = 25 * 3600.0  # a day on which the clock goes back
_SLICE = 500_000  # samples, each quarter-hour that they span counting as 100 more, and extras as 15 more
_WIND_SLICE = 1000


@dataclass
class Importer:
    """It enters rows at once, which suits a store that is thrown away. After `begin`, they wait for `commit`."""

    db: Database
    plausible: tuple[float, float]
    latest: float
    stored_at: int | None  # None: keep no raw samples
    shared: bool = False  # with a running daemon
    rows: int = 0  # that were good
    new: int = 0
    refused: dict[str, Refusal] = field(default_factory=dict)
    offsets: set[float] = field(default_factory=set)  # that were applied
    number: int = 0  # of the import

    @property
    def known(self) -> int:
        return max(self.rows - self.new, 0)

    @property
    def _bounds(self) -> Bounds:
        return Bounds(*self.plausible, ALL_TIME.start / 1000, self.latest, LONGEST_ROW)

    def begin(self) -> None:
        """No other import may be between its `begin` and its `commit`."""
        self.number = imports.next_number(self.db)
        self.abandon()  # what one that was killed has left

    def abandon(self) -> None:
        more = self.number == imports.next_number(self.db)
        while more:
            with self.db.transaction():
                more = imports.drop_offers(self.db, self.number)

    def commit(self, target: Terminal | str, files: Sequence[str], now: int) -> None:
        """From here on the import counts, and whoever uses the store next completes it. A name is a wind source."""
        db, terminal = self.db, target if isinstance(target, Terminal) else None
        # Live samples that were acknowledged came first, even if they are only in the journal so far.
        entered = enter_journal(db, terminal.number, now) if terminal else 0
        with db.transaction():
            if terminal:
                enter_journal(db, terminal.number, now, after=entered)
            imports.add(
                db, terminal and terminal.number, target if isinstance(target, str) else None, files, now, self.rows
            )

    def levels(self, terminal: Terminal, chunks: Iterable[Samples], *, is_live: bool = False) -> None:
        """Rows get the calibration of their own time. For a live terminal, the store knows an earlier undated one."""
        earlier = sound.live_calibrations(self.db, terminal.number) if is_live else []
        edges, provenances = _calibrations(terminal, earlier, self.number)
        offsets = np.array([each.offset / PER_DECIBEL for each in provenances])

        def admitted(chunk: Samples) -> list[tuple[Provenance, Block]]:
            if terminal.expired_to:
                chunk = self._unexpired(chunk, terminal)
            if not len(edges):
                return [(provenances[0], self._admitted(chunk, offsets[0]))]
            which = np.searchsorted(edges, np.rint(chunk.start * 1000), "right")
            return [(provenances[i], self._admitted(chunk.rows(which == i), offsets[i])) for i in np.unique(which)]

        for provenance, block in chain.from_iterable(map_ahead(admitted, chunks)):
            for part in _slices(block):
                self._enter(terminal.number, provenance, part)

    def wind(self, source: str, chunks: Iterable[list[Wind]]) -> None:
        """One file's readings, in order of time."""
        waiting: list[WindRow] = []
        for chunk in chunks:
            verdicts = [wind_refusal(reading, self._bounds) for reading in chunk]
            self._refuse(filter(None, verdicts))
            waiting += [WindRow.of(each) for each, refusal in zip(chunk, verdicts, strict=True) if refusal is None]
            while len(waiting) > _WIND_SLICE:
                self._enter_wind(source, waiting[:_WIND_SLICE], until=waiting[_WIND_SLICE].start)
                del waiting[:_WIND_SLICE]
        self._enter_wind(source, waiting, until=None)

    def _admitted(self, chunk: Samples, offset: float) -> Block:
        offsets = np.array([offset])
        samples, outcomes = admit(chunk, np.zeros(len(chunk.start), np.int32), offsets, self._bounds)
        if len(samples) < len(outcomes):
            self._refuse(refusals(chunk, outcomes, self._bounds))
        block, bad = with_extras(samples, chunk, outcomes, offsets, self._bounds)
        if bad is not None and bad.any():
            self._refuse([bad_extras(int(bad.sum()))])
        return block

    def _unexpired(self, chunk: Samples, terminal: Terminal) -> Samples:
        expired = (chunk.start + chunk.duration) * 1000 <= terminal.expired_to
        if expired.any():
            explanation = (
                f"`retention.years` has deleted all before {terminal.calendar.readable(terminal.expired_to)}, and "
                "results for that time cannot be made from a part of it; use `leqd analyse` for these rows"
            )
            self._refuse([Refusal("expired", explanation, int(expired.sum()))])
        return chunk.rows(~expired)

    def _enter(self, number: int, provenance: Provenance, block: Block) -> None:
        with self.db.transaction():
            terminal = terminals.numbered(self.db, number)
            if self.number:
                for each in sound.in_blocks(block):  # as they will be stored, so that they are packed only once
                    put_by(self.db, terminal, provenance, each, self.stored_at or 0)
            else:
                self.new += sum(enter_samples(self.db, [Lot(terminal, provenance, block)], self.stored_at, live=False))
        self.rows += len(block.samples)
        self.offsets.add(provenance.offset / PER_DECIBEL)
        self._take_turns()

    def _enter_wind(self, source: str, readings: list[WindRow], until: int | None) -> None:
        if quarters := spells_by_quarter(readings, until):
            with self.db.transaction():
                if self.number:
                    extent, data = Range(min(quarters), max(quarters) + QUARTER), msgspec.msgpack.encode(dict(quarters))
                    imports.offer(
                        self.db, Offer(None, None, Provenance(self.number), extent, self.stored_at or 0, data)
                    )
                else:
                    self.new += enter_weather(self.db, source, 0, quarters)
            self.rows += len(readings)
            self._take_turns()

    def _refuse(self, found: Iterable[Refusal]) -> None:
        for refusal in found:
            first = self.refused.get(refusal.cause, refusal._replace(amount=0))
            self.refused[refusal.cause] = first._replace(amount=first.amount + refusal.amount)

    def _take_turns(self) -> None:
        if self.shared:
            time.sleep(TURN)


def _calibrations(
    terminal: Terminal, earlier: Sequence[tuple[Range, int]], number: int
) -> tuple[NDArray[np.int64], list[Provenance]]:
    """The instants at which the offset changes, and the provenance before, between and after them."""
    present = thousandths(terminal.sites[0].calibration)
    undated = {extent.start: offset for extent, offset in earlier} | {extent.end: present for extent, _ in earlier[-1:]}
    found: dict[int, Provenance] = {}
    base = present
    for since in sorted({0, *undated, *terminal.calibration_changes}):
        base, dated = undated.get(since, base), terminal.site_at(since).dated_calibration
        provenance = Provenance(number, base if dated is None else thousandths(dated), base)
        if provenance not in list(found.values())[-1:]:
            found[since] = provenance
    return np.array(list(found)[1:], np.int64), list(found.values())


def _slices(block: Block) -> Iterator[Block]:
    first, durations = 0, block.samples["duration"]
    while first < len(durations):
        weight = 1 + 15 * (block.extras is not None) + 100 * float(durations[first : first + 1000].mean()) / QUARTER
        size = max(round(_SLICE / weight), 1)
        yield block.rows(slice(first, first + size))
        first += size
