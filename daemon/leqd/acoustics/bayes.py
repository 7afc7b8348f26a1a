"""Draws from the product of two kernel densities, by random-walk Metropolis-Hastings (Batko, equations 12-14)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from leqd.acoustics.arrays import Floats

_GRID_POINTS = 2048  # the density is tabulated, so a step costs the same for five levels and for a million
_REACH = 6  # bandwidths beyond the outermost level
_CHAINS = 500
_TUNING_ROUNDS, _STEPS_PER_ROUND = 15, 10  # the burn-in
_KEPT_PER_CHAIN, _THINNING = 40, 10  # draws ten steps apart are all but uncorrelated
_ACCEPTANCE = 0.45


class KernelDensity(NamedTuple):
    """A normal kernel on each level (Batko, equation 7)."""

    levels: Floats
    bandwidth: float

    def log_on(self, grid: Floats) -> Floats:
        """Up to a constant. Logarithms keep the product of two densities that barely overlap from becoming zero."""
        step = grid[1] - grid[0]
        _, cell, counts = np.unique(np.round(self.levels / step), return_inverse=True, return_counts=True)
        centres = np.bincount(cell, self.levels) / counts
        bandwidth = max(self.bandwidth, step)
        total = np.full_like(grid, -np.inf)
        for centre, count in zip(centres, counts, strict=True):
            np.logaddexp(total, math.log(count) - ((grid - centre) / bandwidth) ** 2 / 2, out=total)
        return total


class Posterior(NamedTuple):
    draws: Floats
    acceptance: float


def posterior(likelihood: KernelDensity, prior: KernelDensity, random: "np.random.Generator") -> Posterior:
    low = min(density.levels.min() - _REACH * density.bandwidth for density in (likelihood, prior))
    high = max(density.levels.max() + _REACH * density.bandwidth for density in (likelihood, prior))
    grid = np.linspace(low, high, _GRID_POINTS)
    table = likelihood.log_on(grid) + prior.log_on(grid)

    # A random walk seldom crosses between distant modes (weekdays and Sundays, say), so there are many chains, and each
    # mode starts with its share of them.
    mass = np.cumsum(np.exp(table - table.max()))
    starts = grid[np.searchsorted(mass, (np.arange(_CHAINS) + 0.5) / _CHAINS * mass[-1])]
    return metropolis(lambda at: np.interp(at, grid, table, -np.inf, -np.inf), starts, likelihood.bandwidth, random)


def metropolis(
    log_density: Callable[[Floats], Floats], starts: Floats, stride: float, random: "np.random.Generator"
) -> Posterior:
    """Run one chain from each start. The burn-in tunes the stride; after it the stride is fixed."""
    at = starts.copy()

    def walk(steps: int) -> float:
        accepted = 0
        for _ in range(steps):
            proposed = random.normal(at, stride)
            moves = log_density(proposed) - log_density(at) > -random.exponential(size=len(at))
            at[moves] = proposed[moves]
            accepted += int(moves.sum())
        return accepted / (steps * len(at))

    for _ in range(_TUNING_ROUNDS):
        stride *= math.exp(3 * (walk(_STEPS_PER_ROUND) - _ACCEPTANCE))
    draws, acceptance = [], 0.0
    for _ in range(_KEPT_PER_CHAIN):
        acceptance += walk(_THINNING) / _KEPT_PER_CHAIN
        draws.append(at.copy())
    return Posterior(np.concatenate(draws), acceptance)
