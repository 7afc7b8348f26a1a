import math
import statistics

import pytest
from GTC import log10, ureal
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from leqd import Instrument, long_term_budget
from leqd.acoustics.budget import Term
from leqd.acoustics.longterm import Sampled, Setup, Stratum, assess, period_weights
from support.published import levels

PERIODS = ("day", "evening", "night")
NIS = Instrument(meter_class=1, position_u=0.4)

# Mihajlov et al., table 2, as printed.
MONTHS = ["08/21", "09/21", "10/21", "11/21", "12/21", "01/22", "02/22", "03/22", "04/22", "05/22", "06/22", "07/22"]
TABLE_2 = {
    "lden": levels("73.2 72.4 73.2 71.9 72.4 72.4 71.7 71.6 71.9 71.8 71.6 71.8"),
    "expanded": levels("1.3 1.3 1.3 1.3 1.3 1.3 1.3 1.3 1.4 1.3 1.3 1.3"),
    "u": levels("0.66 0.66 0.66 0.66 0.66 0.67 0.66 0.66 0.68 0.66 0.65 0.65"),
    "u_sampling": levels("0.14 0.16 0.15 0.15 0.15 0.18 0.15 0.14 0.24 0.14 0.12 0.13"),
    "day": levels("69.9 69.5 70.0 69.7 70.2 69.1 69.4 69.2 69.4 69.3 69.3 69.4"),
    "day u": levels("0.11 0.26 0.26 0.25 0.25 0.26 0.26 0.25 0.35 0.25 0.20 0.21"),
    "evening": levels("68.9 68.1 68.1 67.6 68.0 67.1 67.4 67.3 68.0 67.5 67.3 67.5"),
    "evening u": levels("0.10 0.24 0.24 0.23 0.24 0.15 0.23 0.07 0.27 0.07 0.12 0.11"),
    "night": levels("65.7 64.5 64.2 63.7 64.3 63.5 63.6 63.5 63.8 63.6 63.6 63.6"),
    "night u": levels("0.23 0.25 0.24 0.23 0.25 0.32 0.23 0.24 0.34 0.24 0.18 0.19"),
}
MISPRINTS = {"10/21": {"lden": 72.35}, "01/22": {"lden": 71.5}, "04/22": {"u_sampling": 0.21}}

EXAMPLE = {
    "day": {"M1": [68.2, 69.0, 67.5, 68.8, 66.9], "M2": [69.4, 70.1, 69.0, 69.9], "M3": [70.8, 71.5], "M4": [72.0]},
    "evening": {"M1": [66.1, 67.0, 65.4], "M2": [67.2, 67.9], "M4": levels("68.3 68.8 67.6 69.4 68.0 68.9 67.7")},
    "night": {"M1": [61.9, 62.7, 61.2], "M4": levels("63.8 64.4 63.1 65.2 64.0 63.6 64.9 63.3 64.5")},
}


def energy(level):
    return 10 ** (level / 10)


def relative_variance(some):
    energies = [energy(level) for level in some]
    return statistics.variance(energies) / statistics.fmean(energies) ** 2


def night(some, **options):
    return long_term_budget(night=some, **options)["lnight"]


def terms(result):
    return {term.name: term for term in result.budget.terms}


@pytest.mark.parametrize("month", MONTHS)
def test_mihajlov_table_2(month):
    printed = {row: values[MONTHS.index(month)] for row, values in TABLE_2.items()}
    sampled = {name: Sampled(printed[name], (Term(name, printed[f"{name} u"]),)) for name in PERIODS}
    weights = period_weights({"day": 12, "evening": 4, "night": 8}, {"evening": 5, "night": 10})
    budget, u_sampling = assess(sampled, weights, Setup(meter_u=0.5, position_u=0.4))

    found = {"lden": budget.level, "u_sampling": u_sampling, "u": budget.u, "expanded": budget.expanded}
    misprints = MISPRINTS.get(month, {})
    for row, tolerance in {"lden": 0.11, "u_sampling": 0.015, "u": 0.01, "expanded": 0.06}.items():
        assert found[row] == approx(misprints.get(row, printed[row]), abs=tolerance), row
        assert (abs(found[row] - printed[row]) > tolerance) == (row in misprints), row


def test_stratified_example():
    found = long_term_budget(**EXAMPLE, instrument=NIS)
    expected = {
        "lday": (69.6736, 0.3273),
        "levening": (67.8258, 0.2141),
        "lnight": (63.6929, 0.2184),
        "lden": (71.9407, 0.1524),
    }
    for name, figures in expected.items():
        assert (found[name].budget.level, found[name].u_sampling) == approx(figures, abs=0.00005)
    lden = found["lden"].budget
    assert (lden.u, lden.expanded) == approx((0.6582, 1.3164), abs=0.00005)
    assert sum(lden.shares()) == approx(1)
    assert [(w.window, w.n, w.p) for w in found["lnight"].windows] == [("M1", 3, 0.25), ("M4", 9, 0.75)]


def test_an_empty_window_adds_nothing():
    assert night({**EXAMPLE["night"], "M2": []}) == night(EXAMPLE["night"])


def test_a_window_with_one_period_borrows_the_pooled_spread():
    quiet, loud = [50, 53], [60, 61, 65, 62]
    pooled = (relative_variance(quiet) + 3 * relative_variance(loud)) / 4
    found = terms(night({"M1": quiet, "M2": [55], "M4": loud}))
    assert found["night M2 level"].u == approx(10 * math.log10(1 + math.sqrt(pooled)))


