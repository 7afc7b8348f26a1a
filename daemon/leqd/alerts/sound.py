"""A terminal's sound as it counts at this instant: stored or not, each instant once, and as amended.

Only the pipeline's thread sees the store and the rings agree.
"""

from functools import cached_property

from leqd.integration.calendar import QUARTER, Range, floor_quarter
from leqd.integration.events.detector import Event
from leqd.integration.events.records import EventTimeline
from leqd.integration.extras import Block
from leqd.integration.ring import Rings
from leqd.integration.site import Terminal
from leqd.integration.spans import Quarter, within
from leqd.ledger.amendments import kept_quarters, kept_samples
from leqd.ledger.events import open_timeline
from leqd.store.database import Database


class Sound:
    def __init__(self, db: Database, rings: Rings, terminal: Terminal) -> None:
        self._db, self._rings, self.terminal = db, rings, terminal
        self.head = rings.head(terminal.number)
        self._read: dict[tuple[Range, bool], Block] = {}  # newly heard samples mostly lie in the newest window too

    @property
    def now(self) -> int:
        """The clock takes over from a terminal that has gone quiet."""
        return max(self.head.end, self.terminal.closed_to)

    def timeline(self, extent: Range, *, extras: bool) -> EventTimeline:
        return open_timeline(self._db, self.terminal, extent, self._waiting, extras=extras)

    def is_past(self, event: Event) -> bool:
        """Whether no further sample can belong to it."""
        settings = self.terminal.site_of(floor_quarter(event.start)).event_settings
        return self.now - event.end >= max(1000 * (settings.gap if settings else 0), 1)

    def quarters(self, span: Range) -> list[Quarter]:
        return within(kept_quarters(self._db, self.terminal, span, self._waiting), span)

    def samples(self, around: Range, *, extras: bool) -> Block:
        """Those of the quarter-hours that a range touches, in order of time. None crosses a quarter-hour."""
        key = Range(floor_quarter(around.start), floor_quarter(around.end) + QUARTER), extras
        if key not in self._read:
            self._read[key] = kept_samples(self._db, self.terminal, key[0], self._waiting, extras=extras)
        return self._read[key]

    @cached_property
    def _waiting(self) -> Block:
        return self._rings.waiting(self.terminal.number)
