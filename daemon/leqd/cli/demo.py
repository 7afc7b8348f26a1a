import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from leqd.cli.columns import echo_columns, figure
from leqd.cli.common import start_logging
from leqd.service.signals import Signals

if TYPE_CHECKING:
    from leqd.config.schema import Config
    from leqd.store.database import Database

_CONFIG = """\
# A made-up road heard from three places, an airport and a plant. Every level is simulated.
timezone: Europe/Belgrade
http: {listen: "LISTEN"}
estimators: [energy_gum, bootstrap]
wind:
  mast: {driver: simulated, interval: 10}
terminals:
  ring-road:
    <<: &simulated {driver: simulated, spectra: true, timezone: Europe/Belgrade, meter_class: 1}
    description: Simulated, 10 m from the kerb
    position: [43.32, 21.90]
    source: {kind: road, bearing: 270, distance: 10}
    wind: mast
    limits: {day: 65, evening: 65, night: 55, lden: 65}
  school:
    <<: *simulated
    description: Simulated, in front of a facade
    seed: 1
    distance: 18
    microphone: near-facade
    limits: {day: 60, evening: 60, night: 55, lden: 63}
  park:
    <<: *simulated
    description: Simulated, 200 m away
    seed: 2
    distance: 200
    limits: {day: 60, evening: 60, night: 50, lden: 60}
  airport:
    <<: *simulated
    description: Simulated, under a flight path
    scene: aircraft
    source: {kind: aircraft}
    limits: {lden: 60}
    events: {threshold: 55}
    rules:
      - {name: night flights, hours: "23:00-07:00", events: 10, above: 60}
  plant:
    <<: *simulated
    description: Simulated, beside a plant that hums
    scene: plant
    limits: {day: 55, evening: 55, night: 45, lden: 55}
    rules:
      - {name: loudest night hour, hours: "22:00-06:00", block: 3600, laeq: 45}
      - name: day with rest hours
        hours: "06:00-22:00"
        laeq: 55
        adjustments: [{name: rest hours, add: 6, hours: "06:00-07:00, 20:00-22:00"}]
"""
_IN_FULL = 86_400  # s at the end of the history with spectra and raw samples; more would make the start slow
_DEFAULT_LISTEN = "127.0.0.1:8780"


@click.command("demo")
@click.option("--days", type=click.IntRange(1, 730), default=28, show_default=True, help="Days of history to fill in.")
@click.option(
    "--listen", metavar="ADDRESS:PORT", help=f"The page's address.  [default: {_DEFAULT_LISTEN}, or a free port]"
)
def command(days: int, listen: str | None) -> None:
    """Run leqd on a simulated road, airport and plant. It needs no meter, broker or database.

    It fills in some history and then runs live, in a temporary folder that is removed when it stops.
    """
    click.echo(f"Simulating {days} days at five terminals. The first run takes longer.", err=True)
    start_logging()
    from contextlib import closing

    from leqd.config.load import load
    from leqd.service.daemon import serve
    from leqd.store.database import Database

    signals = Signals()
    with tempfile.TemporaryDirectory(prefix="leqd-demo-") as folder:
        path = Path(folder) / "demo.yaml"
        path.write_text(_CONFIG.replace("LISTEN", listen or _free_address()))
        config = load(path)
        with closing(Database.open(config.state_dir, create=True)) as db:
            _fill(db, config, days)
            _summarise(db, days)
        serve(config, partial(load, path), signals, partial(_invite, path))


def _free_address() -> str:
    import socket

    with socket.socket() as probe:
        return _DEFAULT_LISTEN if probe.connect_ex(("127.0.0.1", 8780)) else "127.0.0.1:0"


def _fill(db: "Database", config: "Config", days: int) -> None:
    import time

    from leqd.ledger.buffer import catch_up
    from leqd.ledger.importing import Importer
    from leqd.ledger.upkeep import close_until, recompute_all
    from leqd.store import terminals
    from leqd_drivers.contract.samples import Wind
    from leqd_drivers.simulators.drivers import SimulatedSound
    from leqd_drivers.simulators.road import STEP, road_wind

    catch_up(db, config)
    now = int(time.time())
    importer = Importer(db, config.input.plausible, now + 3600, None)
    importer.wind("mast", [[Wind(at, 900, *road_wind(at)) for at in range(now - days * 86_400, now, 900)]])
    for terminal in (every := terminals.every(db)):
        driver = config.terminals[terminal.name].device.settings
        assert isinstance(driver, SimulatedSound)
        scene = driver.heard()
        for start in range(now - days * 86_400, now, 86_400):
            is_recent = start >= now - _IN_FULL
            importer.stored_at = now * 1000 if is_recent or terminal.has_histories else None
            importer.levels(terminal, [scene.samples(start, int(86_400 / STEP), spectra=is_recent)])
    close_until(db, [terminal.number for terminal in every], now * 1000)
    recompute_all(db)


def _summarise(db: "Database", days: int) -> None:
    from leqd.ledger.queries import read
    from leqd.store import terminals

    rows = [[f"Last {days} days", "Lden ± U", "limit", "verdict"]]
    for terminal in terminals.every(db):
        for record in read(db, terminal, "all"):
            result = f"{figure(record['lden'], '.1f')} ± {figure(record['lden_expanded'], '.1f')} dB"
            rows.append([terminal.name, result, figure(record["lden_limit"], "g"), record["lden_verdict"] or "-"])
    click.echo()
    echo_columns(rows)
    click.echo()


def _invite(path: Path, url: str | None) -> None:
    click.echo(f"\nThe terminals now run live. Open {url} in a browser, or try these in another window:\n")
    leqd = "leqd" if shutil.which("leqd") else Path(sys.executable).with_name("leqd")  # `make demo` sets no PATH
    click.echo(f"  {leqd} status {path}")
    click.echo(f"  {leqd} export {path} --span year --terminal ring-road")
    click.echo(f"  {leqd} export {path} --span rule --terminal plant")
    click.echo(f"  {leqd} report {path} --terminal ring-road --output report.html")
    click.echo("\nCtrl-C stops the demo. For a real meter, start with `leqd init`.")
