"""Delivers the outbox to InfluxDB. The cursor moves only past what the server has taken or rejected.

The outbox is read twice. The headlines run ahead, and the tables of months and years, which have twenty times their
lines, follow when no headline waits and no close is under way. The cursor follows the tables, so a restart only sends
some headlines again.

At the first tombstone, the points of all tombstones that wait are deleted together. That is in order, since a record
which takes the place of one always has a later revision.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, groupby
from operator import attrgetter

from leqd.config.schema import Influx
from leqd.outputs.influx.client import Client, Rejected, TooOld, Unavailable, Unsupported
from leqd.outputs.influx.lines import headline_lines, lines_of, table_lines, withdrawn_line
from leqd.outputs.influx.points import LONG_TERM, Point, RowTags, points_of, possible_rows
from leqd.outputs.influx.remote import Remote
from leqd.outputs.influx.withdrawal import delete, doomed_by
from leqd.state.health import Health
from leqd.store import outbox, stale, terminals
from leqd.store.database import Database
from leqd.store.outbox import Revision
from leqd_drivers.contract.samples import Refusal

NAME = "influxdb"
_FEW_RECORDS, _MOST_RECORDS = 100, 2000
_LONGEST_LEAD = 200_000  # revisions by which the headlines may be ahead; a terminal's close has about seven
_MOST_TOMBSTONES = 200_000
_TRIES_AT_DELETING = 5
_IDLE, _LONGEST_PAUSE = 0.5, 10.0
_REWINDS = "rewinds"
_KIND = attrgetter("kind", "withdrawn")


def rewind(db: Database, settings: Influx) -> None:
    """Have everything sent again. The count tells a sender in another process, even if its cursor is still at 0."""
    with db.transaction():
        outbox.rewind(db, settings.reader)
        db.put(_REWINDS, int(db.get(_REWINDS) or 0) + 1)


def not_deleted(obstacle: object) -> str:
    return (
        f"points whose records are gone cannot be deleted ({obstacle}), so they are overwritten with zeros and marked "
        "`withdrawn`, which leqd's dashboards skip. Deleting needs InfluxDB 1 or 2, and a login that may also read"
    )


@dataclass
class _Batch:
    last: int  # revision
    records: int = 0  # whose headlines it has
    complete: bool = True  # once it is written, nothing up to `last` is left to send
    parts: list[list[str]] = field(default_factory=list)  # the lines still to write, from the last part to the first
    rejected: list[tuple[str, str]] = field(default_factory=list)  # lines, with the answers to them


class Sender:
    def __init__(self, settings: Influx, health: Health) -> None:
        self._client, self._reader, self._health = Client(settings), settings.reader, health
        self._batch: _Batch | None = None
        self._instance = ""
        self._rewinds: object = None
        self._cursor = -1  # not read yet
        self._ahead = 0  # the revision up to which the headlines are written
        self._deleting: Iterator[bool] | None = None
        self._failures = 0  # at deleting, in a row
        self._tried_to = 0  # the last tombstone whose points were deleted, or could not be
        self._obstacle: str | None = None  # why they could not be
        self._pause = _IDLE
        self.records_sent = 0
        self.is_busy = False  # whether the server takes headlines, and more of them wait

    def close(self) -> None:
        self._client.close()

    def step(self, db: Database) -> float:
        """Send one batch. Returns the seconds to wait before the next."""
        before = self.records_sent
        try:
            sent = self.send(db)
        except Unavailable as problem:
            self.is_busy = False
            self._health.link(NAME, f"{problem}. Records wait in the store")
            self._health.backlog[NAME] = outbox.waiting(db, self._reader)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            return problem.retry_after or self._pause
        if sent:
            self._health.link(NAME, None)
        self._pause = _IDLE
        left = self._health.backlog.get(NAME, 0) - (self.records_sent - before)
        is_closing = stale.is_closing(db)
        self.is_busy = self.records_sent - before >= self._most_records
        # Counting a long backlog is slow.
        self._health.backlog[NAME] = left if (sent or is_closing) and left > 0 else outbox.waiting(db, self._reader)
        if sent and self.records_sent - before < _FEW_RECORDS and is_closing:
            return _IDLE / 2  # more are on their way, and each request has its price
        return 0.0 if sent else _IDLE

    def send(self, db: Database) -> bool:
        """Returns whether there was anything to send. After `Unavailable`, it goes on where it was."""
        self._notice_rewind(db)
        if self._deleting:
            self._delete_some(self._deleting)
            return True
        self._batch = batch = self._batch or self._next_batch(db)
        if batch is None:
            return self._deleting is not None
        while batch.parts:
            batch.parts[-1:] = self._write(batch.parts[-1], batch.rejected)
        self._finish(db, batch)
        return True

    @property
    def _most_records(self) -> int:
        return min(_MOST_RECORDS, self._client.most_lines)

    def _notice_rewind(self, db: Database) -> None:
        if not self._instance:
            with db.transaction():
                outbox.register(db, self._reader)
            self._instance = db.get("instance")
        cursor, rewinds = outbox.cursor(db, self._reader), db.get(_REWINDS)
        if (cursor, rewinds) != (self._cursor, self._rewinds):
            self._cursor, self._ahead, self._rewinds, self._batch = cursor, cursor, rewinds, None
            self._tried_to, self._deleting = cursor, None

    def _next_batch(self, db: Database) -> _Batch | None:
        lead, limit = self._ahead - self._cursor, self._most_records
        # Moving the cursor would have to wait for a close's transactions, and the headlines with it.
        gives_way = lead < _LONGEST_LEAD and stale.is_closing(db)
        if lead < _LONGEST_LEAD and (news := outbox.after(db, self._ahead, limit)):
            news = [each for each in news if each.number <= self._tried_to] or news  # finish one deletion's first
            if any(each.withdrawn and each.number > self._tried_to for each in news):
                self._deleting = self._deletion(db)
                return None
            self._tell_of_blanks(news)
            lines = [*chain.from_iterable(self._headlines(*key, [*run]) for key, run in groupby(news, _KIND))]
            is_complete = not (lead or gives_way or any(each.kind in LONG_TERM for each in news))
            return _Batch(news[-1].number, len(news), is_complete, [lines] if lines else [])
        if not lead or gives_way:
            return None
        old = outbox.of_kinds(db, LONG_TERM, self._cursor, self._ahead, _MOST_RECORDS // 8)
        return self._tables(db, old) if old else _Batch(self._ahead)

    def _headlines(self, kind: str, withdrawn: bool, revisions: list[Revision]) -> list[str]:
        if not withdrawn:
            return headline_lines(kind, revisions, self._instance)
        points = [point for each in revisions if self._obstacle for point in points_of(kind, each.at, each.record)]
        return [withdrawn_line(point, self._instance) for point in points]

    def _tables(self, db: Database, revisions: list[Revision]) -> _Batch:
        found = terminals.each_numbered(db, {each.terminal for each in revisions})
        possible: dict[int, dict[str, frozenset[RowTags]]] = {}  # by the settings' identity, which a fleet shares
        lines: list[str] = []
        for each in revisions:
            sites = found[each.terminal].sites if each.terminal in found else ()  # it may just have been removed
            if id(sites) not in possible:
                possible[id(sites)] = possible_rows(sites)
            lines += table_lines(each, possible[id(sites)], self._instance)
            if len(lines) >= self._client.most_lines:
                break
        return _Batch(each.number, parts=[lines] if lines else [])

    def _deletion(self, db: Database) -> Iterator[bool]:
        last = outbox.last_tombstone(db, self._ahead, _MOST_TOMBSTONES)
        try:
            # A proxy may pass writes alone, and records must not wait for ever.
            if self._failures >= _TRIES_AT_DELETING:
                with suppress(Rejected):
                    self._client.write([])
                raise Unsupported("it takes writes, but gives no answer to queries")
            remote, doomed = Remote(self._client), doomed_by(outbox.tombstones(db, self._ahead, last))
            for _ in delete(db, remote, doomed, lambda instance: instance in (None, self._instance), self._ahead):
                yield True
        except Unsupported as obstacle:
            self._obstacle = str(obstacle)
        else:
            self._obstacle = None
        self._tried_to, self._failures = last, 0

    def _delete_some(self, deletion: Iterator[bool]) -> None:
        """After a failure it begins anew, and finds gone what it has deleted."""
        self._deleting = None
        try:
            self._deleting = deletion if next(deletion, False) else None
        except Unavailable:
            self._failures += 1
            raise

    def _tell_of_blanks(self, revisions: list[Revision]) -> None:
        if self._obstacle and (count := sum(each.withdrawn for each in revisions)):
            self._health.refuse(NAME, Refusal("not-deleted", not_deleted(self._obstacle), count))

    def _finish(self, db: Database, batch: _Batch) -> None:
        if batch.complete or batch.rejected:
            with db.transaction():
                outbox.set_aside(db, batch.rejected)
                if batch.complete and db.get(_REWINDS) == self._rewinds:
                    outbox.advance(db, self._reader, self._cursor, batch.last)
        self._cursor = batch.last if batch.complete else self._cursor
        self._ahead, self._batch = max(self._ahead, batch.last), None
        self.records_sent += batch.records
        if batch.rejected:
            explanation = f"{batch.rejected[0][1]}. The points are set aside; mend the cause, then run `leqd rebuild`"
            self._health.refuse(NAME, Refusal("rejected", explanation, len(batch.rejected)))

    def _write(self, lines: list[str], rejected: list[tuple[str, str]]) -> list[list[str]]:
        """Returns the parts to try in their place, until the bad lines stand alone. A resent line does no harm."""
        halves = [lines[len(lines) // 2 :], lines[: len(lines) // 2]] if len(lines) > 1 else []
        if len(lines) > 1.25 * self._client.most_lines:  # a batch's last record may take it a little over
            return halves
        try:
            self._client.write(lines)
        except TooOld as objection:
            return self._without_the_old(lines, objection, halves)
        except Rejected as objection:
            if halves:
                return halves
            if "partial write" not in str(objection):
                self._check_that_it_takes_anything()
            rejected.append((lines[0], str(objection)))
        return []

    def _without_the_old(self, lines: list[str], objection: TooOld, halves: list[list[str]]) -> list[list[str]]:
        """Servers store the rest, or refuse all and name the earliest time that they take, or only refuse."""
        young = [each for each in lines if int(each.rpartition(" ")[2]) >= (objection.earliest or 0)]
        if len(young) == len(lines):
            if objection.count is None and halves:
                return halves
            young = []
        explanation = "points older than the bucket's retention are not kept there; the store has their records"
        self._health.refuse(NAME, Refusal("too-old", explanation, objection.count or len(lines) - len(young)))
        return [young] if young else []

    def _check_that_it_takes_anything(self) -> None:
        """A missing `org` also gives 400, and then no line is to blame."""
        try:
            self._client.write(lines_of([Point("leqd_check", {"ok": True}, round(time.time() * 1000))], self._instance))
        except Rejected as objection:
            raise Unavailable(f"it rejects every write ({objection}); check `org`, `bucket` and `url`") from None
