"""From `leqd run` until it is ready: the first time, when it compiles its kernels, and from then on."""

import time

import numpy as np

from bench.tools import NOW, fleet, released, stored
from support.daemon import Daemon, write_config
from support.influxdb import InfluxDB
from support.mosquitto import Mosquitto


def start(folder, version, terminals, broker, influx):
    config = write_config(folder, mqtt={"port": broker.port}, influxdb=influx.section, terminals=fleet(terminals))
    started = time.perf_counter()
    with Daemon(config, **version.environment(NUMBA_CACHE_DIR=folder / "cache")) as daemon:
        ready = time.perf_counter() - started
        return ready, stored(daemon, 0)  # once it has come to rest


def run(folder):
    """A large fleet needs one kernel more."""
    old = released(folder)
    cases = (old, 10), (NOW, 10), (NOW, 1000)
    with Mosquitto(folder) as broker, InfluxDB(folder / "influx") as influx:
        rounds = [
            [
                [start(folder / f"{number}-{index}", *case, broker, influx) for _ in range(2)]
                for index, case in enumerate(cases)
            ]
            for number in range(5)
        ]
    for (version, terminals), (first, later) in zip(cases, np.median(rounds, axis=0), strict=True):
        yield (
            f"{version.name}, {terminals} terminals: the first start takes {first[0]:.1f} s "
            f"({first[1]:.1f} CPU s until it rests), "
            f"and the next {later[0]:.2f} s ({later[1]:.2f} CPU s)"
        )
