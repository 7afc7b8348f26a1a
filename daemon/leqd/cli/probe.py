"""`leqd check --probe`: the real sources, with a sink that prints instead of storing."""

import threading
import time
from collections import Counter
from datetime import datetime
from functools import partial
from itertools import starmap

import click
import numpy as np

from leqd.cli.columns import echo_notes
from leqd.cli.common import say, start_logging
from leqd.config.schema import Config
from leqd.integration.admission import admit
from leqd.integration.bounds import ADMITTED, refusals, wind_refusal
from leqd.outputs.hooks import test as hook_test
from leqd.service.threads import Threads
from leqd.state.health import Health
from leqd.store.lock import running_daemon
from leqd_drivers.contract.extras import SYMBOLS
from leqd_drivers.contract.samples import Flag, Refusal
from leqd_drivers.contract.source import Delivery, Origin, Source

_LINES_EACH = 12
_UNCALIBRATED = "it is not calibrated, so its levels rest on a guess; run `leqd calibrate`"


def _describe(extras: dict[str, float]) -> str:
    """The maxima, and enough of a spectrum to see that it is the right one."""
    parts = [f"{label} {extras[name]:.1f}" for name, label in SYMBOLS.items() if name in extras]
    if bands := {name: level for name, level in extras.items() if name not in SYMBOLS}:
        loudest = max(bands, key=bands.__getitem__)
        width, centre = loudest.split()
        parts.append(f"{len(bands)} {width}s (highest {bands[loudest]:.1f} at {centre} Hz)")
    return "".join(f", {part}" for part in parts)


def _under_entry(name: str | Origin, text: str) -> tuple[str, str]:
    return (name.entry, name.introduce(text)) if isinstance(name, Origin) else (name, text)


class _Printer:
    def __init__(self, config: Config) -> None:
        self._config, self._lock = config, threading.Lock()
        self.plausible = config.plausible_for
        self.heard: Counter[str] = Counter()  # by configuration entry
        self.problems: dict[str | Origin, str] = {}
        self.refused: dict[str, str] = {}
        self.warnings: list[tuple[str, str]] = []

    def deliver(self, delivery: Delivery) -> None:
        config = self._config
        bounds = config.live_bounds(time.time())
        for index in np.unique(delivery.origin):
            (entry, name), samples = delivery.origins[index], delivery.samples.rows(delivery.origin == index)
            calibration = np.array([config.calibration_of(entry)])
            good, outcomes = admit(samples, np.zeros(len(samples.start), np.int32), calibration, bounds)
            for refusal in refusals(samples, outcomes, bounds):
                self.refuse(Origin(entry, name), refusal)
            if (samples.flags & int(Flag.UNCALIBRATED)).any() and (entry, _UNCALIBRATED) not in self.warnings:
                self.warn(entry, _UNCALIBRATED)
            if len(good):
                start, duration, level = good[-1].item()[:3]
                reading = f"{level / 1000:5.1f} dB over {duration / 1000:g} s"
                if extras := samples.rows(outcomes == ADMITTED).extras:
                    levels = zip(extras.quantities, extras.levels[-1] + calibration, strict=True)
                    reading += _describe({name: level for name, level in levels if not np.isnan(level)})
                self._print(entry, name, start / 1000, reading)
        for name, wind in delivery.wind:
            if unfit := wind_refusal(wind, bounds):
                self.refuse(name, unfit)
                continue
            speed = "no speed" if wind.speed is None else f"{wind.speed:.1f} m/s"
            direction = "no direction" if wind.direction is None else f"from {wind.direction:.0f}°"
            self._print(name, name, wind.start, f"{speed}, {direction}{', rain' * wind.raining}")
        if delivery.committed:
            delivery.committed()

    def refuse(self, name: str | Origin, refusal: Refusal) -> None:
        entry, explanation = _under_entry(name, refusal.explanation)
        self.refused[entry] = f"refused ({refusal.cause}): {explanation}"

    def warn(self, name: str, text: str) -> None:
        self.warnings.append((name, text))

    def link(self, name: str | Origin, problem: str | None) -> None:
        if problem is None:
            self.problems.pop(name, None)
        else:
            self.problems[name] = problem

    def _print(self, entry: str, name: str, start: float, reading: str) -> None:
        with self._lock:
            self.heard[entry] += 1
            if self.heard[entry] <= _LINES_EACH:
                when = datetime.fromtimestamp(start, self._config.zone)
                click.echo(f"{when:%F %T}.{when.microsecond // 100_000}  {name}  {reading}")


def run_probe(config: Config, sources: list[Source], seconds: float) -> bool:
    """Returns whether everything works."""
    start_logging()
    if running_daemon(config.state_dir):
        say("The daemon is running, so a device that it uses cannot be probed; `leqd status` shows what it reads.")
    printer, threads = _Printer(config), Threads(Health())
    if sources:
        say(f"Listening for {seconds:g} s.")
        for source in sources:
            threads.run(source.name, partial(source.run, printer))
        time.sleep(seconds)
    problems = dict(starmap(_under_entry, list(printer.problems.items())))
    threads.stop()

    for name, device in (config.terminal_devices | config.wind).items():
        if device.is_live and not printer.heard[name] and device.driver not in problems:
            silence = "no reading came; check the device and its topic or port, or listen longer with --seconds"
            problems.setdefault(name, printer.refused.pop(name, silence))
    problems |= {name: problem for name, problem in _outputs(config).items() if problem}
    echo_notes(f"{name}: {text}" for name, text in (*printer.warnings, *printer.refused.items(), *problems.items()))
    works = "Everything works. Read the notes above, though." if printer.warnings else "Everything works."
    click.echo(f"Not working: {', '.join(problems)}." if problems else works)
    return not problems


def _outputs(config: Config) -> dict[str, str | None]:
    found = hook_test.probe(config)
    if config.influxdb:
        from leqd.outputs.influx.client import probe

        found["influxdb"] = probe(config.influxdb)
    return found
