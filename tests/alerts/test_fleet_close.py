"""A fleet's verdicts follow from its close, and do not wait for each terminal's turn."""

import numpy as np
import pytest

from leqd.alerts import conclusions, levels
from leqd.ledger.buffer import Buffer
from leqd.ledger.upkeep import recompute_step
from leqd.service import pipeline
from leqd.store import alerts, outbox, stale
from leqd.store.stale import Stage
from support.alerts import Station, at, series

NAMES = [f"t{number}" for number in range(100)]
FLEET = {"fleet": {"driver": "mqtt", "topic": "nmt/{terminal}", "limits": {"night": 55, "day": 65}}}


def test_every_verdict_is_told_with_the_close_and_a_new_period_reads_no_sound(station):
    road = station("06 23:00", terminals=FLEET)
    for number, name in enumerate(NAMES):
        road.send("06 23:00", [60 if number % 2 else 40] * 31, dt=900, name=name, entry="fleet")
    road.wait()
    road.news()
    for name in NAMES:
        road.send("07 06:45", [40], dt=900, name=name, entry="fleet")
    road.tick(0.5)
    road.turn()
    assert [alert["terminal"] for alert in road.news() if alert["kind"] == "period-verdict"] == NAMES[1::2]

    road.tick(0.5)
    road.turn()
    statements = []
    road.db.set_trace_callback(statements.append)
    for name in NAMES:
        road.send("07 07:00", [40], name=name, entry="fleet")
    assert statements
    assert not [each for each in statements if "summary" in each]


@pytest.mark.parametrize(("level", "reviewed"), [(40, []), (115, [1])])
def test_a_loud_night_is_no_reason_to_review_the_day(station, monkeypatch, level, reviewed):
    road, found = station("06 23:00", {"limits": {"night": 55, "day": 65}}), []
    road.send("07 06:50", [100] * 9, dt=60)
    road.wait()
    monkeypatch.setattr(levels.Levels, "_review", lambda self, number: found.append(number))
    monkeypatch.setattr(levels.Levels, "_pauses", lambda self, now: True)
    road.send("07 07:00", [level] * 2)
    assert found == reviewed


def test_a_verdict_does_not_wait_for_the_month_and_year(station, monkeypatch):
    road = station("06 23:00", terminals=FLEET)
    monkeypatch.setattr(pipeline, "recompute_step", lambda *a, **k: recompute_step(*a, **k | {"totals": False}))
    for name, level in (("loud", 60), ("quiet", 40)):
        road.send("06 23:00", [level] * 32, dt=900, name=name, entry="fleet")
    road.tick(0.5)
    road.turn()
    assert stale.noted_for(road.db, road.terminal("loud").number, Stage.TOTALS)
    assert [alert["terminal"] for alert in road.news() if alert["kind"] == "period-verdict"] == ["loud"]


def test_the_periods_of_all_terminals_come_before_any_year(station, monkeypatch):
    road, store = station("06 23:00", terminals=FLEET), Buffer.store
    monkeypatch.setattr(Buffer, "store", lambda self, due, enough: store(self, due[:1], enough))
    for name in NAMES[:3]:
        road.send("06 23:00", [50] * 31, dt=900, name=name, entry="fleet")
    road.wait()
    road.wait(2000)  # the clock ends the night for all at once
    kinds = [each.kind for each in outbox.after(road.db, 0, 1000) if each.kind in ("period", "year")]
    assert kinds == ["period"] * 3 + ["year"] * 3


def test_a_verdict_is_told_though_the_periods_have_changed_since_it_was_heard(station):
    road = station("06 07:00", {"limits": {"day": 55}})
    road.send("06 07:00", [70, 71, 72] * 220, dt=60)
    road.wait()
    road.news()
    road.tick(5 * 3600)
    road.restart(
        terminals={"road": {"driver": "mqtt", "topic": "road", "limits": {"day": 55}}}, periods={"day": "06:00"}
    )
    road.wait(200)
    (verdict,) = (alert for alert in road.news() if alert["kind"] == "period-verdict")
    assert (verdict["verdict"], round(verdict["level"], 2)) == ("fail", 71.08)
    assert not alerts.unjudged(road.db)


def test_reviews_in_turn_pause_for_a_close_but_not_for_ever(station, monkeypatch):
    road = station("06 23:00", {"limits": {"night": 55}})
    road.send("06 23:00", [40] * 60, dt=60)
    road.wait()
    monkeypatch.setattr(stale, "is_closing", lambda db: True)
    road.send("07 00:00", [60] * 60, dt=60)
    road.wait(40)
    assert road.changes() == ["limit-at-risk firing"]


def fleet_life(folder):
    """Two weeks, in which each period is quiet, near its limit, loud, patchy or missing.

    One terminal is loud for the first five days alone. So its year fails, and later passes, in periods that are quiet.
    """
    fleet = {"fleet": FLEET["fleet"] | {"limits": {"night": 55, "day": 55}}}
    road, random = Station(folder, "06 07:00", terminals=fleet, alerts={"cooldown": 0}), np.random.default_rng(1)
    start = at("06 07:00")
    for hours in [12, 4, 8] * 14:
        road.tick(start + 3600 * hours - road.now)
        for name in NAMES[:6]:
            level, share = random.choice([40, 40, 40, 54, 55, 66]), random.choice([1, 1, 0.8, 0.8, 0.5, 0])
            if name == "t0":
                level, share = 57 if start < at("11 07:00") else 30, 1
            count = round(4 * hours * share)
            road.deliver(series(road.now - 900 * count, level + random.random(count), 900), name, "fleet")
        road.wait(300)
        start += 3600 * hours
    told = sorted((each["terminal"], each["kind"], each["state"], each["message"]) for each in road.news())
    return told, sorted(alerts.unjudged(road.db))


def test_passing_over_uneventful_periods_hides_no_alert(tmp_path, monkeypatch):
    passed_over = []

    def noted(*arguments):
        passed_over.extend(found := conclusions.uneventful(*arguments))
        return found

    monkeypatch.setattr(levels, "uneventful", noted)
    quick = fleet_life(tmp_path / "quick")
    monkeypatch.setattr(levels, "uneventful", lambda *_: {})
    assert quick == fleet_life(tmp_path / "long")
    assert len(passed_over) > 10
    kinds = "limit-lost", "period-verdict", "low-coverage", "long-term-verdict"
    assert {each[1:3] for each in quick[0]} >= {(kind, state) for kind in kinds for state in ("firing", "resolved")}
