"""Delivers the outbox to InfluxDB, in order. The cursor moves only past what the server has taken or rejected."""

import time

from leqd.config.schema import Influx
from leqd.outputs.health import Health
from leqd.outputs.influx.client import Client, Rejected, Unavailable
from leqd.outputs.influx.lines import line, record_lines
from leqd.store import outbox
from leqd.store.database import Database
from leqd_drivers.samples import Refusal

NAME = "influxdb"
_BATCH = 5000  # lines
_IDLE, _LONGEST_PAUSE = 0.5, 10.0


def reader_for(settings: Influx) -> str:
    """Another server or bucket is another reader of the outbox, and gets everything from the start."""
    return f"influxdb {settings.url.rstrip('/')} {settings.org or ''} {settings.bucket}"


class Sender:
    def __init__(self, settings: Influx, health: Health) -> None:
        self._client, self._reader, self._health = Client(settings), reader_for(settings), health
        self._batch = _BATCH
        self._pause = _IDLE

    def close(self) -> None:
        self._client.close()

    def step(self, db: Database) -> float:
        """Send one batch. Returns the seconds to wait before the next."""
        try:
            sent = self.send(db)
        except Unavailable as problem:
            self._health.link(NAME, f"{problem}. Records wait in the store")
            self._health.backlog[NAME] = outbox.waiting(db, self._reader)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            return problem.retry_after or self._pause
        if sent:
            self._health.link(NAME, None)
        self._pause = _IDLE
        if not sent or (left := self._health.backlog.get(NAME, 0) - sent) <= 0:  # counting a long backlog is slow
            left = outbox.waiting(db, self._reader)
        self._health.backlog[NAME] = left
        return 0.0 if sent else _IDLE

    def send(self, db: Database) -> int:
        """Returns how many records were dealt with."""
        cursor = outbox.cursor(db, self._reader)
        lines: list[str] = []
        last, count = cursor, 0
        for revision in outbox.after(db, cursor, self._batch):
            lines += record_lines(revision.kind, revision.at, revision.record)
            last, count = revision.number, count + 1
            if len(lines) >= self._batch:
                break
        if lines:
            rejected = self._write(lines, checked=False)
            with db.transaction():
                outbox.set_aside(db, rejected)
                outbox.advance(db, self._reader, cursor, last)
            if rejected:
                explanation = f"{rejected[0][1]}. The points are set aside; mend the cause, then run `leqd rebuild`"
                self._health.refuse(NAME, Refusal("rejected", explanation, len(rejected)))
        return count

    def _write(self, lines: list[str], *, checked: bool) -> list[tuple[str, str]]:
        """Halve until the bad lines stand alone, and return those with the answers. A resent line does no harm."""
        try:
            self._client.write(lines)
        except Rejected as objection:
            if not checked:
                self._check_that_it_takes_anything()
            if len(lines) == 1:
                return [(lines[0], str(objection))]
            half = len(lines) // 2
            if objection.too_large:
                self._batch = min(self._batch, half)
            return self._write(lines[:half], checked=True) + self._write(lines[half:], checked=True)
        return []

    def _check_that_it_takes_anything(self) -> None:
        """A wrong `org` also gives 400, and then no line is to blame."""
        try:
            self._client.write([line("leqd_check", {}, {"ok": True}, round(time.time() * 1000))])
        except Rejected as objection:
            raise Unavailable(f"it rejects every write ({objection}); check `org`, `bucket` and `url`") from None
