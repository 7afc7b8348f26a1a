import datetime
import math
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leqd.acoustics.outlook import Interval, TooFewDays, annual_outlook

STEADY = (62.0, 60.0, 55.0)


def run_of(count, levels=STEADY, start="2023-03-06"):
    first = datetime.date.fromisoformat(start)
    return [(first + datetime.timedelta(i), *(levels(i) if callable(levels) else levels)) for i in range(count)]


def street(year, shift=0.0):
    """An invented year with quiet weekends and a decibel of scatter."""
    chance = random.Random(year)
    days = run_of(365 + (year % 4 == 0), start=f"{year}-01-01")
    return [
        (date, *(level + shift + chance.gauss(0, 1) for level in (day - 2 * (date.weekday() > 4), evening, night)))
        for date, day, evening, night in days
    ]


def mean_level(levels):
    return 10 * math.log10(sum(10 ** (level / 10) for level in levels) / len(levels))


def measured(days, hours=(12, 4, 8), penalties=(0, 5, 10)):
    """Lden by the directive's formula, and Lnight."""
    periods = [mean_level([day[column] for day in days]) for column in (1, 2, 3)]
    energy = sum(h * 10 ** ((level + p) / 10) for h, level, p in zip(hours, periods, penalties, strict=True))
    return 10 * math.log10(energy / 24), periods[2]


def width(interval):
    return interval.high - interval.low


@pytest.mark.parametrize("year", [2023, 2024])
@pytest.mark.parametrize("periods", [{}, {"hours": (14, 2, 8), "penalties": (0, 3, 8)}, {"hours": (15, 0, 9)}])
def test_a_full_year_gives_its_measured_value(year, periods):
    days = street(year)
    outlook = annual_outlook(days, earlier=street(2022, shift=1), **periods)
    for interval, level in zip(outlook, measured(days, **periods), strict=True):
        assert interval == pytest.approx((level, level, level, len(days)), abs=1e-9)


@pytest.mark.parametrize("earlier", [[], street(2023)], ids=["alone", "with an earlier year"])
def test_the_interval_narrows_around_the_year_as_it_fills(earlier):
    days = street(2024)
    outlooks = [annual_outlook(days[:count], earlier=earlier) for count in (7, 90, 180, 270, 330, 360, 365)]
    for intervals, truth in zip(zip(*outlooks, strict=True), measured(days), strict=True):
        widths = [width(interval) for interval in intervals]
        assert widths == sorted(widths, reverse=True)
        assert 0 < widths[-1] < 0.5  # the one date left has New Year's night
        assert all(interval.low < truth < interval.high for interval in intervals)


def test_the_year_is_more_often_far_louder_than_far_quieter():
    for interval in annual_outlook(street(2023)[100:128]):
        assert interval.high - interval.best > interval.best - interval.low


def test_scattered_days_tell_more_than_as_many_in_a_row():
    days = street(2023)
    assert width(annual_outlook(days[::13][:28]).lden) < width(annual_outlook(days[100:128]).lden)


def test_order_and_the_way_of_writing_do_not_matter():
    days = street(2023)[40:70]
    expected = annual_outlook(days)
    assert annual_outlook(reversed(days)) == expected
    assert annual_outlook([*days, (datetime.date(2023, 9, 1), None, math.nan, None)]) == expected
    for write in (str, pd.Timestamp, np.datetime64):
        assert annual_outlook([write(date), *levels] for date, *levels in days) == expected


def test_the_dating_of_nights_hardly_matters():
    by_evening = street(2023)[40:68]
    nights = {date + datetime.timedelta(1): night for date, _, _, night in by_evening}
    by_morning = [(date, day, evening, nights.pop(date, None)) for date, day, evening, _ in by_evening]
    by_morning += [(date, None, None, night) for date, night in nights.items()]
    for one, other in zip(annual_outlook(by_evening), annual_outlook(by_morning), strict=True):
        assert one == pytest.approx(other, abs=0.15)


@pytest.mark.parametrize("count", [0, 1, 6])
def test_too_few_days_say_how_many_there_are_and_are_needed(count):
    with pytest.raises(TooFewDays, match=f"{count} with a night level, and at least 7 are needed"):
        annual_outlook(run_of(count), earlier=street(2022))
    assert issubclass(TooFewDays, ValueError)


