from pathlib import Path

import click

from leqd.cli.common import config_argument, files_argument, say
from leqd.cli.file_options import file_options
from leqd_drivers.errors import InputError
from leqd_drivers.files.options import FileOptions


@click.command("import")
@config_argument
@files_argument
@click.option("--terminal", metavar="NAME", help="The files hold this terminal's sound levels.")
@click.option("--wind", metavar="NAME", help="The files hold this wind source's weather.")
@click.option("--timezone", metavar="ZONE", help="The zone of the files' times.  [default: the configured one]")
@click.option("--dry-run", is_flag=True, help="Say how the files are understood, and store nothing.")
@file_options
def command(
    config_path: Path,
    files: tuple[str, ...],
    terminal: str | None,
    wind: str | None,
    timezone: str | None,
    dry_run: bool,
    options: FileOptions,
) -> None:
    """Add a meter's or weather station's files to the store. It works while the daemon runs.

    Time that is already stored stays as it is, so a file can fill gaps, and be imported twice or again after an
    interruption. The terminal's calibration is applied. An import cannot be undone, so try a new kind of file with
    --dry-run first.
    """
    if (terminal is None) == (wind is None):
        raise click.UsageError("Say what the files hold, with either --terminal NAME or --wind NAME.")
    from leqd.cli.delivery import deliver_if_possible
    from leqd.cli.files import import_levels, import_wind
    from leqd.cli.stored import opened, scratch
    from leqd.config.convert import nearest
    from leqd.ledger.clock import Clock
    from leqd.ledger.importing import Importer
    from leqd_drivers.timezones import zone_named

    with scratch(config_path) if dry_run else opened(config_path, create=True) as store:
        config, clock = store.config, Clock()
        zone = zone_named(name) if (name := timezone or config.timezone) else None
        latest = clock.wall() + config.input.future_tolerance
        importer = Importer(store.db, config.input.plausible, latest, clock.milliseconds(), store.shared)
        closing = []
        if terminal is not None:
            closing = [found := store.terminal(terminal)]
            import_levels(importer, found, files, options, zone, config.calibration_of(found.entry))
        elif wind in config.wind:
            import_wind(importer, wind, files, options, zone)
        else:
            remedy = nearest(wind or "", list(config.wind)) if config.wind else "add `wind: {NAME: {driver: file}}`"
            raise InputError(f"there is no wind source {wind!r} in {config_path}; {remedy}")
        if dry_run:
            say("Nothing was stored.")
            return
        store.settle(closing)
        known = (
            f"; {importer.known:,} were for time that is already stored, which stays as it is" if importer.known else ""
        )
        say(f"Stored {importer.new:,} new rows for {terminal or wind}{known}.")
        deliver_if_possible(store)
