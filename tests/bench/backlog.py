"""A day of quarter-hour levels from a whole fleet at once, through to InfluxDB."""

import time

import numpy as np

from bench.tools import LIMITS, NOW, Publisher, arrival, cpu_seconds, fleet, packet, released
from support.daemon import Daemon, clock_offset, native, write_config
from support.influxdb import InfluxDB
from support.mosquitto import Mosquitto
from support.rig import at

TERMINALS = 2000
START = at("2025-03-03T07:00Z")
END = START + 86_400


def backlog(folder, version, terminals=TERMINALS):
    """The CPU seconds and the seconds that it takes."""
    levels = np.random.default_rng(0).uniform(45, 70, (terminals, 96)).round(1).tolist()
    packets = [packet(f"nmt/t{number}", native(START, day, 900), number) for number, day in enumerate(levels)]
    with Mosquitto(folder, "max_queued_messages 100000") as broker, InfluxDB(folder / "influx") as influx:
        entries = fleet(terminals, limits=LIMITS)
        config = write_config(folder, mqtt={"port": broker.port}, influxdb=influx.section, terminals=entries)
        environment = version.environment(**clock_offset(folder, END + 10 - time.time()))
        with Daemon(config, **environment) as daemon, Publisher(broker.port) as publisher:
            time.sleep(1)
            before, started = cpu_seconds(daemon.process.pid), time.time()
            publisher.send(packets)
            last_term = "span = 'year' AND indicator = 'lden' AND term = 'meter'"
            arrival(influx, "noise_budget", END, terminals, "u", last_term)
            ended = arrival(influx, "noise_outlook", END, terminals, "unknown")
            used = cpu_seconds(daemon.process.pid) - before
            assert influx.rows("SELECT count(laeq) FROM noise_15min")[0]["count"] == 96 * terminals
    return used, ended - started


def run(folder):
    versions = released(folder), NOW
    rounds = [[backlog(folder / f"{each.name}-{number}", each) for each in versions] for number in range(3)]
    (old, old_wait), (new, new_wait) = np.median(rounds, axis=0)
    yield f"{TERMINALS} terminals, released: {old:.1f} CPU s, all in InfluxDB after {old_wait:.0f} s"
    yield f"{TERMINALS} terminals, now: {new:.1f} CPU s, {new / old:.2f} of that, all there after {new_wait:.0f} s"
