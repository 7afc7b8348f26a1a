"""The end of a night for a whole fleet, which closes the most: quarter-hour, hour, period, day, month and year."""

import shutil
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from bench.tools import LIMITS, NOW, Publisher, arrival, cpu_seconds, fleet, megabytes, packet, released, stored
from leqd.ledger.importing import Importer
from leqd.ledger.settings import apply_settings, register
from leqd.ledger.upkeep import close_until, recompute_all
from leqd.store import outbox
from leqd.store.database import Database
from leqd_drivers.simulators.road import road_levels
from support.alerts import Receiver
from support.daemon import Daemon, clock_offset, native, write_config
from support.influxdb import InfluxDB
from support.mosquitto import Mosquitto
from support.processes import eventually
from support.reference import Series
from support.rig import at, samples_of

YEAR = at("2025-01-01T07:00Z")
COPY = """
    INSERT OR REPLACE INTO records SELECT NULL, :to, kind, at, start, json_set(body, '$.terminal', :name) FROM records
    WHERE terminal = 1
"""
# The released commit has a `prepare` of its own.
PREPARE = """
import sys
from pathlib import Path
from bench.closing import prepare
from leqd.config.load import load

print(prepare(load(Path(sys.argv[1])), *map(int, sys.argv[2:])))
"""
NEWEST = "SELECT revision FROM (SELECT revision, max(at) FROM records WHERE terminal = 1 GROUP BY kind)"


class Spent(NamedTuple):
    seconds: float
    cpu: float


def prepare(config, terminals, days):
    """One terminal's history up to the last quarter-hour, copied to the others as far as a close can read it."""
    end = YEAR + days * 86_400
    hourly = Series.regular(YEAR, 3600, road_levels(YEAR, (days - 1) * 24))
    recent = Series.regular(end - 86_400, 0.5, road_levels(end - 86_400, 172_800 - 1800))
    with closing(Database.open(config.state_dir, create=True)) as db:
        apply_settings(db, config, 0)
        with db.transaction():
            first, *others = (register(db, config, f"t{number}", "fleet") for number in range(terminals))
        Importer(db, (10, 160), end, None).levels(first, [samples_of(hourly), samples_of(recent)])
        close_until(db, [first.number], round(end - 900) * 1000)
        recompute_all(db)
        with db.transaction():
            for other in others:
                copy = {"to": other.number, "name": other.name, "since": (end - 86_400) * 1000}
                db.execute(
                    "INSERT INTO quarters SELECT :to, start, import, offset, undated, resolution, taken, summary "
                    "FROM quarters "
                    "WHERE terminal = 1 AND start >= :since",
                    copy,
                )
                db.execute(
                    "INSERT INTO periods SELECT :to, start, closed, tallies FROM periods WHERE terminal = 1", copy
                )
                db.execute(f"{COPY} AND kind = 'day'", copy)
            db.execute("UPDATE terminals SET closed_to = (SELECT max(closed_to) FROM terminals)")
            outbox.advance(db, config.influxdb.reader, 0, db.value("SELECT max(revision) FROM records"))
            for terminal in (first, *others):  # sent at the start, so that InfluxDB knows the series, as it would
                db.execute(f"{COPY} AND revision IN ({NEWEST})", {"to": terminal.number, "name": terminal.name})
    return end


