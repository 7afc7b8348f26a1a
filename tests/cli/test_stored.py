"""The commands that work on a store, with no daemon."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from leqd.store.database import Database
from support.daemon import exported, write_config
from support.killing import killed_at
from support.processes import leqd
from support.reference import Series, assert_spans_match
from support.rig import at


def logged(path, series):
    np.savetxt(path, np.column_stack([series.start, series.level]), "%.1f", ",", header="time,LAeq", comments="")
    return path


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path, timezone="Europe/Dublin", terminals={"roof": {"driver": "file", "calibration": 0.5}})


def test_import_exclude_and_export(config, tmp_path):
    log = logged(
        tmp_path / "log.csv", Series.regular(at("2025-07-01T10:00+01:00"), 60, [60] * 50 + [94] * 3 + [60] * 7)
    )
    assert "60 rows used" in leqd("import", config, log, "--terminal", "roof", "--dry-run").stderr
    assert not (tmp_path / "state").exists()
    assert "Stored 60 new rows" in leqd("import", config, log, "--terminal", "roof").stderr
    assert "Stored 0 new rows for roof; 60 were" in leqd("import", config, log, "--terminal", "roof").stderr

    span = ["--from", "2025-07-01 10:50", "--to", "2025-07-01 10:53"]
    leqd("exclude", config, "--terminal", "roof", *span, "--reason", "calibration, by O'Neill")
    assert [(hour["laeq"], hour["coverage"]) for hour in exported(config, "hour")] == [(60.5, 0.95)]
    leqd("exclude", config, "--undo", "1")
    assert exported(config, "hour")[0]["lmax"] == 94.5
    listed = leqd("exclude", config).stdout
    assert "2025-07-01T10:50:00+01:00" in listed and "withdrawn" in listed and "calibration, by O'Neill" in listed
    assert "2025-07-01T11:00:00+01:00" in leqd("status", config).stdout
    assert "94.50" in leqd("export", config, "--span", "15min", "--from", "2025-07-01", "--to", "2025-07-01").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["export", "--span", "day"], "there is no store"),
        (["export", "--span", "day", "--from", "01/02/2025"], "write it like 2026-03-31"),
        (["import", "log.csv"], "either --terminal NAME or --wind NAME"),
        (["import", "log.csv", "--terminal", "rof"], "did you mean `roof`"),
        (["import", "log.csv", "--wind", "mast"], "no wind source"),
        (["import", "missing.csv", "--terminal", "roof"], "missing.csv"),
        (["import", "log.csv", "--terminal", "roof", "--timezone", "UTC+1"], "Etc/GMT-1"),
        (["report", "--terminal", "roof", "--output", "roof.pdf"], "print it to PDF"),
        (["exclude", "--terminal", "roof", "--from", "2025-01-01"], "give all of"),
    ],
)
def test_a_mistake_names_its_remedy(config, arguments, message):
    assert message in leqd(arguments[0], config, *arguments[1:], expect=2).stderr


def test_an_import_that_is_killed_stores_nothing_or_all(config, tmp_path):
    levels = np.random.default_rng(2).normal(60, 5, 6000).round(1)
    series = Series.regular(at("2025-01-01T00:00Z"), 60, levels)
    files = [logged(tmp_path / f"{part}.csv", series.where(np.arange(6000) // 2000 == part)) for part in range(3)]
    command = ["import", config, *files, "--terminal", "roof"]

    def stored(*tables):
        with closing(Database.open(tmp_path / "state")) as db:
            return [db.value(f"SELECT count(*) FROM {table}") for table in tables]

    killed_at("INSERT INTO offers", 3, *command)
    assert stored("offers", "imports") == [2, 0]  # two files were read
    assert exported(config, "period") == []

    killed_at("INTO blocks", 2, *command)
    assert stored("imports", "due_offers") in ([1, 2], [1, 3])  # it counts, but its files are not all entered
    periods = exported(config, "period")
    assert_spans_match(periods, series._replace(level=levels + 0.5))
    assert sum(period["seconds"] for period in periods) == 60 * 6000
    assert stored("offers", "imports") == [0, 1]


def test_dublins_noise_and_weather_give_a_stratified_year(tmp_path, real_data):
    for name in ("hourly", "weather"):
        header, *rows = (real_data / f"dublin_{name}_2015-2019.csv").read_text().splitlines(keepends=True)
        (tmp_path / f"{name}.csv").write_text(header + "".join(row for row in rows if row < "2016-01-03"))
    site = {"driver": "file", "position": [53.37, -6.15], "source": {"bearing": 270}, "wind": "mast"}
    config = write_config(
        tmp_path, timezone="Europe/Dublin", wind={"mast": {"driver": "file"}}, terminals={"isle": site}
    )
    leqd("import", config, tmp_path / "hourly.csv", "--terminal", "isle", "--column", "bull_island", "--stamps", "end")
    dates = ["--from", "2015-01-01", "--to", "2015-12-31"]
    (before,) = exported(config, "year", *dates)
    leqd("import", config, tmp_path / "weather.csv", "--wind", "mast")
    (year,) = exported(config, "year", *dates)

    assert year["lden"] == approx(before["lden"], abs=1e-4)
    assert year["lden_u_sampling"] != before["lden_u_sampling"]
    assert {row["window"] for row in year["windows"] if row["period"] == "day"} >= {"M1", "M2", "M3", "M4"}

    # From November to February the sun is down all night, so the wind alone decides between M1 and M4.
    weather = pd.read_csv(tmp_path / "weather.csv", index_col="time", parse_dates=True).dropna()
    downwind = (weather.wind_speed * np.cos(np.radians(weather.wind_direction - 270))).round(9)
    nights = [
        p for p in exported(config, "period", "--from", "2015-11-01", "--to", "2015-12-31") if p["name"] == "night"
    ]
    assert len(nights) > 50
    for night in nights:
        hours = downwind[pd.Timestamp(night["start"]) : pd.Timestamp(night["end"]) - pd.Timedelta("1s")]
        assert night["window"] == ("M1" if (hours < -1).mean() > 0.5 else "M4"), night
