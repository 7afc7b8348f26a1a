"""The real daemon, broker and InfluxDB through a station's life, by the commands that its operator would run."""

from contextlib import closing
from datetime import date

import numpy as np

from leqd.config.load import load
from leqd.store import outbox, terminals
from leqd.store.database import Database
from support.daemon import Daemon, days_ago, exported, native, write_config
from support.influxdb import InfluxDB
from support.model import DAY, LIVE, Model
from support.modelled import assert_as_modelled, iso, points_in, records_in
from support.mosquitto import Mosquitto
from support.processes import eventually, leqd
from support.reference import WEIGHTS, assert_matches, longterm

ZONE, STEP = "Europe/Belgrade", 10


class Station:
    """Does each thing to leqd, and tells the model of it. Times are days from the start."""

    def __init__(self, folder, broker, influx):
        self.folder, self.broker, self.influx = folder, broker, influx
        self.start, self.random = days_ago(10), np.random.default_rng(13)
        self.own = {"calibration": 0.2, "microphone": "free-field", "meter_class": 2, "limits": {"night": 55}}
        periods = {"day": "07:00", "evening": "19:00", "night": "23:00", "night_date": "start"}
        unset = {"changes": [], "exclude": {}, "periods": periods}
        self.model, self.sent = Model({**self.own, **unset, "timezone": ZONE}), 0
        self.config = self.change()

    def at(self, days):
        return self.start + round(days * DAY)

    def change(self, since=None, **settings):
        changes = self.model.settings["changes"]
        changes += [{"from": self.at(since), **settings}] if settings else []
        dated = [each | {"from": iso(each["from"])} for each in changes]
        terminal = {"driver": "mqtt", "topic": "nmt/a", **self.own, "changes": dated}
        sections = {"mqtt": {"port": self.broker.port}, "influxdb": self.influx.section}
        return write_config(self.folder, timezone=ZONE, terminals={"a": terminal}, **sections)

    def send(self, daemon, first, last):
        levels = self._levels(LIVE, first, last, 58)
        starts = range(0, len(levels), 500)
        self.broker.publish([("nmt/a", native(self.at(first) + STEP * i, levels[i : i + 500], STEP)) for i in starts])
        self.sent += len(levels)
        daemon.wait_for_samples(self.sent)

    def import_file(self, number, first, last, level):
        levels = self._levels(number, first, last, level)
        rows = (f"{iso(self.at(first) + STEP * index)},{each}\n" for index, each in enumerate(levels))
        (path := self.folder / f"{number}.csv").write_text("time,LAeq\n" + "".join(rows))
        assert f"This is import {number}" in leqd("import", self.config, path, "--terminal", "a").stderr

    def _levels(self, number, first, last, mean):
        hours = np.arange(self.at(first), self.at(last), STEP) / 3600
        levels = (mean + 6 * np.sin(hours / 3.3) + self.random.normal(0, 4, len(hours))).round(1)
        self.model.add_sound(number, 0, self.at(first), STEP, np.array([levels, levels * np.nan, levels * np.nan]))
        return levels.tolist()

    def assert_all_records_are_right(self):
        with closing(Database.open(self.folder / "state")) as db:
            seconds = sum(sound.seconds for quarter in self.model.sound for sound in self.model.sounds(quarter))

            def is_done():
                stored = sum(each["seconds"] for (span, _), each in records_in(db, "a").items() if span == "day")
                work = db.value("SELECT count(*) FROM stale")
                return stored == seconds and not work and not outbox.waiting(db, reader)

            reader = load(self.config).influxdb.reader
            eventually(is_done, 120)
            expected = self.model.records(terminals.named(db, "a").closed_to // 1000)
            assert len(expected) > 1000
            assert_as_modelled("the store", records_in(db, "a"), expected)
        assert_as_modelled("InfluxDB", points_in(self.influx, "a"), expected)
        return expected


def test_a_move_a_swap_a_drift_a_wrong_import_and_a_backlog_leave_every_record_right(tmp_path):
    with Mosquitto(tmp_path / "broker", "log_type all") as broker, InfluxDB(tmp_path / "influx") as influx:
        station = Station(tmp_path, broker, influx)
        config = station.config
        with Daemon(config) as daemon:
            daemon.subscribed(broker)
            station.send(daemon, 0, 2.6)

            # The move is written down only afterwards, and the new meter beforehand.
            station.change(2.3, microphone="on-facade", limits={"night": 50})
            station.change(moment := 4.42, meter_class=1, calibration=-0.3)
            daemon.reload()
            station.send(daemon, 2.6, 5.1)

            # The link fails. Another site's file is imported by mistake, and then a part of the right one.
            station.import_file(1, 4.9, 8.3, 84)
            station.import_file(2, 5.05, 5.55, 57)
            station.assert_all_records_are_right()

            station.send(daemon, 5.5, 7)  # the backlog
            leqd("import", config, "--undo", 1)
            station.model.undo(1)

            drift = station.at(1.205), station.at(moment)
            times = "--from", iso(drift[0]), "--to", iso(drift[1])
            leqd("correct", config, "--terminal", "a", *times, "--offset", -0.4, "--reason", "the yearly check")
            station.model.corrections[1] = (*drift, -0.4)
            expected = station.assert_all_records_are_right()

            (whole,) = exported(config, "all")
            assert_matches(whole, lden_with_its_budget(station.model, expected))


def lden_with_its_budget(model, expected):
    """Each meter and each position counts by its share of the weighted energy."""
    periods = {stamp: each for (span, stamp), each in expected.items() if span == "period" and each["valid"]}
    shares, terms = [], []
    for start, period in periods.items():
        alike = sum(each["name"] == period["name"] for each in periods.values())
        for quarter in range(start, model.period_at(start).end, 900):
            for sound in model.sounds(quarter):
                on_facade, is_class_1 = (
                    model.setting(key, quarter + 450) == value
                    for key, value in (("microphone", "on-facade"), ("meter_class", 1))
                )
                energy = sound.energy * 10 ** (-0.57 * on_facade) / period["seconds"]
                shares.append(WEIGHTS[period["name"]] * energy / alike)
                terms.append((0.5 if is_class_1 else 1.5, 0.4 if on_facade else 0.5))
    levels = {(date.fromisoformat(each["date"]), each["name"]): each["level"] for each in periods.values()}
    fields = longterm(levels, np.average(terms, 0, shares))
    return {key: fields[key] for key in ("lden", "lden_u_sampling", "lden_u", "lden_expanded")}
