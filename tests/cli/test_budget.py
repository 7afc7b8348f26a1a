import json

import pytest
from pytest import approx

from support.processes import leqd

G2 = "58 --source road --pass-bys 1000 --residual 50 --residual-u 2 --meter-class 1 --microphone near-facade"


def record(arguments):
    (only,) = json.loads(leqd("budget", *arguments.split(), "--format", "json").stdout)
    return only


def rows(arguments):
    return [" ".join(line.split()) for line in leqd("budget", *arguments.split()).stdout.splitlines()]


def test_iso_1996_2_annex_g2_as_json():
    found = record(f"{G2} --limit 55")
    assert (found["level"], found["u"], found["expanded"]) == approx((54.25, 2.18, 4.36), abs=0.005)
    assert (found["residual_correction"], found["position_correction"]) == approx((-0.75, -3), abs=0.005)
    assert found["residual_bounds"] == approx({"low": 53.06, "high": 55.09}, abs=0.005)
    assert (found["verdict"], found["upper_bound"]) == ("conditional-pass", False)
    assert [term["term"] for term in found["terms"]] == ["meter", "source", "weather", "position", "residual"]
    assert sum(term["share"] for term in found["terms"]) == approx(1)


def test_iso_1996_2_annex_g2_as_a_table_at_80_percent():
    assert {
        "meter 0.50 1.19 7%",
        "residual 2.00 -0.19 3%",
        "level 54.25",
        "expanded, k = 1.28 2.79",
        "verdict against 50 dB fail",
    } <= set(rows(f"{G2} --probability 0.8 --limit 50"))


def test_operating_classes():
    found = record("--class 0.1:70:0.5 --class 0.9:58,60,62 --distance 800 --heights 2 4 --coverage-factor 3")
    terms = {term["term"]: term["u"] for term in found["terms"]}
    assert (terms["class 1 level"], terms["class 2 level"], terms["class 2 share"]) == (0.5, 2, 0.05)
    assert terms["weather"] == 3
    assert found["expanded"] == approx(3 * found["u"])


def test_a_residual_above_the_total_gives_an_upper_bound_that_cannot_fail():
    table = rows("58 --source rail --pass-bys 20 --residual 60 --limit 40")
    assert {"level, at most 58.00", "verdict against 40 dB conditional-fail"} <= set(table)


def test_one_level_of_industry_has_an_unknown_uncertainty():
    found = record("58 --source industry --limit 55")
    assert (found["u"], found["expanded"], found["verdict"]) == (None, None, None)
    assert {"standard uncertainty unknown", "verdict against 55 dB unknown"} <= set(rows("58 --limit 55"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Give the measured level"),
        ("58 --source road", "number of pass-bys"),
        ("58 --limit nan", "the limit"),
        ("58 --meter-class 3", "one of 1, 2"),
        ("58 --probability 95", "such as 0.95"),
        ("58 --probability 0.9 --coverage-factor 2", "not both"),
        ("--class 1:60:1:1", "is not like"),
    ],
)
def test_bad_usage_is_explained(arguments, message):
    result = leqd("budget", *arguments.split(), expect=2)
    assert message in result.stderr
    assert not result.stdout
