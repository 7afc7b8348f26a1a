from datetime import date

import pytest

from leqd.integration.calendar import HOUR, Periods, calendar_for
from support.rig import at


def instant(text):
    return round(at(text) * 1000)


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 28), 7), (date(2026, 10, 24), 9), (date(2026, 6, 1), 8)])
def test_a_night_follows_the_local_clock(day, hours):
    lengths = [period.range.length / HOUR for period in calendar_for("Europe/Berlin", Periods()).periods_of(day)]
    assert lengths == [12, 4, hours]


@pytest.mark.parametrize(
    ("periods", "when", "name", "day"),
    [
        (Periods(), "2026-03-01T06:59:59.999+01:00", "night", date(2026, 2, 28)),
        (Periods(), "2026-03-01T07:00+01:00", "day", date(2026, 3, 1)),
        (Periods(), "2026-03-01T23:00+01:00", "night", date(2026, 3, 1)),
        (Periods(night_date="end"), "2026-12-31T23:00+01:00", "night", date(2027, 1, 1)),
        (Periods(night_date="end"), "2026-03-01T06:00+01:00", "night", date(2026, 3, 1)),
        (Periods(night="00:30"), "2026-03-02T00:15+01:00", "evening", date(2026, 3, 1)),
        (Periods(evening=None, night="22:00"), "2026-03-01T21:59+01:00", "day", date(2026, 3, 1)),
    ],
)
def test_an_instant_belongs_to_one_period(periods, when, name, day):
    assert calendar_for("Europe/Madrid", periods).period_at(instant(when))[:2] == (name, day)


def test_hours_start_on_the_local_clock():
    hour = calendar_for("Asia/Kathmandu", Periods()).hour_at(instant("2026-03-01T10:59+05:45"))
    assert hour == (instant("2026-03-01T10:00+05:45"), instant("2026-03-01T11:00+05:45"))


def test_the_repeated_hour_is_two_hours():
    calendar = calendar_for("Europe/Berlin", Periods())
    starts = [calendar.iso(calendar.hour_at(instant(f"2026-10-25T0{hour}:30Z")).start) for hour in (0, 1)]
    assert starts == ["2026-10-25T02:00:00+02:00", "2026-10-25T02:00:00+01:00"]


def test_a_month_is_its_dates_periods():
    month = calendar_for("UTC", Periods()).month_of(date(2026, 12, 15))
    assert month == (instant("2026-12-01T07:00Z"), instant("2027-01-01T07:00Z"))


@pytest.mark.parametrize("given", [{"day": "7:10"}, {"day": "25:00"}, {"evening": "23:30"}, {"night": "07:00"}])
def test_periods_are_in_order_and_on_quarter_hours(given):
    with pytest.raises(ValueError, match=r"quarter-hour|in that order"):
        Periods(**given)


def test_without_an_evening_the_night_starts_at_ten():
    assert Periods(evening=None).hours() == {"day": 15, "night": 9}
