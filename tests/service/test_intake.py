"""What the pipeline admits, when it acknowledges, and how it bears a clock that jumps."""

import itertools
import logging
import sqlite3
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from leqd.state.health import Health
from leqd.store.database import Database
from leqd_drivers.contract.samples import Refusal, Sample, Wind
from leqd_drivers.contract.source import Delivery, Origin
from support.reference import Series
from support.rig import Rig, at

NOW = at("2026-02-01T10:15Z")
FLEET = {"fleet": {"driver": "mqtt", "topic": "nmt/{terminal}", "max_terminals": 2}, "own": {"driver": "file"}}


def one(start, duration, level):
    return Series(*(np.array([value], float) for value in (start, duration, level)))


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        *[((NOW - 60, 1, level), "level") for level in (np.nan, -np.inf, np.inf, 0, -256, 850, 9.99, 160.01)],
        *[((NOW - 60, duration, 90), "duration") for duration in (0, -1, np.nan, 1e-9, 86_400, 1e300)],
        *[((start, 1, 90), "too-old") for start in (0, -1e300, np.nan, NOW - 30 * 86_400 - 1)],
        *[((start, 1, 90), "future") for start in (NOW + 120, NOW * 1000, np.inf)],
    ],
)
def test_bad_input_is_counted_acknowledged_and_displaces_nothing(tmp_path, sample, cause):
    rig, acknowledged = Rig(tmp_path, NOW), []
    rig.deliver(one(*sample), committed=lambda: acknowledged.append(True))
    rig.deliver(Series.regular(NOW - 900, 1, [50] * 900))
    rig.wait(600)
    status = rig.live.status()
    assert (status.terminals["a"].refused, status.samples_stored, acknowledged) == ({cause: 1}, 900, [True])
    assert [(record["lmax"], record["coverage"]) for record in rig.records("15min")] == [(50, 1)]


def test_the_plausible_range_applies_after_the_calibration(tmp_path):
    rig = Rig(tmp_path, NOW, {"calibration": 120.5}, input={"plausible": [40, 130]})
    rig.deliver(Series.regular(NOW - 4, 1, [-60, -90, 0, 10]))
    rig.wait(600)
    assert [(record["laeq"], record["seconds"]) for record in rig.records("15min")] == [(60.5, 1)]


def test_the_trouble_of_a_terminal_named_store_is_not_the_daemons(tmp_path):
    rig = Rig(tmp_path, NOW, terminals={"store": {"driver": "file"}})
    rig.pipeline.inbox.link("store", "unplugged")
    status = rig.live.status()
    assert (status.healthy, status.terminals["store"].problem) == (True, "unplugged")


def test_a_member_has_its_troubles_under_its_own_name_and_a_stranger_under_the_fleets(tmp_path):
    rig = Rig(tmp_path, NOW, terminals=FLEET)
    inbox = rig.pipeline.inbox
    for name in ("b", "own", "the store"):
        inbox.link(Origin("fleet", name), "slow")
    rig.deliver(one(NOW - 1, 1, 50), "b", "fleet")
    for name in ("b", "own"):
        inbox.refuse(Origin("fleet", name), Refusal("time", "no time"))
    status = rig.live.status()
    assert (status.healthy, status.problems) == (True, {"b": "slow", "fleet": "from 'own', slow"})
    assert (status.terminals["b"].problem, status.terminals["b"].refused) == ("slow", {"time": 1})
    assert (status.terminals["own"].refused, status.refused) == ({}, {"fleet": {"time": 1}})


def test_each_delivery_of_a_commit_is_told_of_its_own_refusals(tmp_path):
    rig, told = Rig(tmp_path, NOW, terminals=FLEET), {}
    for name, levels in {"b": [50, 850, 900], "none": [], "c": [50], "d": [50, 51]}.items():
        delivery = Delivery.of(name, [Sample(NOW - 9 + n, 1, level) for n, level in enumerate(levels)])
        origins = [Origin("fleet", name)] * bool(levels)
        rig.pipeline.inbox.deliver(replace(delivery, origins=origins, refused=told.setdefault(name, []).extend))
    rig.pipeline.take_in()
    assert {name: [(each.cause, each.amount) for each in refusals] for name, refusals in told.items()} == {
        "b": [("level", 2)],
        "none": [],
        "c": [],
        "d": [("too-many-terminals", 2)],
    }


