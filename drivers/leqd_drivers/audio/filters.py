"""Filter design. Every filter is a cascade of biquads, each a row b0, b1, b2, a1, a2."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.contract.extras import THIRDS

Biquads = NDArray[np.float64]

LANES = 8  # filters that run side by side: a low-pass, and up to seven bands
DECIMATION = 4
# In digital silence a filter would decay into subnormal numbers, which are many times slower. This is -300 dB.
TINY = 1e-15
_FAST = 0.125  # s

# The poles of the weightings in Hz: IEC 61672-1:2013, annex E.
_F1, _F2, _F3, _F4 = 20.598997, 107.65265, 737.86223, 12194.217

_HALF_BAND = 10 ** (1 / 20)  # from a one-third octave's centre to its edge: IEC 61260-1:2014, 5.6
_HIGHEST_EDGE = 0.47  # of the sampling rate. Nearer to a half, a band's lower flank would miss class 1.

# What precedes each decimation: an elliptic low-pass of order 8, with 0.02 dB of ripple and 90 dB in its stop band.
_PASSBAND = 0.105  # of the sampling rate
_LOW_PASS = np.array(
    [
        [0.000370588, 0.000559293, 0.000370588, -1.419912382, 0.519864053],
        [1.0, -0.066759306, 1.0, -1.417076437, 0.624950701],
        [1.0, -0.753503926, 1.0, -1.428209839, 0.774430405],
        [1.0, -0.976737992, 1.0, -1.477553694, 0.924360683],
    ]
)


@cache
def weighting(rate: int) -> Biquads:
    """Three biquads. The output of the second is C-weighted, and that of the third A-weighted."""
    biquads = np.array([_high_pass(_F1, _F1, rate), _treble(rate), _high_pass(_F2, _F3, rate)])
    for biquad in biquads:
        biquad[:3] /= _gain(biquad, 1000 / rate)
    return biquads


def fast_factor(rate: int) -> float:
    """The share by which time weighting F moves towards each new squared sample."""
    return -math.expm1(-1 / (_FAST * rate))


def _high_pass(first: float, second: float, rate: int) -> list[float]:
    """Two zeros at 0 Hz and two real poles, by the bilinear transform."""
    p, q = ((rate - math.pi * pole) / (rate + math.pi * pole) for pole in (first, second))
    return [1, -2, 1, -p - q, p * q]


def _treble(rate: int) -> list[float]:
    """The double pole at F4, where the bilinear transform would be 6 dB off at 16 kHz.

    The poles are mapped by z = exp(s / rate), and the zeros make the gain exact at 0, a sixth and a third of the rate.
    """
    pole = math.exp(-2 * math.pi * _F4 / rate)
    angles = np.array([0, 1, 2]) * math.pi / 3
    wanted = (1 - 2 * pole * np.cos(angles) + pole**2) / (1 + (angles * rate / (2 * math.pi * _F4)) ** 2)
    # |B|² = c0 + 2 c1 cos ω + 2 c2 cos 2ω, whose roots inside the unit circle are those of B.
    c0, c1, c2 = np.linalg.solve(np.cos(np.outer(angles, [0, 1, 2])) * [1, 2, 2], wanted**2)
    zeros = sorted(np.roots([c2, c1, c0, c1, c2]), key=abs)[:2]
    return [*np.poly(zeros).real, -2 * pole, pole**2]


class Bank(NamedTuple):
    """One-third octaves in stages, each at a quarter of the rate of the one before. Lane 0 feeds the next stage."""

    biquads: NDArray[np.float32]  # by stage, biquad, coefficient and lane
    centres: tuple[str, ...]  # nominal, rising
    stage: NDArray[np.intp]  # of each band
    lane: NDArray[np.intp]


@cache
def bank(rate: int) -> Bank:
    """The bands from 20 Hz to 20 kHz that this rate can hold, each at the lowest rate that it can have."""
    exact = {name: 1000 * 10 ** ((index - THIRDS.index("1000")) / 10) for index, name in enumerate(THIRDS)}
    bands = {name: centre for name, centre in exact.items() if 19 < centre <= _HIGHEST_EDGE * rate / _HALF_BAND}
    stages = [math.ceil(math.log(_PASSBAND * rate / (centre * _HALF_BAND), DECIMATION)) for centre in bands.values()]
    stages = [max(stage, 0) for stage in stages]
    lanes = [1 + stages[:index].count(stage) for index, stage in enumerate(stages)]
    biquads = np.zeros((stages[0] + 1, *_LOW_PASS.shape, LANES), np.float32)
    biquads[..., 0] = _LOW_PASS
    for centre, stage, lane in zip(bands.values(), stages, lanes, strict=True):
        biquads[stage, ..., lane] = _band_pass(centre / rate * DECIMATION**stage)
        ripple = [_gain(biquad, centre / rate * DECIMATION**each) for each in range(stage) for biquad in _LOW_PASS]
        biquads[stage, 0, :3, lane] /= math.prod(ripple)
    return Bank(biquads, tuple(bands), np.array(stages), np.array(lanes))


def _band_pass(centre: float) -> Biquads:
    """A Butterworth band-pass of four biquads, by the bilinear transform. `centre` is a share of the rate."""
    order = len(_LOW_PASS)
    lower, upper = math.tan(math.pi * centre / _HALF_BAND), math.tan(math.pi * centre * _HALF_BAND)
    prototype = (upper - lower) / 2 * np.exp(1j * math.pi * (np.arange(order // 2) * 2 + order + 1) / (2 * order))
    spread = np.sqrt(prototype**2 - lower * upper)
    analogue = np.concatenate([prototype + spread, prototype - spread])
    biquads = np.array([[1, 0, -1, -2 * pole.real, abs(pole) ** 2] for pole in (1 + analogue) / (1 - analogue)])
    for biquad in biquads:
        biquad[:3] /= _gain(biquad, math.atan(math.sqrt(lower * upper)) / math.pi)
    return biquads


def _gain(biquad: Biquads, frequency: float) -> float:
    delays = np.exp(-2j * math.pi * frequency * np.arange(3))
    return float(abs(biquad[:3] @ delays / (1 + biquad[3:] @ delays[1:])))
