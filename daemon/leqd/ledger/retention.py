"""Applies the retention settings, in short transactions.

No deletion rests on the clock alone, which may be years off for a while. It goes by the trusted time, which follows the
clock only as fast as twice the time that the daemon runs, and believes a jump once it has run on it for a month.
A jump back can only delay a deletion, so a day is enough for that.
"""

import logging
from collections.abc import Callable, Iterator
from datetime import date

from leqd.config.schema import Config, Retention
from leqd.integration.calendar import DAY, QUARTER, Range
from leqd.integration.site import Terminal
from leqd.store import amendments, imports, outbox, records, retention, stale, terminals
from leqd.store import log as station_log
from leqd.store.database import Database
from leqd.store.imports import FOR_GOOD
from leqd.store.stale import Stage

log = logging.getLogger(__name__)

_BELIEVED_AHEAD, _BELIEVED_BEHIND = 30 * DAY, DAY
_JUMP = 7 * DAY  # a daemon that is stopped for a weekend makes none


def start_trusting(db: Database, now: int) -> None:
    if db.get("trusted_time") is None:
        db.put("trusted_time", now)


def trusted_time(db: Database, now: int, run_for: int) -> int:
    """Moves it on, by the milliseconds that the daemon has run since the last call."""
    with db.transaction():
        before, doubted = db.get("trusted_time"), (db.get("doubted_for") or 0) + run_for
        if abs(now - run_for - (db.get("clock_read") or now)) > _JUMP:
            doubted = run_for  # it was another time that the clock has kept to so far
        is_believed = doubted >= (_BELIEVED_AHEAD if now > before else _BELIEVED_BEHIND)
        trusted = now if is_believed else min(before + 2 * run_for, max(before, now))
        db.put("trusted_time", trusted)
        db.put("doubted_for", doubted if trusted != now else 0)
        db.put("clock_read", now)
        db.put("latest_trusted", max(before, trusted, db.get("latest_trusted") or 0))
    return int(min(trusted, now))


def is_behind(db: Database, now: int) -> bool:
    """Whether a much later time has been trusted. If not, what is stamped after `now` came from a wrong clock."""
    return bool(now + DAY < (db.get("latest_trusted") or db.get("trusted_time") or 0))


def expire(db: Database, config: Config, now: int) -> Iterator[None]:
    """Deletes what has expired by the trusted time `now`. It yields after each short step."""
    if db.get("damage"):  # raw samples may be needed to mend it
        return
    yield from _expire_raw(db, now - round(config.retention.samples_days * DAY))
    if config.retention.years is None:
        return
    wind_needed: dict[str, int] = {}
    for number in [terminal.number for terminal in terminals.every(db)]:
        yield from _expire_years(db, config, number, now)
        terminal = terminals.numbered(db, number)
        for source in {site.wind for site in terminal.sites if site.wind is not None}:
            wind_needed[source] = min(terminal.expired_to, wind_needed.get(source, FOR_GOOD))
    for source, before in wind_needed.items():
        while _in_transaction(db, retention.drop_weather, source, before):
            yield


def expired_before_format_2(db: Database, terminal: Terminal, keep: Retention) -> None:
    """Format 1 did not record what it had deleted. With nothing left before the cut, it may have been all of that."""
    if keep.years is not None and not terminal.expired_to:
        cut = _cut(db, terminal, keep.years, db.get("trusted_time"))
        if cut and not retention.has_history(db, terminal.number, cut):
            terminals.set_expired_to(db, terminal.number, cut)


def _expire_raw(db: Database, stored_before: int) -> Iterator[None]:
    dropped = 0
    while blocks := retention.oldest_blocks(db, stored_before):
        with db.transaction():
            for row, number, extent in blocks:
                if _is_needed(db, terminals.numbered(db, number), extent):
                    retention.pin_block(db, row)
                else:
                    retention.drop_block(db, row)
                    dropped += 1
        yield
    while _in_transaction(db, retention.drop_other_raw, stored_before):
        yield
    # This is routine, so it is told once a day.
    if dropped and stored_before - (db.get("raw_expiry_told") or 0) >= DAY:
        log.info("raw samples older than `retention.samples_days` are deleted as they expire; their records stay")
        db.put("raw_expiry_told", stored_before)


def _is_needed(db: Database, terminal: Terminal, block: Range) -> bool:
    """A quarter-hour that an amendment or a dated calibration cuts through is computed from its samples."""
    quarters = block.widened()
    return amendments.cuts_a_quarter(db, terminal.number, quarters) or any(
        edge % QUARTER and quarters.start < edge < quarters.end for edge in terminal.calibration_changes
    )


def _expire_years(db: Database, config: Config, number: int, now: int) -> Iterator[None]:
    terminal, reader = terminals.numbered(db, number), config.influxdb.reader if config.influxdb else None
    cut = _cut(db, terminal, config.retention.years or 0, now)
    if cut > terminal.expired_to and retention.has_history(db, number, cut):
        with db.transaction():
            if _is_finished(db, terminal, cut, reader):
                terminals.set_expired_to(db, number, cut)
                text = f"Everything before {terminal.calendar.readable(cut)} is deleted, as `retention.years` asks."
                station_log.note(db, number, now, "expired", text)
                log.warning("%s: %s", terminal.name, text)
                terminal = terminal._replace(expired_to=cut)
    yield
    while terminal.expired_to:
        delivered = outbox.cursor(db, reader) if reader else FOR_GOOD
        if not _in_transaction(db, retention.drop_history, number, terminal.expired_to, delivered):
            return
        yield


def _is_finished(db: Database, terminal: Terminal, before: int, reader: str | None) -> bool:
    """Whether a terminal's records are computed, and those before this time are all in InfluxDB."""
    if imports.under_way(db) or stale.noted_for(db, terminal.number, Stage.OUTLOOK):
        return False
    return reader is None or (
        retention.is_delivered(db, terminal.number, before, outbox.cursor(db, reader))
        and not outbox.has_set_aside(db, before)
    )


def _cut(db: Database, terminal: Terminal, years: int, now: int) -> int:
    """Counted back from the newest year that the terminal has measured by now. 0 if there is none."""
    if (newest := records.last(db, terminal.number, "year", now)) is None:
        return 0
    year = terminal.calendar.period_at(newest.start).date.year - years
    return terminal.calendar.year_of(date(year, 1, 1)).start if year > 1980 else 0


def _in_transaction(db: Database, drop: Callable[..., int], *arguments: object) -> int:
    with db.transaction():
        return drop(db, *arguments)
