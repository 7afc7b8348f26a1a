"""The outlook on Madrid's and Dublin's stations."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from calibration import fit_outlook, judging
from calibration.stations import as_days, read_folder
from calibration.trials import WEIGHTS, Plan, draw
from leqd.acoustics.outlook import annual_outlook

# Drawing the trials takes half a minute on an idle core, and several on a busy one.
pytestmark = pytest.mark.timeout(900)

FOLDS = 4


@pytest.fixture(scope="module")
def years(real_data):
    return read_folder(real_data)


@pytest.fixture(scope="module")
def trials(years):
    return list(draw(years))


def test_the_hourly_reader_gives_the_councils_levels(years):
    [ballymun] = [year for year in years if (year.station, year.year) == ("dublin ballymun", 2015)]
    levels = 10 * np.log10(np.nanmean(10 ** (ballymun.levels / 10), axis=0))
    assert levels == pytest.approx([64.57, 63.40, 57.99], abs=0.02)


def test_the_shipped_constants_are_what_the_script_gives(trials):
    shipped, refitted = json.loads(fit_outlook.SHIPPED.read_text()), fit_outlook.constants(trials)
    assert shipped["data"] == refitted["data"]
    for indicator, model in refitted["models"].items():
        for kind, regression in model.items():
            for end, factors in regression.items():
                assert shipped["models"][indicator][kind][end] == pytest.approx(factors, abs=3e-4)


@pytest.mark.parametrize("indicator", WEIGHTS)
def test_coverage_and_score_at_stations_left_out(trials, indicator):
    trials = [trial for trial in trials if trial.indicator == indicator]
    stations = list(dict.fromkeys(map(judging.STATION, trials)))

    def fold(trial):
        return stations.index(trial.source.station) % FOLDS

    answers = judging.leave_out(trials, fold, judging.outlook)
    alone, informed = (judging.mark(trials, answers[:, column], "outlook") for column in (0, 1))
    for days in fit_outlook.HEADLINE_DAYS:
        some = [trial for trial in trials if trial.plan == ("consecutive", days)]
        baseline = judging.mark(some, judging.leave_out(some, fold, judging.baseline), "baseline")
        these = (alone.pattern == "consecutive") & (alone.days == days)
        assert 93 <= alone[these].held.mean() <= 97
        assert alone[these].score.mean() < 0.9 * baseline.score.mean()
        these &= alone.has_history
        assert 93 <= informed[these].held.mean() <= 97
        assert informed[these].score.mean() < 0.85 * alone[these].score.mean()
    assert 93 <= alone[alone.days >= 180].held.mean() <= 97
    assert 93 <= alone[alone.pattern == "scattered"].held.mean() <= 97.5


def test_the_public_function_holds_the_year_on_other_windows(years):
    whole, nights_alone = [], []
    for trial in draw(years, {Plan("consecutive", days): 2 for days in fit_outlook.HEADLINE_DAYS}, seed=1):
        days = as_days(trial.source.year, trial.shown)
        interval = getattr(annual_outlook(days), trial.indicator)
        whole.append(interval.low <= trial.truth <= interval.high)
        if trial.indicator == "lnight":
            interval = annual_outlook((date, None, None, night) for date, _, _, night in days).lnight
            nights_alone.append(interval.low <= trial.truth <= interval.high)
    # These stations were in the fit, so the tails are the fitted ones.
    assert 0.95 <= np.mean(whole) <= 0.98
    assert np.mean(nights_alone) >= 0.95


def test_the_script_says_what_a_folder_must_hold(tmp_path):
    result = CliRunner().invoke(fit_outlook.main, [str(tmp_path), "--output", str(tmp_path / "fitted.json")])
    assert result.exit_code == 2
    assert "CITY_daily*.csv" in result.output
    assert not list(tmp_path.iterdir())
