"""Every panel's query on a real InfluxDB that the daemon has filled, against sums over the samples themselves."""

import math
import statistics
import time
from contextlib import closing
from datetime import UTC, datetime

import pytest

from leqd import annual_outlook
from leqd.config.schema import Influx
from leqd.store import outbox
from leqd.store.database import Database
from support.daemon import Daemon, native, write_config
from support.grafana import DASHBOARDS, View
from support.history import ARCHIVE, DAY, END, LIMITS, ROAD, SECTIONS, STEPS, exclude, import_history, levels
from support.influxdb import InfluxDB
from support.mosquitto import Mosquitto
from support.processes import eventually

DAYS, HOUR = 10, 3600
START, JUNE = END - DAYS * DAY, END - 2 * DAY
PERIODS = {"day": (0, 12, 0), "evening": (12, 4, 5), "night": (16, 8, 10)}  # hours from 07:00, length, penalty
# Excluded once InfluxDB has them. The first night of June, so that the month's Lden is withdrawn for a day.
GONE = range(JUNE + 16 * HOUR, JUNE + DAY)
KEPT = {
    ROAD: {start: level for start, level in levels(ROAD, DAYS).items() if start not in GONE},
    ARCHIVE: levels(ARCHIVE, DAYS),
}
INSTRUMENT = {ROAD: math.hypot(0.5, 0.5), ARCHIVE: math.hypot(1.5, 0.5)}
LIVE, QUIET = "live 1.5", "live 105"  # the first's dot must not match the second's zero


def near(expected):
    if isinstance(expected, list):
        return [near(each) for each in expected]
    if isinstance(expected, dict):
        return {key: near(value) for key, value in expected.items()}
    return pytest.approx(expected, abs=3e-4) if isinstance(expected, float) else expected


def mean_level(found):
    return 10 * math.log10(statistics.fmean(10 ** (level / 10) for level in found)) if found else None


def samples(terminal, start, end):
    return [KEPT[terminal][at] for at in range(start, end, STEPS[terminal]) if at in KEPT[terminal]]


