"""A station with a past, on the page and in the report: bands, events, a rule, a change, a correction, lost samples."""

import csv
import io
import json
import re
from contextlib import closing
from html import unescape
from urllib.parse import parse_qs, urlencode

import numpy as np
import pytest
from pytest import approx

from leqd.config.load import load
from leqd.ledger.buffer import catch_up
from leqd.ledger.clock import Clock
from leqd.ledger.importing import Importer
from leqd.outputs.web import routes
from leqd.service.pipeline import Pipeline
from leqd.store import terminals
from leqd.store.database import Database
from leqd_drivers.contract.extras import Extras
from leqd_drivers.contract.samples import Flag, Samples
from support.daemon import write_config
from support.processes import leqd
from support.rig import at

START, BANDS_FROM, LAST_DAY = (at(f"2025-{day}T07:00Z") for day in ("03-01", "04-10", "04-20"))
CORRECTED = at("2025-04-12T07:00Z"), at("2025-04-14T07:00Z")
PLANES = {LAST_DAY + 1800 * number + 600: 70 + number for number in range(15)}  # each lasts 20 s
QUANTITIES = ("lafmax", "third 80", "third 100", "third 125")

# Fifty days of five-minute samples, which have expired, and then eight hours of seconds.
TIMES = np.concatenate([np.arange(START, LAST_DAY, 300), np.arange(LAST_DAY, LAST_DAY + 8 * 3600)])
SECONDS = np.where(TIMES < LAST_DAY, 300.0, 1.0)
MEASURED = np.random.default_rng(2).uniform(45, 50, len(TIMES)).round(1)
for start, level in PLANES.items():
    MEASURED[(start <= TIMES) & (start + 20 > TIMES)] = level
OFFSETS = np.array([3, -10, 10, -70])  # of the extras: a tone, and a band below 0 dB
LEVELS = MEASURED + 2 * ((CORRECTED[0] <= TIMES) & (CORRECTED[1] > TIMES))


def leq(chosen):
    return 10 * np.log10(np.average(10 ** (LEVELS[chosen] / 10), weights=SECONDS[chosen]))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    terminal = {
        "driver": "file",
        "limits": {"night": 50},
        "changes": [{"from": "2025-04-01 07:00", "limits": {"night": 40}}],
        "events": {"threshold": 60},
        "rules": [{"name": "<b>works</b>", "hours": "08:00-12:00", "laeq": 52}],
    }
    path = write_config(tmp_path_factory.mktemp("station"), terminals={"yard": terminal})
    config = load(path)
    extras = np.where(TIMES[:, None] < BANDS_FROM, np.nan, MEASURED[:, None] + OFFSETS).astype(np.float32)
    flags = np.where(TIMES < START + 86_400, Flag.UNCALIBRATED, 0).astype(np.uint8)
    samples = Samples(TIMES, SECONDS, MEASURED, flags, Extras(QUANTITIES, extras))
    with closing(Database.open(config.state_dir, create=True)) as db:
        catch_up(db, config)
        for rows, stored_at in ((TIMES < LAST_DAY, None), (TIMES >= LAST_DAY, Clock().milliseconds())):
            importer = Importer(db, config.input.plausible, TIMES[-1] + 9, stored_at)
            importer.levels(terminals.named(db, "yard"), [samples.rows(rows)])
    times = "--from", "2025-04-12 07:00", "--to", "2025-04-14 07:00"
    leqd("correct", path, "--terminal", "yard", *times, "--offset", 2, "--reason", "A wet windscreen")
    leqd("export", path, "--span", "year")  # which closes the periods
    return path


@pytest.fixture(scope="module")
def get(path):
    config = load(path)
    with closing(Database.open(config.state_dir)) as db:
        live = Pipeline(db, config, Clock()).live

        def get(route, expect=200, **query):
            asked = urlencode({"terminal": "yard"} | {key.rstrip("_"): value for key, value in query.items()})
            answer = routes.answer(live, route, asked)
            assert answer.status == expect, answer.body
            return answer.body.decode()

        yield get


def view(get, **query):
    answer = json.loads(get("/page/view", **query))
    return answer["chart"], text_of("".join(answer["parts"].values()))