def test_days_without_levels_do_not_count():
    with pytest.raises(TooFewDays, match="6 with"):
        annual_outlook(run_of(30, lambda i: (60, 60, 50 if i < 6 else None)))


def test_nights_alone_give_only_lnight():
    outlook = annual_outlook(run_of(9, (None, math.nan, 50)))
    assert outlook.lden is None
    assert outlook.lnight.days == 9
    assert outlook.lnight.low < 50 < outlook.lnight.high


def test_ldn_needs_and_uses_no_evening():
    without = annual_outlook(run_of(7, (62, None, 55)), hours=(15, 0, 9))
    assert without == annual_outlook(run_of(7, (62, 99, 55)), hours=(15, 0, 9))
    assert without.lden.low < measured(run_of(7), hours=(15, 0, 9))[0] < without.lden.high


def test_a_period_that_is_complete_is_not_predicted():
    days = [(date, day, evening if date.month < 7 else None, night) for date, day, evening, night in street(2023)]
    outlook = annual_outlook(days)
    assert (outlook.lden.days, outlook.lnight.days, width(outlook.lnight)) == (181, 365, 0)
    assert 0 < width(outlook.lden) < width(annual_outlook(days[:181]).lden) / 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"days": run_of(14, start="2023-12-25")}, "one calendar year, not of 2023, 2024"),
        ({"days": run_of(8) + run_of(1)}, "2023-03-06 is given twice"),
        ({"earlier": run_of(1, start="2022-01-01") * 2}, "2022-01-01 is given twice"),
        ({"earlier": run_of(1, start="2023-01-01")}, "only days before 2023"),
        ({"days": run_of(8, (60, 60))}, "a day must be"),
        ({"days": [("March", *STEADY)]}, "a day must be"),
        ({"days": [(pd.NaT, *STEADY)]}, "a day must be"),
        ({"days": run_of(8, (60, "loud", 50))}, "a day must be"),
        ({"days": run_of(8, lambda i: (60, 60, -999 if i == 2 else 50))}, "lnight of 2023-03-08.* not -999"),
        ({"days": run_of(8, (math.inf, 60, 50))}, "lday of 2023-03-06.* not inf"),
        ({"hours": (12, 4, 9)}, "add up to 24, not 25"),
        ({"source": "Road"}, "one of road, rail, industry, aircraft, leisure, not 'Road'"),
        ({"position_correction": math.nan}, "the position correction"),
        ({"hours": (15, 9)}, "three numbers"),
        ({"hours": (20, -4, 8)}, "between 0 and 24"),
        ({"penalties": (0, 5, math.nan)}, "a penalty"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message) as raised:
        annual_outlook(**{"days": run_of(8), **arguments})
    assert not isinstance(raised.value, TooFewDays)


@pytest.mark.parametrize("night", [30, 55, 95])
@pytest.mark.parametrize("start", ["2023-01-01", "2023-08-01"])
@pytest.mark.parametrize("count", [7, 90])
def test_identical_levels_lie_in_an_interval_of_a_sensible_width(night, start, count):
    days = run_of(count, (night + 6, night + 4, night), start)
    for interval, level in zip(annual_outlook(days), measured(days), strict=True):
        assert level - 3 < interval.low <= level + 1e-9
        assert level + 1 < interval.high < level + 12


def test_one_huge_night_counts_once_and_is_not_multiplied():
    year = run_of(365, lambda i: (62, 60, 110 if i == 3 else 55), "2023-01-01")
    for interval, truth in zip(annual_outlook(year[:7]), measured(year), strict=True):
        assert truth - 0.1 < interval.low <= truth < interval.high < truth + 1


def test_one_dead_night_does_not_drag_the_year_down():
    outlook = annual_outlook(run_of(28, lambda i: (62, 60, 0 if i == 3 else 55)))
    assert 52 < outlook.lnight.low < 55 < outlook.lnight.high


