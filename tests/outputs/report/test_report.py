"""`leqd report`, read in Chromium."""

import base64
import math
import re
from contextlib import closing
from datetime import UTC, datetime, timedelta
from statistics import fmean, stdev

import numpy as np
import pytest

from leqd.config.load import load
from leqd.ledger.buffer import catch_up
from leqd.ledger.importing import Importer
from leqd.store import terminals
from leqd.store.database import Database
from leqd_drivers.contract.samples import Flag, Samples
from support.browser import chromium
from support.daemon import exported, write_config
from support.processes import leqd

ODD = 'Niš <i>"a/b"</i> & c'
REASON = 'Roadworks <script>alert("é")</script>'
START = datetime(2023, 12, 20, 7, tzinfo=UTC)
HOURS = {START + timedelta(hours=i): 52 + i * 7 % 13 + 6 * (i % 24 < 12) + i // 24 % 5 for i in range(70 * 24)}


def leq(levels):
    return 10 * math.log10(fmean(10 ** (level / 10) for level in levels))


def nights(first, count):
    """As measured, from 23:00 on each date."""
    starts = (datetime.fromisoformat(f"{first}T23:00Z") + timedelta(days) for days in range(count))
    return [leq(HOURS[start + timedelta(hours=hour)] for hour in range(8)) for start in starts]


def write_log(path, levels):
    path.write_text("time,laeq\n" + "".join(f"{moment.isoformat()},{level}\n" for moment, level in levels.items()))
    return path


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    terminal = {
        "driver": "file",
        "instrument": "Meter <No. 7>",
        "meter_class": 1,
        "microphone": "near-facade",
        "calibration": 0.5,
        "limits": {"night": 50, "lden": 75},
    }
    config = write_config(folder, terminals={ODD: terminal, "unused": {"driver": "file"}})
    leqd("import", config, write_log(folder / "log.csv", {at: db - 0.5 for at, db in HOURS.items()}), "--terminal", ODD)
    for day, reason in (("2024-02-20", REASON), ("2024-02-21", "A mistake")):
        leqd("exclude", config, "--terminal", ODD, "--from", f"{day} 08:00", "--to", f"{day} 14:00", "--reason", reason)
    leqd("exclude", config, "--undo", 2)
    return config


@pytest.fixture(scope="module")
def read(browser):
    """Opens a report, which may log nothing and ask for no other file."""
    written = {}

    def read(config, *dates, terminal=ODD):
        if (key := (config, terminal, *dates)) not in written:
            written[key] = config.with_name(f"report-{len(written)}.html")
            leqd("report", config, "--terminal", terminal, *dates, "--output", written[key])
        browser.leave()
        browser.get(written[key].as_uri())
        assert browser.complaints() == []
        assert browser.requested() == {written[key].as_uri()}
        return browser

    return read


def sections(page):
    return page.execute_script("return [...document.querySelectorAll('section')].map(each => each.id)")


def test_a_part_of_a_year_leads_with_its_outlook(read, config):
    page = read(config)
    assert sections(page)[:3] == ["summary", "outlook", "results"]
    summary = page.text("#summary")
    assert summary.index("only an outlook") < summary.index("On the measured days")
    assert "the night level was over the limit of 50 dB; Lden was within the limit of 75 dB." in summary


def test_a_days_file_gives_a_survey_in_one_command(browser, tmp_path):
    levels = {START + timedelta(seconds=10 * i): (60 if i < 5760 else 40) + i % 80 / 10 for i in range(8640)}
    levels[datetime(2023, 12, 21, 3, 12, 20, tzinfo=UTC)] = 85
    log, path = write_log(tmp_path / "<b>.csv", levels), tmp_path / "survey.html"
    leqd("analyse", log, "--limit", "night=45", "--meter-class", 1, "--report", path)
    browser.leave()
    browser.get(path.as_uri())
    assert browser.complaints() == []
    assert browser.text("h1") == "<b>"
    assert sections(browser) == [
        *("summary", "history", "periods", "loudest", "results", "site", "coverage"),
        *("instrument", "method"),
    ]
    assert "–" not in browser.texts("td")

    night = list(levels.values())[5760:]
    percentiles = [f"{each:.1f}" for each in np.percentile(night, [90, 50, 10], method="inverted_cdf")]
    result = f"{leq(night):.1f} ± 1.4"
    assert browser.rows("#periods table")[2] == [
        "Night",
        "Wed 20, 23:00–07:00",
        result,
        "85.0",
        *percentiles,
        "45",
        "fail",
    ]
    summary = browser.text("#summary")
    assert f"The night of Wednesday 20 December, at {result} dB, was over the limit of 45 dB." in summary
    assert "(Thu 21 Dec 2023, 03:12:20 to 03:12:30) reached 85.0 dB" in summary


@pytest.mark.parametrize(
    ("step", "count"), [(1, 2), (60, 90), (3600, 5 * 24), (86_400, 3), (86_400, 40)], ids="{}".format
)
def test_any_file_gives_a_report_without_dashes(browser, tmp_path, step, count):
    log = write_log(tmp_path / "log.csv", {START + timedelta(seconds=step * i): 50 + i % 7 for i in range(count)})
    leqd("analyse", log, "--limit", "night=52,lden=60", "--report", path := tmp_path / "report.html")
    browser.get(path.as_uri())
    assert f"(LAeq) was {leq(50 + i % 7 for i in range(count)):.1f} dB" in browser.text("#summary")
    assert "–" not in browser.texts("td")
    assert not re.search("None|nan|unknown dB", browser.text("#summary"))


def test_the_loudest_of_hourly_rows_are_whole_hours(browser, tmp_path):
    log = write_log(tmp_path / "log.csv", {START + timedelta(hours=i): 50 + i for i in range(30)})
    leqd("analyse", log, "--report", path := tmp_path / "report.html")
    browser.get(path.as_uri())
    assert browser.texts("#loudest li")[:2] == [
        "79.0 dB Thu 21 Dec 2023, 12:00 to 13:00",
        "78.0 dB Thu 21 Dec 2023, 11:00 to 12:00",
    ]


CUT = ("--from", "2024-01-25", "--to", "2024-02-10")


def test_a_night_level_and_its_uncertainty_follow_from_the_hours(read, config):
    levels = nights("2024-01-25", 17)
    energies = [10 ** (level / 10) for level in levels]
    sampling = 10 * math.log10(1 + stdev(energies) / fmean(energies)) / math.sqrt(17)
    u = math.hypot(sampling, 0.5, 0.4)
    expected = [
        "Night, Lnight",
        f"{leq(levels) - 3:.1f} ± {2 * u:.1f}",
        f"{u:.2f}",
        f"{sampling:.2f}",
        "50",
        "",
        "fail",
    ]
    assert read(config, *CUT).rows("#results table")[2] == expected


def test_months_that_the_dates_cut_hold_only_those_dates(read, config):
    page = read(config, *CUT)
    assert page.texts(".months thead th") == ["2024", "Jan25–31", "Feb1–10", "These days"]
    rows = page.rows(".months")
    at = [row[0] for row in rows].index("Lnight")
    measured = [leq(nights(*each)) for each in (("2024-01-25", 7), ("2024-02-01", 10), ("2024-01-25", 17))]
    assert rows[at][1:] == [f"{level - 3:.1f}" for level in measured]
    assert rows[at + 2] == ["L′", *(f"{level:.1f}" for level in measured)]
    assert "Nobody has excluded" in page.text("#log")
    assert page.texts("#outlook") == []  # it would ignore the days of 2024 that the dates leave out


def test_whole_months_budget_windows_and_outlook_agree_with_the_export(read, config):
    months, [whole], year = exported(config, "month"), exported(config, "all"), exported(config, "year")[-1]
    page = read(config)
    rows = page.rows(".months:last-of-type")
    for row, (field, decimals) in zip(rows, (("lden", 1), ("lden_expanded", 1), ("lden_u", 2)), strict=False):
        assert row[1:] == [f"{record[field]:.{decimals}f}" for record in (*months[1:], year)]
    terms = [row for row in whole["budget"] if row["indicator"] == "lden"]
    assert [[*row[:2], row[-2]] for row in page.rows(".budget")] == [
        [row["term"], f"{row['u']:.2f}", f"{row['sensitivity']:.3f}"] for row in terms
    ]
    assert [row[2] for row in page.rows(".windows")] == ["69", "70", "70"]
    assert page.rows(".outlook")[0][1] == f"{year['lden_outlook_low']:.1f} – {year['lden_outlook_high']:.1f}"
    assert "leaves the instrument's uncertainty out" in page.text("#outlook")


def test_exclusions_and_settings_are_on_record_as_text(read, config):
    page = read(config)
    assert page.text("h1") == ODD
    assert page.texts("script") == []
    imported, first, second = page.rows(".log")
    assert (imported[0], imported[2].split()[0]) == ("Import 1", "log.csv")
    assert first[:2] == ["Exclusion 1", "2024-02-20 08:00 to 2024-02-20 14:00"]
    assert first[2].startswith(REASON) and "withdrawn" not in first[2]
    assert second[2].startswith("A mistake") and "withdrawn" in second[2]
    assert [row[1] for row in page.rows("#times")] == [f"{70 * 24 - 6}.00", "6.00"]
    assert page.rows("#valid") == [["Days", "69", "70"], ["Evenings", "70", "70"], ["Nights", "70", "70"]]
    facts = dict(zip(page.texts("#site dt"), page.texts("#site dd"), strict=True))
    assert facts.items() >= {"Instrument": "Meter <No. 7>", "Calibration offset": "+0.5 dB"}.items()
    assert facts["Position correction"] == "−3 dB"


def test_every_estimator_is_there_with_earlier_years_as_the_prior(read, config):
    levels = [level - 3 for level in nights("2024-01-25", 17)]
    rows = {row[0]: row[3:] for row in read(config, *CUT).rows("#estimators table")}
    assert len(rows) == 8
    assert rows["Mean of levels"] == [f"{fmean(levels):.2f}", f"{stdev(levels) / math.sqrt(17):.2f}"]
    assert rows["Energy, GUM"][0] == f"{leq(levels):.2f}"
    assert min(levels) < float(rows["Bayes"][0]) < max(levels)
    page = read(config)
    assert page.rows("#estimators table")[-1][0] == "Bootstrap"
    assert "no daily values from before 2023" in page.text("#estimators")


def test_the_drawn_daily_profile_is_an_energy_mean(read, config):
    page = read(config, *CUT)
    script = """const chart = document.querySelector("#profiles svg");
        const ticks = [...chart.querySelectorAll(".left .tick")];
        return [ticks.map(tick => [+tick.textContent, tick.firstChild.y1.baseVal.value]),
            chart.querySelector(".layer path").getAttribute("d")]"""
    ((low, bottom), *_, (high, top)), path = page.execute_script(script)
    drawn = [low + (high - low) * (float(y) - bottom) / (top - bottom) for y in path.split()[2::6]]
    first = datetime(2024, 1, 25, 7, tzinfo=UTC)
    weekdays = {at: level for at, level in HOURS.items() if first <= at < first + timedelta(17) and at.weekday() < 5}
    expected = [leq(level for at, level in weekdays.items() if at.hour == hour) for hour in range(24)]
    assert drawn == pytest.approx(expected, abs=0.03)


def test_it_prints_on_a4_and_claims_no_more_than_it_may(read, config):
    page = read(config)
    assert "follows ISO 1996-2 as set out by Mihajlov et al." in page.text("#method")
    assert leqd("--version").stdout.split()[-1] in page.text("#method")
    assert not re.search("certif|conform", page.text("body"), re.IGNORECASE)
    pdf = base64.b64decode(page.execute_cdp_cmd("Page.printToPDF", {"preferCSSPageSize": True})["data"])
    [size] = set(re.findall(rb"/MediaBox \[0 0 (\d+)\.?\d* (\d+)", pdf))
    assert tuple(map(int, size)) == pytest.approx((595, 842), abs=1)


def test_flagged_time_is_reported_also_before_any_period_is_valid(read, tmp_path):
    path = write_config(tmp_path, terminals={ODD: {"driver": "file"}}, periods={"evening": None, "night": "22:00"})
    config, start = load(path), START.timestamp()
    flags = [Flag.OVERLOAD] * 6 + [Flag.UNDER_RANGE] * 12 + [Flag.ESTIMATED] * 42
    levels = [60 + minute for minute in range(30)] + [55] * 30
    with closing(Database.open(config.state_dir, create=True)) as db:
        catch_up(db, config)
        samples = Samples(start + 60 * np.arange(60), np.full(60, 60.0), np.array(levels, float), np.array(flags, "u1"))
        Importer(db, config.input.plausible, start + 86_400, None).levels(terminals.named(db, ODD), [samples])
    page = read(path)
    assert [row[1] for row in page.rows("#times")] == ["1.00", "0.10", "0.20", "0.50", "0.70"]
    assert page.texts("#results") == []
    assert "15 E(Lday) + 9 E(Lnight + 10)" in page.text("#method")
    assert "overloaded for 6 minutes" in page.text("#summary")


@pytest.mark.parametrize(
    ("options", "output", "message"),
    [
        (("unused",), "r.html", "unused has no measurements yet"),
        ((ODD, "--from", "2025-01-01"), "r.html", "it has some from 2023-12-20 to 2024-02-27"),
        ((ODD,), "nowhere/r.html", "there is no folder"),
        ((ODD,), "leqd.yaml", "no HTML file"),
    ],
)
def test_what_cannot_be_reported_is_explained(config, options, output, message):
    before = config.read_text()
    result = leqd("report", config, "--terminal", *options, "--output", config.parent / output, expect=2)
    assert message in result.stderr
    assert not (config.parent / "r.html").exists()
    assert config.read_text() == before


def test_ballymun_2015_has_the_levels_that_dublin_publishes(read, real_data, tmp_path):
    site = {"position": [53.39, -6.26], "source": {"bearing": 270}, "wind": "airport"}
    config = write_config(
        tmp_path,
        timezone="Europe/Dublin",
        wind={"airport": {"driver": "file"}},
        terminals={"Ballymun": {"driver": "file", **site}},
    )
    for name, *options in (
        ("dublin_weather_2015-2019.csv", "--wind", "airport"),
        ("dublin_hourly_2015-2019.csv", "--terminal", "Ballymun", "--column", "ballymun", "--stamps", "end"),
    ):
        lines = (real_data / name).read_text().splitlines(keepends=True)
        (tmp_path / name).write_text("".join(lines[: 366 * 24]))
        leqd("import", config, tmp_path / name, *options)
    page = read(config, "--from", "2015-01-01", "--to", "2015-12-31", terminal="Ballymun")
    levels = [float(row[1].split()[0]) for row in page.rows("#results table")]
    assert levels == pytest.approx([65, 63, 58, 67], abs=0.5)
    assert [row[1] for row in page.rows(".windows") if row[0] == "day"] == ["M1", "M2", "M3", "M4"]
    assert len(page.texts(".months thead th")) == 14
    assert sections(page)[:3] == ["summary", "results", "months"]
    assert "Over the year 2015, the level was 64.6" in page.text("#summary")
