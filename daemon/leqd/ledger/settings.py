"""Makes the store follow the configuration: records agree with the settings in force, and each edit is logged."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import msgspec

from leqd.config.schema import Config
from leqd.integration.calendar import ALL_TIME, DAY, Range
from leqd.integration.records import VERSION
from leqd.integration.site import Site, Terminal, site_at
from leqd.ledger.ingest import mark_changed, thousandths
from leqd.ledger.outlook import withdraw_outlooks
from leqd.ledger.retention import expired_before_format_2, start_trusting
from leqd.ledger.salvage import note_damage
from leqd.store import log as station_log
from leqd.store import periods, records, retention, sound, stale, terminals
from leqd.store.database import Database
from leqd.store.stale import Stage
from leqd.store.terminals import Membership

log = logging.getLogger(__name__)


class Update(NamedTuple):
    """A stored terminal, and what the configuration makes of it."""

    old: Terminal
    new: Terminal
    was: Membership
    membership: Membership

    @property
    def recomputed_from(self) -> int | None:
        """The first time whose records may change."""
        old, new = self.old.sites, self.new.sites
        times = sorted({site.since for site in (*old, *new)})
        return next((at for at in times if _for_records(site_at(old, at)) != _for_records(site_at(new, at))), None)


def outdated(db: Database, config: Config) -> list[Update]:
    """A terminal that is no longer configured keeps its settings."""
    updates, memberships = [], terminals.memberships(db)
    for old in terminals.every(db):
        was = memberships[old.number]
        if was.from_format_1:
            old = _as_format_2(old, config)
        if (entry := config.entry_for(old.name, old.entry) or _renamed_fleet(old, was, config)) is None:
            continue
        keeps = was.keeps_settings and entry != old.name and old.sites != config.sites[entry]
        new = old._replace(entry=entry, sites=old.sites if keeps else config.sites[entry])
        if (update := Update(old, new, was, _membership(config, entry, keeps=keeps)))[::2] != update[1::2]:
            updates.append(update)
    return updates


def apply_settings(db: Database, config: Config, now: int) -> None:
    """Samples that wait to be stored must not be left from another calibration."""
    known, updates = {terminal.name for terminal in terminals.every(db)}, outdated(db, config)
    wanted = [name for name in config.single_terminals if name not in known]
    if not (wanted or updates) and db.get("records_version") == VERSION:
        return
    with db.transaction():
        start_trusting(db, now)
        for name in wanted:
            register(db, config, name, name)
    recomputed = [update.new.name for update in updates if update.recomputed_from is not None and update.new.closed_to]
    _each(db, [(update.new, partial(_save, db, update), partial(_follow, db, update, now)) for update in updates])
    if db.get("records_version") != VERSION:
        _doubt_roads(db)
        _each(db, [(each, lambda: None, partial(_upgrade, db, each, config)) for each in terminals.every(db)])
        db.put("records_version", VERSION)
    if recomputed:
        more = f" and {len(recomputed) - 1} more" if len(recomputed) > 1 else ""
        log.info("the settings of %s%s have changed, so the records are computed anew", recomputed[0], more)


def register(db: Database, config: Config, name: str, entry: str) -> Terminal:
    """Give a terminal to an entry, inside a transaction. Data never changes settings, so a known one keeps its own."""
    known = terminals.named(db, name)
    keeps = known is not None and known.sites != config.sites[entry] and sound.extent(db, known.number) is not None
    terminal = terminals.save(db, name, entry, *(known.sites if known and keeps else config.sites[entry]))
    terminals.set_membership(db, terminal.number, _membership(config, entry, keeps=keeps))
    if keeps:
        log.warning(
            "%s now sends through the fleet %s, but keeps the settings that its records were computed with; "
            "to change them, list it by name in the configuration",
            *(name, entry),
        )
    return terminal


def differences(old: Site, new: Site) -> Iterator[str]:
    """Like `limits.night: 55 → 50`."""
    before, after = (dict(_flat(msgspec.to_builtins(site) | {"since": None})) for site in (old, new))
    for values, site in ((before, old), (after, new)):
        values["calibration"], values["dated_calibration"] = site.offset, None
    for key in before | after:
        if before.get(key) != after.get(key):
            yield f"{key}: {_shown(before.get(key))} → {_shown(after.get(key))}"


def edits(old: Sequence[Site], new: Sequence[Site]) -> Iterator[str]:
    """What differs between two histories of settings, each time that it starts to."""
    previous: list[str] = []
    for since in sorted({site.since for site in (*old, *new)}):
        found = list(differences(site_at(old, since), site_at(new, since)))
        when = f"from {new[0].calendar.readable(since)}, " if since else ""
        yield from (when + each for each in found if each not in previous)
        previous = found


def _each(db: Database, steps: Sequence[tuple[Terminal, Callable[[], None], Callable[[], None]]]) -> None:
    """Each has a part that must be done, and one that touches data, where damage must not keep leqd from starting."""
    try:
        with db.transaction():
            for _, save, follow in steps:
                save()
                follow()
    except Exception as error:
        note_damage(db, error)
        if len(steps) > 1:
            _each(db, steps[: len(steps) // 2])
            _each(db, steps[len(steps) // 2 :])
            return
        with db.transaction():
            ((terminal, save, _),) = steps
            save()
            stale.set_aside(db, terminal.number, Stage.SPANS, ALL_TIME)


def _save(db: Database, update: Update) -> None:
    terminals.save(db, update.new.name, update.new.entry, *update.new.sites)
    terminals.set_membership(db, update.new.number, update.membership)


def _follow(db: Database, update: Update, now: int) -> None:
    old, new, was, membership = update
    if (first := sound.next_quarter(db, new.number, 0)) is None:
        return
    if was.from_format_1 and (offset := old.sites[0].calibration):
        sound.assume_offset(db, new.number, thousandths(offset))
        text = f"The store did not say which offset it had applied until now, so {offset:+g} dB is assumed."
        station_log.note(db, new.number, now, "calibration", text)
    if found := list(edits(old.sites, new.sites)):
        station_log.note(db, new.number, now, "settings", "; ".join(found))
    if membership.full_scale != was.full_scale and not was.from_format_1:
        text = f"full_scale: {_shown(was.full_scale)} → {_shown(membership.full_scale)}, for new samples"
        station_log.note(db, new.number, now, "calibration", text)
    if (since := update.recomputed_from) is None or since >= new.closed_to:
        return
    if old.calendar is not new.calendar:  # periods may now start at other times
        periods.replace(db, {new.number: ALL_TIME}, [])
    since = max(since, first - 2 * DAY)  # a date's records start up to a day before its first sound, by either calendar
    mark_changed(db, new, Range(since, new.closed_to), live=False)
    withdraw_outlooks(db, {new.number: max(since, new.expired_to)}, live=False)
    retention.unpin_blocks(db, new.number, now)


def _doubt_roads(db: Database) -> None:
    """Format 1 took an undeclared source for a road, and a terminal that has left the configuration cannot tell."""
    with db.transaction():
        for number, membership in terminals.memberships(db).items():
            if membership.from_format_1 and (old := terminals.numbered(db, number)).site.source.kind == "road":
                source = msgspec.structs.replace(old.site.source, kind=None)
                terminals.save(db, old.name, old.entry, msgspec.structs.replace(old.site, source=source))


def _upgrade(db: Database, terminal: Terminal, config: Config) -> None:
    expired_before_format_2(db, terminal, config.retention)
    terminal = terminals.numbered(db, terminal.number)
    if (first := sound.next_quarter(db, terminal.number, 0)) is not None:
        mark_changed(db, terminal, Range(first - 2 * DAY, terminal.closed_to), live=False)
        # Earlier versions gave too narrow outlooks, and only each year's latest is made anew.
        records.replace(db, "outlook", {terminal.number: Range(terminal.expired_to + 1, ALL_TIME.end)}, [])
        stale.mark(db, terminal.number, Stage.OUTLOOK, Range(first, ALL_TIME.end), live=False)


def _membership(config: Config, entry: str, *, keeps: bool) -> Membership:
    found = config.terminals[entry]
    return Membership(found.pattern, keeps, full_scale=getattr(found.device.settings, "full_scale", None))


def _renamed_fleet(terminal: Terminal, was: Membership, config: Config) -> str | None:
    """A fleet is known by what it admits. Format 1 did not keep that, so there its settings must tell."""
    if terminal.entry in config.terminals or (terminal.entry == terminal.name and was.pattern is None):
        return None
    fleets = {name: entry.pattern for name, entry in config.terminals.items() if entry.fleet_size}
    if was.from_format_1:
        found = [
            name for name in fleets if _as_format_2(terminal._replace(entry=name), config).sites == config.sites[name]
        ]
    else:
        found = [name for name, pattern in fleets.items() if pattern == was.pattern]
    return found[0] if len(found) == 1 else None


def _as_format_2(terminal: Terminal, config: Config) -> Terminal:
    """Format 1 stored neither the calibration nor the instrument, and took an undeclared source for a road."""
    if (entry := config.entry_for(terminal.name, terminal.entry)) is None:
        return terminal
    (old, *_), (new, *_) = terminal.sites, config.sites[entry]
    source = (
        new.source if msgspec.structs.replace(new.source, kind=new.source.kind or "road") == old.source else old.source
    )
    site = msgspec.structs.replace(old, calibration=new.calibration, instrument=new.instrument, source=source)
    return terminal._replace(sites=(site,))


def _for_records(site: Site) -> Site:
    """An undated calibration is for new samples alone."""
    return msgspec.structs.replace(site, since=0, calibration=0.0, instrument=None)


def _flat(settings: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in settings.items():
        yield from _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _shown(value: object) -> str:
    if value is None or isinstance(value, str):
        return value or "none"
    return f"{value:g}" if isinstance(value, float) else msgspec.json.encode(value).decode()
