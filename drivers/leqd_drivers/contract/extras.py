"""What a sample may carry besides its LAeq: LAFmax, LCeq, LCpeak, and Z-weighted octave or one-third-octave bands."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Nominal centres in Hz (IEC 61260-1), as payloads and records spell them. The exact ones are 1000 · 10^(n/10).
THIRDS = (
    *("6.3", "8", "10", "12.5", "16", "20", "25", "31.5", "40", "50", "63", "80"),
    *("100", "125", "160", "200", "250", "315", "400", "500", "630", "800", "1000", "1250"),
    *("1600", "2000", "2500", "3150", "4000", "5000", "6300", "8000", "10000", "12500", "16000", "20000"),
)
OCTAVES = THIRDS[1::3]
_LOWEST_BAND = -22  # the n of 6.3 Hz

SYMBOLS = {"lafmax": "LAFmax", "lceq": "LCeq", "lcpeak": "LCpeak"}
BROADBAND = tuple(SYMBOLS)
MAXIMA = ("lafmax", "lcpeak")  # the other quantities are energy means
# The order is part of the store's format.
QUANTITIES = (*BROADBAND, *(f"third {centre}" for centre in THIRDS), *(f"octave {centre}" for centre in OCTAVES))


def nominal_centre(hertz: float) -> str | None:
    """The band with this nominal or exact centre, or None. 31 and 32 are both 31.5, since devices round it."""
    if not 0 < hertz < math.inf:
        return None
    n = 10 * math.log10(hertz / 1000)
    index = round(n) - _LOWEST_BAND
    return THIRDS[index] if 0 <= index < len(THIRDS) and abs(n - round(n)) < 0.2 else None


def band_quantities(centres: Iterable[str | float]) -> list[str]:
    """The names in QUANTITIES of one spectrum's bands. Two or more that all lie on octave centres are octaves."""
    found = []
    for centre in centres:
        try:
            nominal = nominal_centre(float(centre))
        except ValueError:
            nominal = None
        if nominal is None:
            raise ValueError(f"{str(centre)[:20]!r} is no band's centre; give it in Hz, from 6.3 to 20000")
        if nominal in found:
            raise ValueError(f"the band of {nominal} Hz is given twice")
        found.append(nominal)
    width = "octave" if len(found) > 1 and set(found) <= set(OCTAVES) else "third"
    return [f"{width} {centre}" for centre in found]


class Extras(NamedTuple):
    """A row for each sample and a column for each quantity, in dB. NaN is a level that was not measured."""

    quantities: tuple[str, ...]  # of QUANTITIES
    levels: NDArray[np.float32]

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, float] | None]) -> "Extras | None":
        """None if no row carries anything."""
        if not (quantities := tuple({name: None for row in rows if row for name in row})):
            return None
        levels = [[(row or {}).get(name, math.nan) for name in quantities] for row in rows]
        return cls(quantities, np.array(levels, np.float32))

    @classmethod
    def joined(cls, parts: Sequence["Extras | None"], lengths: Sequence[int]) -> "Extras | None":
        """The parts end to end, where None stands for that many samples that carry nothing."""
        if not (quantities := tuple({name: None for part in parts if part for name in part.quantities})):
            return None
        levels, first = np.full((sum(lengths), len(quantities)), np.nan, np.float32), 0
        for part, length in zip(parts, lengths, strict=True):
            if part:
                levels[first : first + length, [quantities.index(name) for name in part.quantities]] = part.levels
            first += length
        return cls(quantities, levels)