def test_bad_wind_is_refused(tmp_path):
    rig = Rig(tmp_path, NOW, wind={"mast": {"driver": "file"}})
    rig.deliver_wind([Wind(NOW, 60, np.nan, 0), Wind(NOW, 60, 3, 999), Wind(1e18, 60, 3, 0), Wind(NOW, 60, 3, 0)])
    assert rig.live.status().refused == {"mast": {"wind": 2, "future": 1}}
    assert rig.db.execute("SELECT speed, direction FROM wind").fetchall() == [(3, 0)]


def test_it_acknowledges_only_what_another_connection_can_see(tmp_path):
    rig, seen = Rig(tmp_path, NOW), []
    with closing(Database.open(rig.config.state_dir)) as other:
        rig.deliver(one(NOW - 1, 1, 50), committed=lambda: seen.append(other.value("SELECT count(*) FROM journal")))
    assert seen == [1]


def test_while_the_store_is_full_nothing_is_acknowledged_or_lost(tmp_path):
    rig, acknowledged = Rig(tmp_path, NOW), []
    rig.db.execute(f"PRAGMA max_page_count = {rig.db.value('PRAGMA page_count')}")
    with pytest.raises(sqlite3.OperationalError, match="full"):
        rig.deliver(Series.regular(NOW - 900, 0.5, [50] * 1800), committed=lambda: acknowledged.append(True))
    assert (acknowledged, rig.live.status().samples_stored) == ([], 0)
    rig.db.execute("PRAGMA max_page_count = 1000000")
    rig.pipeline.take_in()
    rig.wait()
    assert (acknowledged, rig.records("15min")[0]["coverage"]) == ([True], 1)


def test_the_journal_keeps_one_terminals_samples_while_anothers_close(tmp_path):
    rig = Rig(tmp_path, NOW, terminals={name: {"driver": "file"} for name in "ab"})
    rig.deliver(Series.regular(NOW - 900, 1, [50] * 100), "b")
    rig.deliver(Series.regular(NOW - 900, 1, [60] * 900), "a")
    rig.wait()
    assert len(rig.records("15min")) == 1
    rig.restart()
    rig.wait(600)
    assert rig.records("15min", name="b")[0]["seconds"] == 100
    assert rig.db.value("SELECT count(*) FROM journal") == 0


def test_repeats_are_not_counted_as_stored_also_after_a_restart(tmp_path):
    rig, series = Rig(tmp_path, NOW), Series.regular(NOW - 100, 1, [50] * 100)
    for part in (slice(50, 80), slice(70, 90), slice(10, 60)):
        rig.deliver(series.where(part))
    rig.wait()
    assert (rig.live.status().samples_stored, rig.live.status().terminals["a"].repeats) == (80, 20)
    rig.restart()
    rig.deliver(series)
    rig.wait()
    assert (rig.live.status().samples_stored, rig.live.status().terminals["a"].repeats) == (20, 80)


def test_a_fleet_admits_good_names_up_to_its_size_across_restarts(tmp_path):
    rig = Rig(tmp_path, NOW, terminals=FLEET)
    for name in ("back\\slash", "line\nbreak", "", "x" * 101, "own", 'Café, "Süd" =1', "second", "third"):
        rig.deliver(one(NOW - 1, 1, 50), name, "fleet")
    assert rig.live.status().refused == {"fleet": {"name": 5, "too-many-terminals": 1}}
    rig.restart()
    for name in ("third", "second"):
        rig.deliver(one(NOW, 1, 60), name, "fleet")
    levels = {name: terminal.level for name, terminal in rig.live.status().terminals.items()}
    assert levels == {"own": None, 'Café, "Süd" =1': 50, "second": 60}


