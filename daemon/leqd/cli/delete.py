"""`forget`, `rename` and `remove`. Each says what will go, and asks first."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from leqd.cli.common import config_argument, range_of, range_options, say
from leqd_drivers.errors import InputError

if TYPE_CHECKING:
    from leqd.cli.stored import Opened
    from leqd.integration.calendar import Range
    from leqd.integration.site import Terminal

_yes_option = click.option("--yes", is_flag=True, help="Go ahead without asking.")


@click.command("forget")
@config_argument
@click.option("--terminal", metavar="NAME", help="Delete this terminal's sound levels.")
@click.option("--wind", metavar="NAME", help="Delete this wind source's weather.")
@range_options
@click.option("--reason", metavar="TEXT", default="no reason was given", help="Why, for the station's log.")
@_yes_option
def forget(
    config_path: Path,
    terminal: str | None,
    wind: str | None,
    start: str | None,
    end: str | None,
    reason: str,
    yes: bool,
) -> None:
    """Delete what was measured in a time range, for good.

    Its records are withdrawn, in InfluxDB too, and the time is free to be imported again. The range is whole
    quarter-hours. To keep the samples, use `leqd exclude`; to take back an import, `leqd import --undo`.
    """
    if (terminal is None) == (wind is None) or not (start and end):
        raise click.UsageError("Give --from and --to, and either --terminal NAME or --wind NAME.")
    from leqd.cli.delivery import deliver_if_possible
    from leqd.cli.stored import opened, warn_of_expired
    from leqd.integration.calendar import QUARTER
    from leqd.ledger import deletion
    from leqd.ledger.clock import Clock
    from leqd.ledger.imports import enter_journal
    from leqd.store.wind import quarters_in

    with opened(config_path) as store:
        store.finish_imports()
        extent, now = range_of(start, end, store.config.zone), Clock().milliseconds()
        if any(edge % QUARTER for edge in extent):
            raise InputError("--from and --to must lie on quarter-hours, like 10:15; `leqd exclude` takes any time")
        if terminal is not None:
            found = store.terminal(terminal)
            if store.shared and extent.start <= now and extent.end > found.closed_to:
                closed = found.calendar.readable(found.closed_to or now)
                raise InputError(
                    f"the daemon is still measuring that time; end the range by {closed}, or stop it first"
                )
            enter_journal(store.db, found.number, now)
            warn_of_expired(found, extent)
            if (measured := _measured(store, found, extent)) is None:
                raise InputError(f"{terminal} has no measurements in that range; check the times")
            _ask(f"This deletes {measured}, and the records that rest on them. It cannot be undone.", yes=yes)
            deletion.forget(store.db, found, extent, " ".join(reason.split()), now)
        elif wind is not None:
            if not (count := quarters_in(store.db, wind, extent)):
                raise InputError(f"there is no weather of {wind!r} in that range; check the name and the times")
            _ask(f"This deletes {count / 4:g} h of the weather of {wind}. It cannot be undone.", yes=yes)
            deletion.forget_wind(store.db, wind, extent, " ".join(reason.split()), now)
        store.recompute([])
        say("It is deleted.")
        deliver_if_possible(store)


@click.command("rename")
@config_argument
@click.argument("old")
@click.argument("new")
@_yes_option
def rename(config_path: Path, old: str, new: str, yes: bool) -> None:
    """Give a terminal and all its records a new name, in InfluxDB too.

    Stop the daemon, change the name in the configuration, run this, and start the daemon again.
    """
    from leqd.config.schema import name_problem
    from leqd.integration.calendar import ALL_TIME
    from leqd.ledger import deletion
    from leqd.ledger.clock import Clock
    from leqd.store import terminals

    if problem := name_problem(new):
        raise InputError(problem)
    with _alone(config_path) as store:
        found, other = store.terminal(old), terminals.named(store.db, new)
        if new in store.config.wind or (other and _measured(store, other, ALL_TIME)):
            raise InputError(f"the name {new!r} is in use; choose another, or run `leqd remove` for it first")
        _check_unconfigured(store, found, f"change its name to {new} there first")
        expired = " Points whose records have expired here keep the old name." * bool(found.expired_to)
        _ask(f"This moves the records of {old} to {new}, and withdraws its points from InfluxDB.{expired}", yes=yes)
        deletion.rename(store.db, found, new, Clock().milliseconds())
        say(f"{old} is now {new}.")


@click.command("remove")
@config_argument
@click.argument("name")
@_yes_option
def remove(config_path: Path, name: str, yes: bool) -> None:
    """Delete a terminal with all its measurements and records, in InfluxDB too, for good.

    Stop the daemon and take the terminal out of the configuration first. One that is only taken out keeps its records.
    """
    from leqd.integration.calendar import ALL_TIME
    from leqd.ledger import deletion

    with _alone(config_path) as store:
        _check_unconfigured(store, found := store.terminal(name), "take it out of there first")
        measured = _measured(store, found, ALL_TIME) or f"{name}, which has no measurements"
        _ask(
            f"This deletes {measured}, with its records, its log and its points in InfluxDB. It cannot be undone.",
            yes=yes,
        )
        deletion.remove(store.db, found)
        say(f"{name} is removed.")


@contextmanager
def _alone(config_path: Path) -> Iterator["Opened"]:
    """The store, with no daemon on it. Afterwards it follows the configuration, and InfluxDB is told."""
    from leqd.cli.delivery import deliver_if_possible
    from leqd.cli.stored import opened
    from leqd.ledger.buffer import catch_up
    from leqd.store.lock import DaemonLock

    with opened(config_path) as store:
        if store.shared:
            raise InputError("the daemon is running; stop it, run this again, and then start it")
        with closing(DaemonLock(store.config.state_dir)):
            store.finish_imports()
            yield store
            catch_up(store.db, store.config)
        store.recompute([])
        deliver_if_possible(store)


def _check_unconfigured(store: "Opened", terminal: "Terminal", remedy: str) -> None:
    if terminal.name in store.config.single_terminals:
        raise InputError(f"{terminal.name} is still in the configuration; {remedy}")


def _measured(store: "Opened", terminal: "Terminal", extent: "Range") -> str | None:
    from leqd.ledger.deletion import measured_in

    if (found := measured_in(store.db, terminal, extent)) is None:
        return None
    first, last = map(terminal.calendar.readable, found.range)
    return f"the {round(found.seconds / 3600, 2):g} h that {terminal.name} measured from {first} to {last}"


def _ask(warning: str, *, yes: bool) -> None:
    say(warning)
    if yes:
        return
    click.echo("Go ahead? [y/N] ", nl=False, err=True)
    if not sys.stdin or sys.stdin.buffer.readline(100).strip().lower() not in (b"y", b"yes"):
        raise InputError("nothing was changed; answer y, or give --yes")
