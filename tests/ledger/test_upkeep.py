"""Exclusions, changed settings and retention."""

import numpy as np
import pytest

from leqd.integration.calendar import Range
from leqd.ledger.amendments import exclude, is_exact, withdraw
from leqd.ledger.deletion import forget
from leqd.store import amendments
from leqd_drivers.contract.samples import Wind
from leqd_drivers.errors import InputError
from support.reference import Series, assert_spans_match
from support.rig import Rig, assert_same, at

START = at("2026-02-01T07:00Z")
SERIES = Series.regular(START, 30, np.random.default_rng(5).normal(60, 5, 3 * 2880).round(1))
CALIBRATING = Range(round((START + 600) * 1000), round((START + 2100) * 1000))
WITHOUT = SERIES.where((SERIES.start < START + 600) | (SERIES.start >= START + 2100))


def filled(folder, terminal=None, **sections):
    rig = Rig(folder, START + 4 * 86_400, terminal, **sections)
    rig.import_levels(SERIES)
    return rig


def test_an_exclusion_is_exact_and_can_be_taken_back(tmp_path):
    rig = filled(tmp_path)
    before = rig.everything()
    number = exclude(rig.db, rig.terminal(), CALIBRATING, "calibration", 1)
    rig.wait()
    first, emptied, *rest = rig.records("15min")
    assert_spans_match([first, *rest, *rig.records("hour"), *rig.records("period")], WITHOUT)
    assert (emptied["laeq"], emptied["valid"], emptied["excluded_seconds"]) == (None, False, 900)
    assert rig.records("year")[0]["excluded_seconds"] == 1500
    assert rig.records("year")[0]["lday"] != before["year"][0]["lday"]

    withdraw(rig.db, number, 2)
    rig.wait()
    assert rig.everything() == before
    assert [(each.reason, each.made, each.withdrawn) for each in amendments.on_record(rig.db, "exclusion")] == [
        ("calibration", 1, 2)
    ]
    with pytest.raises(InputError, match="no exclusion 1 in force"):
        withdraw(rig.db, number, 3)


def test_raw_samples_expire_but_records_and_exact_exclusions_stay(tmp_path):
    rig = Rig(tmp_path, START + 4 * 86_400)
    for day in range(3):
        rig.import_levels(SERIES.where(slice(2880 * day, 2880 * (day + 1))))
    exclude(rig.db, rig.terminal(), CALIBRATING, "calibration", 1)
    rig.wait(29 * 86_400)
    assert rig.db.value("SELECT count(*) FROM blocks") == 3
    rig.wait(2 * 86_400)
    assert rig.db.value("SELECT count(*) FROM blocks") == 1

    rig.restart({"meter_class": 1})
    rig.wait()
    assert_spans_match(rig.records("period"), WITHOUT)
    assert rig.import_levels(SERIES).new == 0

    late = Range(*(instant + 2 * 86_400_000 for instant in CALIBRATING))
    assert is_exact(rig.db, rig.terminal(), CALIBRATING) and not is_exact(rig.db, rig.terminal(), late)
    exclude(rig.db, rig.terminal(), late, "roadworks", 1)
    rig.wait()
    assert rig.records("day")[2]["excluded_seconds"] == 2700


def test_a_file_fills_a_gap_whose_neighbours_have_expired(tmp_path):
    rig = Rig(tmp_path, START + 4 * 86_400)
    rig.import_levels(WITHOUT)
    rig.wait(40 * 86_400)
    assert rig.import_levels(SERIES).new == 50
    assert_spans_match(rig.records("15min"), SERIES)


def test_expired_wind_is_not_replaced_by_a_stray_reading(tmp_path):
    rig = filled(tmp_path, {"wind": "mast", "exclude": {"wind_above": 5}}, wind={"mast": {"driver": "file"}})
    rig.import_wind([Wind(START + 60 * minute, 60, 9, 0) for minute in range(15)])
    rig.wait(40 * 86_400)
    assert rig.db.value("SELECT count(*) FROM wind") == 0
    rig.import_wind([Wind(START, 60, 1, 0)])
    assert rig.records("15min")[0]["excluded_seconds"] == 900


@pytest.mark.parametrize(
    "changed",
    [
        {"terminal": {"microphone": "on-facade", "limits": {"night": 55}}},
        {"timezone": "Asia/Kolkata"},
        {"periods": {"day": "06:00", "night_date": "end"}},
        {"min_coverage": 0.1, "coverage_factor": 3},
        {"estimators": ["kernel"]},
    ],
)
def test_records_follow_changed_settings(tmp_path, changed):
    rig, fresh = filled(tmp_path / "old", estimators=["classical"]), filled(tmp_path / "fresh", **changed)
    rig.restart(**changed)
    rig.wait()
    assert_same(rig.everything(), fresh.everything())


def test_a_terminal_that_is_no_longer_configured_keeps_its_samples_and_records(tmp_path):
    rig = Rig(tmp_path, START + 600)
    rig.deliver(SERIES.where(slice(20)))
    rig.restart(terminals={"b": {"driver": "file"}})
    rig.wait(3600)
    assert_spans_match(rig.records("15min"), SERIES.where(slice(20)))
    assert list(rig.live.status().terminals) == ["b"]


def test_old_years_expire_counted_from_the_newest_data(tmp_path):
    rig = Rig(tmp_path, at("2026-02-01T00:00Z"), retention={"years": 1})
    for year in (2016, 2017, 2018):
        rig.import_levels(Series.regular(at(f"{year}-12-30T07:00Z"), 900, [60] * 192))
    kept = rig.records("year")[1:]
    rig.wait(3600)
    assert rig.records("year") == kept
    assert rig.records("15min")[0]["start"] == rig.records("all")[0]["start"] == "2017-12-30T07:00:00+00:00"
    assert rig.db.value("SELECT min(start) FROM records") == at("2017-01-01T07:00Z") * 1000


def test_one_terminals_close_leaves_anothers_open_quarter_in_the_journal(tmp_path):
    rig = Rig(tmp_path, START + 899, terminals={name: {"driver": "file"} for name in "ab"})
    rig.deliver(SERIES.where(SERIES.start < START + 60), "a")
    rig.wait(1)  # a terminal's first samples are stored at once
    rig.deliver(early := SERIES.where(SERIES.start < START + 600), "a")
    rig.deliver(SERIES.where(SERIES.start < START + 900), "b")
    rig.wait(2)
    assert (len(rig.records("15min", name="a")), len(rig.records("15min", name="b"))) == (0, 1)
    rig.restart()
    rig.wait(900)
    (quarter,) = rig.records("15min", name="a")
    assert_spans_match([quarter], early)


def test_time_that_was_forgotten_can_be_sent_again_without_a_restart(tmp_path):
    start = at("2025-01-01T10:00Z")
    rig = Rig(tmp_path, start + 3600, {"driver": "mqtt", "topic": "a"}, mqtt={})
    rig.deliver(Series.regular(start, 900, [50.0] * 4))
    rig.wait()
    forget(rig.db, rig.terminal(), Range(round(start + 900) * 1000, round(start + 1800) * 1000), "a test tone", 0)
    rig.wait()
    rig.deliver(Series.regular(start, 900, [60.0] * 4))
    rig.wait()
    assert [each["laeq"] for each in rig.records("15min")] == [50, 60, 50, 50]
