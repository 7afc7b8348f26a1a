import math
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import leqd


def test_importing_leqd_loads_nothing_heavy_until_a_name_needs_it():
    script = "import leqd, sys; assert 'leqd.api' not in sys.modules; leqd.leq([60]); assert 'numpy' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_the_public_names_and_no_others_are_exported():
    for name in leqd.__all__:
        assert getattr(leqd, name).__name__ == name
        assert name in dir(leqd)
    assert not hasattr(leqd, "stratified")


def test_leq_weights_energies_by_duration():
    assert leqd.leq([60, 70]) == approx(67.4036, abs=0.0001)
    assert leqd.leq([60, 70], [9, 1]) == approx(10 * math.log10(1.9e6))


def test_periods_that_differ_by_their_penalties_give_the_days_level():
    assert leqd.lden(60, 55, 50) == approx(60)
    assert leqd.lden(60, 57, 52, hours=(14, 2, 8), penalties=(0, 3, 8)) == approx(60)
    assert leqd.ldn(60, 50) == approx(60)


def test_a_steady_level_gains_6_40_db_in_lden_and_6_41_in_ldn():
    assert leqd.lden(60, 60, 60) == approx(66.395, abs=0.001)
    assert leqd.ldn(60, 60) == approx(66.410, abs=0.001)


def test_two_periods_give_the_budget_of_ldn():
    found = leqd.long_term_budget(day=[60, 62], night=[50, 52], hours=(15, 9), penalties=(0, 10))
    assert list(found) == ["lday", "lnight", "ldn"]
    assert found["ldn"].budget.level == approx(found["lday"].budget.level)
    assert found["ldn"].u_sampling == approx(found["lday"].u_sampling * math.hypot(15 / 24, 9 / 24))
    assert list(leqd.long_term_budget(day=[60, 62], night=[50, 52])) == ["lday", "lnight"]


def test_arrays_serve_as_lists():
    levels = [60, 62, 65]
    for dtype in (np.float64, np.int64):
        array = np.array(levels, dtype)
        assert leqd.leq(array, array) == approx(leqd.leq(levels, levels))
        assert leqd.long_term_budget(day=array) == leqd.long_term_budget(day=levels)
        assert leqd.open_period(array, hours=8) == leqd.open_period(levels, hours=8)
        assert leqd.short_term_budget(array) == leqd.short_term_budget(levels)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: leqd.leq([]), "no levels"),
        (lambda: leqd.leq([60], [1, 2]), "one for each"),
        (lambda: leqd.leq([60], [0]), "above 0"),
        (lambda: leqd.leq([60, 61], [1, math.nan]), "finite"),
        (lambda: leqd.lden(60, None, 50), "level 2"),
        (lambda: leqd.lden(60, 55, 50, hours=(12, 4, 9)), "add up to 24"),
        (lambda: leqd.ldn(60, 50, hours=(12, 4, 8)), "each of day, night"),
        (lambda: leqd.weather_window(math.nan, 0, 0, sun_up=True), "wind speed"),
        (lambda: leqd.Instrument(meter_class=3), "one of 1, 2"),
        (lambda: leqd.Instrument(microphone="roof"), "one of free-field"),
        (lambda: leqd.Instrument(position_u=-1), "position"),
        (lambda: leqd.long_term_budget(), "at least one of day"),
        (lambda: leqd.long_term_budget(day={"M1": []}), "the day has no levels"),
        (lambda: leqd.long_term_budget(day={"M5": [60]}), "one of M1"),
        (lambda: leqd.long_term_budget(day=[60], shares={"M1": 1}), "key of shares"),
        (lambda: leqd.long_term_budget(day=[60], shares={"day": {"M1": 1}}), "by window"),
        (lambda: leqd.long_term_budget(day={"M1": [60]}, shares={"day": {"M1": 0.5}}), "add up to 1"),
        (lambda: leqd.long_term_budget(day=[60], residual={"lday": 50}), "key of residual"),
        (lambda: leqd.open_period([60] * 5, hours=1), "5 quarter-hours"),
        (lambda: leqd.leq({1: 60, 2: 70}), "a list of levels, not dict"),
        (lambda: leqd.leq(["60"]), "not the text '60'"),
        (lambda: leqd.long_term_budget(day=[60], residual=45), "by period"),
        (lambda: leqd.verdict(60, -1, 55), "uncertainty"),
        (lambda: leqd.coverage_factor(95), "such as 0.95"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(leqd.InputError, match=message):
        call()
