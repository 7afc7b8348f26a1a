import csv
import io
import json

import numpy as np
import pytest
from pytest import approx

from support.processes import leqd

LEVELS = [50.0, 60.0, 70.0, 55.5] * 12
LOG = "time,LAeq\n" + "".join(f"2025-03-0{1 + h // 24}T{h % 24:02}:00:00,{level}\n" for h, level in enumerate(LEVELS))


def analysed(*arguments, **options):
    return json.loads(leqd("analyse", *arguments, "--format", "json", **options).stdout)


def test_several_files_and_standard_input_are_one_series(tmp_path):
    header, *rows = LOG.splitlines(keepends=True)
    (tmp_path / "first.csv").write_text(header + "".join(rows[:30]))
    (record,) = analysed(tmp_path / "first.csv", "-", input=header + "".join(rows[20:]))
    assert record["laeq"] == approx(10 * np.log10(np.mean(10 ** (np.array(LEVELS) / 10))), abs=1e-4)
    assert (record["terminal"], record["coverage"], record["seconds"]) == ("first", 1, 48 * 3600)


def test_the_table_says_what_was_assumed_and_what_is_unknown():
    result = leqd(
        "analyse",
        "-",
        "--periods",
        "06:00,22:00",
        "--microphone",
        "near-facade",
        input=LOG + "2025-03-03T00:00:00,850\n",
    )
    assert "UTC" in result.stderr and "Refused 1 row: 850 dB is outside" in result.stderr
    assert "Ldn" in result.stdout and "-3.0 dB for the microphone" in result.stdout
    empty = leqd("analyse", "-", "--span", "15min", "--format", "json", input=LOG)
    assert json.loads(empty.stdout) == [] and "choose a longer --span" in empty.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--timezone", "Dublin"], "Europe/Dublin"),
        (["--periods", "7"], "give three times"),
        (["--limit", "ldn=55"], "day, evening, night, lden"),
        (["--limit", "day=5,day=6"], "two for day"),
        (["--events", "loud"], "auto, off or 0 to 200"),
        (["--rule", "name: a, leq: 4"], "leq: there is no such key"),
        (["--span", "rule"], "needs a rule"),
        (["--report", "out.pdf"], "print it to PDF"),
    ],
)
def test_a_bad_option_names_its_remedy(options, message):
    assert message in leqd("analyse", "-", *options, input=LOG, expect=2).stderr


def test_a_name_cannot_become_a_formula_with_either_separator(tmp_path):
    (path := tmp_path / "=Süd;=2,@3.csv").write_text(LOG)
    for options, separator, level in (((), ",", "50.0"), (("--decimal-comma",), ";", "50,0")):
        text = leqd("analyse", path, "--span", "hour", "--format", "csv", *options).stdout
        assert text.startswith("\ufeff")
        first = next(csv.DictReader(io.StringIO(text[1:]), delimiter=separator))
        assert (first["terminal"], first["laeq"], first["valid"]) == ("'=Süd;'=2,'@3", level, "true")


def test_noisemonitors_second_log(real_data):
    (record,) = analysed(real_data / "noisemonitor_laeq1s.csv")
    assert [record[key] for key in ("laeq", "lday", "levening")] == approx([49.737, 49.661, 53.020], abs=0.0006)


def test_noisemonitors_minute_log(real_data):
    (record,) = analysed(real_data / "noisemonitor_laeq1m.csv", "--stamps", "middle")
    found = [record[key] for key in ("laeq", "lday", "levening", "lnight", "lden", "lden_u_sampling")]
    assert found == approx([50.764, 51.704, 50.089, 49.233, 56.098, 0.465], abs=0.0006)


def test_ballymun_2015(real_data):
    options = ["--column", "ballymun", "--stamps", "end", "--timezone", "Europe/Dublin", "--span", "year"]
    record = next(r for r in analysed(real_data / "dublin_hourly_2015-2019.csv", *options) if r["start"] > "2015")
    assert [record[key] for key in ("lday", "levening", "lnight", "lden")] == approx(
        [64.57, 63.40, 57.99, 66.71], abs=0.005
    )


