"""Read the files that meters, weather stations and spreadsheets write."""

from __future__ import annotations

import csv
import sys
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from leqd_drivers.files.options import FileOptions

if TYPE_CHECKING:
    from leqd_drivers.samples import Samples, Wind

Say = Callable[[str], None]
Progress = Callable[[float], None]


def _lines(path: str) -> list[str]:
    return (sys.stdin.read() if path == "-" else Path(path).read_text()).splitlines()


def _seconds(stamp: str, zone: ZoneInfo | None) -> float:
    time = datetime.fromisoformat(stamp)
    return (time if time.tzinfo else time.replace(tzinfo=zone or UTC)).timestamp()


def read_levels(
    path: str, options: FileOptions, zone: ZoneInfo | None, say: Say, progress: Progress | None = None
) -> Iterator[Samples]:
    import numpy as np

    from leqd_drivers.samples import Samples

    header, *rows = csv.reader(_lines(path))
    column = header.index(options.column) if options.column else 1
    start, level = np.array([(_seconds(row[0], zone), float(row[column])) for row in rows if row[column]]).T
    step = options.step or float(np.median(np.abs(np.diff(start))))
    say(f"{path}: column {header[column]}, step {step:g} s")
    start = start - step * {"start": 0, "middle": 0.5, "end": 1}[options.stamps or "start"]
    yield Samples(start, np.full(len(start), step), level.copy(), np.zeros(len(start), np.uint8))


def read_wind(
    path: str, options: FileOptions, zone: ZoneInfo | None, say: Say, progress: Progress | None = None
) -> Iterator[list[Wind]]:
    from leqd_drivers.samples import Wind

    rows = list(csv.DictReader(_lines(path)))
    step = options.step or _seconds(rows[1]["time"], zone) - _seconds(rows[0]["time"], zone)
    yield [
        Wind(
            _seconds(row["time"], zone),
            step,
            float(row["wind_speed"]) if row["wind_speed"] else None,
            float(row["wind_direction"]) if row["wind_direction"] else None,
            float(row.get("rain") or 0) > 0,
        )
        for row in rows
    ]


def read_level_list(path: str, say: Say, column: str | None = None) -> list[float]:
    return [float(line) for line in _lines(path) if line.strip()]
