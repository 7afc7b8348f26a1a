import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special, stats

from leqd import estimate
from leqd.acoustics.bayes import metropolis
from support.published import CARS, FESTIVAL

random = np.random.default_rng(0)
WEEKS = np.concatenate([random.normal(68, 0.2, 50), random.normal(58, 0.2, 20)])
CASES = {
    "festival": (FESTIVAL, random.normal(96, 3, 400)),
    "five days and three years": ([77.1, 77.9, 76.8, 77.5, 77.7], random.normal(78, 0.8, 1000)),
    "skewed": (CARS, 80 + random.gamma(2, 3, 300)),
    "modes that no step can bridge": (WEEKS[::2], WEEKS[1::2]),
    "no overlap": ([50.0, 50.4, 50.9], [70.0, 70.3, 71.1, 70.6]),
}


def by_quadrature(*samples):
    x = np.linspace(min(map(min, samples)) - 25, max(map(max, samples)) + 25, 6001)
    log_density = 0
    for levels in samples:
        h = stats.median_abs_deviation(levels) / 0.6745 * (4 / 3 / len(levels)) ** 0.2
        log_density += special.logsumexp(stats.norm.logpdf(x[:, None], levels, h), axis=1)
    density = np.exp(log_density - log_density.max())
    total, first, second = (integrate.simpson(x**power * density, x=x) for power in range(3))
    return first / total, math.sqrt(second / total - (first / total) ** 2)


@pytest.mark.parametrize("case", CASES)
def test_batko_12_to_14_chain_against_quadrature(case):
    levels, prior = CASES[case]
    mean, deviation = by_quadrature(levels, prior)
    bayes = estimate(levels, prior=prior, names=["bayes"])["bayes"]
    assert bayes.level == approx(mean, abs=0.03 * deviation)
    assert bayes.u == approx(deviation, rel=0.03)
    assert 0.4 < bayes.facts["acceptance"] < 0.5
    assert bayes.note.startswith("Warning") == (case == "no overlap")


@pytest.mark.parametrize("stride", [0.01, 100])
def test_the_chain_finds_its_target_from_a_bad_start_and_a_bad_stride(stride):
    target = stats.gumbel_r(60, 2)
    starts = np.full(500, 70.0)
    with np.errstate(over="ignore"):
        draws, acceptance = metropolis(target.logpdf, starts, stride, np.random.default_rng(0))
    assert stats.kstest(draws, target.cdf).statistic < 0.015
    assert 0.4 < acceptance < 0.5
    earlier, later = draws[: -len(starts)], draws[len(starts) :]
    assert abs(np.corrcoef(earlier, later)[0, 1]) < 0.1
