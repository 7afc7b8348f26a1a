"""The formulas for many spans at once, against the scalar ones, which the papers' examples check."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from leqd.acoustics import arrays
from leqd.acoustics.budget import Budget, Term
from leqd.acoustics.levels import energy_of, level_of
from leqd.acoustics.longterm import Setup, Stratum, Stretch, assess, stratified, term_names
from leqd.acoustics.running import QuarterSeries, allowance, limit_lost
from leqd.acoustics.verdict import verdict_on
from leqd.acoustics.windows import WINDOWS

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

PERIODS = "day", "evening", "night"
WEIGHTS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.5, 0.527, 3.333], [0, 0, 0]])
LABELS = term_names(PERIODS, WINDOWS, PERIODS)
SPANS, SETUPS = 400, 3


def known(value):
    return None if np.isnan(value) else value


def random_strata(random):
    strata = {}
    for window in WINDOWS:
        for _ in range(random.choice([0, 0, 0, 1, 1, 2, 7])):
            strata[window] = strata.get(window, Stratum()).plus(energy_of(random.uniform(45, 70)), random.random(), 0.2)
    shares = {window: random.random() for window in WINDOWS if random.random() < 0.5} if random.random() < 0.3 else {}
    return strata, shares or None


def random_stretches(random, name):
    times = random.random(SETUPS) * (np.arange(SETUPS) < random.choice([1, 1, 2, 3]))
    setups = [Setup(*random.uniform(0, 2, 3), random.choice([0, -3, -5.7]), {}, random.random()) for _ in times]
    setups = [
        replace(each, residual={name: random.uniform(40, 60)}) if random.random() < 0.4 else each for each in setups
    ]
    return [
        Stretch(setup, random.uniform(45, 70), time / times.sum()) for setup, time in zip(setups, times, strict=True)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_levels_and_budgets(seed):
    random, scalars = np.random.default_rng(seed), {}
    strata, stretches = np.zeros((5, SPANS, 3, len(WINDOWS))), np.zeros((8, SPANS, 3, SETUPS))
    for span, period in np.ndindex(SPANS, 3):
        (found, shares), own = random_strata(random), random_stretches(random, name := PERIODS[period])
        if sampled := stratified(name, found, shares):
            scalars[span, period] = sampled._replace(stretches=tuple(each for each in own if each.time))
        for index, window in enumerate(WINDOWS):
            strata[:, span, period, index] = (
                *found.get(window, Stratum())[:4],
                shares.get(window, 0) if shares else None,
            )
        for index, (setup, level, time) in enumerate(own):
            place = setup.meter_u, setup.position_u, setup.placement_u, setup.position_correction
            sound = time * bool(sampled), energy_of(level)
            stretches[:, span, period, index] = *sound, *place, setup.residual.get(name), setup.residual_u

    p, energy, sampling = arrays.stratified(arrays.Strata(*strata))
    budgets = arrays.assess(arrays.Stretches(*stretches), WEIGHTS, sampling)

    assert {*zip(*np.nonzero(energy), strict=True)} == scalars.keys()
    for at, sampled in scalars.items():
        assert level_of(energy[at]) == approx(sampled.level)
        assert [p[at][WINDOWS.index(row.window)] for row in sampled.windows] == approx([w.p for w in sampled.windows])
    seen = set()
    for at in np.ndindex(SPANS, len(WEIGHTS)):
        weights = {name: weight for name, weight in zip(PERIODS, WEIGHTS[at[1]], strict=True) if weight}
        sampled = {name: scalars.get((at[0], PERIODS.index(name))) for name in weights}
        if not weights or None in sampled.values():
            assert np.isnan([budgets.level[at], budgets.u[at], budgets.u_sampling[at]]).all()
            assert not budgets.terms.present[at].any()
            seen.add("no level")
            continue
        budget, u_sampling = assess(sampled, weights, Setup(0, 0))
        expected = budget.level, budget.position_correction, budget.residual_correction, float(budget.upper_bound)
        assert [known(float(each[at])) for each in budgets[:-1]] == approx([*expected, u_sampling, budget.u], abs=1e-9)
        present = np.flatnonzero(budgets.terms.present[at])
        assert [LABELS[index] for index in present] == [term.name for term in budget.terms]
        assert list(map(known, budgets.terms.u[at][present])) == approx([term.u for term in budget.terms])
        assert list(budgets.terms.sensitivity[at][present]) == approx([term.sensitivity for term in budget.terms])
        seen |= {("u", budget.u is None), ("bound", budget.upper_bound), ("residual", budget.residual_correction < 0)}
    assert len(seen) == 7


def test_verdicts_also_on_the_edges():
    cases = [
        (level, u, limit, bound)
        for level in (52.9, 53, 53.1, 55, 55.1, 57, 57.1, level_of(energy_of(55.3)) - 0.3)
        for u in (0, 1, None)
        for limit in (55, None)
        for bound in (False, True)
    ]
    level, u, limit, bound = np.array(cases, float).T
    expected = [verdict_on(Budget(at, (Term("all", u),), upper_bound=bound), most) for at, u, most, bound in cases]
    assert arrays.verdicts(level, 2 * u, limit, bound > 0).tolist() == expected
    assert len(set(expected)) == 5


def test_the_open_period():
    random, states, expected = np.random.default_rng(0), [], []
    for spread, memory in [(0, 0), (0.001, 0), (3, 0), (3, 0.99), (3, -0.8)]:
        series, deviation = QuarterSeries(), 0
        for _ in range(40):
            series.add(energy_of(60 + (deviation := memory * deviation + random.normal(0, spread))))
            states.append([series.n, series.first, series.last, series.total, series.squares, series.neighbours])
            expected.append(series.u_sampling)
    assert list(map(known, arrays.u_sampling(*np.array(states).T))) == approx(expected)

    cases = [(55, 3600, share * 3600 * energy_of(55), time) for share in (0.5, 1, 1.000001) for time in (900, 3600)]
    assert list(map(known, arrays.allowances(*np.array(cases).T))) == approx([allowance(*case) for case in cases])
    assert arrays.limits_lost(*np.array(cases).T[:3]).tolist() == [limit_lost(*case[:3]) for case in cases]