def text_of(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", re.sub("</?(sub|a|b)\\b[^>]*>", "", html))).split())


@pytest.mark.parametrize("last", [600, 27_000, 15 * 86_400, "all"])
def test_bands_and_maxima_are_true_at_every_resolution(get, last):
    chart, _ = view(get, last=last, width=200)
    bands, maxima = chart["spectrogram"], chart["maxima"]

    def inside(start, end):
        return (max(start / 1000, BANDS_FROM) <= TIMES) & (end / 1000 > TIMES)

    for start, end, levels in zip(bands["start"], bands["end"], bands["levels"], strict=True):
        chosen = inside(start, end)
        assert levels == (approx(leq(chosen) + OFFSETS[1:], abs=0.51) if chosen.any() else [None] * 3)
    wanted = [LEVELS[inside(*step)].max() + 3 for step in zip(maxima["start"], maxima["end"], strict=True)]
    assert wanted and maxima["lafmax"] == approx(wanted, abs=0.051)


def test_a_view_says_what_covers_only_a_part_of_it(get):
    _, text = view(get, last="all")
    assert f"{leq(TIMES > 0):.1f} dB on average" in text
    assert "Only 21 % of the measured time has LAFmax and the spectrum." in text  # 10.33 of 50.33 days
    assert "not calibrated for 1 day" in text
    assert "Correction: +2 dB: A wet windscreen" in text
    _, text = view(get, last=86_400)
    assert "Only" not in text and "calibrated" not in text


def test_a_limit_changes_on_its_date(get):
    assert [limit[2] for limit in view(get, from_="2025-03-31T12:00", to="2025-04-02T12:00")[0]["limits"]] == [50, 40]
    long = view(get, last="all")[0]["limits"]
    assert [limit[1:3] for limit in long] == [[at("2025-04-01T07:00Z") * 1000, 50], [(TIMES[-1] + 1) * 1000, 40]]


def test_a_selection_of_expired_samples_says_that_it_was_widened(get):
    _, text = view(get, last="all", select_from="2025-03-10T10:05", select_to="2025-03-10T10:20")
    widened = (at("2025-03-10T10:00Z") <= TIMES) & (at("2025-03-10T10:30Z") > TIMES)
    assert f"{leq(widened):.1f} dB on average" in text
    assert "whole quarter-hours: Mon 10 Mar 2025, 10:00 to 10:30" in text


@pytest.mark.parametrize("last", [86_400, "all"])
@pytest.mark.parametrize("most", [2000, 12])
def test_the_loudest_events_are_listed_however_many_there_are(get, monkeypatch, last, most):
    monkeypatch.setattr("leqd.outputs.display.history._MOST_EVENTS", most)
    answer = json.loads(get("/page/view", last=last))
    assert len(answer["chart"]["events"]) == (15 if most > 15 else 0)
    table = answer["parts"]["beside"].partition('<table class="events">')[2].partition("</table>")[0]
    assert re.findall(r"<b>(\d+)\.0</b>", table) == [str(level) for level in range(84, 74, -1)]
    link = parse_qs(unescape(re.search(r'href="\?([^"]*)"', table)[1]))
    assert [at(link[key][0] + "Z") for key in ("from", "to")] == [max(PLANES) - 30, max(PLANES) + 50]


def test_the_chart_downloads_with_its_bands(get):
    row = next(csv.DictReader(io.StringIO(get("/page/view.csv", last=60))))
    assert [float(row[name]) for name in ("laeq", *QUANTITIES)] == approx(LEVELS[-60] + np.r_[0, OFFSETS], abs=0.001)


def test_too_long_a_download_is_refused_with_a_remedy(get, monkeypatch):
    monkeypatch.setattr("leqd.outputs.web.downloads._MOST_BYTES", 100_000)
    assert "ask for less" in get("/api/records", 400, span="15min", format="csv")
    assert len(json.loads(get("/api/records", span="15min", to="2025-03-01"))) == 68


def test_the_summary_has_the_tone_the_events_the_rule_and_the_log(get):
    html = get("/")
    text = text_of(html)
    assert "The rule “<b>works</b>” over its limit on 1 of 7 dates" in text
    assert "a tone at 100 Hz" in text
    assert "All events 15" in text
    assert "Change of settings 2025-04-01 07:00 limits.night: 50 → 40" in text
    assert "not calibrated for 1 day" in text


def test_the_report_tells_all_of_it(path):
    leqd("report", path, "--terminal", "yard", "--output", output := path.with_name("report.html"))
    text = text_of(output.read_text().partition("<body>")[2])
    summary = text.partition("Outlook for the whole")[0]
    works = leq((at("2025-04-20T08:00Z") <= TIMES) & (at("2025-04-20T12:00Z") > TIMES))
    assert f"exceeded on 1 of 51 dates. The worst was Sunday 20 April, with {works:.1f}" in summary
    assert "not calibrated for 1 day" in summary and "15 events" in summary and "a tone at 100 Hz" in summary
    assert "limit 50 40 40 verdict CP F F" in text  # March, April and both
    assert "Only 21 % of the measured time has LAFmax and the spectrum." in text
    assert "Correction 1 2025-04-12 07:00 to 2025-04-14 07:00 +2 dB: A wet windscreen" in text
    assert re.search(r"Harmonica index Day \d\.\d The", text)  # no valid period has seconds, so no ratio
    assert "Counted, but uncalibrated 24.00" in text
