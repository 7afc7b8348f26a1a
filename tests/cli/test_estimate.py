import json
from datetime import datetime, timedelta

import pytest
from pytest import approx

from support.processes import leqd
from support.published import CARS, FESTIVAL

WITHOUT_PRIOR = ["level_mean", "energy_gum", "energy_finite_difference", "classical", "iso9612", "kernel", "bootstrap"]


@pytest.fixture
def listed(tmp_path):
    def write(levels, name="levels.txt"):
        (tmp_path / name).write_text("".join(f"{level}\n" for level in levels))
        return tmp_path / name

    return write


def as_json(*arguments, **options):
    return json.loads(leqd("estimate", *arguments, "--format", "json", **options).stdout)


def test_json_is_keyed_by_estimator(listed):
    found = as_json(listed(FESTIVAL), "--threshold", 100)
    assert list(found) == WITHOUT_PRIOR
    assert (found["classical"]["level"], found["classical"]["u"]) == approx((99.227, 1.034), abs=0.0005)
    mean = found["level_mean"]
    assert (mean["n"], mean["deviation_u"], mean["chance_of_exceeding"]) == approx((17, 0.692, 0.277), abs=0.0005)
    assert "below their energy mean" in found["kernel"]["note"]


def test_a_prior_adds_bayes(listed):
    found = as_json(listed(FESTIVAL), "--prior", listed(CARS, "prior.txt"), "--seed", 3)
    assert list(found) == [*WITHOUT_PRIOR, "bayes"]
    assert found["bayes"]["prior_n"] == len(CARS)


def test_the_table_warns_where_iso_9612_is_unfit():
    result = leqd("estimate", "-", input="\n".join(map(str, CARS)))
    text = " ".join(result.stdout.split())
    assert "energy_finite_difference 101.99 2.98" in text
    assert "iso9612: Warning" in text
    assert "no Bayes estimate" in result.stderr


@pytest.mark.parametrize("levels", [[61.3], [61.3] * 5])
def test_levels_without_spread_give_a_stated_unknown(listed, levels):
    assert {(each["level"], each["u"]) for each in as_json(listed(levels)).values()} == {(61.3, None)}
    text = " ".join(leqd("estimate", listed(levels), "--threshold", 60).stdout.split())
    assert "classical 61.30 unknown" in text
    assert "exceeds 60 dB is unknown" in text


def test_bad_input_is_explained(listed):
    for arguments, message in [
        ((listed([], "empty.txt"),), "empty.txt"),
        ((listed(FESTIVAL).with_name("missing.txt"),), "missing.txt"),
        ((listed(FESTIVAL), "--prior", listed([60, 60], "flat.txt")), "two different levels"),
        ((listed(FESTIVAL), "--year", 2024), "--terminal NAME"),
    ]:
        result = leqd("estimate", *arguments, expect=2)
        assert message in result.stderr
        assert not result.stdout


def test_a_terminals_stored_days_with_its_other_years_as_the_prior(tmp_path):
    config, log = tmp_path / "config.yaml", tmp_path / "log.csv"
    config.write_text("timezone: UTC\nterminals:\n  yard: {driver: file}\n")
    steady_days = [50, 52, 54, 51, 53, 55, 57]  # three in 2023, then four in 2024
    hours = [datetime(2023, 12, 29, 7) + timedelta(hours=hour) for hour in range(24 * len(steady_days))]
    log.write_text("time,laeq\n" + "".join(f"{at},{steady_days[hour // 24]}\n" for hour, at in enumerate(hours)))
    leqd("import", config, log, "--terminal", "yard")

    nights = as_json(config, "--terminal", "yard", "--indicator", "lnight")
    assert (nights["level_mean"]["level"], nights["bayes"]["n"], nights["bayes"]["prior_n"]) == approx((54, 4, 3))
    lden = as_json(config, "--terminal", "yard", "--year", 2023)
    assert (lden["level_mean"]["level"], lden["bayes"]["prior_n"]) == approx((52 + 6.395, 4), abs=0.001)
    assert "only in 2023, 2024" in leqd("estimate", config, "--terminal", "yard", "--year", 2020, expect=2).stderr
