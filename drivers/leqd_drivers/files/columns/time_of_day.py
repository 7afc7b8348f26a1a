"""Columns that hold a time of day alone, in any of the ways in which that is written."""

import re

import numpy as np

from leqd_drivers.files.table import names
from leqd_drivers.files.table.cells import Cells, Floats, Mask, clock_times
from leqd_drivers.files.table.layout import Column
from leqd_drivers.files.table.values import DAY, MINUTE, SECOND, TimeFormat, is_marker, is_number, time_format

_CLOCK_WITHOUT_COLONS = re.compile(r"([0-2]?\d(?=[-.])|[0-2]\d)[-.]?([0-5]\d)[-.]?([0-5]\d)")
_HHMM = re.compile(r"[0-2]?\d?[0-5]?\d|[0-2]?\d\.[0-5]\d")
_CLOCK_NAME = re.compile(r"(time|(uhr)?zeit|hour|heure|h?ora|tid|klo|aika|hh ?mm|hrmn)( hh ?mm| utc)*")
_ELAPSED = names.any_of(r"elapsed timer duration \w*dauer duree run_time uptime measure\w*_time offset relative")


def is_time_of_day(column: Column, after_date: bool = False) -> bool:
    if _ELAPSED.search(column.words):
        return False
    if form := usual_format(column):
        return not form.date or (after_date and column.mostly(_CLOCK_WITHOUT_COLONS.fullmatch))
    if not (after_date and column.numbers and (names.TIME.search(column.words) or _is_hhmm(column))):
        return False
    is_fraction_of_day = 0 <= min(column.numbers) < max(column.numbers) <= 1 and not names.is_of_weather(column.name)
    return is_fraction_of_day or _is_hhmm(column) or _is_hhmmss(column)


def _is_hhmm(column: Column) -> bool:
    """As in 2205 or 22.05. Minutes since midnight, or hundredths of an hour, would soon end in 60 or more."""
    if not _CLOCK_NAME.fullmatch(column.words) or usual_format(column):
        return False
    cells = {cell for cell in column.cells if not is_marker(cell)}
    if not (len(cells) > 2 and all(map(_HHMM.fullmatch, cells))):
        return False
    if any("." in cell for cell in cells):  # 22.50 may be half past
        return all("." in cell for cell in cells) and not {cell[-2:] for cell in cells} <= {"00", "25", "50"}
    return all(int(cell) % 100 < 60 for cell in cells) and max(column.numbers) >= 100


def _is_hhmmss(column: Column) -> bool:
    return bool(_CLOCK_NAME.fullmatch(column.words)) and all(map(_CLOCK_WITHOUT_COLONS.fullmatch, column.cells))


def times_of_day(column: Column, cells: Cells) -> tuple[Floats, Mask]:
    local = np.zeros(len(cells), np.bool_)
    if _is_hhmm(column):
        hours, minutes = np.divmod(np.rint(cells.numbers() * (100 if "." in "".join(column.cells) else 1)), 100)
        return clock_times(hours, minutes), local
    if column.mostly(is_number) and not _is_hhmmss(column):
        return from_days(cells.numbers(), column), local
    if column.mostly(_CLOCK_WITHOUT_COLONS.fullmatch):
        cells = Cells.of([_CLOCK_WITHOUT_COLONS.sub(r"\1:\2:\3", cells[row]) for row in range(len(cells))])
    times, in_utc = cells.times("ymd")
    return np.where(abs(times) < 2 * DAY, times, np.nan), in_utc


def from_days(days: Floats, column: Column) -> Floats:
    """Undo the rounding of a fraction of a day, by the coarsest grid on which all of the column's first cells lie."""
    places = max(len(re.split(r"[.,]", cell + ".")[1]) for cell in column.cells)
    error = DAY * 10.0 ** -min(places, 9) / 2
    sample = np.array(column.numbers) * DAY
    grid = next((g for g in (MINUTE, SECOND, 100) if np.all(abs(sample - np.rint(sample / g) * g) <= error + 0.01)), 1)
    times = days * DAY
    snapped = np.rint(times / grid) * grid
    return np.where(abs(snapped - times) <= error + 0.01, snapped, np.rint(times))


def usual_format(column: Column) -> TimeFormat | None:
    if not column.mostly(time_format):
        return None
    formats = filter(None, map(time_format, column.cells[:: len(column.cells) // 50 + 1]))
    return max(formats, key=lambda form: (form.has_clock, len(form.date)))
