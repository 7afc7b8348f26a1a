from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import click

from leqd.cli.columns import echo_columns
from leqd.cli.common import config_argument, say
from leqd_drivers.errors import InputError

if TYPE_CHECKING:
    from leqd.cli.stored import Opened


@click.command("exclude")
@config_argument
@click.option("--terminal", metavar="NAME", help="The terminal whose time it is.")
@click.option("--from", "start", metavar="TIME", help="Like '2026-03-01 10:05', or a date for its start.")
@click.option("--to", "end", metavar="TIME", help="Likewise; a date alone means its end. It may be in the future.")
@click.option("--reason", metavar="TEXT", help="Why, for the record and the report.")
@click.option("--undo", type=int, metavar="NUMBER", help="Take an exclusion back. It stays on record as withdrawn.")
def command(
    config_path: Path, terminal: str | None, start: str | None, end: str | None, reason: str | None, undo: int | None
) -> None:
    """Take a time range out of the results, take that back, or list the exclusions.

    No sample is deleted, and all records that depend on the range are computed anew. Without --from, --to and --undo
    it lists the exclusions on record.
    """
    adding = (start, end, reason) != (None, None, None)
    if adding and (undo is not None or not (terminal and start and end and reason and reason.strip())):
        raise click.UsageError("To exclude a range, give all of --terminal, --from, --to and --reason, and no --undo.")
    from leqd.cli.delivery import deliver_if_possible
    from leqd.cli.stored import opened
    from leqd.integration.calendar import Range
    from leqd.ledger.clock import Clock
    from leqd.ledger.excluding import exclude, is_exact, withdraw

    with opened(config_path) as store:
        now = Clock().milliseconds()
        if terminal and start and end and reason:
            found, zone = store.terminal(terminal), store.config.zone
            extent = Range(_instant(start, zone, "--from"), _instant(end, zone, "--to"))
            if extent.length <= 0:
                raise InputError("--to must be after --from")
            number = exclude(store.db, found, extent, " ".join(reason.split()), now)
            say(f"This is exclusion {number}; `--undo {number}` takes it back.")
            if not is_exact(store.db, found, extent):
                say("The raw samples of that time are gone, so each quarter-hour that it touches is excluded whole.")
        elif undo is not None:
            withdraw(store.db, undo, now)
            say(f"Exclusion {undo} is withdrawn.")
        else:
            _list(store, terminal)
            return
        store.settle([])
        deliver_if_possible(store)


def _instant(text: str, zone: ZoneInfo, option: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{option}: {text!r} is no time; write it like '2026-03-01 10:05'") from None
    if not 1980 < moment.year < 2199:
        raise InputError(f"{option}: {text} is too far from now; check the year")
    if option == "--to" and _is_date(text):
        moment += timedelta(days=1)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset() and not _is_date(text):
            raise InputError(f"{option}: the clock changes at {text}; add the offset, like {moment.isoformat()}")
    return round(moment.timestamp() * 1000)


def _is_date(text: str) -> bool:
    try:
        date.fromisoformat(text)
    except ValueError:
        return False
    return True


def _list(store: "Opened", name: str | None) -> None:
    from leqd.store import exclusions, terminals

    rows = []
    for each in exclusions.on_record(store.db, None if name is None else store.terminal(name).number):
        terminal = terminals.numbered(store.db, each.terminal)
        iso = terminal.site.calendar.iso
        state = f"withdrawn {iso(each.withdrawn)[:10]}" if each.withdrawn else f"since {iso(each.made)[:10]}"
        rows.append([str(each.number), terminal.name, iso(each.start), iso(each.end), state, each.reason])
    if rows:
        echo_columns([["number", "terminal", "from", "to", "state", "reason"], *rows])
    else:
        say("Nothing is excluded.")
