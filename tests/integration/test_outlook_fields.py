"""The outlook's advice, from day records to the year's fields and on to the sentences."""

import datetime

import pytest

from leqd import annual_outlook
from leqd.integration.outlook import OutlookFields, outlook_fields
from leqd.integration.site import NoiseSource, Site
from leqd.outlook_wording import SCOPE, advice_on, outlook_of

ROAD = NoiseSource(kind="road")


def days(count, loud=(), start="2023-01-01", correction=lambda day: 0.0):
    first = datetime.date.fromisoformat(start)
    return [
        {
            "date": str(first + datetime.timedelta(day)),
            "lday": 62.0,
            "levening": 60.0,
            "lnight": 75.0 if day in loud else 55.0,
            "position_correction": correction(day),
        }
        for day in range(count)
    ]


def test_every_record_has_the_same_declared_scalar_fields():
    site = Site(limits={"night": 60})
    empty, full = outlook_fields(site, []), outlook_fields(site, days(28, loud=[3]))
    assert list(empty) == list(full)
    assert full.keys() == {key for key in OutlookFields.__annotations__ if not key.startswith("ldn")}
    assert all(isinstance(value, str | float | int | None) for value in full.values())
    assert outlook_of(empty) == advice_on(empty) == []


def test_records_in_any_order_and_with_gaps_give_the_librarys_interval():
    now = days(40, loud=[3], start="2024-02-10")
    earlier = days(365, loud=[200], start="2021-01-01") + days(350, loud=[90], start="2023-01-01")
    now[5]["lday"] = earlier[7]["lnight"] = None
    fields = outlook_fields(Site(), now[::-1], earlier[::-1])
    now, earlier = ([(one["date"], one["lday"], one["levening"], one["lnight"]) for one in d] for d in (now, earlier))
    for name, interval in annual_outlook(now, earlier=earlier)._asdict().items():
        assert [fields[f"{name}_outlook_{part}"] for part in interval._fields] == pytest.approx(interval, abs=1e-4)
    assert (fields["lden_outlook_days"], fields["lnight_outlook_days"]) == (39, 40)


def test_too_few_nights_are_counted_without_the_gaps():
    week = days(7)
    week[2]["lnight"] = None
    assert "6 with a night level" in outlook_fields(Site(), week, days(365, start="2022-01-01"))["outlook_note"]


def test_an_open_verdict_says_how_long_to_go_on():
    fields = outlook_fields(Site(source=ROAD, limits={"night": 57, "lden": 90}), days(28))
    more = fields["lnight_outlook_days_to_settle"]
    assert (fields["lnight_outlook_verdict"], fields["lden_outlook_days_to_settle"]) == ("open", None)
    assert advice_on(fields) == [
        f"About {more} more days of measurement would probably settle the verdict on Lnight.",
        SCOPE,
    ]
    late = outlook_fields(Site(source=ROAD, limits={"night": 56}), days(28, start="2023-11-20"))
    assert "would probably not settle the verdict on Lnight" in advice_on(late)[0]


@pytest.mark.parametrize(
    ("loud", "dates", "opening"),
    [
        ([3], "2023-01-04", "4 January alone carries 72 %"),  # 100 / (100 + 39)
        ([3, 35], "2023-01-04 2023-02-05", "2 dates (4 January and 5 February) carry 84 %"),  # 200 / (200 + 38)
    ],
)
def test_loud_days_are_named(loud, dates, opening):
    fields = outlook_fields(Site(source=ROAD), days(40, loud))
    assert (fields["lnight_outlook_loud_dates"], fields["lnight_outlook_without_loud"]) == (dates, 55)
    assert advice_on(fields)[1].startswith(opening)
    assert advice_on(fields)[1].endswith("the measured Lnight is 55.0 dB.")


def test_a_cautious_interval_says_so():
    fields = outlook_fields(Site(source=NoiseSource(kind="aircraft")), days(28))
    assert fields["outlook_basis"] == "cautious"
    assert "no data on aircraft noise" in advice_on(fields)[0]


def test_a_year_in_which_the_microphone_moved_ends_at_its_corrected_level():
    fields = outlook_fields(Site(microphone="on-facade"), days(365, correction=lambda day: -5.7 * (day > 100)))
    assert fields["lnight_outlook_low"] == fields["lnight_outlook_high"] == 55


def test_an_outlook_stored_without_advice_is_still_worded():
    stored = {"low": 54, "best": 55, "high": 60, "days": 28, "verdict": "open"}
    record = {f"lnight_outlook_{key}": value for key, value in stored.items()}
    assert "between 54.0 and 60.0 dB, around 55.0; against its limit, it is still open" in outlook_of(record)[0]
    assert advice_on(record) == [SCOPE]
