"""Levels and energies. An energy is E = 10^(L/10), relative to the reference pressure squared."""

import math

# dL/dE = DB_PER_NEPER / E
DB_PER_NEPER = 10 / math.log(10)


def energy_of(level: float) -> float:
    return math.pow(10, level / 10)


def level_of(energy: float) -> float:
    return 10 * math.log10(energy)
