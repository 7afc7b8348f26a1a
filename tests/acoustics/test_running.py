import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from leqd import Instrument, leq, open_period


def direct(levels):
    energies = 10 ** (np.array(levels) / 10)
    deviations = energies - energies.mean()
    r = np.clip(deviations[1:] @ deviations[:-1] / (deviations @ deviations), 0, 0.9)
    effective = max(len(levels) * (1 - r) / (1 + r), 1)
    return 10 * math.log10(1 + energies.std(ddof=1) / (energies.mean() * math.sqrt(effective)))


def of_energies(*energies):
    return open_period([10 * math.log10(1e6 * energy) for energy in energies], hours=24)


@given(st.lists(st.integers(200, 1300).map(lambda tenths: tenths / 10), min_size=3, max_size=64))
def test_incremental_equals_direct(levels):
    levels[0] += 0.05  # so that they are never all equal
    assert open_period(levels, hours=16).u_sampling == approx(direct(levels), rel=1e-7)


def test_nearly_equal_levels_do_not_cancel():
    levels = [120 + 1e-6 * step for step in (0, 2, 1, 3, 5, 4)]
    assert open_period(levels, hours=8).u_sampling == approx(direct(levels), rel=1e-6)


def test_correlated_quarter_hours_count_as_fewer():
    # Deviations of −1.5, −0.5, 0.5 and 1.5 give r = 1.25 / 5, and so n_eff = 4 · 0.75 / 1.25.
    assert of_energies(1, 2, 3, 4).u_sampling == approx(10 * math.log10(1 + math.sqrt(5 / 3 / 2.4) / 2.5))


def test_a_negative_correlation_never_counts_as_more():
    assert of_energies(1, 3, 1, 3).u_sampling == approx(10 * math.log10(1 + math.sqrt(4 / 3 / 4) / 2))


def test_the_correlation_is_held_at_0_9():
    # r = 45 / 48 for one step halfway.
    expected = 10 * math.log10(1 + math.sqrt(48 / 47 / (48 * 0.1 / 1.9)) / 2)
    assert of_energies(*[1] * 24, *[3] * 24).u_sampling == approx(expected)


def test_the_uncertainty_is_unknown_below_three_quarter_hours():
    two, three = open_period([55, 57], hours=8), open_period([55, 57, 56], hours=8)
    assert (two.u_sampling, two.budget.u) == (None, None)
    assert three.budget.u == approx(math.hypot(direct([55, 57, 56]), 1.5, 0.5))


@pytest.mark.parametrize("options", [{}, {"residual": 48}, {"instrument": Instrument(microphone="on-facade")}])
def test_spending_the_allowance_ends_the_period_on_its_limit(options):
    so_far = [58, 59, 57, 56]
    rest = open_period(so_far, hours=8, limit=55, **options).allowance
    end = open_period(so_far + [rest] * 28, hours=8, limit=55, **options)
    assert end.budget.level == approx(55)
    assert (end.allowance, end.lost) == (None, False)


def test_the_limit_is_lost_once_silence_cannot_save_it():
    # One hour of eight may have 10 lg 8 = 9.03 dB more than the limit.
    saved, lost = (open_period([level] * 4, hours=8, limit=55) for level in (64.0, 64.1))
    assert (saved.lost, lost.lost, lost.allowance) == (False, True, None)
    assert leq([64, saved.allowance], [1, 7]) == approx(55)


def test_an_upper_bound_loses_no_limit():
    assert not open_period([62] * 32, hours=8, limit=50, residual=60).lost
    assert open_period([63.1] * 32, hours=8, limit=50, residual=60).lost
