"""Messages stored per CPU second of the daemon, beside a plain paho loop that only counts them."""

import subprocess
import sys
import time
from itertools import islice
from zoneinfo import ZoneInfo

import numpy as np

from bench.tools import NOW, Publisher, cpu_seconds, fleet, megabytes, packet, released, stored
from leqd_drivers.contract.source import Context
from leqd_drivers.mqtt.decoder import TopicDecoder
from leqd_drivers.mqtt.routing import Router
from leqd_drivers.mqtt.settings import Broker, SoundSettings
from leqd_drivers.payloads import simulator
from leqd_drivers.simulators.road import road_levels
from support.daemon import Daemon, native, write_config
from support.messages import messages_of
from support.mosquitto import Mosquitto

COUNTER = """
import sys, time
import paho.mqtt.client as mqtt

port, wanted = map(int, sys.argv[1:])
count = 0

def on_message(*_):
    global count
    count += 1

client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv311)
client.on_connect = lambda *_: client.subscribe("nmt/+", 1)
client.on_subscribe = lambda *_: print(flush=True)
client.on_message = on_message
client.connect("127.0.0.1", port)
started = time.process_time()
while count < wanted:
    client.loop()
print(time.process_time() - started)
"""
LARGE_QUEUE = "max_queued_messages 3000000"


def flood(terminals, messages, size):
    steps = messages // terminals * size
    start = int(time.time() - steps / 2 - 1)
    levels = road_levels(start, steps).tolist()
    payloads = [
        native(start + i / 2, levels[i : i + size]) if size > 1 else f'{{"t": {start + i / 2}, "laeq": {levels[i]}}}'
        for i in range(0, steps, size)
    ]
    pairs = ((f"nmt/t{number}", payload) for payload in payloads for number in range(terminals))
    return [packet(topic, payload, number) for number, (topic, payload) in enumerate(pairs)]


def plain(folder, packets):
    with Mosquitto(folder, LARGE_QUEUE) as broker, Publisher(broker.port) as publisher:
        command = [sys.executable, "-c", COUNTER, str(broker.port), str(len(packets))]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as counter:
            counter.stdout.readline()
            publisher.send(packets)
            return len(packets) / float(counter.stdout.readline())


def daemon_for(folder, broker, terminals, version=NOW, **mqtt):
    config = write_config(folder, mqtt={"port": broker.port, **mqtt}, terminals=fleet(terminals))
    return Daemon(config, **version.environment())


def storing(folder, terminals, packets, size, **options):
    with Mosquitto(folder, LARGE_QUEUE) as broker, daemon_for(folder, broker, terminals, **options) as daemon:
        time.sleep(1)
        before = cpu_seconds(daemon.process.pid)
        with Publisher(broker.port) as publisher:
            publisher.send(packets)
        return len(packets) / (stored(daemon, len(packets) * size) - before)


def decoding(payload, spectra, **keys):
    """The share of a core that it takes to decode two messages a second from each of 1,000 terminals."""
    start, seconds = time.time(), 20
    turns = list(islice(simulator.messages(payload, start, 1, 1, spectra=spectra), 2 * seconds))
    settings = SoundSettings(topic="nmt/{terminal}", payload=payload, **keys)
    decoder = TopicDecoder(Router({"fleet": settings}, {}), Broker(), Context(ZoneInfo("UTC"), "bench", None))
    lots = [messages_of([(f"nmt/t{number}", message) for number in range(1000)]) for [message] in turns]
    before = time.process_time()
    for turn, messages in enumerate(lots, 1):
        decoder.take(messages, start + turn / 2)
        assert len(decoder.collect().origin) == 1000
    return (time.process_time() - before) / seconds


def run(folder):
    for payload, keys in (("native", {}), ("line-protocol", {"field": "DNMS_noise_LAeq", "interval": 0.5})):
        alone, spectra = (decoding(payload, each, **keys) for each in (False, True))
        yield f"decoding 1000 terminals, {payload}: {alone:.1%} of a core, and {spectra:.1%} with 31 bands"
    versions, packets = (released(folder), NOW), flood(1000, 200_000, 1)
    baseline = plain(folder / "plain", packets)
    yield f"1000 terminals, plain paho loop: {baseline:,.0f} messages per CPU second"
    for name, messages, size, protocol in (
        ("one sample a message", packets, 1, "auto"),
        ("the same with MQTT 3.1.1", packets, 1, "v3.1.1"),
        ("120 samples a message", flood(1000, 30_000, 120), 120, "auto"),
    ):
        rates = [
            [
                storing(folder / f"{name} {turn} {v.name}", 1000, messages, size, version=v, protocol=protocol)
                for v in versions
            ]
            for turn in range(3)
        ]
        old, new = size * np.median(rates, axis=0)
        beside = f", {new / baseline:.1f} × paho" if size == 1 else ""
        yield f"{name}: {new:,.0f} samples per CPU second{beside}; released {old:,.0f}, so {new / old:.2f} ×"
    for terminals in (1000, 10_000):
        here = folder / f"live-{terminals}"
        with (
            Mosquitto(here) as broker,
            daemon_for(here, broker, terminals) as daemon,
            Publisher(broker.port) as publisher,
        ):
            time.sleep(1)
            count = publisher.play(terminals, 5)
            time.sleep(0.5)
            before = cpu_seconds(daemon.process.pid)
            count += publisher.play(terminals, 20)
            share = (cpu_seconds(daemon.process.pid) - before) / 20
            time.sleep(3)
            terminal_states = daemon.status()["terminals"].values()
            lost = count - sum(each["samples"] + each["repeats"] for each in terminal_states)
            peak = megabytes(daemon.process.pid)
        yield f"{terminals} terminals in real time, default broker: {share:.0%} of a core, {peak:.0f} MB, {lost} lost"
