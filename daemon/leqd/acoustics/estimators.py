"""Type A estimators: the mean of a list of levels and its standard uncertainty, by eight published methods.

All of them take the levels as independent. "The note" is the note on level statistics, after Taraldsen et al. (2015).
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal, NamedTuple, get_args

import numpy as np

from leqd.acoustics.arrays import Floats, levels_of
from leqd.acoustics.bayes import KernelDensity, posterior
from leqd.acoustics.checks import check_level, check_levels, check_name
from leqd.acoustics.levels import DB_PER_NEPER, level_of
from leqd.acoustics.student import t_quantile
from leqd_drivers.errors import InputError

EstimatorName = Literal[
    "level_mean", "energy_gum", "energy_finite_difference", "classical", "iso9612", "kernel", "bootstrap", "bayes"
]

_REPLICATIONS = 10_000  # Batko, section 3.2
_FEWEST_REPLICATIONS = 1_000  # still gives u to about 2 % of itself
_MOST_DRAWS = 10**8
_DRAWS_AT_ONCE = 2**18
_LINEAR_UP_TO = 1.0  # dB; at this u the GUM's linearisation is a tenth above the finite difference
_NEGLIGIBLE = 0.1  # dB
_MISSHAPEN = 2 / 3  # of (skewness² + 1) / kurtosis, which is 1/3 for normal levels, 5/9 for uniform, 1 for two values


class Estimate(NamedTuple):
    """A mean level and its standard uncertainty, in dB. None stands for what the levels cannot tell."""

    level: float
    u: float | None
    note: str | None  # what to know before quoting the figure
    facts: Mapping[str, float | bool | None]


@dataclass(frozen=True)
class _Observations:
    levels: Floats
    prior: Floats
    threshold: float | None
    seed: int

    @property
    def n(self) -> int:
        return len(self.levels)

    @property
    def varies(self) -> bool:
        return _varies(self.levels)

    @property
    def mean(self) -> float:
        return float(self.levels.mean())

    @property
    def deviation(self) -> float:
        return float(self.levels.std(ddof=1)) if self.varies else 0.0

    @property
    def energies(self) -> Floats:
        return np.power(10, self.levels / 10)

    @property
    def leq(self) -> float:
        return level_of(float(self.energies.mean()))

    @property
    def relative_deviation(self) -> float:
        """S_W / W̄ of the energies."""
        return float(self.energies.std(ddof=1) / self.energies.mean()) if self.varies else 0.0

    def result(self, level: float, u: float, note: str | None = None, **facts: float | bool | None) -> Estimate:
        """Every fact but n rests on the spread, as u does: where there is none they are unknown, not zero."""
        if self.varies:
            return Estimate(level, u, note, {"n": self.n, **facts})
        cause = "One level has" if self.n == 1 else "Identical levels have"
        note = f"{cause} no spread, so the uncertainty is unknown."
        return Estimate(float(self.levels[0]), None, note, {"n": self.n, **dict.fromkeys(facts)})


def estimate(
    levels: Sequence[float],
    *,
    prior: Sequence[float] | None = None,
    names: Iterable[str] | None = None,
    threshold: float | None = None,
    seed: int = 0,
) -> dict[str, Estimate]:
    """Estimate the mean of `levels` by each method in `names`, or by all.

    `bayes` is left out unless `prior` holds at least two different levels. With a `threshold`, `level_mean` gives the
    chance that one level exceeds it. The same levels, in any order, and the same seed give the same results.
    """
    check_levels(levels)
    if prior is not None and len(prior):
        check_levels(prior, "the prior")
    check_level(threshold, "the threshold")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    chosen = [names] if isinstance(names, str) else list(_ESTIMATORS if names is None else names)
    for name in chosen:
        check_name(name, get_args(EstimatorName), "an estimator")
    sample = _Observations(_sorted(levels), _sorted([] if prior is None else prior), threshold, seed)
    return {name: _ESTIMATORS[name](sample) for name in chosen if name != "bayes" or _varies(sample.prior)}


def _sorted(levels: Sequence[float]) -> Floats:
    return np.sort(np.asarray(levels, dtype=np.float64))


def _varies(levels: Floats) -> bool:
    # Equal levels that were computed in different ways differ in their last bits.
    return len(levels) > 1 and bool(np.ptp(levels) > 1e-9)


def _level_mean(sample: _Observations) -> Estimate:
    """The note, equations 2.3-2.6 and 2.23."""
    n, s = sample.n, sample.deviation
    facts = {"deviation": s, "deviation_u": s and s * _relative_u_of_deviation(n)}
    if sample.threshold is not None:
        facts["chance_of_exceeding"] = s and NormalDist(sample.threshold, s).cdf(sample.mean)
    return sample.result(sample.mean, s / math.sqrt(n), _below_leq(sample), **facts)


def _relative_u_of_deviation(n: int) -> float:
    if n > 1000:  # the exact form cancels to nothing, and equation 2.25 is as good
        return 1 / math.sqrt(2 * n - 2)
    return math.sqrt(1 - 2 / (n - 1) * math.exp(2 * (math.lgamma(n / 2) - math.lgamma((n - 1) / 2))))


def _below_leq(sample: _Observations) -> str:
    return f"This is the arithmetic mean of the levels, {sample.leq - sample.mean:.2f} dB below their energy mean."


def _energy_gum(sample: _Observations) -> Estimate:
    """The note, equations 2.8 and 2.15."""
    deviation = DB_PER_NEPER * sample.relative_deviation
    u = deviation / math.sqrt(sample.n)
    note = "A u this large is overstated by the linearisation: prefer energy_finite_difference."
    return sample.result(sample.leq, u, note if u > _LINEAR_UP_TO else None, deviation=deviation)


def _energy_finite_difference(sample: _Observations) -> Estimate:
    """The note, equations 2.17 and 2.20."""
    spread = sample.relative_deviation
    return sample.result(sample.leq, level_of(1 + spread / math.sqrt(sample.n)), deviation=level_of(1 + spread))


def _classical(sample: _Observations) -> Estimate:
    """Batko, equations 5 and 6: the levels' deviations are taken from their energy mean."""
    squares = float(np.sum((sample.levels - sample.leq) ** 2))
    return sample.result(sample.leq, math.sqrt(squares / (sample.n * max(sample.n - 1, 1))))


