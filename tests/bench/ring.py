"""The kernels alone."""

import time

import numpy as np

from leqd.integration.extras import Block
from leqd.integration.quarter import by_quarter, integrate
from leqd.integration.ring import Rings
from leqd.integration.sample import SAMPLE
from leqd_drivers.simulators.road import road_levels

START = 1_900_000 * 900_000


def run(folder):
    for terminals in (100, 1000):
        samples = np.zeros((15, terminals, 120), SAMPLE)  # a quarter-hour, in messages of a minute
        samples["terminal"] = np.arange(terminals)[:, None]
        samples["level"] = (road_levels(0, samples.size) * 1000).round().reshape(samples.shape)
        samples["duration"], samples["resolution"] = 500, 1
        rings = Rings()
        for terminal in range(terminals):
            rings.open(terminal, 0, 0.0)
        pushing, closing = [], []
        for quarter in range(9):
            samples["start"] = START + quarter * 900_000 + 500 * np.arange(1800).reshape(15, 1, 120)
            started = time.perf_counter()
            for minute in samples:
                rings.push(Block(minute.ravel()), 1, 0.0)
            pushed = time.perf_counter()
            for terminal in range(terminals):
                ((_, pieces),) = by_quarter(rings.waiting(terminal))
                rings.mark_stored({terminal: integrate(pieces).summary.count})
            pushing.append(pushed - started)
            closing.append(time.perf_counter() - pushed)
        assert rings.heads["accepted"].sum() == 9 * samples.size
        push, close = np.median(pushing), np.median(closing)
        yield (
            f"{terminals} terminals: {samples.size / push / 1e6:.0f} million samples/s into the rings, "
            f"{samples.size / (push + close) / 1e6:.0f} million with their quarter-hours' summaries"
        )