@pytest.mark.parametrize("count", [14, 28, 90, 300])
def test_a_night_that_is_loud_every_week_is_expected_to_go_on(count):
    year = run_of(365, lambda i: (62, 60, 75 if i % 7 == 5 else 55), "2023-01-01")
    for interval, truth in zip(annual_outlook(year[:count]), measured(year), strict=True):
        assert interval.low < truth < interval.high
        assert interval.best == pytest.approx(truth, abs=1.5)


def test_a_steady_earlier_year_narrows_the_interval():
    days = street(2023)[100:107]
    assert width(annual_outlook(days, earlier=street(2022)).lden) < 0.7 * width(annual_outlook(days).lden)


def test_last_summers_festival_is_expected_again():
    def with_festival(days):
        return [
            (date, day, evening, 80 if f"{date:%m%d}" in ("0714", "0715") else night)
            for date, day, evening, night in days
        ]

    year = with_festival(street(2023))
    interval = annual_outlook(year[:28], earlier=with_festival(street(2022))).lnight
    # The low end allows for a festival that is called off, as Barcelona's were in two years.
    assert interval.low < measured(year)[1] < interval.high
    assert interval.best == pytest.approx(measured(year)[1], abs=1)
    assert interval.best > annual_outlook(year[:28], earlier=street(2022)).lnight.high


@pytest.mark.parametrize(
    "earlier", [street(2022, shift=6), street(2022, shift=-6), street(2022)[:200]], ids=["louder", "quieter", "short"]
)
def test_an_earlier_year_that_is_unlike_this_one_or_too_short_is_left_out(earlier):
    days = street(2023)[100:128]
    assert annual_outlook(days, earlier=earlier) == annual_outlook(days)


@pytest.mark.parametrize("shift", [-3, -2, -1, 1, 2, 3])
def test_a_site_that_has_changed_a_little_is_still_held(shift):
    year = street(2023)
    for interval, truth in zip(annual_outlook(year[:90], earlier=street(2022, shift)), measured(year), strict=True):
        assert interval.low < truth < interval.high


@pytest.mark.parametrize("shift", [-15, 0, 10])
@pytest.mark.parametrize("count", [7, 28, 200])
def test_the_cautious_interval_holds_the_roads(shift, count):
    days = street(2023, shift)[40 : 40 + count]
    for cautious, road in zip(annual_outlook(days), annual_outlook(days, source="road"), strict=True):
        assert cautious.low <= road.low < road.high <= cautious.high


def test_an_undeclared_site_is_told_what_narrows_its_interval():
    days = street(2023, shift=10)[40:68]
    undeclared, road = annual_outlook(days), annual_outlook(days, source="road")
    assert (undeclared.basis, road.basis, road.advice) == ("cautious", "road", None)
    assert "kind: road" in undeclared.advice
    assert width(road.lnight) < 0.8 * width(undeclared.lnight)
    assert annual_outlook(days, earlier=street(2022, shift=10)).advice is None
    assert annual_outlook(street(2023)).advice is None


@pytest.mark.parametrize("source", ["rail", "industry"])
def test_a_kind_without_data_gets_the_cautious_interval(source):
    days = street(2023)[40:68]
    outlook = annual_outlook(days, source=source)
    assert outlook == annual_outlook(days)
    assert f"no data on {source}" in outlook.advice


def resort(year):
    """A street that is 4 dB louder in July than in January."""
    return [
        (date, *(level - 2 * math.cos(2 * math.pi * (row - 20) / 365) for level in levels))
        for row, (date, *levels) in enumerate(street(year))
    ]


def test_aircraft_get_the_cautious_interval_with_room_for_a_quieter_season():
    year = resort(2023)
    outlook, undeclared = annual_outlook(year[185:213], source="aircraft"), annual_outlook(year[185:213])
    assert (outlook.basis, "no data on aircraft" in outlook.advice) == ("cautious", True)
    for interval, cautious, truth in zip(outlook, undeclared, measured(year), strict=True):
        assert interval.low < truth < cautious.low < cautious.high <= interval.high


@pytest.mark.parametrize("start", [5, 185])
@pytest.mark.parametrize("count", [28, 90])
def test_last_years_seasons_are_expected_again(start, count):
    year = resort(2023)
    outlook = annual_outlook(year[start : start + count], earlier=resort(2022))
    for interval, truth in zip(outlook, measured(year), strict=True):
        assert interval.low < truth < interval.high


