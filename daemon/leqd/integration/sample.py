"""A sample inside leqd. Times are whole milliseconds of Unix time, and levels are whole thousandths of a decibel.

Whole numbers make "the same instant" exact, and let a stored sample come back bit for bit.
"""

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.arrays import Floats, energies_of
from leqd_drivers.contract.samples import Flag
from leqd_drivers.jit import inlined

SAMPLE = np.dtype(
    [
        ("start", "<i8"),
        ("duration", "<i4"),
        ("level", "<i4"),
        ("terminal", "<i4"),
        ("flags", "u1"),
        ("resolution", "u1"),  # the duration as measured, in quarter-hours rounded up: splitting must not hide it
    ],
    align=True,
)
SampleArray = NDArray[np.void]

PER_DECIBEL = 1000
OVERLOAD, UNDER_RANGE, ESTIMATED = int(Flag.OVERLOAD), int(Flag.UNDER_RANGE), int(Flag.ESTIMATED)
UNCALIBRATED = int(Flag.UNCALIBRATED)
WITH_EXTRAS = 64  # it came with maxima, peaks or bands
CONTINUED = 128  # a further piece of a sample that was split, which must not be counted again
FLAT = 400  # the widest spread of levels that can come from a dead microphone

# 10^(L/10) as the product of two small tables, faster than pow(). It is exact within ±524 dB, since a correction can
# take a level below 0. Those levels wrap round to the upper half of the coarse table.
_COARSE = 10 ** (np.roll(np.arange(-1024, 1024), 1024) * 512 / PER_DECIBEL / 10)
_FINE = 10 ** (np.arange(512) / PER_DECIBEL / 10)


@inlined
def energy_at(level: int) -> float:
    energy: float = _COARSE[(level >> 9) & 2047] * _FINE[level & 511]
    return energy


@inlined
def is_flat(spread: int, duration: int) -> bool:
    """Whether samples of this length differ no more than a dead microphone's own noise. Choice: 0.4 dB, or 0.2 dB."""
    return spread <= (FLAT if duration < 10_000 else FLAT // 2)


def sample_energies(samples: SampleArray) -> Floats:
    return energies_of(samples["level"] / PER_DECIBEL)


def joined(parts: list[SampleArray]) -> SampleArray:
    """Several arrays as one. Joining their bytes is much faster than numpy's copy, which goes field by field."""
    return parts[0] if len(parts) == 1 else np.frombuffer(b"".join(parts), SAMPLE)  # type: ignore[arg-type]
