"""How long a user waits, while 1,000 terminals send in real time."""

import time
from concurrent.futures import ThreadPoolExecutor

from bench.tools import Publisher, fleet
from support.alerts import Receiver
from support.daemon import Daemon, days_ago, native, write_config
from support.influxdb import InfluxDB
from support.mosquitto import Mosquitto
from support.processes import eventually

TERMINALS, OUTAGE = 1000, 30


def until(condition):
    started = time.perf_counter()
    eventually(condition, 120)
    return time.perf_counter() - started


def run(folder):
    with Mosquitto(folder) as broker, InfluxDB(folder / "influx") as influx, Receiver() as receiver:
        config = write_config(
            folder,
            mqtt={"port": broker.port},
            influxdb=influx.section,
            terminals=fleet(TERMINALS + 1, limits={"day": 75, "evening": 75, "night": 75}),
            alerts={"hooks": [{"webhook": receiver.url, "kinds": ["limit-lost"]}]},
        )

        def backlog(day):
            """Sends a day of 0.5 s samples, and gives the test for its arrival."""
            start = days_ago(day) + 7 * 3600
            broker.publish([("nmt/t0", native(at, [50, 60] * 60)) for at in range(start, start + 86_400, 60)])
            query = f"SELECT seconds FROM noise_day WHERE time = {start}s"
            return lambda: [row["seconds"] for row in influx.rows(query)] == [86_400]

        with Daemon(config) as daemon, Publisher(broker.port) as publisher, ThreadPoolExecutor() as pool:
            time.sleep(1)
            playing = pool.submit(publisher.play, TERMINALS, 2 * OUTAGE)
            time.sleep(5)
            broker.publish([("nmt/loud", native(time.time(), [130]))])
            yield f"from the deciding sample to its webhook: {until(lambda: receiver.taken):.1f} s"
            for path in ("/", "/?terminal=t1", "/api/status"):
                yield f"GET {path}: {until(lambda path=path: daemon.get(path)[0] == 200):.2f} s"
            yield f"from a late day's last message to its record in InfluxDB: {until(backlog(3)):.1f} s"
            influx.kill()
            arrived = backlog(4)
            time.sleep(OUTAGE)
            influx.start()
            yield f"from InfluxDB's return after {OUTAGE} s to the waiting records: {until(arrived):.1f} s"
            playing.result()