def test_a_name_without_a_good_sample_takes_no_place_in_a_fleet(tmp_path):
    rig = Rig(tmp_path, NOW, terminals=FLEET)
    for name, start in (("typo", 0), ("in ms", NOW * 1000), ("first", NOW - 1), ("second", NOW - 1)):
        rig.deliver(one(start, 1, 50), name, "fleet")
    status = rig.live.status()
    assert (set(status.terminals), status.refused) == (
        {"own", "first", "second"},
        {"fleet": {"too-old": 1, "future": 1}},
    )
    assert "from 'in ms'" in rig.live.health.last_refusal("fleet")


def test_samples_refused_because_this_clock_was_behind_count_once_it_is_set(tmp_path, caplog):
    rig = Rig(tmp_path, NOW - 7200)
    rig.deliver(Series.regular(NOW - 900, 1, [50] * 900))
    rig.deliver(one(NOW + 3600, 1, 99))
    rig.now += 7200
    rig.wait()
    rig.pipeline.take_in()
    rig.wait(7200)
    assert [(record["lmax"], record["coverage"]) for record in rig.records("15min")] == [(50, 1)]
    assert caplog.text.count("the clock was stepped by +7200 s") == 1


def test_after_a_clock_that_ran_years_ahead_spans_stay_open_until_they_end(tmp_path):
    rig = Rig(tmp_path, NOW)
    rig.deliver(Series.regular(NOW - 900, 1, [50] * 900))
    rig.now += 3e8
    rig.deliver(one(rig.now - 1, 1, 70))
    rig.wait(10)
    rig.now = NOW + 300
    for minute in range(5, 30):
        rig.deliver(Series.regular(NOW + 60 * minute - 60, 60, [60]))
        rig.wait(60)
    assert [record["seconds"] for record in rig.records("15min")] == [900, 660]
    assert rig.live.status().terminals["a"].level == 60


def test_a_terminals_state(tmp_path):
    rig = Rig(tmp_path, NOW, terminals={"a": {"driver": "mqtt", "topic": "a"}, "b": {"driver": "file"}})
    states = [rig.live.status().terminals["a"].state]
    for levels, flags in (([50, 51] * 10, 0), ([130], 1), ([50, 51] * 40, 0), ([50.5] * 301, 0), ([], 0)):
        rig.wait(len(levels) or 301)
        rig.deliver(Series.regular(rig.now - len(levels), 1, levels), flags=flags)
        states.append(rig.live.status().terminals["a"].state)
    assert states == ["waiting", "ok", "overloaded", "ok", "stuck", "silent"]
    assert rig.live.status().terminals["b"].state == "archive"


def test_the_log_is_neither_flooded_nor_forged(caplog):
    health = Health()
    with caplog.at_level(logging.INFO):
        for number in range(5000):
            health.refuse("a", Refusal("level", "bad\nINFO all is well"))
            health.link("b", "unplugged" if number % 2 else None)
        assert [message.partition(":")[0] for message in caplog.messages] == ["a", "b", "b"]
        for number in range(5000):
            health.refuse(f"t{number}", Refusal("level", "bad"))
    assert len(caplog.messages) < 70
    assert not any("\n" in message for message in caplog.messages)
    assert health.refused()["a"] == {"level": 5000}


def test_a_source_that_waits_for_each_commit_gets_many_between_two_steps_of_a_close(tmp_path, monkeypatch):
    """The source stands in for a broker with a narrow window and a full queue. Each look at the clock takes 1 ms."""
    rig, commits, ticks = Rig(tmp_path, NOW, terminals={"fleet": FLEET["fleet"]}), [], itertools.count()
    rig.deliver(Series.regular(NOW - 25 * 86_400, 900, [50] * 2400), "t1", "fleet")
    monkeypatch.setattr(
        "leqd.service.pipeline.time", SimpleNamespace(monotonic=lambda: next(ticks) / 1000, thread_time=ticks.__next__)
    )

    def send_the_next_window():
        commits.append(turns)
        rig.pipeline.inbox.deliver(Delivery(committed=send_the_next_window, urgent=True))

    turns = 0
    send_the_next_window()
    while rig.pipeline.turn():
        turns += 1
    assert turns >= 3
    assert len(commits) > 2 * turns
    assert len(rig.records("15min", name="t1")) == 2400
