import pytest

from leqd import leq, verdict


@pytest.mark.parametrize(
    ("level", "expected"),
    [
        (53.7, "pass"),
        (53.701, "conditional-pass"),
        (55, "conditional-pass"),
        (55.001, "conditional-fail"),
        (56.3, "conditional-fail"),
        (56.301, "fail"),
    ],
)
def test_ilac_g8_boundaries(level, expected):
    assert verdict(level, 1.3, 55) == expected


def test_a_level_on_the_limit_is_within_it_however_it_was_averaged():
    for tenths in range(300, 900):
        limit = tenths / 10
        assert verdict(leq([limit] * 7), 1, limit) == "conditional-pass"


def test_there_is_no_verdict_without_an_uncertainty():
    assert verdict(80, None, 55) is None


def test_an_upper_bound_can_pass_but_never_fail_outright():
    assert verdict(50, 1, 55, upper_bound=True) == "pass"
    assert verdict(70, 1, 55, upper_bound=True) == "conditional-fail"
