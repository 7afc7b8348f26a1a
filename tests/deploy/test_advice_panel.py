"""The outlook's advice, from an imported file through InfluxDB to the dashboard's table."""

from datetime import date

import pytest

from leqd import annual_outlook
from support.daemon import Daemon, write_config
from support.grafana import View
from support.history import DAY, iso
from support.influxdb import InfluxDB
from support.processes import eventually, leqd
from support.rig import at

START, DAYS, LOUD_NIGHT = int(at("2025-01-01T07:00Z")), 14, 4


def test_it_shows_the_days_to_settle_and_the_loud_days(tmp_path):
    nights = [65 if day == LOUD_NIGHT else 55 for day in range(DAYS)]
    levels = [level for night in nights for level in [62] * 16 + [night] * 8]
    log = tmp_path / "log.csv"
    log.write_text("time,laeq\n" + "".join(f"{iso(START + 3600 * n)},{level}\n" for n, level in enumerate(levels)))
    terminals = {"a": {"driver": "file", "source": {"kind": "road"}, "limits": {"night": 59}}}
    days = [(date(2025, 1, 1 + day), 62, 62, night) for day, night in enumerate(nights)]
    expected = {
        "Time": START + DAYS * DAY,
        "Days to settle": annual_outlook(days, source="road").lnight.days_to_settle(59),
        "Loud days": "2025-01-05",
        "Their share": pytest.approx(10 / (10 + 13), abs=1e-4),
        "Level without them": 55,
    }
    assert expected["Days to settle"] > 0
    with InfluxDB(tmp_path / "influxdb") as server:
        config = write_config(tmp_path, terminals=terminals, influxdb=server.section)
        leqd("import", config, log, "--terminal", "a")
        with Daemon(config):
            eventually(lambda: server.rows("SELECT * FROM noise_outlook"))
        view = View(server, "uncertainty", START, START + DAYS * DAY, terminal="a", indicator="lnight")
        assert view["What you can do about it"] == [expected]
