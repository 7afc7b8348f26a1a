import json
import math
import tracemalloc
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from leqd import InputError, estimate
from leqd.acoustics.estimators import EstimatorName
from support.published import CARS, FESTIVAL, SNOWMOBILE_EXPOSURE, SNOWMOBILE_MAXIMA

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def one(name, levels, **options):
    return estimate(levels, names=[name], **options)[name]


def mixture(share, n=1000):
    """N(70, 0.5) and N(80, 0.5), at their quantiles, so that no seed decides the result."""
    sizes = {70: round(share * n), 80: n - round(share * n)}
    return np.concatenate([stats.norm.ppf((np.arange(size) + 0.5) / size, mode, 0.5) for mode, size in sizes.items()])


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        pytest.param(SNOWMOBILE_MAXIMA, (66.833, 0.250, 0.102, 0.077, 66.839, 0.100, 0.099), id="snowmobile maxima"),
        pytest.param(SNOWMOBILE_EXPOSURE, (78.442, 0.376, 0.154, 0.116, 78.455, 0.154, 0.151), id="exposure"),
        pytest.param(CARS, (83.767, 7.060, 1.289, 0.923, 101.994, 4.276, 2.977), id="cars"),
        pytest.param(FESTIVAL, (97.665, 3.947, 0.957, 0.692, 99.227, 0.891, 0.810), id="festival"),
    ],
)
def test_level_statistics_note_section_3(levels, expected):
    mean, gum, finite = estimate(levels, names=["level_mean", "energy_gum", "energy_finite_difference"]).values()
    found = (mean.level, mean.facts["deviation"], mean.u, mean.facts["deviation_u"], gum.level, gum.u, finite.u)
    assert found == approx(expected, abs=0.0005)
    assert finite.level == gum.level
    assert (gum.note is not None) == (levels is CARS)


def test_level_statistics_note_equations_2_15_and_2_20():
    variation = stats.variation(10 ** (np.array(CARS) / 10), ddof=1)
    assert one("energy_gum", CARS).facts["deviation"] == approx(10 / math.log(10) * variation)
    assert one("energy_finite_difference", CARS).facts["deviation"] == approx(10 * math.log10(1 + variation))


@pytest.mark.parametrize("n", [2, 3, 30, 1000, 1001, 5000])
def test_level_statistics_note_2_23_is_the_deviation_of_a_chi_distribution(n):
    facts = one("level_mean", np.linspace(50, 60, n)).facts
    expected = stats.chi(n - 1).std() / math.sqrt(n - 1)
    assert facts["deviation_u"] / facts["deviation"] == approx(expected, rel=2e-4)


def test_level_statistics_note_chance_of_exceeding_100_db_at_the_festival():
    assert one("level_mean", FESTIVAL, threshold=100).facts["chance_of_exceeding"] == approx(0.277, abs=0.0005)
    assert "chance_of_exceeding" not in one("level_mean", FESTIVAL).facts


def test_batko_5_and_6_classical():
    assert one("classical", FESTIVAL)[:2] == approx((99.227, 1.034), abs=0.0005)


def test_batko_7_to_9_kernel():
    kernel = one("kernel", FESTIVAL)
    assert (kernel.level, kernel.u, kernel.facts["bandwidth"]) == approx((97.665, 1.284, 3.653), abs=0.0005)
    assert "1.56 dB below their energy mean" in kernel.note


def test_batko_8_and_9_kernel_against_quadrature():
    kernel = one("kernel", CARS)
    x = np.linspace(50, 150, 4001)
    density = stats.norm.pdf(x[:, None], CARS, kernel.facts["bandwidth"]).mean(axis=1)
    mean = integrate.simpson(x * density, x=x)
    assert kernel[:2] == approx((mean, math.sqrt(integrate.simpson((x - mean) ** 2 * density, x=x) / len(CARS))))


def test_the_kernel_keeps_a_width_when_most_levels_are_equal():
    assert one("kernel", [60, 60, 60, 64]).facts["bandwidth"] == approx(2 * (1 / 3) ** 0.2)


@pytest.mark.parametrize("seed", range(3))
def test_batko_10_and_11_bootstrap(seed):
    bootstrap = one("bootstrap", FESTIVAL, seed=seed)
    assert bootstrap[:2] == approx((99.14, 0.885), abs=0.02)
    assert bootstrap.facts["replications"] == 10_000


