"""Find the columns that give a row's time, and read them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple, get_args

import numpy as np

from leqd_drivers.files import arrays, names
from leqd_drivers.files.arrays import Floats, Mask, Strings
from leqd_drivers.files.cells import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    Spelling,
    afternoon,
    epoch_unit,
    is_number,
    is_serial,
    number,
    spelling,
)
from leqd_drivers.files.layout import Column, Layout
from leqd_drivers.files.options import DateOrder

_SERIAL_OF_1970 = 25569
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(\d{4}|\d{6})?")
_DOTTED_CLOCK = re.compile(r"[0-2]?\d[-.][0-5]\d[-.][0-5]\d")
_NAMED_OFFSET = re.compile(r"(?:utc|gmt)(?![a-z])(?:\s?([-+]\d\d?)(?::?(\d\d))?)?", re.IGNORECASE)
_YEAR = names.any_of("year yyyy yr jahr annee ano anio anno")
_MONTH = names.any_of("month mm mo mon monat mois mes mese")
_DAY = names.any_of("day dd dy tag jour dia giorno")
_COUNTS = {
    HOUR: re.compile(r"(hours?|hh?|hr|stunde|heure|hora|ora)( utc)?"),
    MINUTE: re.compile(r"minutes?|minuto|mi|mn|mm"),
    SECOND: re.compile(r"seconds?|sec|ss|sekunde"),
    1: re.compile(r"ms|msec|millis\w*"),
}
_ELAPSED = names.any_of(r"elapsed timer duration \w*dauer duree run_time uptime measure\w*_time offset relative")
_OF_EXTREME = re.compile(r"max|peak|gust|\bl\w*min")  # the moment of the loudest sound in a row

Cells = Mapping[int, Strings]  # the text of some rows, by the index of the column


class Form(Enum):
    """How the first column of a clock is written."""

    TEXT = auto()
    UNIX = auto()
    SERIAL = auto()  # a spreadsheet's days
    COMPACT = auto()  # 20250312 or 20250312223000
    YEAR = auto()  # with the month and the day in the next columns
    TIME_OF_DAY = auto()


class Reading(NamedTuple):
    """A row's time is the sum of the first two. They are apart because the date may have to come from a row above."""

    date: Floats
    time_of_day: Floats | None
    in_utc: Mask

    @property
    def times(self) -> Floats:
        return self.date if self.time_of_day is None else self.date + self.time_of_day


@dataclass
class Clock:
    """Neighbouring columns that together give a time."""

    form: Form
    columns: list[Column]
    time_of_day: Column | None = None
    half_day: Column | None = None  # AM or PM
    counts: list[tuple[Column, float]] = field(default_factory=list)  # numbers to add, with their unit

    def __str__(self) -> str:
        return str(self.columns[0])

    @property
    def words(self) -> str:
        return " ".join(column.words for column in self.columns)

    @property
    def spelled(self) -> Spelling | None:
        return _usual_spelling(self.columns[0])

    @property
    def unix_unit(self) -> float:
        return epoch_unit(float(np.median(self.columns[0].numbers))) or 1

    def read(self, cells: Cells, order: DateOrder) -> Reading:
        date, in_utc = self._dates(cells, order)
        time = None
        if self.time_of_day:
            time, with_offset = _times_of_day(self.time_of_day, cells[self.time_of_day.index])
            in_utc = in_utc | with_offset
        if self.half_day and time is not None:
            after_noon = arrays.translated(cells[self.half_day.index], lambda cell: bool(afternoon(cell)))
            time = time % (12 * HOUR) + after_noon * 12 * HOUR
        for column, unit in self.counts:
            time = np.rint(arrays.numbers(cells[column.index]) * unit) + (0 if time is None else time)
        named = _NAMED_OFFSET.search(" ".join(column.full_name for column in self.columns))
        if named:
            minutes = 60 * int(named[1] or 0) + int((named[1] or "+")[0] + (named[2] or "0"))
            date, in_utc = np.where(in_utc, date, date - minutes * MINUTE), np.ones_like(in_utc)
        return Reading(date, time, in_utc)

    def surest(self, cells: Cells) -> Floats:
        """The times in whichever order of day and month makes most of them exist, before that is settled."""
        readings = (self.read(cells, order).times for order in get_args(DateOrder))
        return max(readings, key=lambda times: np.count_nonzero(~np.isnan(times)))

    def _dates(self, cells: Cells, order: DateOrder) -> tuple[Floats, Mask]:
        first = self.columns[0]
        text = cells[first.index]
        local = np.zeros(len(text), np.bool_)
        match self.form:
            case Form.TEXT:
                dates, in_utc = arrays.stamps(text, order)
                if self.time_of_day:
                    return dates // DAY * DAY, local
                return np.where(dates > 2 * DAY, dates, np.nan), in_utc  # a time of day alone is no stamp here
            case Form.UNIX:
                times = np.rint(arrays.numbers(text) * self.unix_unit)
                return np.where((times > 6.3e11) & (times < 4.1e12), times, np.nan), ~local
            case Form.SERIAL:
                days = arrays.numbers(text)
                days = np.where((days > _SERIAL_OF_1970) & (days < 73051), days - _SERIAL_OF_1970, np.nan)
                return np.floor(days) * DAY if self.time_of_day else _from_days(days, first), local
            case Form.COMPACT:
                spaced = [_COMPACT.sub(r"\1-\2-\3 \4", arrays.cell_at(text, row)) for row in range(len(text))]
                return arrays.stamps(arrays.strings(spaced), order)
            case Form.YEAR:
                year, month, day = (arrays.numbers(cells[column.index]) for column in self.columns[:3])
                return arrays.civil_days(year, month, day), local
            case Form.TIME_OF_DAY:
                return np.zeros(len(text)), local


