"""The open period: the uncertainty of its level so far, and the level that the rest of it may have."""

import math
from dataclasses import dataclass

from leqd.acoustics.corrections import RESIDUAL_MARGIN
from leqd.acoustics.levels import energy_of, level_of
from leqd.acoustics.longterm import Setup

FEWEST_QUARTERS = 3
MOST_CORRELATION = 0.9
ON_THE_LIMIT = 1 + 1e-12  # exactly on the limit is a pass, whatever the last digit


@dataclass(slots=True)
class QuarterSeries:
    """The energies of a period's valid quarter-hours, as sums that take one more in constant time."""

    n: int = 0
    # The sums are of x = E − first, so that nearly equal energies do not cancel.
    first: float = 0.0
    last: float = 0.0
    total: float = 0.0
    squares: float = 0.0
    neighbours: float = 0.0  # Σ x[i] · x[i + 1]

    def add(self, energy: float) -> None:
        if not self.n:
            self.first = energy
        x = energy - self.first
        self.n += 1
        self.total += x
        self.squares += x * x
        self.neighbours += x * self.last
        self.last = x

    @property
    def u_sampling(self) -> float | None:
        """10 lg(1 + s / (E √n_eff)). Choice: n_eff = n (1 − r) / (1 + r), with r the lag-1 correlation."""
        if self.n < FEWEST_QUARTERS:
            return None
        mean = self.total / self.n
        squares = self.squares - self.total * mean
        if squares <= 0:
            return 0.0
        products = self.neighbours - mean * (2 * self.total - self.last) + (self.n - 1) * mean**2
        r = min(max(products / squares, 0.0), MOST_CORRELATION)
        effective = max(self.n * (1 - r) / (1 + r), 1.0)
        return level_of(1 + math.sqrt(squares / (self.n - 1) / effective) / (self.first + mean))


def measured_limit(limit: float, period: str, setup: Setup) -> float:
    """The level at the microphone above which the corrected level exceeds `limit`."""
    uncorrected = limit - setup.position_correction
    if (residual := setup.residual.get(period)) is None:
        return uncorrected
    # Within the margin a level is only an upper bound, and proves nothing.
    return max(level_of(energy_of(uncorrected) + energy_of(residual)), residual + RESIDUAL_MARGIN)


def limit_lost(limit: float, length: float, exposure: float) -> bool:
    """Whether a period of `length` seconds, with Σ duration · E = `exposure` so far, exceeds its limit for certain."""
    return exposure > length * energy_of(limit) * ON_THE_LIMIT


def allowance(limit: float, length: float, exposure: float, seconds: float) -> float | None:
    """10 lg((T · E_limit − t · E_so_far) / (T − t)), or None if no energy or no time is left."""
    left = length * energy_of(limit) - exposure
    return level_of(left / (length - seconds)) if left > 0 and seconds < length else None
