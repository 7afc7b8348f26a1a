"""What a day of a simulated road takes in the store, with 0.5 s samples."""

from contextlib import closing

from bench.tools import LIMITS
from leqd.config.load import load
from leqd.ledger.buffer import catch_up
from leqd.ledger.importing import Importer
from leqd.ledger.upkeep import close_until, recompute_all
from leqd.store import terminals
from leqd.store.database import Database
from leqd_drivers.simulators.scenes import Scene
from support.daemon import write_config
from support.rig import at

START, DAYS = at("2025-03-03T07:00Z"), 4


def sizes(db):
    """The bytes of the raw samples, and of all else."""
    raw = db.value("SELECT sum(pgsize) FROM dbstat WHERE name LIKE 'blocks%'")
    return raw, db.value("SELECT sum(pgsize) FROM dbstat") - raw


def a_day(folder, *, bands, events):
    config = load(write_config(folder, terminals={"a": {"driver": "file", "limits": LIMITS, "events": events}}))
    end = START + DAYS * 86_400
    with closing(Database.open(config.state_dir, create=True)) as db:
        catch_up(db, config)
        empty, terminal = sizes(db), terminals.named(db, "a")
        days = (Scene().samples(START + day * 86_400, 172_800, spectra=bands) for day in range(DAYS))
        Importer(db, config.input.plausible, end, 0).levels(terminal, days)
        close_until(db, [terminal.number], round(end * 1000))
        recompute_all(db)
        raw, rest = ((full - before) / DAYS for full, before in zip(sizes(db), empty, strict=True))
    return f"{raw / 172_800:.2f} bytes a raw sample, {raw / 1000:.0f} kB a day, and {rest / 1000:.0f} kB of all else"


def run(folder):
    for name, bands, events in (("LAeq", False, False), ("31 bands", True, False), ("bands and events", True, True)):
        yield f"{name}: {a_day(folder / name, bands=bands, events=events)}"