@pytest.mark.parametrize("source", [None, "road", "leisure", "aircraft"])
def test_a_position_correction_only_shifts_the_interval(source):
    free = annual_outlook(street(2023)[40:68], source=source)
    facade = annual_outlook(street(2023, shift=-3)[40:68], source=source, position_correction=-3)
    assert np.subtract(facade, free) == pytest.approx(np.array([[-3, -3, -3, 0]] * 2))


def test_a_limit_nearer_to_the_best_estimate_takes_longer_to_settle():
    interval = annual_outlook(street(2023)[:28], source="road").lnight
    more = [interval.days_to_settle(limit) for limit in np.linspace(interval.high + 0.01, interval.best, 6)]
    assert more[0] == 0 < more[1] < more[-1] <= 365 - 28
    assert more == sorted(more)
    assert interval.days_to_settle(interval.high + 0.01, margin=0.5) > 0


def test_measuring_for_as_long_as_advised_settles_a_steady_street():
    year = street(2023)
    limit = measured(year)[1] + 2
    first = annual_outlook(year[:28], source="road").lnight
    later = annual_outlook(year[: 28 + first.days_to_settle(limit)], source="road").lnight
    assert (first.verdict(limit), later.verdict(limit)) == ("open", "likely-pass")
    assert later.days < 365


@pytest.mark.parametrize("start", [300, 337])
def test_no_number_of_days_makes_up_for_a_year_that_has_mostly_passed(start):
    interval = annual_outlook(street(2023)[start : start + 28]).lnight
    assert interval.days_to_settle(interval.best) is None


def test_the_few_days_that_carry_the_year_are_named_with_the_level_without_them():
    days = run_of(60, lambda i: (62, 60, {40: 85, 9: 75, 20: 59}.get(i, 55)))
    others = [day for day in days if day[3] < 70]
    for interval, without in zip(annual_outlook(days), measured(others), strict=True):
        assert interval.loud_days.dates == (days[9][0], days[40][0])
        assert interval.loud_days.level_without == pytest.approx(without)
    assert interval.loud_days.share == pytest.approx((1000 + 100) / (1000 + 100 + 10**0.4 + 57))


@pytest.mark.parametrize(
    "days",
    [street(2023), run_of(365, lambda i: (62, 60, 70 if i % 7 == 5 else 55), "2023-01-01")],
    ids=["steady", "loud every week"],
)
def test_no_days_are_named_where_no_few_carry_the_year(days):
    assert [interval.loud_days for interval in annual_outlook(days)] == [None, None]


@pytest.mark.parametrize(
    ("limit", "margin", "verdict"),
    [
        (65, 0, "likely-pass"),
        (64.9, 0, "open"),
        (60, 0, "open"),
        (59.9, 0, "likely-fail"),
        (65.9, 1, "open"),
        (66, 1, "likely-pass"),
        (59, 1, "open"),
        (58.9, 1, "likely-fail"),
    ],
)
def test_verdict(limit, margin, verdict):
    assert Interval(60, 61, 65, 7).verdict(limit, margin) == verdict


LEVEL = st.floats(-50, 250)


@given(
    st.dictionaries(st.integers(0, 365), st.tuples(st.none() | LEVEL, LEVEL, LEVEL), min_size=7),
    st.booleans(),
    st.sampled_from([None, "road", "leisure", "aircraft"]),
)
@pytest.mark.filterwarnings("error")
def test_any_levels_give_an_ordered_interval_above_what_is_already_certain(levels, with_history, source):
    days = [(datetime.date(2024, 1, 1) + datetime.timedelta(row), *three) for row, three in levels.items()]
    outlook = annual_outlook(days, source=source, earlier=street(2023) if with_history else ())
    for interval in filter(None, outlook):
        assert -math.inf < interval.low <= interval.best <= interval.high < math.inf
        assert interval.days_to_settle(60) in (None, *range(366))
    assert outlook.lnight.low >= mean_level([day[3] for day in days]) + 10 * math.log10(len(days) / 366) - 1e-9