def steps(terminal, length, function=mean_level):
    starts = range(START // length * length, END, length)
    return {at: function(found) for at in starts if (found := samples(terminal, at, at + length))}


def periods(terminal, name, start=START, end=END):
    """The level of each that has closed by `end`, by its start."""
    offset, hours, _ = PERIODS[name]
    starts = range(start + offset * HOUR, end - hours * HOUR + 1, DAY)
    return {at: mean_level(found) for at in starts if (found := samples(terminal, at, at + hours * HOUR))}


def corrected(terminal, name, level):
    return 10 * math.log10(10 ** (level / 10) - 10**4.5) if (terminal, name) == (ARCHIVE, "night") else level


def indicator(terminal, name, start=START, end=END):
    if name != "den":
        return corrected(terminal, name, mean_level(periods(terminal, name, start, end).values()))
    parts = (hours * 10 ** ((indicator(terminal, n, start, end) + add) / 10) for n, (_, hours, add) in PERIODS.items())
    return 10 * math.log10(sum(parts) / 24)


def days_of(terminal):
    def level(name, at):
        found = periods(terminal, name).get(at + PERIODS[name][0] * HOUR)
        return corrected(terminal, name, found) if found and found > 48 else found  # else it is an upper bound

    starts = range(START, END, DAY)
    return [(datetime.fromtimestamp(at, UTC).date(), *(level(name, at) for name in PERIODS)) for at in starts]


def spread(found):
    """Mihajlov, equations 14 and 15."""
    energies = [10 ** (level / 10) for level in found]
    return 10 * math.log10(1 + statistics.stdev(energies) / statistics.fmean(energies)) / math.sqrt(len(energies))


def verdict(level, expanded, limit):
    words = ("pass", "conditional-pass", "conditional-fail", "fail")
    return words[sum(value > limit for value in (level + expanded, level, level - expanded))]


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboards")
    terminals = SECTIONS["terminals"] | {name: {"driver": "mqtt", "topic": name} for name in (LIVE, QUIET)}
    sections = SECTIONS | {"terminals": terminals}
    import_history(write_config(folder, **sections), DAYS)
    with InfluxDB(folder / "influxdb") as server, Mosquitto(folder / "mosquitto", "log_type all") as broker:
        sections |= {"mqtt": {"port": broker.port}, "input": {"silent_after": 3600}}
        config = write_config(folder, **sections, influxdb=server.section | {"live_interval": 1})
        with Daemon(config) as daemon, closing(Database.open(folder / "state")) as db:

            def delivered():
                with db.snapshot():
                    return not (db.value("SELECT 1 FROM stale") or outbox.waiting(db, Influx(**server.section).reader))

            eventually(delivered)
            exclude(config, ROAD, GONE.start, GONE.stop)
            eventually(delivered)
            daemon.subscribed(broker)
            broker.publish([(LIVE, native(time.time(), [850])), (LIVE, native(time.time() - 1, [40, 80]))])
            eventually(lambda: server.rows("SELECT * FROM noise_live"))
            daemon.reload()  # which brings health points sooner
            eventually(lambda: server.rows("SELECT * FROM leqd_terminal WHERE samples = 2"))
            yield server


class Checked(View):
    """Must be asked for every panel of its dashboard."""

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        assert error or self.asked == {panel["title"] for panel in self.panels.values() if panel["type"] != "text"}


def by(key, rows):
    assert len({row[key] for row in rows}) == len(rows)
    return {row.pop(key): row for row in rows}


def sampling(terminal, name, start=START, end=END):
    """Of a terminal without wind, whose periods are all in one window."""
    return spread(periods(terminal, name, start, end).values())


def test_network(influx):
    with Checked(influx, "network", START, END) as view:
        assert (view["Measuring"], view["Need attention"], view["Problems"]) == (1, None, 0)
        rows = by("terminal", view["Terminals"])
        assert rows[LIVE] == {"State": "ok", "Now": 80}
        assert rows[QUIET] == {"State": "waiting"}
        for terminal in (ROAD, ARCHIVE):
            expected = {
                "State": "archive",
                "LAeq": mean_level(KEPT[terminal].values()),
            }
            outlook = annual_outlook(days_of(terminal))
            for label, found in (("Lden", outlook.lden), ("Lnight", outlook.lnight)):
                expected |= {f"{label} outlook": found.best, f"{label} low": found.low, f"{label} high": found.high}
                if terminal == ROAD:
                    expected[f"{label} against the limit"] = found.verdict(LIMITS[label.lower().replace("ln", "n")])
            assert rows[terminal] == near(expected)

        rows = by("terminal", view["The measured days"])
        for terminal in (ROAD, ARCHIVE):
            expected = {
                "Share of the year": len(KEPT[terminal]) * STEPS[terminal] / (365 * DAY),
                "Whole year": False,
                "Lden": indicator(terminal, "den"),
                "Lnight": indicator(terminal, "night"),
            }
            assert {key: rows[terminal].pop(key) for key in expected} == near(expected)
        assert rows[ARCHIVE].keys() == {"Lden ± U", "Lnight ± U"}
        for label, name, limit in (("Lden", "den", LIMITS["lden"]), ("Lnight", "night", LIMITS["night"])):
            assert rows[ROAD][f"{label} verdict"] == verdict(indicator(ROAD, name), rows[ROAD][f"{label} ± U"], limit)
        c = 1 / (1 - 10 ** ((45 - mean_level(periods(ARCHIVE, "night").values())) / 10))
        u = math.hypot(c * sampling(ARCHIVE, "night"), c * 1.5, (c - 1) * 2, 0.5)
        assert rows[ARCHIVE]["Lnight ± U"] == near(2 * u)

        assert view["Level by terminal"] == near({terminal: steps(terminal, HOUR) for terminal in KEPT})
        expanded = 2 * INSTRUMENT[ROAD]
        above = {
            at: {"terminal": ROAD, "Period": name, "Level": level, "± U": expanded, "Limit": LIMITS[name]}
            | {"Verdict": verdict(level, expanded, LIMITS[name])}
            for name in PERIODS
            for at, level in periods(ROAD, name).items()
            if level > LIMITS[name]
        }
        assert len(above) > 3
        assert by("Time", view["Periods above their limit"]) == near(above)
    chosen = View(influx, "network", START, END, terminal=[ROAD, LIVE])
    assert by("terminal", chosen["Terminals"]).keys() == {ROAD, LIVE}


def test_terminal(influx):
    with Checked(influx, "terminal", START, END - 1, terminal=ROAD) as view:
        assert (view["Now"], view["Live level"], view["Not calibrated"]) == (None, {}, None)
        assert view["LAeq of the time range"] == near(mean_level(KEPT[ROAD].values()))
        hourly = {"LAeq": steps(ROAD, HOUR), "Lmax": steps(ROAD, HOUR, max)}
        assert [view["Level by the quarter-hour"], view["Level by the hour"]] == near([hourly, hourly])

        expanded, expected = 2 * INSTRUMENT[ROAD], {}
        so_far, limits = {}, {}
        for name, (offset, hours, _) in PERIODS.items():
            for at in range(START + offset * HOUR, END, DAY):
                window = ("M1", "M3")[at >= JUNE] if name == "day" else "M4"
                expected[at] = {"Period": name, "Coverage": 0, "Window": window, "Limit": LIMITS[name]}
                if (level := periods(ROAD, name).get(at)) is not None:
                    expected[at] |= {"Coverage": 1, "Level": level, "± U": expanded, "Upper bound": False}
                    expected[at]["Verdict"] = verdict(level, expanded, LIMITS[name])
                for end in range(at + 900, min(at + hours * HOUR + 1, END), 900):
                    limits[end] = LIMITS[name]
                    so_far |= {end: mean_level(samples(ROAD, at, end))} if level else {}
        assert by("Time", view["Closed periods"]) == near(expected)

        running = view["Each period against its limit"]
        assert (running["So far"], running["Limit"]) == (near(so_far), limits)
        assert len(running["+ U"]) == len(so_far) - 2 * (3 * DAYS - 1), "the first two quarter-hours have no U"
        for at, high in running["+ U"].items():
            assert high + running["− U"][at] == near(2 * so_far[at])
            assert high - so_far[at] > expanded - 1e-3
        last = END - 900
        rest = 10 * math.log10(32 * 10**5.2 - 31 * 10 ** (so_far[last] / 10))
        assert view["Open period"] == near(
            [
                {
                    "Time": last,
                    "Period": "night",
                    "So far": so_far[last],
                    "± U": running["+ U"][last] - so_far[last],
                    "Limit": 52,
                    "The rest may have": rest,
                    "Exceeded": False,
                }
            ]
        )

        daily = {
            f"L{name}": {at - offset * HOUR: level for at, level in periods(ROAD, name).items()}
            for name, (offset, _, _) in PERIODS.items()
        }
        daily["Lden"] = {at: indicator(ROAD, "den", at, at + DAY) for at in daily["Lnight"]}
        assert len(daily["Lden"]) == DAYS - 1
        assert view["Daily indicators"] == near(daily)


def test_a_lost_night_has_no_allowance(influx):
    nights = periods(ROAD, "night")
    (row,) = View(influx, "terminal", START, max(nights, key=nights.get) + 7 * HOUR, terminal=ROAD)["Open period"]
    assert row["Exceeded"] is True
    assert "The rest may have" not in row


@pytest.mark.parametrize(("interval", "length"), [("15m", 900), ("6h", 6 * HOUR), ("1d", DAY)])
def test_every_zoom_gives_a_true_leq(influx, interval, length):
    road, archive = (View(influx, "terminal", START, END, interval=interval, terminal=name) for name in KEPT)
    assert road["Level by the quarter-hour"]["LAeq"] == near(steps(ROAD, length))
    assert archive["Level by the quarter-hour"] == {}
    assert archive["Level by the hour"]["LAeq"] == near(steps(ARCHIVE, max(length, HOUR)))


def test_the_live_level(influx):
    view, other = (View(influx, "terminal", time.time() - 900, time.time(), terminal=name) for name in (LIVE, QUIET))
    assert (view["Now"], other["Now"]) == (near(mean_level([40, 80])), None)
    lines = {name: list(points.values()) for name, points in view["Live level"].items()}
    assert lines == near({"LAeq": [mean_level([40, 80])], "Lmax": [80]})


def test_uncertainty(influx):
    """The road's days are M1 in May and M3 in June, which are weighted as in Mihajlov's equations 10 to 15."""
    may, june = periods(ROAD, "day", START, JUNE).values(), periods(ROAD, "day", JUNE).values()
    level, energies = indicator(ROAD, "day"), [10 ** (mean_level(each) / 10) for each in (may, june)]
    terms = {"meter": (0.5, 1), "position": (0.5, 1)}
    for window, found, energy in zip(("M1", "M3"), (may, june), energies, strict=True):
        terms[f"day {window} level"] = spread(found), len(found) / DAYS * energy / 10 ** (level / 10)
        if energy < max(energies):
            terms[f"day {window} share"] = 0.05, 10 / math.log(10) * (energy - max(energies)) / 10 ** (level / 10)
    u = math.hypot(*(u * c for u, c in terms.values()))

    view = View(influx, "uncertainty", START, END, terminal=ROAD, indicator="lday")
    (row,) = view["The measured days"]
    coverage = (DAYS * DAY - len(GONE)) / (365 * DAY)
    assert row == near(
        {"Time": END, "Level": level, "± U": 2 * u, "k": 2, "Upper bound": False, "Limit": 65, "Coverage": coverage}
        | {"Verdict": verdict(level, 2 * u, 65)}
    )
    budget = {name: {"u": x, "Sensitivity": c, "Share": (x * c / u) ** 2} for name, (x, c) in terms.items()}
    assert by("term", view["Budget"]) == near(budget)
    windows = {(row.pop("Period"), row.pop("Window")): row for row in view["Meteorological windows"]}
    found = {("day", "M1"): may, ("day", "M3"): june} | {
        (n, "M4"): periods(ROAD, n).values() for n in ("evening", "night")
    }
    assert windows == near(
        {
            key: {"Measurements": len(each), "Independent": len(each), "Level": mean_level(each)}
            | {"Share": len(each) / DAYS if key[0] == "day" else 1}
            for key, each in found.items()
        }
    )

    band, standard = view["Level ± U"], view["Standard uncertainty"]
    closes = range(START + DAY + 12 * HOUR, JUNE, DAY)  # of the second day on, while there is one window
    for at in closes:
        level, part = indicator(ROAD, "day", START, at), sampling(ROAD, "day", START, at)
        u = math.hypot(part, INSTRUMENT[ROAD])
        assert [band[name][at] for name in ("− U", "Level", "+ U", "Limit")] == near(
            [level - 2 * u, level, level + 2 * u, 65]
        )
        assert (standard["Sampling"][at], standard["Combined"][at]) == (near(part), near(u))
    assert min(band["+ U"]) == min(standard["Combined"]) == closes[0]

    outlook_view = View(influx, "uncertainty", START, END, terminal=ROAD)
    low, best, high, _ = outlook = annual_outlook(days_of(ROAD)).lden
    ends = {"Low": low, "Best": best, "High": high}
    expected = {"Time": END, **ends, "Days": DAYS - 1, "Against the limit": outlook.verdict(66)}
    assert outlook_view["Where the year will end"] == near([expected])
    (advice,) = outlook_view["What you can do about it"]
    assert "the kind of source was not declared" in advice["Advice"]
    assert "Loud days" not in advice
    lines = outlook_view["Annual outlook"]
    assert set(lines.pop("Limit").values()) == {66}
    assert lines == near({name: {END: value} for name, value in ends.items()})
    assert view.asked | outlook_view.asked == view.panels.keys() - {"Two questions"}


def test_a_month_shows_nothing_of_the_last_nor_what_was_withdrawn(influx):
    """After June's first day. May has an Lden and M1 days, and so had June an Lden before its night was excluded."""
    view = View(influx, "uncertainty", START, JUNE + DAY, terminal=ROAD, span="month")
    assert view["The measured days"] == near([{"Time": JUNE + DAY, "k": 2, "Limit": 66, "Coverage": 16 / (30 * 24)}])
    assert view["Budget"] == []
    assert {(row["Period"], row["Window"]) for row in view["Meteorological windows"]} == {
        ("day", "M3"),
        ("evening", "M4"),
    }
    assert max(view["Level ± U"]["Level"]) == JUNE


def test_health(influx):
    with Checked(influx, "health", time.time() - DAY, time.time(), interval="1m") as view:
        assert view["Since the start"] > 3
        assert (view["Problems"], view["Waiting"]) == (0, 0)
        rows = by("terminal", view["Terminals now"])
        lag = rows[LIVE].pop("Lag")
        assert rows[LIVE] == {"State": "ok", "Samples": 2, "Refused": 1, "Not calibrated": False}
        assert rows[QUIET] == {"State": "waiting", "Samples": 0, "Refused": 0, "Not calibrated": False}
        assert 0 < lag <= max(view["Lag"][LIVE].values())
        (backlog,) = view["Backlog"].values()
        assert max(backlog.values()) == max(row["backlog"] for row in influx.rows("SELECT * FROM leqd_health"))
        assert ROAD not in by("terminal", view["Hours in the time range"])
    untroubled = {"Overload": 0, "Under range": 0, "Stuck": 0}
    assert by("terminal", View(influx, "health", START, END)["Hours in the time range"]) == {
        ROAD: {"Measured": DAYS * 24 - 8, "Excluded": 8} | untroubled,
        ARCHIVE: {"Measured": DAYS * 24, "Excluded": 0} | untroubled,
    }


@pytest.mark.parametrize("name", DASHBOARDS)
def test_the_variable_lists_the_terminals_that_have_something_to_show(influx, name):
    (variable,) = (each for each in DASHBOARDS[name]["templating"]["list"] if each["type"] == "query")
    listed = {row["value"] for row in influx.rows(variable["query"].replace("$timeFilter", f"time >= {START}s"))}
    assert listed >= {ROAD, ARCHIVE, *([LIVE, QUIET] if name in ("terminal", "health") else [])}