def _iso9612(sample: _Observations) -> Estimate:
    """Przysucha, equations 3 and 5, with what shows whether the approximation holds."""
    n, s, freedom = sample.n, sample.deviation, max(sample.n - 1, 1)
    level = sample.mean + 0.115 * s**2
    u = math.sqrt(s**2 / n + 0.026 * s**4 / freedom)
    r = sample.leq - level
    scores = (sample.levels - sample.mean) / (sample.levels.std() or 1)
    skewness, kurtosis = float(np.mean(scores**3)), float(np.mean(scores**4))

    causes = []
    if abs(r) > u:
        causes.append("that is more than its own uncertainty")
    if abs(r) > _NEGLIGIBLE and skewness**2 + 1 > _MISSHAPEN * kurtosis:
        causes.append("the levels are skewed or fall into two groups")
    note = f"It lies {abs(r):.2f} dB {'below' if r > 0 else 'above'} the exact Leq"
    if causes:
        note = f"Warning: the approximation is unfit for these levels. {note}; {', and '.join(causes)}"
    return sample.result(
        level,
        u,
        note + ".",
        expanded_95=u * t_quantile(0.975, freedom),
        r=r,
        skewness=skewness,
        excess_kurtosis=kurtosis - 3,
        fit=not causes,
    )


def _density(levels: Floats) -> KernelDensity:
    """Bowman and Azzalini's bandwidth. Where most levels are equal their MAD is 0, and the sample deviation serves."""
    distances = np.abs(levels - np.median(levels))
    scale = float(np.median(distances)) / 0.6745
    if scale < 1e-9 and _varies(levels):
        scale = float(levels.std(ddof=1))
    return KernelDensity(levels, scale * (4 / (3 * len(levels))) ** 0.2)


def _kernel(sample: _Observations) -> Estimate:
    """Batko, equations 7-9. With a normal kernel the integrals are the levels' mean, and their variance plus h²."""
    h = _density(sample.levels).bandwidth
    u = math.sqrt((sample.levels.var() + h**2) / sample.n)
    return sample.result(sample.mean, u, _below_leq(sample), bandwidth=h)


def _bootstrap(sample: _Observations) -> Estimate:
    """Batko, equations 10 and 11."""
    n, energies, random = sample.n, sample.energies, np.random.default_rng(sample.seed)
    replications = min(max(_MOST_DRAWS // n, _FEWEST_REPLICATIONS), _REPLICATIONS)
    means = np.empty(replications)
    rows = max(_DRAWS_AT_ONCE // n, 1)
    for first in range(0, replications, rows):
        batch = means[first : first + rows]
        batch[:] = energies[random.integers(n, size=(len(batch), n))].mean(axis=1)
    levels = levels_of(means)
    return sample.result(float(levels.mean()), float(levels.std(ddof=1)), replications=replications)


def _bayes(sample: _Observations) -> Estimate:
    """Batko, equations 12-14."""
    if not sample.varies:
        return sample.result(sample.mean, 0, prior_n=None, acceptance=None)
    draws, acceptance = posterior(_density(sample.levels), _density(sample.prior), np.random.default_rng(sample.seed))
    note = "This is the posterior's mean level, not an energy mean, and its u does not shrink as levels are added."
    if sample.levels[0] > sample.prior[-1] or sample.levels[-1] < sample.prior[0]:
        note = "Warning: the levels lie wholly outside the prior's range, so the estimate describes neither."
    return sample.result(
        float(draws.mean()), float(draws.std()), note, prior_n=len(sample.prior), acceptance=acceptance
    )


_ESTIMATORS: dict[str, Callable[[_Observations], Estimate]] = {
    "level_mean": _level_mean,
    "energy_gum": _energy_gum,
    "energy_finite_difference": _energy_finite_difference,
    "classical": _classical,
    "iso9612": _iso9612,
    "kernel": _kernel,
    "bootstrap": _bootstrap,
    "bayes": _bayes,
}
