"""The way of a live sample into the store: first the journal, then its terminal's ring, then its quarter-hour.

Invariant: a sample leaves the journal only after its quarter-hour has been committed with it. Entering a sample twice
changes nothing, so recovery is just pushing the whole journal again.
"""

from collections.abc import Callable, Mapping

import numpy as np

from leqd.config.schema import Config, Input
from leqd.integration.calendar import DAY, QUARTER, Range, floor_quarter
from leqd.integration.ring import NEVER, Rings
from leqd.integration.site import Terminal
from leqd.ledger.clock import Clock, for_seconds
from leqd.ledger.ingest import by_provenance, close_spans, enter_live, put_by
from leqd.ledger.retention import is_behind
from leqd.ledger.salvage import note_damage
from leqd.ledger.settings import apply_settings
from leqd.store import journal, sound, stale, terminals
from leqd.store.database import Database
from leqd.store.imports import FOR_GOOD

MOST_OVERFLOW = 1_000_000  # samples that may wait beside the rings before no more are taken
_MOST_CARRIERS = 600  # of one terminal's samples with extras, which take more memory while they wait
QUIET = 5.0  # seconds without a delivery that show a terminal not to be in the middle of a backlog
_MOST_TERMINALS, _MOST_SAMPLES = 24, 50_000  # that are stored together, in a few milliseconds
_CARRIER = 30  # the samples that cost as much as one with extras

# A terminal and the time that it has reached.
_Due = tuple[Terminal, int]
# Gives the terminals as they then are, with the times to close to, and by their numbers how many samples were new.
_Store = Callable[[list[_Due]], tuple[list[_Due], Mapping[int, int]]]


