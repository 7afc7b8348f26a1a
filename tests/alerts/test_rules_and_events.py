import itertools
from types import SimpleNamespace

import pytest

from leqd.alerts import rules
from leqd.integration.calendar import Range
from leqd.ledger import amendments
from support.alerts import at, series

HOUR_RULE = {"rules": [{"name": "loudest", "hours": "22:00-06:00", "block": 3600, "laeq": 40}]}
KINDS = "rule-lost", "rule-verdict", "event"
TELLING = {"hooks": [{"command": ["true"], "kinds": ["event"]}], "event_level": 65}
EVENTS = {"events": {"threshold": 60, "gap": 3, "min": 3}}


def exclude(road, start, end):
    amendments.exclude(road.db, road.terminal(), Range(int(at(start) * 1000), int(at(end) * 1000)), "test", 1)


def told(road):
    road.wait()
    return road.changes(*KINDS)


@pytest.mark.parametrize("window", ["block", "sliding"])
def test_a_rule_is_lost_as_soon_as_silence_could_not_save_it(station, window):
    """An hour at 40 dB holds as much as 36 s at 60 dB."""
    road = station("06 22:00", {"rules": [{"name": "loudest", "hours": "22:00-06:00", window: 3600, "laeq": 40}]})
    road.send("06 22:14:40", [60] * 36, dt=1)
    assert told(road) == []
    road.send("06 22:15:16", [60], dt=1)
    road.wait()
    (fired,) = road.news()
    assert fired["message"] == (
        "road: the rule loudest of 2026-03-06 will be exceeded even if the rest is silent: "
        "it has at least 40.1 ± 1.4 dB against a limit of 40 dB."
    )
    assert (fired["kind"], fired["rule"], fired["verdict"]) == ("rule-lost", "loudest", "conditional-fail")
    road.restart()
    assert told(road) == []
    exclude(road, "06 22:15:10", "06 22:16")
    assert told(road) == ["rule-lost resolved"]


def test_a_verdict_stands_for_a_run_of_nights(station):
    road = station("06 22:00", HOUR_RULE)
    road.send("06 22:00", [43] * 60, dt=60)
    assert told(road) == ["rule-lost firing"]
    road.send("06 23:00", [35] * 420, dt=60)
    road.wait()
    resolved, verdict = (alert for alert in road.news() if alert["kind"] in KINDS)
    assert [(each["kind"], each["state"], each["level"]) for each in (resolved, verdict)] == [
        ("rule-lost", "resolved", 43),
        ("rule-verdict", "firing", 43),
    ]
    road.send("07 22:00", [42] * 480, dt=60)
    assert told(road) == []
    road.send("08 22:00", [35] * 480, dt=60)
    assert told(road) == ["rule-verdict resolved"]


@pytest.mark.parametrize("change", ["exclusion", "rule"])
def test_a_verdict_that_no_longer_holds_is_withdrawn(station, change):
    road = station("06 22:00", HOUR_RULE)
    road.send("06 22:00", [43] * 480, dt=60)
    assert told(road) == ["rule-verdict firing"]
    exclude(road, "06 22:00", "07 06:00") if change == "exclusion" else road.reload()
    assert told(road) == ["rule-verdict resolved"]


def test_an_import_raises_none(station):
    road = station("07 08:00", HOUR_RULE | EVENTS, alerts=TELLING)
    road.import_levels(series(at("06 22:00"), ([43] * 50 + [70] * 10) * 240, dt=2), "road")
    road.send("07 08:00", [43] * 10, dt=1)
    assert road.records("rule", name="road")[0]["verdict"] == "fail"
    assert told(road) == []


def test_a_count_is_lost_when_one_event_too_many_is_over(station):
    road = station("06 23:00", EVENTS | {"rules": [{"name": "few", "hours": "23:00-07:00", "events": 2}]})
    road.send("06 23:00", ([50] * 1190 + [70] * 10) * 3, dt=1)
    assert told(road) == []
    road.send("07 00:00", [50] * 3, dt=1)
    road.wait()
    assert road.news()[0]["message"].endswith("at least 3 events against a limit of 2.")


def test_an_event_is_told_once_as_it_starts_and_once_with_its_figures(station):
    road = station("06 12:14", EVENTS, alerts=TELLING)
    road.send("06 12:14:52", [50, 50, 58, 63, 68], dt=1)
    assert told(road) == []
    road.send("06 12:14:57", [72, 70, 64, 59, 57], dt=1)
    assert told(road) == ["event firing"]
    road.restart()
    road.send("06 12:15:02", [62, 66, 61, 55, 50], dt=1)
    assert told(road) == []
    road.send("06 12:15:07", [50], dt=1)
    road.wait()
    (resolved,) = road.news()
    assert (
        resolved["message"]
        == "road: the event at 12:14:55 is over, and reached 72.0 dB, with an LAE of 76.5 dB in 10 s."
    )
    road.restart()
    road.send("06 12:15:08", [50] * 5 + [62] * 5 + ([50] * 5 + [66] * 5) * 2 + [50] * 5, dt=1)
    assert told(road) == ["event firing", "event resolved"] * 2


def test_events_are_told_only_where_a_hook_asks_for_them(station):
    road = station("06 12:00", EVENTS, alerts={"hooks": [{"command": ["true"]}]})
    road.send("06 12:00", [50] * 5 + [70] * 5 + [50] * 5, dt=1)
    assert told(road) == []


@pytest.mark.parametrize(("cost", "is_prompt"), [(0.001, True), (0.1, False)])
def test_a_fleets_rules_are_rated_as_often_as_their_cost_allows(station, monkeypatch, cost, is_prompt):
    """At 5 % of a core, thirty terminals take 0.6 s or a minute."""
    monkeypatch.setattr(rules, "time", SimpleNamespace(thread_time=itertools.count(0, cost).__next__))
    terminals = {f"t{n}": {"driver": "mqtt", "topic": f"t{n}", **HOUR_RULE} for n in range(30)}
    road = station("06 22:00", terminals=terminals)
    for name in terminals:
        road.send("06 22:00", [30], dt=1, name=name)
    road.wait(60)
    road.tick(60)
    road.turn()
    road.send("06 22:00:01", [90], dt=1, name="t7")
    road.tick(4)
    road.turn()
    assert road.changes(*KINDS) == ["rule-lost firing"] * is_prompt
    road.wait(60)
    assert road.changes(*KINDS) == ["rule-lost firing"] * (not is_prompt)
