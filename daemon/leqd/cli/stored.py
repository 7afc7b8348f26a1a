"""How commands open the store, beside a running daemon or without one."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from datetime import date
from pathlib import Path
from typing import NamedTuple

from leqd.cli.common import say, start_logging
from leqd.cli.progress import Progress
from leqd.config.convert import nearest
from leqd.config.load import load
from leqd.config.schema import Config
from leqd.integration.calendar import Range
from leqd.integration.site import Terminal
from leqd.ledger.buffer import catch_up
from leqd.ledger.clock import Clock
from leqd.ledger.queries import read
from leqd.ledger.salvage import damage_problem
from leqd.ledger.settings import apply_settings, outdated
from leqd.ledger.upkeep import close_until, finish_imports, recompute_all
from leqd.store import imports, stale, terminals
from leqd.store.database import FILE_NAME, Database
from leqd.store.lock import running_daemon
from leqd_drivers.errors import InputError


class Opened(NamedTuple):
    config: Config
    db: Database
    shared: bool  # with a running daemon

    def terminal(self, name: str) -> Terminal:
        if terminal := terminals.named(self.db, name):
            return terminal
        known = [terminal.name for terminal in terminals.every(self.db)]
        raise InputError(f"there is no terminal {name!r}; {nearest(name, known)}")

    def finish_imports(self) -> None:
        with Progress("Storing") as progress:
            finish_imports(self.db, shared=self.shared, tick=progress.tick)

    def recompute(self, closing: list[Terminal]) -> None:
        """Close these terminals' spans as far as the clock says, and bring all records up to date."""
        self.finish_imports()
        until = Clock().milliseconds() - round(self.config.input.close_after * 1000)
        close_until(self.db, [terminal.number for terminal in closing], until)
        with Progress("Computing records") as progress:
            recompute_all(self.db, shared=self.shared, tick=progress.tick)


@contextmanager
def opened(config_path: Path, *, create: bool = False) -> Iterator[Opened]:
    """While a daemon runs, its settings are in force. Otherwise the store is made to follow the file's."""
    start_logging()
    config = load(config_path, need_secrets=False)
    with closing(Database.open(config.state_dir, create=create)) as db:
        shared = running_daemon(config.state_dir) is not None
        if not shared and os.access(config.state_dir / FILE_NAME, os.W_OK):
            catch_up(db, config)
        elif outdated(db, config):
            say(f"{config_path} has changed, but the records follow it only once the daemon is reloaded.")
        yield Opened(config, db, shared)
        if problem := damage_problem(db, config.state_dir):
            say(f"{problem}.")


@contextmanager
def scratch(config_path: Path) -> Iterator[Opened]:
    """An empty store with the same terminals, which is thrown away."""
    start_logging()
    config = load(config_path, need_secrets=False)
    with closing(Database.temporary()) as db:
        apply_settings(db, config, Clock().milliseconds())
        if (config.state_dir / FILE_NAME).exists():  # only the store knows a fleet's members
            with closing(Database.untouched(config.state_dir)) as real:
                for terminal in terminals.every(real):
                    terminals.save(db, terminal.name, terminal.entry, *terminal.sites)
                apply_settings(db, config, Clock().milliseconds())
        yield Opened(config, db, shared=False)


@contextmanager
def up_to_date(config_path: Path, *, snapshot: bool = True) -> Iterator[Opened]:
    """The store, to read. With `snapshot` it is one unchanging state."""
    with opened(config_path) as store:
        if not store.shared and os.access(store.config.state_dir / FILE_NAME, os.W_OK):
            store.recompute(terminals.every(store.db))
        with store.db.snapshot() if snapshot else nullcontext():
            work = stale.most_urgent(store.db, stale.Stage.SPANS, stale.Stage.TOTALS)
            if (work and not work.live) or imports.under_way(store.db):
                say("Some records are still being computed; run this again in a moment for the final ones.")
            yield store


def warn_of_expired(terminal: Terminal, extent: Range) -> None:
    if extent.start < terminal.expired_to:
        say(
            f"All before {terminal.calendar.readable(terminal.expired_to)} has expired, "
            "so InfluxDB's copy of that stays as it is."
        )


def daily_levels(config_path: Path, terminal: str, indicator: str) -> list[tuple[date, float]]:
    with up_to_date(config_path) as store:
        found = store.terminal(terminal)
        field = found.site.whole_day if indicator == "lden" else indicator
        days = read(store.db, found, "day")
        return [(date.fromisoformat(day["date"]), day[field]) for day in days if day.get(field) is not None]
