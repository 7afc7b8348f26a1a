"""Ten terminals in real time, with limits and InfluxDB, as on a small machine."""

import time

from bench.tools import Publisher, cpu_seconds, fleet, megabytes
from support.daemon import Daemon, write_config
from support.influxdb import InfluxDB
from support.mosquitto import Mosquitto

SECONDS = 60


def run(folder):
    with Mosquitto(folder) as broker, InfluxDB(folder / "influx") as influx:
        for terminals in (10, 100):
            entries = fleet(terminals, limits={"day": 75, "evening": 75, "night": 75})
            config = write_config(
                folder / str(terminals), mqtt={"port": broker.port}, influxdb=influx.section, terminals=entries
            )
            started = time.perf_counter()
            with Daemon(config) as daemon, Publisher(broker.port) as publisher:
                ready = time.perf_counter() - started
                publisher.play(terminals, 3)
                before = cpu_seconds(daemon.process.pid)
                publisher.play(terminals, SECONDS)
                share = (cpu_seconds(daemon.process.pid) - before) / SECONDS
                peak = megabytes(daemon.process.pid)
            yield f"{terminals} terminals: ready in {ready:.1f} s, {share:.1%} of a core, {peak:.0f} MB"
