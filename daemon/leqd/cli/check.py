import os
import sqlite3
from pathlib import Path

import click

from leqd.cli.common import config_argument, say
from leqd_drivers.errors import InputError


@click.command("check")
@config_argument
@click.option("--probe", is_flag=True, help="Also print live readings and test the outputs, storing nothing.")
@click.option(
    "--seconds",
    type=click.FloatRange(0.5, 86_400),
    default=6,
    show_default=True,
    help="How long --probe listens. A terminal that sends seldom needs more.",
)
def command(config_path: Path, probe: bool, seconds: float) -> None:
    """Check a configuration, and with --probe its devices and outputs.

    If settings were edited, it says which closed results would move, and by how much. It changes nothing.
    It exits with 2 if the configuration is bad, and with 1 if a device or output does not work.
    """
    from leqd.config.load import load
    from leqd.service.sources import sources_for
    from leqd.store.database import FILE_NAME

    config = load(config_path)
    sources = sources_for(config, None)
    click.echo(f"{config_path} is valid.")
    for kind, devices in (("terminal", config.terminal_devices), ("wind", config.wind)):
        for name, device in devices.items():
            click.echo(f"  {kind} {name}: {device.driver}")
    click.echo(f"  store: {config.state_dir}")
    if config.influxdb:
        click.echo(f"  InfluxDB: {config.influxdb.url}, bucket {config.influxdb.bucket}")
    if config.timezone is None:
        say("There is no `timezone`, so day, evening and night follow UTC.")
    watched = {name for each in (*config.alerts.hooks, *config.alerts.thresholds) for name in each.terminals}
    if unknown := sorted(watched - config.terminals.keys()):
        say(f"`alerts` names terminals that exist only if a fleet admits them: {', '.join(unknown)}.")
    if os.access(config.state_dir / FILE_NAME, os.R_OK):
        from leqd.cli.preview import show_moves

        try:
            show_moves(config)
        except (InputError, OSError, sqlite3.Error) as error:
            say(f"The settings could not be compared with those in the store: {error}.")
    if probe:
        from leqd.cli.probe import run_probe

        if not run_probe(config, sources, seconds):
            raise click.exceptions.Exit(1)
