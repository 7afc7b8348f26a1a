"""From `leqd run` until it is ready: the first time, when it compiles its kernels, and from then on."""

import time

import numpy as np

from bench.tools import NOW, cpu_seconds, fleet, released
from support.daemon import Daemon, write_config
from support.influxdb import InfluxDB
from support.mosquitto import Mosquitto


def start(folder, version, broker, influx):
    config = write_config(folder, mqtt={"port": broker.port}, influxdb=influx.section, terminals=fleet(10))
    started = time.perf_counter()
    with Daemon(config, **version.environment(NUMBA_CACHE_DIR=folder / "cache")) as daemon:
        return time.perf_counter() - started, cpu_seconds(daemon.process.pid)


def run(folder):
    versions = released(folder), NOW
    with Mosquitto(folder) as broker, InfluxDB(folder / "influx") as influx:
        rounds = [
            [[start(folder / f"{each.name}-{number}", each, broker, influx) for _ in range(2)] for each in versions]
            for number in range(5)
        ]
    for version, (first, later) in zip(versions, np.median(rounds, axis=0), strict=True):
        yield (
            f"{version.name}: the first start takes {first[0]:.1f} s ({first[1]:.1f} CPU s), "
            f"and the next {later[0]:.2f} s ({later[1]:.2f} CPU s)"
        )
