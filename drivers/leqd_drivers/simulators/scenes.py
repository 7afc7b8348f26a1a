"""Made-up places to listen to: a road, the flight path of an airport, and a plant that hums.

A scene is a function of the time and the seed alone, so a series can be asked for in any pieces.
"""

from collections.abc import Callable
from datetime import datetime
from functools import cache, lru_cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.contract.extras import BROADBAND, THIRDS, Extras, band_quantities
from leqd_drivers.contract.samples import Samples
from leqd_drivers.simulators.road import BLOCK, STEP, UTC, in_blocks, road_levels

SceneName = Literal["road", "aircraft", "plant"]
Levels = NDArray[np.float64]

CENTRES = THIRDS[THIRDS.index("20") :]
_QUANTITIES = (*BROADBAND, *band_quantities(CENTRES))
_HERTZ = 1000 * 10 ** (np.arange(-17, 14) / 10)

# Flights an hour at every second hour of the clock, from midnight to midnight.
_FLIGHTS = (0.7, 0.3, 0.5, 6, 9, 6, 6, 6, 8, 8, 6, 2, 0.7)
_SLOT = 300  # samples, in which at most one aircraft passes


@lru_cache(maxsize=256)
def _aircraft(index: int, seed: int, zone: ZoneInfo) -> Levels:
    local = datetime.fromtimestamp(index * BLOCK * STEP, zone)
    flights = float(np.interp(local.hour + local.minute / 60, range(0, 25, 2), _FLIGHTS))
    random, slots = np.random.default_rng((seed, index, 1)), BLOCK // _SLOT
    maxima = np.clip(random.normal(71, 4.5, slots), 62, 82)
    flown = random.random(slots) < flights * _SLOT * STEP / 3600
    # Squared, since the air absorbs more of a distant aircraft than spreading alone takes.
    seconds = (np.arange(_SLOT) - random.uniform(0.45, 0.55, (slots, 1)) * _SLOT) * STEP
    flyovers = (flown * 10 ** (maxima / 10))[:, None] / (1 + (seconds / random.uniform(5, 8, (slots, 1))) ** 2) ** 2
    background = 8e3 + 2e3 * flights
    return _as_measured(flyovers.ravel() + background, random)


@lru_cache(maxsize=256)
def _plant(index: int, seed: int, zone: ZoneInfo) -> Levels:
    """Transformers all the time, and a yard that is worked on weekdays."""
    local = datetime.fromtimestamp(index * BLOCK * STEP, zone)
    random = np.random.default_rng((seed, index, 2))
    hum = 10 ** (random.normal(45, 0.4) / 10)
    yard = 4e4 * random.lognormal(0, 0.7, BLOCK // 20) * (local.weekday() < 5 and 7 <= local.hour < 17)
    return _as_measured(hum + np.repeat(yard, 20), random)


def _as_measured(energy: Levels, random: np.random.Generator) -> Levels:
    levels: Levels = np.round(10 * np.log10(energy) + random.normal(0, 0.5, BLOCK), 1)
    return levels


def _hump(peak: float, below: float, above: float) -> Levels:
    """A spectrum that falls by so many dB an octave below and above its peak."""
    octaves = np.log2(_HERTZ / peak)
    return np.where(octaves < 0, below * octaves, -above * octaves)


class _Spectra(NamedTuple):
    """The spectrum is `quiet` up to the level `background`, and `loud` makes up whatever is heard above that."""

    background: float
    quiet: Levels
    loud: Levels


_TYRES = 10 * np.log10(10 ** (_hump(63, 6, 3) / 10) + 10 ** (_hump(1000, 4, 9) / 10 - 0.6))
_SPECTRA: dict[SceneName, _Spectra] = {
    "road": _Spectra(42, _hump(50, 3, 3.5), _TYRES),
    "aircraft": _Spectra(42, _hump(50, 3, 3.5), _hump(315, 2.5, 5)),
    "plant": _Spectra(46, _hump(125, 2, 3) + 20 * (np.array(CENTRES) == "100"), _hump(500, 2, 5)),
}
_BLOCKS: dict[SceneName, Callable[[int, int, ZoneInfo], Levels]] = {"aircraft": _aircraft, "plant": _plant}
_LOUDEST = 40  # dB above the background, beyond which the spectrum keeps its shape
_VARIANTS = 61  # of each spectrum, so that no two neighbours are alike


def _weightings() -> tuple[Levels, Levels]:
    """A and C as factors of energy: IEC 61672-1, equations E.6 and E.1."""
    square = _HERTZ**2
    c = (12194**2 * square / ((square + 20.6**2) * (square + 12194**2))) ** 2
    return c * square**2 / ((square + 107.7**2) * (square + 737.9**2)) * 10**0.2, c * 10**0.0062


@cache
def _offsets(name: SceneName) -> NDArray[np.float32]:
    """Each quantity less the LAeq, by decibels above the background and by variant. The bands add up to the LAeq."""
    (a, c), random = _weightings(), np.random.default_rng(0)
    quiet, loud = (energy / (energy @ a) for energy in (10 ** (shape / 10) for shape in _SPECTRA[name][1:]))
    share = 10 ** (-np.arange(_LOUDEST + 1) / 10)[:, None, None]
    bands = (share * quiet + (1 - share) * loud) * 10 ** random.normal(0, 0.08, (_VARIANTS, len(CENTRES)))
    bands /= (bands @ a)[..., None]
    lceq = 10 * np.log10(bands @ c)
    lafmax = np.broadcast_to(random.uniform(0.3, 1.8, _VARIANTS), lceq.shape)
    lcpeak = lceq + random.uniform(9, 13, _VARIANTS)
    return np.round(np.dstack([lafmax, lceq, lcpeak, 10 * np.log10(bands)]), 1).astype(np.float32)


class Scene(NamedTuple):
    name: SceneName = "road"
    seed: int = 0
    zone: ZoneInfo = UTC  # of its rush hours
    gain: float = 0.0  # dB added to every level

    def levels(self, start: float, count: int) -> Levels:
        """`count` values of LAeq, 0.5 s apart from the Unix time `start`, to 0.1 dB as a meter gives them."""
        if self.name == "road":
            return road_levels(start, count, seed=self.seed, zone=self.zone) + self.gain
        return in_blocks(lambda index: _BLOCKS[self.name](index, self.seed, self.zone), start, count) + self.gain

    def extras(self, start: float, levels: Levels) -> Extras:
        """The maxima and one-third octaves that go with these levels."""
        above = np.clip(levels - self.gain - _SPECTRA[self.name].background, 0, _LOUDEST).astype(np.intp)
        rows = _offsets(self.name)[above, (int(start // STEP) + np.arange(len(levels))) % _VARIANTS]
        rows += levels.astype(np.float32)[:, None]
        return Extras(_QUANTITIES, rows)

    def samples(self, start: float, count: int, *, spectra: bool = True) -> Samples:
        levels = self.levels(start, count)
        extras = self.extras(start, levels) if spectra else None
        return Samples(start + STEP * np.arange(count), np.full(count, STEP), levels, np.zeros(count, np.uint8), extras)