@pytest.mark.parametrize("some", [[55], {"M1": [55], "M4": [58]}])
def test_the_uncertainty_is_unknown_if_no_window_has_two_periods(some):
    found = long_term_budget(day=[60, 61], evening=[58, 59], night=some)
    assert found["lday"].budget.u > 0
    for name in ("lnight", "lden"):
        assert (found[name].u_sampling, found[name].budget.u, found[name].budget.expanded) == (None, None, None)


@pytest.mark.parametrize(("every", "independent"), [(1, 7), (2, 4), (3, 3)])
def test_all_periods_count_in_the_level_but_only_independent_ones_in_root_n(every, independent):
    week = [55, 57, 54, 58, 56, 53, 52]
    found = night(week, independent_every=every)
    assert found.budget.level == approx(10 * math.log10(statistics.fmean(map(energy, week))))
    assert found.u_sampling == approx(10 * math.log10(1 + math.sqrt(relative_variance(week))) / math.sqrt(independent))


def test_independence_runs_from_the_last_period_that_counted():
    stratum = Stratum()
    for day in (0, 1, 2, 3, 10, 12, 13):
        stratum = stratum.plus(1e6, 24 * day, 72)
    assert (stratum.n, stratum.independent) == (7, 4)  # days 0, 3, 10 and 13


def test_configured_shares_replace_the_counts_and_a_window_without_data_is_reported():
    found = night({"M1": [50, 50], "M4": [60, 60, 60]}, shares={"night": {"M1": 0.6, "M3": 0.2, "M4": 0.2}})
    assert found.budget.level == approx(10 * math.log10(0.75e5 + 0.25e6))
    assert [(w.window, w.n, w.level) for w in found.windows] == [("M1", 2, 50), ("M3", 0, None), ("M4", 3, 60)]


def test_a_period_near_its_residual_sound_stays_uncorrected_and_makes_lden_an_upper_bound():
    found = long_term_budget(**EXAMPLE, residual={"day": 60, "night": 70})
    assert found["lnight"].budget.level == approx(63.6929, abs=0.0001)
    assert found["lday"].budget.level == approx(10 * math.log10(energy(69.6736) - 1e6), abs=0.0001)
    assert {name for name, each in found.items() if each.budget.upper_bound} == {"lnight", "lden"}


@given(st.lists(st.floats(20, 130), min_size=2, max_size=400))
def test_incremental_equals_direct(some):
    energies = [energy(level) for level in some]
    stratum = Stratum()
    for each in energies:
        stratum = stratum.plus(each)
    assert (stratum.n, stratum.independent) == (len(some), len(some))
    assert stratum.mean == approx(statistics.fmean(energies), rel=1e-9)
    deviation = math.sqrt(stratum.squares / (stratum.n - 1))
    assert deviation == approx(statistics.stdev(energies), abs=1e-9 * stratum.mean)


def level_by_gtc(windows):
    """Mihajlov's equations 3, 4 and 14 as a model; GTC finds the sensitivities. The loudest window takes the rest."""
    means = {window: statistics.fmean(map(energy, some)) for window, some in windows.items()}
    loudest = max(means, key=means.get)
    count = sum(map(len, windows.values()))
    p = {window: ureal(len(some) / count, 0.05) for window, some in windows.items() if window != loudest}
    p[loudest] = 1 - sum(p.values())
    total = 0
    for window, some in windows.items():
        level = 10 * math.log10(means[window])
        u = (10 * math.log10(means[window] + statistics.stdev(map(energy, some))) - level) / math.sqrt(len(some))
        total += p[window] * energy(ureal(level, max(u, 0)))
    return 10 * log10(total)


by_window = st.dictionaries(
    st.sampled_from(["M1", "M2", "M3", "M4", "unknown"]),
    st.lists(st.floats(40, 85), min_size=2, max_size=6),
    min_size=1,
)
margins = st.none() | st.floats(3.01, 20)


@given(
    st.fixed_dictionaries(dict.fromkeys(PERIODS, by_window)),
    st.fixed_dictionaries(dict.fromkeys(PERIODS, margins)),
    st.sampled_from([(12, 4, 8), (14, 2, 8)]),
    st.floats(0.1, 3),
)
def test_propagation_against_gtc(periods, margin, hours, residual_u):
    measured = {name: level_by_gtc(windows) for name, windows in periods.items()}
    residual = {name: measured[name].x - margin[name] for name in PERIODS if margin[name]}

    def model(weights, meter, residual_u):
        total = 0
        for name, weight in weights.items():
            noise = energy(ureal(residual[name], residual_u)) if name in residual else 0
            total += weight * (energy(measured[name] + meter) - noise)
        return 10 * log10(total)

    instrument = Instrument(meter_class=2, microphone="near-facade", placement_u=1.0)
    found = long_term_budget(**periods, hours=hours, residual=residual, residual_u=residual_u, instrument=instrument)
    lden = {"day": hours[0] / 24, "evening": hours[1] / 24 * 10**0.5, "night": hours[2] / 24 * 10}
    for indicator, weights in {"lden": lden, **{f"l{name}": {name: 1} for name in PERIODS}}.items():
        expected = model(weights, ureal(0, 1.5), residual_u) + ureal(-3, 0.4) + ureal(0, 1.0)
        budget, u_sampling, _ = found[indicator]
        assert (budget.level, budget.u) == approx((expected.x, expected.u), rel=1e-9)
        assert u_sampling == approx(model(weights, 0, 0).u, abs=1e-9)