def test_przysucha_3_and_5_iso_9612():
    iso = one("iso9612", FESTIVAL)
    assert (iso.level, iso.facts["expanded_95"], iso.facts["r"]) == approx((99.457, 2.427, -0.230), abs=0.0005)
    assert iso.u == approx(2.427 / 2.120, abs=0.001)  # Student's t for 16 degrees of freedom
    assert iso.facts["fit"] is True
    assert "0.23 dB above the exact Leq" in iso.note


@pytest.mark.parametrize(
    ("share", "r", "skewness", "kurtosis"),
    [(0.3, -0.78, -0.86, -1.20), (0.5, -0.47, 0, -1.96), (0.7, 0.27, 0.85, -1.22)],
)
def test_przysucha_table_2_mixtures(share, r, skewness, kurtosis):
    iso = one("iso9612", mixture(share))
    assert (iso.facts["r"], iso.facts["skewness"]) == approx((r, skewness), abs=0.01)
    assert iso.facts["excess_kurtosis"] == approx(kurtosis, abs=0.02)
    assert iso.facts["fit"] is False
    assert iso.note.startswith("Warning")


def test_iso_9612_is_unfit_for_two_groups_even_where_its_interval_hides_the_error():
    iso = one("iso9612", mixture(0.5, n=30))
    assert abs(iso.facts["r"]) < iso.u
    assert "two groups" in iso.note


def test_iso_9612_is_unfit_for_one_loud_level_and_fit_for_normal_ones():
    assert "more than its own uncertainty" in one("iso9612", CARS).note
    assert one("iso9612", np.random.default_rng(0).normal(70, 3, 200)).facts["fit"] is True


def test_a_seed_repeats_exactly_whatever_the_order_and_the_other_estimators():
    everything = estimate(FESTIVAL, prior=CARS, seed=5)
    assert list(everything) == list(get_args(EstimatorName))
    assert estimate(FESTIVAL[::-1], prior=CARS[::-1], seed=5) == everything
    for name in ("bootstrap", "bayes"):
        assert one(name, FESTIVAL, prior=CARS, seed=5) == everything[name]
        assert one(name, FESTIVAL, prior=CARS, seed=6).level != everything[name].level


@pytest.mark.parametrize("prior", [None, [], [60], [60, 60]])
def test_there_is_no_bayes_estimate_without_a_prior_that_has_a_width(prior):
    assert estimate(FESTIVAL, prior=prior, names=["bayes", "kernel"]).keys() == {"kernel"}


@pytest.mark.parametrize("levels", [[61.3], [61.3] * 7, [61.3, 61.3 + 1e-13]])
def test_levels_without_spread_have_an_unknown_uncertainty(levels):
    for each in estimate(levels, prior=FESTIVAL, threshold=60).values():
        assert (each.level, each.u) == (61.3, None)
        assert "unknown" in each.note
        assert {key: fact for key, fact in each.facts.items() if fact is not None} == {"n": len(levels)}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"levels": []}, "no levels"),
        ({"levels": [60, math.nan]}, "level 2 of the list"),
        ({"levels": [60, None]}, "level 2 of the list is None"),
        ({"levels": [60, 6130]}, "not 6130"),
        ({"levels": [60], "prior": [-999]}, "level 1 of the prior"),
        ({"levels": [60], "threshold": math.inf}, "threshold"),
        ({"levels": [60], "names": ["median"]}, "one of level_mean"),
        ({"levels": [60], "seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        estimate(**arguments)


any_levels = st.lists(st.floats(-50, 250), min_size=1, max_size=8)


@given(any_levels, any_levels)
def test_no_result_is_ever_nan_or_a_zero_uncertainty(levels, prior):
    for each in estimate(levels, prior=prior, threshold=65).values():
        json.dumps(each, allow_nan=False)
        assert each.u is None or each.u > 0


def test_100_000_levels_need_little_memory_and_agree_with_the_gum():
    levels = np.random.default_rng(0).normal(60, 3, 100_000)
    tracemalloc.start()
    try:
        found = estimate(levels, prior=levels, names=["energy_gum", "bootstrap", "bayes"])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 30e6
    assert found["bootstrap"].u == approx(found["energy_gum"].u, rel=0.07)
    assert found["bayes"][:2] == approx((60, 3 / math.sqrt(2)), abs=0.06)