def test_files_that_overlap_say_so(tmp_path):
    (log := tmp_path / "log.csv").write_text("time,LAeq\n2025-03-14 22:00,60\n2025-03-14 22:01,61\n")
    assert "Left out 2 rows" in leqd("analyse", log, log).stderr


def write_day(path):
    """24 hours of 10 s samples from 07:00. Each period climbs through 80 levels, 0.1 dB apart, over and over."""
    start = np.datetime64("2025-03-03T07:00:00")
    levels = np.repeat([60, 55, 40], [4320, 1440, 2880]) + np.arange(8640) % 80 / 10
    path.write_text("time,LAeq\n" + "".join(f"{start + 10 * i},{level:.1f}\n" for i, level in enumerate(levels)))
    return np.split(levels, [4320, 5760])


def test_one_day_prints_what_is_known_of_each_period(tmp_path):
    periods = write_day(tmp_path / "day.csv")
    text = leqd("analyse", tmp_path / "day.csv", "--meter-class", "1", "--limit", "Lnight=44 dB,day=70").stdout
    rows = {line.split()[0]: line.split()[5:] for line in text.splitlines() if " Mar " in line}
    for levels, row in zip(periods, rows.values(), strict=True):
        percentiles = np.percentile(levels, [90, 50, 10], method="inverted_cdf")
        expected = [10 * np.log10(np.mean(10 ** (levels / 10))), 2 * np.hypot(0.5, 0.5), levels.max(), *percentiles]
        assert list(map(float, row[:6])) == approx(expected, abs=0.006)
    assert [row[-1] for row in rows.values()] == ["pass", "-", "conditional-fail"]
    assert "no sampling term yet" in text and "samples of 10 s" in text
    assert "unknown" not in text and "Budget" not in text
    assert "Budget of Lden" in leqd("analyse", tmp_path / "day.csv", "--budget").stdout


def test_a_part_of_a_year_leads_with_the_outlook(tmp_path):
    hours = np.datetime64("2025-03-03T07") + np.arange(30 * 24)
    log = "time,LAeq\n" + "".join(f"{hour}:00,{55 + i * 7 % 11}\n" for i, hour in enumerate(hours))
    text = leqd("analyse", "-", "--span", "year", input=log).stdout
    assert text.index("ends between") < text.index("The measured days")


# A minute of 1 s samples at 50 dB, with two sounds 2 s apart.
PASSING = "time,LAeq\n" + "".join(
    f"2025-03-03T10:00:{second:02},{70 if second in (20, 21, 22, 25, 26) else 50}\n" for second in range(60)
)


@pytest.mark.parametrize(
    ("options", "durations"), [((), [7]), (("--event-gap", 1), [3, 2]), (("--event-gap", 1, "--event-min", 3), [3])]
)
def test_events_follow_their_options(options, durations):
    events = analysed("-", "--span", "event", "--events", 60, *options, input=PASSING)
    assert [event["duration"] for event in events] == durations


def test_samples_are_given_back_under_the_name_asked_for():
    samples = analysed("-", "--span", "sample", "--name", "Yard", input=PASSING)
    assert [(each["terminal"], each["laeq"]) for each in samples[19:21]] == [("Yard", 50), ("Yard", 70)]


def test_a_rule_is_written_as_in_the_configuration():
    rule = "name: works, hours: 08:00-12:00, block: 3600, laeq: 65"
    found = analysed("-", "--span", "rule", "--rule", rule, input=LOG)
    assert [(each["date"], each["level"], each["verdict"]) for each in found] == [
        ("2025-03-01", 70, "fail"),
        ("2025-03-02", 70, "fail"),
    ]
    assert "level   ± U  limit" in leqd("analyse", "-", "--span", "rule", "--rule", rule, input=LOG).stdout
