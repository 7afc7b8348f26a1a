"""Terminals are closed together, as arrays. What one has must never show in another's records."""

import numpy as np
import pytest

from leqd.integration.calendar import ALL_TIME, Range
from leqd.ledger.amendments import correct, exclude
from leqd.store import sound
from leqd_drivers.contract.samples import Flag, Wind
from support.reference import Series
from support.rig import EVERY_SPAN, Rig, at

START = at("2025-03-29T06:00Z")  # with a change of the clock and of the month
DAYS = 4
WINDY = {"position": [45, 20], "source": {"bearing": 270, "distance": 150}, "wind": "mast"}
TERMINALS = {
    "plain": {},
    "quiet": {"limits": {"night": 20}},
    "loud": {"meter_class": 1, "microphone": "on-facade", "limits": {"day": 120, "night": 110}},
    "residual": {"residual": {"day": 50, "night": 60}, "limits": {"night": 55}},
    "moved": {
        "limits": {"night": 58},
        "changes": [
            {"from": "2025-03-30 01:10", "microphone": "near-facade", "meter_class": 1, "limits": {"night": 50}},
            {"from": "2025-03-31 12:00", "calibration": 1.5, "residual": {"day": 52}},
        ],
    },
    "windy": WINDY | {"window_shares": {"day": {"M1": 0.5, "M2": 0.3, "M4": 0.2}}},
    "hourly": WINDY | {"measurements": "hours", "exclude": {"wind_above": 7}},
    "events": {"events": {"threshold": 72, "min": 1}, "rules": [{"name": "night", "hours": "22:00-06:00", "laeq": 55}]},
    "amended": {},
    "uncalibrated": {"limits": {"day": 60}},
    "stuck": {},
    "coarse": {},
    "extras": {},
    "sparse": {"limits": {"night": 55}},
}


def sound_of(name):
    random = np.random.default_rng(list(TERMINALS).index(name))
    step = {"coarse": 3600, "events": 2}.get(name, 150)
    levels = random.normal({"quiet": 21, "loud": 125}.get(name, 60), 4, DAYS * 86_400 // step).round(1)
    if name == "stuck":
        levels[100:400] = 47.1
    series = Series.regular(START, step, levels)
    return series.where(random.random(len(levels)) < (0.02 if name == "sparse" else 0.93))


def life(folder, names, **sections):
    """Live, with closes at uneven times, and then with late samples and amendments."""
    terminals = {name: {"driver": "mqtt", "topic": name, **TERMINALS[name]} for name in names}
    rig = Rig(folder, START, terminals=terminals, wind={"mast": {"driver": "file"}}, mqtt={}, **sections)

    def deliver(start, end, *, late):
        for name in names:
            series = sound_of(name)
            is_late = (series.start - START) // 3600 == 20
            series = series.where((series.start >= start) & (series.start < end) & (is_late == late))
            flags = Flag.UNCALIBRATED if name == "uncalibrated" and start < START + 86_400 else 0
            extras = {"lafmax": series.level + 5, "lceq": series.level + 9} if name == "extras" else None
            rig.deliver(series, name, flags=flags, extras=extras)

    winds = np.random.default_rng(0).uniform((0, 180), (8, 360), (DAYS * 4, 2)).tolist()
    for hours in (0.25, 9, 0.75, 14, 30, 1, 41):
        deliver_from, rig.now, rig.monotonic = rig.now, rig.now + 3600 * hours, rig.monotonic + 3600 * hours
        deliver(deliver_from, rig.now, late=False)
        rig.wait(0)
    rig.import_wind([Wind(START + 21_600 * index, 21_600, *wind) for index, wind in enumerate(winds)])
    deliver(START, rig.now, late=True)
    if "amended" in names:
        hour = [round(1000 * (START + 3600 * hours)) for hours in (3.1, 18, 40, 44.2)]
        exclude(rig.db, rig.terminal("amended"), Range(*hour[:2]), "works", 0)
        correct(rig.db, rig.terminal("amended"), Range(*hour[2:]), -2, "drift", 0)
    rig.wait(900)
    return {name: all_of(rig, name) for name in names}


def all_of(rig, name):
    """Its records by span, and its raw samples."""
    raw = sound.raw(rig.db, rig.terminal(name).number, ALL_TIME)
    found = {span: rig.records(span, name=name) for span in (*EVERY_SPAN, "event", "rule")}
    return found | {"raw": sorted((of, samples.tolist(), extras is None) for of, (samples, extras) in raw)}


@pytest.mark.parametrize("periods", [{}, {"day": "06:30", "evening": None, "night": "22:15", "night_date": "end"}])
def test_a_terminal_has_the_same_records_alone_as_among_others(tmp_path, periods):
    sections = {"timezone": "Europe/Belgrade", "periods": periods}
    together = life(tmp_path / "all", list(TERMINALS), **sections)
    for name in TERMINALS:
        assert life(tmp_path / name, [name], **sections)[name] == together[name], name

    def having(span, field):
        return {name for name, records in together.items() if any(record.get(field) for record in records[span])}

    assert having("year", "settings") == {"moved", "uncalibrated"}
    assert having("period", "lafmax") == {"extras"}
    assert having("hour", "stuck_seconds") == {"stuck"}
    assert having("day", "events") == having("rule", "level") == {"events"}
    assert having("month", "excluded_seconds") == {"amended", "hourly"}
    assert having("period", "upper_bound") == {"residual"}


class UpToTheFirstZero:
    """`group_concat` as older versions of SQLite have it."""

    def __init__(self):
        self.parts = []

    def step(self, value, separator):
        self.parts.append(value.encode() if isinstance(value, str) else value or b"")

    def finalize(self):
        return b"".join(self.parts).partition(b"\0")[0]


def test_summaries_are_read_whole_from_an_older_sqlite(tmp_path):
    rig = Rig(tmp_path, START + DAYS * 86_400)
    rig.import_levels(sound_of("plain"))
    number = rig.terminal().number
    expected = [part.summary for part in sound.parts(rig.db, number, ALL_TIME)]
    rig.db.create_aggregate("group_concat", 2, UpToTheFirstZero)
    assert sound.summaries(rig.db, [number], ALL_TIME)[0].encoded.decoded() == expected
    assert len(expected) > 300