class Buffer:
    def __init__(self, db: Database, clock: Clock, settings: Input, capacity: int = 2048) -> None:
        self._db, self._clock, self.settings = db, clock, settings
        self.rings = Rings(capacity)
        self._revised = 0
        for terminal in terminals.every(db):
            self.open(terminal.number)

    def open(self, terminal: int) -> None:
        if terminal >= len(self.rings.heads) or not self.rings.head(terminal).in_use:
            self._empty(terminal)

    def _empty(self, terminal: int) -> None:
        """Give a terminal an empty ring. Samples stamped by a clock that ran ahead must not make the next look late."""
        try:
            stored = sound.extent(self._db, terminal)
        except Exception as error:
            note_damage(self._db, error)
            stored = None
        self.rings.open(terminal, min(stored.end, self._latest()) if stored else 0, self._clock.monotonic())

    @property
    def is_full(self) -> bool:
        return bool(self.rings.heads["overflow"].sum() > MOST_OVERFLOW)

    def recover(self) -> None:
        """Store what an earlier run left in the journal."""
        for entry, block in journal.entries(self._db):
            self.rings.push(block, entry, self._clock.monotonic())
            if self.is_full:
                self.store_all()
        self.store_all()
        self.rings.heads["accepted"] = self.rings.heads["repeats"] = 0

    def notice_revisions(self) -> None:
        """A command may have deleted time that a ring takes for taken. From here on, the store decides on repeats."""
        heads = self.rings.heads
        for revised, number in terminals.revised_after(self._db, self._revised):
            self._revised = revised
            if number < len(heads):
                heads["gapless_since"][number] = heads["end"][number]

    def due(self) -> list[tuple[int, int]]:
        """The terminals with a span to close or a closed one to revise, each with the time that it has reached.

        That is its newest sample's. The wall clock takes over only when a terminal has gone quiet.
        """
        heads = self.rings.heads
        reached = np.minimum(heads["end"], self._latest())
        by_the_clock = self._clock.milliseconds() - round(self.settings.close_after * 1000)
        quiet = self._clock.monotonic() - heads["arrived"] >= QUIET
        reached = np.where(quiet, np.maximum(reached, by_the_clock), reached) // QUARTER * QUARTER
        late = (heads["oldest"] < np.maximum(reached, heads["closed_to"])) | (heads["overflow"] > 0)
        late |= heads["carriers"] > _MOST_CARRIERS
        late |= np.maximum(heads["closed_to"], heads["end"]) > self._trusted_end()
        numbers = np.flatnonzero(heads["in_use"] & (late | (reached > heads["reached"])))
        return list(zip(numbers.tolist(), reached[numbers].tolist(), strict=True))

    def store_all(self) -> None:
        while waiting := np.flatnonzero(self.rings.heads["oldest"] != NEVER).tolist():
            self.store([(terminal, 0) for terminal in waiting], for_seconds(0.2))

    def store(self, due: list[tuple[int, int]], enough: Callable[[], bool]) -> int:
        """Store each terminal's waiting samples and close its spans, in one transaction. Returns how many were done."""
        try:
            return self._commit(due, enough, self._store)
        except Exception as error:
            note_damage(self._db, error)
        for done, each in enumerate(due, 1):  # one at a time, to find it
            try:
                self._commit([each], enough, self._store)
            except Exception as error:
                note_damage(self._db, error)
                self._commit([each], enough, self._put_by)
                return done
        return len(due)

    def _commit(self, due: list[tuple[int, int]], enough: Callable[[], bool], store: _Store) -> int:
        db, rings, closed_to = self._db, self.rings, dict[int, int]()
        counted: dict[int, int] = {}
        with db.transaction():
            while len(counted) < len(due) and not (counted and enough()):
                reached = self._first_few(due[len(counted) : len(counted) + (1 if enough() else _MOST_TERMINALS)])
                found = terminals.each_numbered(db, reached)
                closing, new = store([(found[number], instant) for number, instant in reached.items()])
                counted |= {number: new.get(number, 0) for number in reached}
                closed_to |= close_spans(db, closing, live=True)
            numbers, instants = np.array(due[: len(counted)], np.int64).reshape(-1, 2).T
            needed = rings.heads["journal_entry"].copy()
            needed[numbers] = NEVER
            journal.drop_before(db, min(int(needed.min()), rings.last_entry + 1))
        rings.mark_stored(counted)
        for number in numbers[rings.heads["end"][numbers] > self._latest()].tolist():
            self._empty(number)
        rings.heads["reached"][numbers], rings.heads["closed_to"][numbers] = (
            instants,
            [closed_to[each] for each in numbers.tolist()],
        )
        return len(counted)

    def _first_few(self, due: list[tuple[int, int]]) -> dict[int, int]:
        heads, numbers = self.rings.heads, np.array([number for number, _ in due])
        written, stored, overflow, carriers = (
            heads[name][numbers] for name in ("written", "stored", "overflow", "carriers")
        )
        waiting = written - stored + overflow + _CARRIER * carriers
        return dict(due[: 1 + waiting.cumsum().searchsorted(_MOST_SAMPLES)])

    def _store(self, due: list[_Due]) -> tuple[list[_Due], Mapping[int, int]]:
        db, now, latest = self._db, self._clock.milliseconds(), self._latest()
        blocks, closing = [], []
        for terminal, _ in due:
            if (closed_to := terminal.closed_to) > latest and closed_to > self._trusted_end():
                # The records of a time that has not come yet are withdrawn.
                terminal = self._reopened(terminal, now)
                stale.mark(db, terminal.number, stale.Stage.SPANS, Range(terminal.closed_to, closed_to), live=False)
            blocks.append((terminal, self.rings.waiting(terminal.number)))
        new = enter_live(db, blocks, now)
        for (terminal, (samples, _)), (_, reached) in zip(blocks, due, strict=True):
            if terminal.closed_to > latest and len(samples) and latest >= samples["start"].max():
                terminal = self._reopened(terminal, now)  # the clock has since gone back
            closing.append((terminal, reached))
        return closing, new

    def _reopened(self, terminal: Terminal, now: int) -> Terminal:
        terminals.set_closed_to(self._db, {terminal.number: floor_quarter(now)})
        return terminal._replace(closed_to=floor_quarter(now))

    def _put_by(self, due: list[_Due]) -> tuple[list[_Due], Mapping[int, int]]:
        """Samples whose place in the store is damaged wait elsewhere, until it is salvaged. Nothing is closed."""
        for terminal, reached in due:
            for provenance, block in by_provenance(terminal, self.rings.waiting(terminal.number)):
                put_by(self._db, terminal, provenance, block, FOR_GOOD)
            stale.set_aside(self._db, terminal.number, stale.Stage.SPANS, Range(terminal.closed_to, reached))
        return [(terminal, 0) for terminal, _ in due], {}

    def _trusted_end(self) -> int:
        """A time after this came from a clock that ran ahead, unless it is the present clock that is wrong."""
        return NEVER if is_behind(self._db, self._clock.milliseconds()) else self._latest() + DAY

    def _latest(self) -> int:
        return self._clock.milliseconds() + round(self.settings.future_tolerance * 1000)


def catch_up(db: Database, config: Config) -> None:
    """Do what a starting daemon does, when none runs: store what a crash left behind, and follow the configuration."""
    Buffer(db, clock := Clock(), config.input).recover()
    apply_settings(db, config, clock.milliseconds())
