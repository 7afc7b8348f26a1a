"""The explorer's views of ten years, as the real daemon answers them."""

import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

import numpy as np

from bench.tools import cpu_seconds
from leqd.config.load import load
from leqd.ledger.buffer import catch_up
from leqd.ledger.importing import Importer
from leqd.ledger.upkeep import close_until, recompute_all
from leqd.store import terminals
from leqd.store.database import Database
from leqd_drivers.contract.extras import THIRDS, Extras, band_quantities
from leqd_drivers.contract.samples import Samples
from leqd_drivers.simulators.road import road_levels
from support.daemon import Daemon, days_ago, native, write_config
from support.processes import free_port

DAY = 86_400
YEARS = 10
_ASKED = 9
TOKEN = "a-token-for-the-benchmark"
VIEWS = {
    "ten years": "last=all",
    "a year": f"last={366 * DAY}",
    "45 days": f"last={45 * DAY}",
    "a week": f"last={7 * DAY}",
    "a day": f"last={DAY}",
    "6 hours": "last=21600",
    "10 minutes": "last=600",
}


def _samples(start, days, step, bands):
    """The same day of a simulated road, over and over."""
    count = round(days * DAY / step)
    levels = np.resize(road_levels(start, 2 * DAY)[:: round(2 * step)], count)
    extras = None
    if bands:
        quantities = ("lafmax", *band_quantities(THIRDS[5:]))
        extras = Extras(quantities, (levels[:, None] + np.linspace(3, -30, len(quantities))).astype(np.float32))
    return Samples(start + step * np.arange(count), np.full(count, step), levels, np.zeros(count, np.uint8), extras)


def fill(path):
    """Long views read no samples, so only the last two days have them every 0.5 s."""
    config, end = load(path), days_ago(1)
    with closing(Database.open(config.state_dir, create=True)) as db:
        catch_up(db, config)
        importer = Importer(db, config.input.plausible, end + 1, round(time.time() * 1000))
        for terminal in (terminals.named(db, name) for name in ("plain", "bands")):
            parts = [
                *((end - (2 + 365 * (year + 1)) * DAY, 365, 300.0) for year in range(YEARS)),
                (end - 2 * DAY, 2, 0.5),
            ]
            importer.levels(terminal, (_samples(*part, terminal.name == "bands") for part in sorted(parts)))
            close_until(db, [terminal.number], end * 1000)
        recompute_all(db)


def measure(daemon):
    def milliseconds(path):
        times, used = [], cpu_seconds(daemon.process.pid)
        for _ in range(_ASKED):
            started = time.perf_counter()
            assert daemon.get(path)[0] == 200, path
            times.append(time.perf_counter() - started)
        used = (cpu_seconds(daemon.process.pid) - used) / _ASKED
        return f"{statistics.median(times) * 1000:.0f} ms (CPU {used * 1000:.0f})"

    daemon.get("/page/view?terminal=bands")  # the first request loads the page's libraries
    for name, view in VIEWS.items():
        asked = ("terminal=plain", "terminal=bands", "terminal=plain&compare=bands")
        found = [milliseconds(f"/page/view?{each}&{view}") for each in asked]
        yield "{}: {}, with 31 bands {}, two terminals compared {}".format(name, *found)
    year = time.gmtime().tm_year - 1
    found = [milliseconds(f"/page/calendar?terminal={name}&year={year}") for name in ("plain", "bands")]
    yield "a year's calendar: {}, with 31 bands {}".format(*found)


def intake_beside_it(daemon, port):
    """How long a posted sample waits for its acknowledgement, which follows the commit."""

    def delays():
        times = []
        for _ in range(100):
            time.sleep(0.05)
            with closing(HTTPConnection("127.0.0.1", port)) as connection:
                started = time.perf_counter()
                body = native(round(time.time() - 1, 2), [50], 0.01)
                connection.request("POST", "/push/live", body, {"Authorization": f"Bearer {TOKEN}"})
                assert connection.getresponse().status < 300
                times.append(time.perf_counter() - started)
        return f"median {statistics.median(times) * 1000:.0f} ms, longest {max(times) * 1000:.0f} ms"

    def browse():
        while not done.is_set():
            assert daemon.get("/page/view?terminal=bands&last=all")[0] == 200

    yield f"a posted sample is acknowledged: {delays()}"
    done = threading.Event()
    with ThreadPoolExecutor(4) as pool:
        browsers = [pool.submit(browse) for _ in range(4)]
        try:
            found = delays()
        finally:
            done.set()
        for each in browsers:
            each.result()
    yield f"the same while four clients ask for ten years without a pause: {found}"


def configure(folder, port):
    archive = {"driver": "file", "limits": {"day": 65, "night": 55}}
    terminals = {"plain": archive, "bands": archive, "live": {"driver": "http", "token": TOKEN}}
    return write_config(folder, terminals=terminals, push={"listen": f"127.0.0.1:{port}"})


def run(folder):
    fill(config := configure(folder, port := free_port()))
    with Daemon(config) as daemon:
        yield from measure(daemon)
        yield from intake_beside_it(daemon, port)