def find_clocks(layout: Layout) -> list[Clock]:
    """Every way in which the table gives a time. Columns that only number the rows or time the run are none."""
    clocks = []
    taken: set[int] = set()
    for clock in _beginnings(layout):
        if clock.columns[0].index not in taken:
            _extend(clock, [column for column in layout.columns if column.index not in taken])
            taken |= {column.index for column in clock.columns}
            clocks.append(clock)
    return clocks


def _beginnings(layout: Layout) -> Iterator[Clock]:
    columns = [c for c in layout.columns[:60] if c.cells and not _OF_EXTREME.search(names.words(c.name))]
    written = [column for column in columns if (spelled := _usual_spelling(column)) and spelled.date]
    for column in columns:
        # Numbers pass for times if they are named so, or if nothing else does.
        may_be_time = names.TIME.search(column.words) or not written
        if column in written:
            yield Clock(Form.TEXT, [column])
        elif may_be_time and column.mostly(_COMPACT.fullmatch):
            yield Clock(Form.COMPACT, [column])
        elif may_be_time and column.mostly(lambda cell: epoch_unit(number(cell))):
            yield Clock(Form.UNIX, [column])
        elif may_be_time and column.mostly(lambda cell: is_serial(number(cell))):
            yield Clock(Form.SERIAL, [column])
        elif _YEAR.search(column.words) and not written and layout.named(_MONTH) and layout.named(_DAY):
            yield Clock(Form.YEAR, [column, layout.named(_MONTH)[0], layout.named(_DAY)[0]])
    for column in filter(_is_time_of_day, columns):
        yield Clock(Form.TIME_OF_DAY, [column], column)


def _extend(clock: Clock, free: list[Column]) -> None:
    """Add the columns that complete a date: the time of day, AM or PM, or counts of hours and less."""
    first = clock.columns[0]
    # The nearest first, and of those the one to the right.
    free = sorted(
        (column for column in free if column.cells and column not in clock.columns),
        key=lambda column: abs(column.index - first.index - 0.25),
    )
    bare_date = clock.form not in (Form.UNIX, Form.TIME_OF_DAY) and _is_bare_date(clock)
    if bare_date:
        clock.time_of_day = next((column for column in free if _is_time_of_day(column, after_date=True)), None)
    if clock.time_of_day:
        following = clock.time_of_day.index + 1
        clock.half_day = next((c for c in free if c.index == following and afternoon(c.cells[0]) is not None), None)
    for unit, name in _COUNTS.items():
        if unit == 1 or (bare_date and not clock.time_of_day):
            fitting = (
                c
                for c in free
                if name.fullmatch(c.words) and c.numbers and max(c.numbers) < (1000 if unit == 1 else 61)
            )
            clock.counts += [(column, unit) for column in fitting][:1]
    added = (clock.time_of_day, clock.half_day, *(column for column, _ in clock.counts))
    clock.columns += [column for column in added if column and column is not first]


def _is_bare_date(clock: Clock) -> bool:
    if clock.form is Form.YEAR:
        return True
    first = clock.columns[0]
    dates = Clock(clock.form, [first]).surest({first.index: arrays.strings(first.cells)})
    spelled = clock.spelled
    return not (spelled and spelled.has_offset) and not np.any(dates % DAY > 0)


def _is_time_of_day(column: Column, after_date: bool = False) -> bool:
    if _ELAPSED.search(column.words):
        return False
    if spelled := _usual_spelling(column):
        return not spelled.date or (after_date and column.mostly(_DOTTED_CLOCK.fullmatch))
    fractions = column.numbers and 0 <= min(column.numbers) < max(column.numbers) <= 1
    return bool(after_date and fractions and names.TIME.search(column.words))


def _times_of_day(column: Column, cells: Strings) -> tuple[Floats, Mask]:
    if column.mostly(is_number):
        return _from_days(arrays.numbers(cells), column), np.zeros(len(cells), np.bool_)
    if column.mostly(_DOTTED_CLOCK.fullmatch):
        cells = arrays.strings([re.sub(r"[-.]", ":", arrays.cell_at(cells, row)) for row in range(len(cells))])
    times, in_utc = arrays.stamps(cells, "ymd")
    return np.where(times < 2 * DAY, times, np.nan), in_utc


def _from_days(days: Floats, column: Column) -> Floats:
    """Undo the rounding of a fraction of a day, by the coarsest grid on which all of the column's first cells lie."""
    places = max(len(re.split(r"[.,]", cell + ".")[1]) for cell in column.cells)
    error = DAY * 10.0 ** -min(places, 9) / 2
    sample = np.array(column.numbers) * DAY
    grid = next((g for g in (MINUTE, SECOND, 100) if np.all(abs(sample - np.rint(sample / g) * g) <= error + 0.01)), 1)
    times = days * DAY
    snapped = np.rint(times / grid) * grid
    return np.where(abs(snapped - times) <= error + 0.01, snapped, np.rint(times))


def _usual_spelling(column: Column) -> Spelling | None:
    if not column.mostly(spelling):
        return None
    spellings = filter(None, map(spelling, column.cells[:: len(column.cells) // 50 + 1]))
    return max(spellings, key=lambda spelled: (spelled.has_clock, len(spelled.date)))
