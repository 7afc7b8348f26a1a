import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from leqd.cli.columns import echo_columns
from leqd.cli.common import config_argument, say
from leqd.cli.file_options import file_options
from leqd_drivers.errors import InputError
from leqd_drivers.files.options import FileOptions

if TYPE_CHECKING:
    from leqd.cli.stored import Opened
    from leqd.ledger.importing import Importer


class _WhatToImport(NamedTuple):
    files: tuple[str, ...]
    terminal: str | None
    wind: str | None
    timezone: str | None
    options: FileOptions


@click.command("import")
@config_argument
@click.argument("files", metavar="FILE...", nargs=-1)
@click.option("--terminal", metavar="NAME", help="The files hold this terminal's sound levels.")
@click.option("--wind", metavar="NAME", help="The files hold this wind source's weather.")
@click.option("--timezone", metavar="ZONE", help="The zone of the files' times.  [default: the configured one]")
@click.option("--dry-run", is_flag=True, help="Say how the files are understood, and store nothing.")
@click.option("--list", "listing", is_flag=True, help="List the imports so far.")
@click.option("--format", "form", type=click.Choice(["table", "json"]), default="table", help="How to print --list.")
@click.option("--undo", type=int, metavar="NUMBER", help="Take an import back, as if it had never been made.")
@file_options
def command(
    config_path: Path,
    files: tuple[str, ...],
    terminal: str | None,
    wind: str | None,
    timezone: str | None,
    dry_run: bool,
    listing: bool,
    form: str,
    undo: int | None,
    options: FileOptions,
) -> None:
    """Add a meter's or weather station's files to the store, list the imports, or undo one.

    It works while the daemon runs. The files of one command go in together or not at all. Time that is already stored
    stays as it is, so a file can fill gaps. Each row gets the terminal's calibration for its own date.
    """
    if bool(files) + listing + (undo is not None) != 1 or (dry_run and not files):
        raise click.UsageError("Give either the files to import, or --list, or --undo NUMBER.")
    if files and (terminal is None) == (wind is None):
        raise click.UsageError("Say what the files hold, with either --terminal NAME or --wind NAME.")
    from leqd.cli.delivery import deliver_if_possible
    from leqd.cli.stored import opened, scratch

    request = _WhatToImport(files, terminal, wind, timezone, options)
    with scratch(config_path) if dry_run else opened(config_path, create=bool(files) or listing) as store:
        if listing:
            _list(store, form, terminal, wind)
        elif dry_run:
            _read(store, _importer(store), request)
            say("Nothing was stored.")
        else:
            _import(store, request) if undo is None else _undo(store, undo)
            deliver_if_possible(store)


def _importer(store: "Opened") -> "Importer":
    from leqd.ledger.clock import Clock
    from leqd.ledger.importing import Importer

    settings, clock = store.config.input, Clock()
    latest = clock.wall() + settings.future_tolerance
    return Importer(store.db, settings.plausible, latest, clock.milliseconds(), store.shared)


def _read(store: "Opened", importer: "Importer", request: _WhatToImport) -> None:
    from leqd.cli.files import import_levels, import_wind
    from leqd.config.convert import nearest
    from leqd.ledger.settings import outdated
    from leqd_drivers.timezones import zone_named

    config, (files, terminal, wind, timezone, options) = store.config, request
    zone = zone_named(name) if (name := timezone or config.timezone) else None
    if terminal is not None:
        found = store.terminal(terminal)
        # The calibration is the file's, even if a running daemon has not been reloaded yet.
        found = next((each.new for each in outdated(store.db, config) if each.new.name == terminal), found)
        is_live = found.entry not in config.terminals or config.terminals[found.entry].device.is_live
        import_levels(importer, found, files, options, zone, is_live=is_live)
        if importer.offsets != {0} or found.site.offset:
            offsets = " and ".join(f"{offset:+g} dB" for offset in sorted(importer.offsets))
            say(f"The calibration for these dates is {offsets}, which is added to the levels.")
    elif wind in config.wind:
        import_wind(importer, wind, files, options, zone)
    else:
        remedy = nearest(wind or "", list(config.wind)) if config.wind else "add `wind: {NAME: {driver: file}}`"
        raise InputError(f"there is no wind source {wind!r} in the configuration; {remedy}")


