"""Made-up days of two terminals, across the end of a month, whose every level a test can work out for itself."""

import random
from datetime import UTC, datetime

from support.processes import leqd

ROAD = "O'Brien's \"Café\" (A/B), x=1 ž+$"  # five-minute levels, with wind
ARCHIVE = "archive"  # hourly levels
LIMITS = {"day": 65, "evening": 65, "night": 52, "lden": 66}
SECTIONS = {
    "estimators": ["energy_gum"],
    "wind": {"mast": {"driver": "file"}},
    "terminals": {
        ROAD: {
            "driver": "file",
            "meter_class": 1,
            "position": [43.32, 21.9],
            "source": {"bearing": 270},
            "wind": "mast",
            "limits": LIMITS,
        },
        ARCHIVE: {"driver": "file", "residual": {"night": 45}},
    },
}
STEPS = {ROAD: 300, ARCHIVE: 3600}
DAY = 86_400
END = int(datetime(2025, 6, 3, 7, tzinfo=UTC).timestamp())  # so June has two whole days


def levels(terminal, days):
    """Each sample's level by its start in Unix seconds. The days are loud and the nights quiet."""
    chance = random.Random(terminal)
    daily = [chance.uniform(-3, 3) for _ in range(days)]
    return {
        start: round((62 if 7 <= start // 3600 % 24 < 23 else 53) + daily[(END - 1 - start) // DAY] + noise, 1)
        for start in range(END - days * DAY, END, STEPS[terminal])
        for noise in [chance.uniform(-8, 5)]
    }


def import_history(config, days):
    """The wind is calm in May, and blows from the road at 4 m/s in June."""
    for terminal in STEPS:
        _import(config, "--terminal", terminal, "laeq", levels(terminal, days))
    wind = {start: "4,270" if start >= END - 2 * DAY else "0,270" for start in range(END - days * DAY, END, 600)}
    _import(config, "--wind", "mast", "wind_speed,wind_direction", wind)


def exclude(config, terminal, start, end):
    leqd("exclude", config, "--terminal", terminal, "--from", iso(start), "--to", iso(end), "--reason", "roadworks")


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def _import(config, option, name, columns, rows):
    path = config.with_name("log.csv")
    path.write_text(f"time,{columns}\n" + "".join(f"{iso(start)},{row}\n" for start, row in rows.items()))
    leqd("import", config, path, option, name)
