"""The one gate that every sample passes, live or imported. What it refuses can displace nothing."""

import math

import numpy as np
from numpy.typing import NDArray

from leqd.integration.bounds import BAD_DURATION, BAD_LEVEL, FUTURE, SHORTEST, TOO_OLD, Bounds
from leqd.integration.calendar import QUARTER
from leqd.integration.extras import COLUMN, EXTRAS_PER_DECIBEL, MISSING, Block, no_extras
from leqd.integration.sample import PER_DECIBEL, SAMPLE, WITH_EXTRAS, SampleArray
from leqd_drivers.contract.extras import BROADBAND
from leqd_drivers.contract.samples import Samples
from leqd_drivers.jit import kernel, reads, writes

LOWEST_BAND, HIGHEST_EXTRA = -100.0, 200.0  # dB
# Choice: the lag of the Fast weighting, or A lying above C, puts a maximum or LCeq only a few dB below LAeq.
_MOST_BELOW_LAEQ = 10.0
_BLANK = np.zeros(1, SAMPLE)  # so that the padding is zero too
_FLOATS = reads(np.float64)


@kernel(*[_FLOATS] * 3, reads(np.uint8), reads(np.int32), *[_FLOATS] * 2, writes(SAMPLE), writes(np.uint8), nogil=True)
def _admit(
    starts: NDArray[np.float64],
    durations: NDArray[np.float64],
    levels: NDArray[np.float64],
    flags: NDArray[np.uint8],
    terminals: NDArray[np.int32],
    offsets: NDArray[np.float64],
    bounds: NDArray[np.float64],
    admitted: SampleArray,
    outcomes: NDArray[np.uint8],
) -> int:
    lowest, highest, earliest, latest, longest = bounds[0], bounds[1], bounds[2], bounds[3], bounds[4]
    count = 0
    for i in range(len(starts)):
        start, duration, level = starts[i], durations[i], levels[i] + offsets[i if len(offsets) > 1 else 0]
        end = start + duration
        # Each test is written so that NaN fails it. An exact 0 is a device's "nothing", whatever the calibration.
        if not lowest <= level <= highest or levels[i] == 0:
            outcomes[i] = BAD_LEVEL
        elif not SHORTEST <= duration <= longest:
            outcomes[i] = BAD_DURATION
        elif not start >= earliest:
            outcomes[i] = TOO_OLD
        elif not end <= latest:
            outcomes[i] = FUTURE
        else:
            admitted[np.uint64(count)] = _BLANK[0]
            first, sample = math.floor(start * 1000 + 0.5), admitted[np.uint64(count)]
            # Rounding the end, not the duration, keeps neighbours gapless.
            sample["start"], sample["duration"] = first, max(math.floor(end * 1000 + 0.5) - first, 1)
            sample["level"] = math.floor(level * PER_DECIBEL + 0.5)
            sample["terminal"], sample["flags"] = terminals[i], flags[i] & 15
            # A meter that reports every 15 minutes by its own clock may take a few seconds longer.
            sample["resolution"] = 1 if duration * 1000 <= QUARTER else math.ceil(duration * 1000 / QUARTER - 0.05)
            count += 1
    return count


def admit(
    samples: Samples, terminals: NDArray[np.int32], offsets: NDArray[np.float64], bounds: Bounds
) -> tuple[SampleArray, NDArray[np.uint8]]:
    """The good samples, calibrated, and every row's outcome. There is one offset for each row, or one for all."""
    start, duration, level = (np.ascontiguousarray(column, np.float64) for column in samples[:3])
    flags = np.ascontiguousarray(samples.flags, np.uint8)
    admitted, outcomes = np.empty(len(start), SAMPLE), np.zeros(len(start), np.uint8)
    count = _admit(start, duration, level, flags, terminals, offsets, np.array(bounds, np.float64), admitted, outcomes)
    return admitted[:count], outcomes


def with_extras(
    admitted: SampleArray, samples: Samples, outcomes: NDArray[np.uint8], offsets: NDArray[np.float64], bounds: Bounds
) -> tuple[Block, NDArray[np.bool_] | None]:
    """What `admit` gave, with its extras, calibrated too. A bad one is left out alone; the rows that had one follow."""
    if samples.extras is None or not len(admitted):
        return Block(admitted), None
    good, quantities = outcomes == 0 if len(admitted) < len(outcomes) else slice(None), samples.extras.quantities
    given = np.asfortranarray(samples.extras.levels[good])  # numpy is slow along short rows
    levels = given + (offsets[good, None] if len(offsets) > 1 else offsets)
    is_broadband = np.array([name in BROADBAND for name in quantities])
    believable = (levels >= np.where(is_broadband, bounds.lowest, LOWEST_BAND)) & (levels <= HIGHEST_EXTRA)
    believable &= ((given != 0) & (given >= samples.level[good, None] - _MOST_BELOW_LAEQ)) | ~is_broadband
    extras = no_extras(len(admitted))
    extras[:, [COLUMN[name] for name in quantities]] = np.where(
        believable, np.rint(levels * EXTRAS_PER_DECIBEL), MISSING
    )
    admitted["flags"] |= (carrying := believable.any(axis=1)) * np.uint8(WITH_EXTRAS)
    had_bad = np.asarray((~believable & ~np.isnan(given)).any(axis=1))
    return Block(admitted, extras if carrying.any() else None), had_bad