@contextmanager
def end_of_night(folder, version, terminals, days, *, sending=True, louder=0, **sections):
    """Enters at that instant. It gives the daemon, and a function for what is spent until InfluxDB has some points.

    Without `sending`, the terminals stop a second later, which shows the close by itself.
    """
    with Mosquitto(folder, "max_queued_messages 1000000") as broker, InfluxDB(folder / "influx") as influx:
        entries = fleet(terminals, limits=LIMITS)
        path = write_config(folder, mqtt={"port": broker.port}, influxdb=influx.section, terminals=entries, **sections)
        end = float(version.python(PREPARE, path, terminals, days))
        lead = 15 + terminals // 150  # seconds to start, and to fill the rings with the quarter-hour so far
        offset, stop = end - lead - time.time(), threading.Event()
        environment = version.environment(**clock_offset(folder, offset))
        with Daemon(path, **environment) as daemon, Publisher(broker.port) as publisher, ThreadPoolExecutor() as pool:
            time.sleep(1)
            for start in range(round(end - 900), round(end - 60), 60):
                payload = native(start, (road_levels(start, 120) + louder).round(1).tolist())
                publisher.send([packet(f"nmt/t{number}", payload, number) for number in range(terminals)])
            stored(daemon, count := 1680 * terminals)
            assert end - 3 - offset > time.time(), "the machine is too busy to be ready for the night's end"
            time.sleep(end - 3 - offset - time.time())
            playing = pool.submit(publisher.play, terminals, 3 + (8 + terminals // 250 if sending else 1), offset, stop)
            time.sleep(end - offset - time.time())

            before = cpu_seconds(pid := daemon.process.pid)

            def spent():
                return Spent(time.time() + offset - end, cpu_seconds(pid) - before)

            def until(measurement, before_end=0, **options):
                return arrival(influx, measurement, end - before_end, terminals, clock=spent, **options)

            try:
                yield daemon, until
            finally:
                stop.set()
            count += playing.result()
            time.sleep(3)
            assert daemon.status()["samples_stored"] == count, "samples were lost"


def close(folder, version, terminals, days, *, sending=True):
    """Returns the CPU seconds until the year is in InfluxDB and until all is, and a line."""
    with end_of_night(folder, version, terminals, days, sending=sending) as (daemon, until):
        periods = until("noise_period", 8 * 3600)
        totals = until("noise_longterm", where="span = 'year'")
        until("noise_budget", field="u", where="span = 'year' AND indicator = 'lden' AND term = 'meter'")
        everything, peak = until("noise_outlook", field="unknown"), megabytes(daemon.process.pid)
    return np.array([totals.cpu, everything.cpu]), (
        f"{terminals} terminals, day {days}, {version.name}{'' if sending else ', with no samples meanwhile'}: "
        f"periods in InfluxDB after {periods.seconds:.1f} s; day, month and year {totals.seconds:.1f} s, "
        f"{totals.cpu:.2f} CPU s; budgets and outlook {everything.seconds:.1f} s, "
        f"{everything.cpu:.2f} CPU s; {peak:.0f} MB"
    )


def verdicts(folder, terminals):
    """The worst case: every terminal fails its night."""
    arrivals = []
    with Receiver(lambda alert: arrivals.append(time.time()) or 204, keeps_for=terminals) as receiver:
        alerts = {"hooks": [{"webhook": receiver.url, "kinds": ["period-verdict"]}]}
        with end_of_night(folder, NOW, terminals, 2, sending=False, louder=40, alerts=alerts) as (daemon, until):
            end = time.time()
            periods = until("noise_period", 8 * 3600).seconds
            while daemon.log.count("period-verdict firing") < terminals and time.time() < end + 300:
                time.sleep(0.5)
            raised = time.time() - end
            eventually(lambda: len(arrivals) >= terminals, 300)
    return (
        f"{terminals} terminals that all fail: periods in InfluxDB after {periods:.1f} s, verdict alerts raised after "
        f"{raised:.1f} s; at a webhook from {arrivals[0] - end:.1f} s to {arrivals[-1] - end:.1f} s"
    )


def compared(folder, versions, sizes, days, *, sending=True, rounds=1):
    """The runs take turns, since the machine's speed drifts."""
    used = defaultdict(list)
    for number, terminals, version in product(range(rounds), sizes, versions):
        place = folder / f"{number}-{terminals}-{version.name}"
        cpu, line = close(place, version, terminals, days, sending=sending)
        used[version, terminals].append(cpu)
        shutil.rmtree(place)
        yield line
    (old, new), median = versions, {key: np.median(each, axis=0) for key, each in used.items()}
    for terminals in sizes:
        shares = median[new, terminals] / median[old, terminals]
        yield f"{terminals} terminals: {shares.round(2)} of the released CPU time"
    for fewer, more in pairwise(sizes):
        yield f"{more} terminals: {(median[new, more] / median[new, fewer]).round(1)} times the CPU time of {fewer}"


def run(folder):
    versions = released(folder), NOW
    yield from compared(folder, versions, (1000, 10_000), 2, rounds=3)
    yield from compared(folder, versions, (1000, 10_000), 2, sending=False)
    yield from compared(folder, versions, (1000,), 200)
    yield verdicts(folder / "verdicts", 10_000)
