"""Goes on in spite of a damaged store, and puts one together again from what can be read."""

import shutil
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from leqd.integration.calendar import ALL_TIME, DAY, QUARTER, Range
from leqd.integration.site import Terminal
from leqd.ledger.ingest import Lot, enter_samples
from leqd.store import damage, imports, log, periods, records, sound, stale, terminals
from leqd.store.database import FILE_NAME, Database
from leqd.store.stale import Stage

Enough = Callable[[], bool]


def note_damage(db: Database, error: Exception) -> None:
    """Any other error is raised again. Nothing expires until the store has been salvaged."""
    if not damage.is_damage(error):
        raise error
    if db.get("damage") is None:
        db.put("damage", str(error))


def damage_problem(db: Database, state_dir: Path) -> str | None:
    if (found := db.get("damage")) is None:
        return None
    names = sorted({terminals.numbered(db, number).name for number in stale.set_aside_for(db)})
    outdated = f" Some records of {', '.join(names[:5])} are out of date." if names else ""
    return f"{state_dir / FILE_NAME} is damaged ({found}).{outdated} {damage.REMEDY}"


def despite_damage(
    db: Database, work: Callable[[Enough], bool], enough: Enough, set_aside: Callable[[], object]
) -> bool:
    """Do work that comes in steps. If one meets damage, those before it are done, and `set_aside` takes it away."""
    try:
        return work(enough)
    except Exception as error:
        note_damage(db, error)
    try:
        while work(lambda: True):
            pass
    except Exception as error:
        note_damage(db, error)
        with db.transaction():
            set_aside()
    return True


def set_aside_stale(db: Database, *stages: Stage) -> None:
    if work := stale.most_urgent(db, *stages):
        stale.set_aside(db, work.terminal, work.stage, work.range)
        stale.finish(db, work.number)


class Salvaged(NamedTuple):
    kept_as: Path
    tables: list[str]  # that have lost rows
    lost: dict[str, int]  # by terminal, the quarter-hours that had a record and could not be brought back


def salvage(state_dir: Path, now: int) -> Salvaged:
    """No daemon may run. The new store takes the place of the old one only once it is whole."""
    path, folder = state_dir / FILE_NAME, state_dir / "salvaging"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    try:
        tables = damage.copy_readable(path, folder / FILE_NAME)
        with closing(Database.open(folder)) as db, db.transaction():
            _name_orphans(db)
            lost = {terminal.name: _restore(db, terminal, now) for terminal in terminals.every(db)}
            db.execute("DELETE FROM meta WHERE key IN ('damage', 'imports_held', 'records_version')")
            db.execute("DELETE FROM stale")  # without a version, all is computed anew
            if "sqlite_sequence" in tables:  # revisions may then be given again
                db.execute("UPDATE readers SET revision = 0")
        damage.set_in_place(folder / FILE_NAME, path, kept_as := path.with_name(f"{FILE_NAME}.damaged-{now // 1000}"))
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    return Salvaged(kept_as, tables, {name: count for name, count in lost.items() if count})


def _name_orphans(db: Database) -> None:
    """Data whose terminal's row is lost gets its name back from a record, and its settings from the configuration."""
    query = "SELECT terminal, max(start) FROM quarters WHERE terminal NOT IN (SELECT number FROM terminals) GROUP BY 1"
    for number, last in db.execute(query).fetchall():
        row = records.last(db, number, "15min") or records.last(db, number, "day")
        name = row.record["terminal"] if row else f"salvaged-{number}"
        query = "INSERT INTO terminals (number, name, entry, sites, closed_to) VALUES (?1, ?2, ?2, '[{}]', ?3)"
        db.execute(query, (number, name, last))


def _restore(db: Database, terminal: Terminal, now: int) -> int:
    """Quarter-hours come back from their raw samples. Returns how many did not."""
    at = ALL_TIME.start
    while (start := sound.next_raw(db, terminal.number, at)) is not None:
        for provenance, block in sound.raw(db, terminal.number, Range(start, at := start + DAY)):
            enter_samples(db, [Lot(terminal, provenance, block)], None, live=False)
    imports.make_due(db, terminal.number, ALL_TIME)
    periods.replace(db, {terminal.number: ALL_TIME}, [])
    query = """
        SELECT count(*), min(at), max(at) FROM records WHERE terminal = ?1 AND kind = '15min'
        AND at NOT IN (SELECT start FROM quarters WHERE terminal = ?1)
    """
    count, first, last = db.execute(query, (terminal.number,)).fetchone()
    if count:
        when = f"between {terminal.calendar.readable(first)} and {terminal.calendar.readable(last + QUARTER)}"
        log.note(db, terminal.number, now, "lost", f"{count:,} quarter-hours {when} were lost with a damaged store.")
    return int(count)
