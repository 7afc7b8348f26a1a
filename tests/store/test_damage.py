"""Measuring goes on with a damaged store, and what can be read of it is salvaged."""

import sqlite3
import zlib
from contextlib import closing

import numpy as np
import pytest

from leqd.integration.calendar import Range
from leqd.ledger.amendments import exclude
from leqd.ledger.salvage import salvage
from leqd.ledger.station_log import station_log
from leqd.store import outbox
from leqd.store.damage import findings
from support.daemon import exported
from support.processes import leqd
from support.reference import Series, assert_spans_match
from support.rig import Rig, assert_same, at

START = at("2026-02-01T07:00Z")
NOW = START + 4 * 86_400
OLD = Series.regular(START, 30, np.random.default_rng(5).normal(60, 5, 3 * 2880).round(2))
NEW = Series.regular(NOW - 3600, 30, OLD.level[:120])
TERMINALS = {name: {"driver": "simulated"} for name in "ab"}


def filled(folder):
    rig = Rig(folder, NOW - 3600, terminals=TERMINALS)
    rig.import_levels(OLD)
    return rig


def zero(rig, table, which=0.5):
    """One page of a table or index: a leaf, or the end of a long value. Returns the store's path."""
    path = rig.config.state_dir / "leqd.sqlite"
    rig.db.close()
    with closing(sqlite3.connect(path)) as db:
        query = "SELECT pageno FROM dbstat WHERE name = ? AND pagetype != 'internal' ORDER BY path"
        pages = db.execute(query, (table,)).fetchall()
    with path.open("r+b") as file:
        file.seek((pages[round(which * (len(pages) - 1))][0] - 1) * 4096)
        file.write(bytes(4096))
    return path


@pytest.mark.parametrize(
    ("table", "which"),
    [
        ("quarters", 0),
        ("quarters", 0.5),
        ("sqlite_autoindex_quarters_1", 0),
        ("blocks", 1),
        ("records", 0.5),
        ("periods", 0),
    ],
)
def test_measuring_goes_on_and_a_salvage_brings_back_what_it_can(tmp_path, table, which):
    path = zero(rig := filled(tmp_path), table, which)
    assert findings(path)
    rig.restart(terminals=TERMINALS | {"a": {"driver": "simulated", "meter_class": 1}})
    exclude(rig.db, rig.terminal(), Range(round(START + 60) * 1000, round(START + 120) * 1000), "touches it", 1)
    rig.now = NOW
    rig.deliver(NEW, "b")
    rig.wait(10)
    rig.restart()
    rig.wait(10)
    assert len(rig.records("sample", name="b")) == 120
    assert table == "periods" or rig.records("hour", name="b")  # that one page is the whole table, and so b's too
    (problem,) = rig.live.health.problems().values()
    assert f"{path} is damaged" in problem and "leqd verify" in problem

    rig.db.close()
    kept_as, _, lost = salvage(path.parent, 1000)
    assert (findings(path), lost) == ([], {}) and findings(kept_as)
    rig.restart()
    rig.wait(10)
    assert not rig.live.health.problems()
    gone = (START, START + 900) if table == "blocks" else (START + 60, START + 120)
    assert len(rig.records("period")) == 9
    assert_spans_match(rig.records("hour", name="b"), NEW)
    assert_spans_match(rig.records("period"), OLD.where((OLD.start < gone[0]) | (OLD.start >= gone[1])))


def test_late_samples_for_a_damaged_place_wait_for_the_salvage(tmp_path):
    rig = Rig(tmp_path / "rig", NOW, terminals=TERMINALS)
    rig.import_levels(OLD.where(slice(0, None, 2)))
    path = zero(rig, "quarters")
    rig.restart()
    rig.deliver(OLD.where(slice(1, None, 2)))
    rig.deliver(NEW, "b")
    rig.wait(10)
    assert rig.records("hour", name="b") and not rig.db.value("SELECT count(*) FROM journal")
    rig.db.close()
    salvage(path.parent, 1000)
    rig.restart()
    rig.wait(10)
    assert_same(rig.records("period"), filled(tmp_path / "fresh").records("period"))


def test_the_command_says_what_is_lost_for_good(tmp_path):
    rig, config = filled(tmp_path), tmp_path / "leqd.yaml"
    rig.wait(40 * 86_400)
    assert "is sound" in leqd("verify", config).stdout
    zero(rig, "quarters")
    assert "--salvage" in leqd("verify", config, expect=1).stderr
    told = leqd("verify", config, "--salvage").stdout
    lost = 3 * 96 - len(exported(config, "15min"))
    assert 0 < lost < 60 and f"a has lost {lost} quarter-hours" in told
    rig.restart()
    assert station_log(rig.db, rig.terminal())[-1].text.startswith(f"{lost} quarter-hours between 2026-02-02")
    leqd("report", config, "--terminal", "a", "--output", page := tmp_path / "report.html")
    assert "were lost with a damaged store" in page.read_text()


@pytest.mark.parametrize("share", [0, 0.6])
def test_a_store_that_was_cut_short_does_not_pass_as_new(tmp_path, share):
    rig, config = filled(tmp_path), tmp_path / "leqd.yaml"
    rig.db.close()
    path = tmp_path / "state" / "leqd.sqlite"
    path.write_bytes(left := path.read_bytes()[: round(share * path.stat().st_size / 4096) * 4096])
    assert f"{path} is damaged" in leqd("run", config, expect=2, timeout=100).stderr
    assert path.read_bytes() == left
    if share:
        leqd("verify", config, "--salvage")
        assert_spans_match(exported(config, "period"), OLD)


def test_damage_that_keeps_the_old_periods_beside_a_new_calendar_stops_nothing(tmp_path, monkeypatch):
    def damaged(*_):
        raise zlib.error

    rig, is_late = Rig(tmp_path, NOW), OLD.start == START + 90_000
    rig.deliver(OLD.where(~is_late))
    rig.wait(200)
    monkeypatch.setattr("leqd.store.retention.unpin_blocks", damaged)
    rig.restart({}, periods={"evening": None})
    rig.deliver(OLD.where(is_late))
    rig.wait(200)
    assert rig.db.get("damage") is not None
    assert_spans_match(rig.records("15min"), OLD)


def test_a_line_break_in_one_record_leaves_the_others_their_own(tmp_path):
    rig = filled(tmp_path)
    rig.db.execute("UPDATE records SET body = replace(body, 'lmin', 'lm' || char(10) || 'n') WHERE revision = 2")
    stored = dict(rig.db.execute("SELECT revision, body FROM records WHERE revision <= 9"))
    assert {each.number for each in outbox.after(rig.db, 0, 9) if each.body == stored[each.number]} == stored.keys() - {
        2
    }


def test_a_quarter_hour_whose_times_are_damaged_is_found_and_comes_back_from_its_samples(tmp_path):
    rig = filled(tmp_path)
    before = rig.everything()
    rig.db.execute("UPDATE quarters SET taken = x'000202' WHERE start = ?", (1000 * START + 900_000,))
    rig.deliver(Series.regular(START + 900, 1, [90]))
    rig.wait(1)
    assert "times of a quarter-hour" in rig.db.get("damage")
    rig.db.close()
    assert findings(rig.config.state_dir / "leqd.sqlite") == ["1 rows of `quarters` cannot be unpacked"]
    assert not salvage(rig.config.state_dir, 0).lost
    rig.restart()
    rig.wait(1)
    assert_same(rig.records("15min"), before["15min"])