def _import(store: "Opened", request: _WhatToImport) -> None:
    from leqd.ledger.clock import Clock
    from leqd.store import imports
    from leqd.store.lock import alone_in

    files, terminal, wind, *_ = request
    importer, target = _importer(store), store.terminal(terminal) if terminal is not None else wind or ""
    names = [name if name == "-" else click.format_filename(os.path.abspath(name)) for name in files]  # noqa: PTH100
    with alone_in(store.config.state_dir, lambda: say("Waiting for another import to finish.")):
        importer.begin()
        try:
            _read(store, importer, request)
            importer.commit(target, names, Clock().milliseconds())
        except InputError as error:
            raise InputError(
                f"{error}\nNothing was stored from any of the files." if files[1:] else str(error)
            ) from None
        finally:
            importer.abandon()
    store.recompute([] if isinstance(target, str) else [target])
    if made := imports.numbered(store.db, importer.number):
        known = f"; {made.rows - made.counted:,} were for time that is already stored, which stays as it is"
        say(f"Stored {made.counted:,} new rows for {terminal or wind}{known if made.rows > made.counted else ''}.")
        say(f"This is import {made.number}; `--undo {made.number}` takes it back.")


def _undo(store: "Opened", number: int) -> None:
    from leqd.cli.stored import warn_of_expired
    from leqd.ledger.clock import Clock
    from leqd.ledger.imports import undo
    from leqd.store import imports, terminals

    undone = undo(store.db, number, Clock().milliseconds())
    store.recompute([])
    say(f"Import {number} is undone.")
    if undone.terminal is not None:
        warn_of_expired(terminals.numbered(store.db, undone.terminal), undone.range)
    for other in imports.every(store.db):
        is_alike = (other.terminal, other.wind) == (undone.terminal, undone.wind) and other.range.overlaps(undone.range)
        if is_alike and other.number > number and not other.withdrawn:
            rest = f" If it is over {store.config.retention.samples_days:g} days old, import its files again."
            left_out = other.terminal is not None and other.counted < other.rows
            say(f"Import {other.number} also covers that time, and now counts in its place.{rest * left_out}")


def _list(store: "Opened", form: str, terminal: str | None, wind: str | None) -> None:
    import sys

    from leqd.outputs.export import write_json
    from leqd.store import imports, terminals

    store.finish_imports()
    names = {each.number: each.name for each in terminals.every(store.db)}
    iso = store.config.calendar.iso
    found = [
        {
            "number": each.number,
            "terminal": each.terminal and names[each.terminal],
            "wind": each.wind,
            "start": iso(each.start),
            "end": iso(each.end),
            "rows": each.rows,
            "rows_stored": each.counted,
            "made": iso(each.made // 1000 * 1000),
            "undone": each.withdrawn and iso(each.withdrawn // 1000 * 1000),
            "files": each.files,
        }
        for each in imports.every(store.db)
        if terminal in (None, each.terminal and names[each.terminal]) and wind in (None, each.wind)
    ]
    if form == "json":
        write_json(found, sys.stdout)
    elif found:
        echo_columns([["number", "for", "from", "to", "new rows", "state", "files"], *map(_cells, found)])
    else:
        say("Nothing has been imported.")


def _cells(each: dict[str, Any]) -> list[str]:
    state = f"undone {each['undone'][:10]}" if each["undone"] else f"since {each['made'][:10]}"
    files = ", ".join(Path(name).name for name in each["files"][:3]) + ", …" * (len(each["files"]) > 3)
    rows = f"{each['rows_stored']:,} of {each['rows']:,}"
    return [str(each["number"]), each["terminal"] or each["wind"], each["start"], each["end"], rows, state, files]
