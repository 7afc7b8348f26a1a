"""The outlook on Barcelona's, Madrid's and Dublin's stations."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from calibration import airports, fit_outlook, judging
from calibration.stations import as_days, read_folder
from calibration.trials import Plan, draw, true_level, windows
from leqd.acoustics.outlook import annual_outlook

# Drawing the trials takes 20 seconds on an idle core, and minutes on a busy one.
pytestmark = pytest.mark.timeout(900)


@pytest.fixture(scope="module")
def years(real_data):
    cities = ("barcelona_daily_2016-2023.csv", "dublin_hourly_2015-2019.csv", "madrid_daily_2014-2017.csv")
    (folder,) = {(real_data / name).parent for name in cities}
    return read_folder(folder)


@pytest.fixture(scope="module")
def trials(years):
    return draw(years)


def test_the_hourly_reader_gives_the_councils_levels(years):
    [ballymun] = [year for year in years if (year.station, year.year) == ("dublin ballymun", 2015)]
    levels = 10 * np.log10(np.nanmean(10 ** (ballymun.levels / 10), axis=0))
    assert levels == pytest.approx([64.57, 63.40, 57.99], abs=0.02)


def test_the_shipped_constants_are_what_the_script_gives(trials):
    shipped, refitted = json.loads(fit_outlook.SHIPPED.read_text()), fit_outlook.constants(trials)
    if shipped["data"] != refitted["data"]:
        pytest.skip(f"the shipped constants come from other stations or years: {shipped['data']}")
    for indicator, model in refitted["models"].items():
        for name, regression in model.items():
            for end, line in regression.items():
                for part, factors in line.items():
                    assert shipped["models"][indicator][name][end][part] == pytest.approx(factors, abs=3e-3)


@pytest.fixture(scope="module")
def from_28_days(trials):
    return (trials.pattern == "consecutive") & (trials.days == 28)


@pytest.fixture(scope="module")
def marks(trials, from_28_days):
    return judging.stations_left_out(trials, from_28_days).query(
        "basis == kind or basis == 'cautious'"
    )  # any site may be undeclared


def test_each_kind_holds_at_stations_left_out(marks):
    table = judging.summarise(marks.query("not earlier"), ["basis", "indicator"])
    assert len(table) == 6
    assert table.held.between(93, 98).all()
    assert (table.above <= 4).all()
    assert table.score["road", "lden"] <= 9
    assert table.score["road", "lnight"] <= 12.5


def test_earlier_years_sharpen_the_interval_and_it_still_holds(marks):
    table = judging.summarise(marks.query("has_history"), ["earlier", "basis", "indicator"])
    alone, informed = table.loc[False], table.loc[True]
    assert informed.held.between(93, 98).all()
    assert (informed.score < alone.score).all()
    assert (informed.width["cautious"] < 0.55 * alone.width["cautious"]).all()


def test_the_cautious_interval_holds_in_a_city_left_out(trials, from_28_days):
    marks = judging.cities_left_out(trials, from_28_days).query("basis == 'cautious' and not earlier")
    table = judging.summarise(marks, ["city", "indicator"])
    assert (table.held >= 93).all()
    assert (table.above <= 4).all()
    assert judging.summarise(marks, ["indicator"]).held.between(93, 98).all()


def test_the_public_function_holds_the_year_on_other_windows(years):
    whole, nights_alone = [], []
    for window in windows(years, {Plan("consecutive", days): 2 for days in judging.HEADLINE_DAYS}, seed=1):
        days, truth = as_days(window.source.year, window.shown), true_level(window.whole, "lnight")
        for held, given in ((whole, days), (nights_alone, [(date, None, None, night) for date, _, _, night in days])):
            interval = annual_outlook(given).lnight
            held.append(interval.low <= truth <= interval.high)
    assert 0.95 <= np.mean(whole) <= 0.98
    assert np.mean(nights_alone) >= 0.93


def test_the_advised_days_settle_most_open_verdicts(years):
    settled = judging.settling(years[::2]).groupby("advised").settled.mean()
    assert settled[False] < 0.4 < 0.55 < settled[True]


def test_invented_airports_under_a_real_wind_are_held(real_data):
    marks = airports.marks(real_data / "dublin_weather_2015-2019.csv", {Plan("consecutive", 28): 8})
    table = judging.summarise(marks, ["earlier", "indicator"])
    assert len(table) == 4
    assert (table.held >= 93).all()
    assert (table.above <= 4).all()


def test_the_script_says_what_a_folder_must_hold(tmp_path):
    result = CliRunner().invoke(fit_outlook.main, [str(tmp_path), "--output", str(tmp_path / "fitted.json")])
    assert result.exit_code == 2
    assert "CITY_daily*.csv" in result.output
    assert not list(tmp_path.iterdir())
