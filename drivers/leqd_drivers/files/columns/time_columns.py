"""Find the columns that give a row's time, and read them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, get_args

import numpy as np

from leqd_drivers.files.columns.time_of_day import from_days, is_time_of_day, times_of_day, usual_format
from leqd_drivers.files.options import DateOrder
from leqd_drivers.files.table import names
from leqd_drivers.files.table.cells import Block, Cells, Floats, Mask, civil_days, clock_times
from leqd_drivers.files.table.layout import Column, Table
from leqd_drivers.files.table.values import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    SERIAL_1970,
    SERIAL_2100,
    UNIX_1990,
    UNIX_2100,
    TimeFormat,
    afternoon,
    epoch_unit,
    is_compact,
    is_serial,
    number,
    range_end,
)

_NAMED_OFFSET = re.compile(r"(?:utc|gmt)(?![a-z])(?:\s?([-+]\d\d?)(?::?(\d\d))?)?", re.IGNORECASE)
_YEAR = names.any_of("year yyyy yy yr jahr annee ano anio anno any vuosi rok jaar")
_MONTH = names.any_of("month mm mo mon monat mois mes mese")
_DAY = names.any_of("day dd dy tag jour dia giorno")
_COUNTS = {
    HOUR: re.compile(r"(hours?|hh?|hh24|hr|stunde|heure|hora|ora)( utc| hr| lst| local| of day)?"),
    MINUTE: re.compile(r"minutes?|minuto|mi( format.*)?|mn|mm( mn)?"),
    SECOND: re.compile(r"seconds?|sec|ss|sekunde"),
    1: re.compile(r"ms|msec|millis\w*"),
}
_OF_EXTREME = re.compile(r"max|peak|gust|\bl\w*min|sunrise|sunset")  # the moment of the loudest sound in a row


class Form(Enum):
    """How the first of the columns is written."""

    TEXT = auto()
    UNIX = auto()
    SERIAL = auto()  # a spreadsheet's days
    COMPACT = auto()  # 20250312 or 20250312223000
    YEAR = auto()  # with the month and the day in the next columns
    TIME_OF_DAY = auto()
    RANGE_END = auto()  # the second time of day in 07:00-08:00


class Times(NamedTuple):
    """A row's time is the sum of the first two. They are apart because the date may have to come from a row above."""

    date: Floats
    time_of_day: Floats | None
    in_utc: Mask

    @property
    def whole(self) -> Floats:
        return self.date if self.time_of_day is None else self.date + self.time_of_day


@dataclass(eq=False)
class TimeColumns:
    """Neighbouring columns that together give a time."""

    form: Form
    columns: list[Column]
    heed_named_zone: bool = True  # as in "Time (UTC+1)"
    time_of_day: Column | None = None
    half_day: Column | None = None  # AM or PM
    counts: list[tuple[Column, float]] = field(default_factory=list)  # numbers to add, with their unit

    def __str__(self) -> str:
        return str(self.columns[0])

    @property
    def words(self) -> str:
        return " ".join(column.words for column in self.columns)

    @property
    def format(self) -> TimeFormat | None:
        return usual_format(self.columns[0])

    @cached_property
    def _unix_unit(self) -> float:
        return epoch_unit(float(np.median(self.columns[0].numbers))) or 1

    def read(self, block: Block, order: DateOrder) -> Times:
        date, in_utc = self._dates(block, order)
        time = None
        if self.time_of_day:
            time, with_offset = times_of_day(self.time_of_day, block[self.time_of_day])
            in_utc = in_utc | with_offset
        if self.half_day and time is not None:
            time = time % (12 * HOUR) + block[self.half_day].translated(lambda cell: bool(afternoon(cell))) * 12 * HOUR
        for column, unit in self.counts:
            time = np.rint(block[column].numbers() * unit) + (0 if time is None else time)
        named = _NAMED_OFFSET.search(" ".join(column.full_name for column in self.columns))
        if named and self.heed_named_zone:
            minutes = 60 * int(named[1] or 0) + int((named[1] or "+")[0] + (named[2] or "0"))
            date, in_utc = np.where(in_utc, date, date - minutes * MINUTE), np.ones_like(in_utc)
        return Times(date, time, in_utc)

    def surest(self, block: Block) -> Floats:
        """The times in whichever order of day and month makes most of them exist, before that is settled."""
        readings = (self.read(block, order).whole for order in get_args(DateOrder))
        return max(readings, key=lambda times: np.count_nonzero(~np.isnan(times)))

    def _dates(self, block: Block, order: DateOrder) -> tuple[Floats, Mask]:
        first = self.columns[0]
        cells = block[first]
        local = np.zeros(len(cells), np.bool_)
        match self.form:
            case Form.TEXT:
                dates, in_utc = cells.times(order)
                if self.time_of_day:
                    return np.floor(dates / DAY) * DAY, local
                if not dates.min() > 2 * DAY:  # a time of day alone is no stamp here
                    dates[abs(dates) <= 2 * DAY] = np.nan
                return dates, in_utc
            case Form.UNIX:
                times = np.rint(cells.numbers() * self._unix_unit)
                return np.where((times > UNIX_1990) & (times < UNIX_2100), times, np.nan), ~local
            case Form.SERIAL:
                days = cells.numbers()
                days = np.where((days > SERIAL_1970) & (days < SERIAL_2100), days - SERIAL_1970, np.nan)
                return np.floor(days) * DAY if self.time_of_day else from_days(days, first), local
            case Form.COMPACT:
                return _from_digits(cells), local
            case Form.YEAR:
                return civil_days(*(block[column].numbers() for column in self.columns[:3])), local
            case Form.TIME_OF_DAY:
                return np.zeros(len(cells)), local
            case Form.RANGE_END:
                return Cells.of([range_end(cells[row]) for row in range(len(cells))]).times(order)[0] % DAY, local


def find_time_columns(table: Table, heed_named_zone: bool) -> list[TimeColumns]:
    """Every way in which the table gives a time. Columns that only number the rows or time the run are none."""
    found = []
    taken: set[Column] = set()
    for time in _beginnings(table):
        if time.columns[0] not in taken:
            _extend(time, [column for column in table.columns if column not in taken])
            time.heed_named_zone = heed_named_zone
            taken.update(time.columns)
            found.append(time)
    return found


def _beginnings(table: Table) -> Iterator[TimeColumns]:
    columns = [c for c in table.columns[:60] if c.cells and not _OF_EXTREME.search(names.words(c.name))]
    written = [column for column in columns if (form := usual_format(column)) and form.date]
    # Numbers pass for times if they are named so, or if nothing else does.
    numeric = [c for c in columns if c not in written and _numeric_form(c) and names.TIME.search(c.words)]
    years = {column: rest for column in columns if not written and (rest := _month_and_day(table, column))}
    for column in columns:
        if column in written:
            yield TimeColumns(Form.TEXT, [column])
        elif (column in numeric or not (written or numeric or years)) and (kind := _numeric_form(column)):
            yield TimeColumns(kind, [column])
        elif column in years:
            yield TimeColumns(Form.YEAR, [column, *years[column]])
    for column in filter(is_time_of_day, columns):
        yield TimeColumns(Form.TIME_OF_DAY, [column], time_of_day=column)


def _month_and_day(table: Table, year: Column) -> list[Column]:
    """The columns named so; or else the two after the year, if their numbers fit."""
    if not (_YEAR.search(year.words) if year.name else _counts(year, 1971, 2099)):
        return []
    months = [column for column in table.named(_MONTH) if column is not year and _counts(column, 1, 12)]
    days = [column for column in table.named(_DAY) if column is not year and _counts(column, 1, 31)]
    if months and days:
        return [months[0], days[0]]
    after = table.columns[year.index + 1 : year.index + 3]
    return after if len(after) == 2 and after[0] not in days and all(map(_counts, after, (1, 1), (12, 31))) else []


def _counts(column: Column, least: int, most: int) -> bool:
    return sum(value % 1 == 0 and least <= value <= most for value in column.numbers) > 0.9 * len(column.cells)


def _numeric_form(column: Column) -> Form | None:
    if column.mostly(is_compact):
        return Form.COMPACT
    if column.mostly(lambda cell: epoch_unit(number(cell))):
        return Form.UNIX
    return Form.SERIAL if column.mostly(lambda cell: is_serial(number(cell))) else None


def _extend(time: TimeColumns, free: list[Column]) -> None:
    """Add the columns that complete a date: the time of day, AM or PM, or counts of hours and less."""
    first = time.columns[0]
    # The nearest first, and of those the one to the right.
    free = sorted(
        (column for column in free if column.cells and column not in time.columns),
        key=lambda column: abs(column.index - first.index - 0.25),
    )
    bare_date = time.form not in (Form.UNIX, Form.TIME_OF_DAY) and _is_bare_date(time)
    if bare_date:
        time.time_of_day = next((column for column in free if is_time_of_day(column, after_date=True)), None)
    if time.time_of_day:
        following = time.time_of_day.index + 1
        time.half_day = next((c for c in free if c.index == following and afternoon(c.cells[0]) is not None), None)
    for unit, name in _COUNTS.items():
        if unit == 1 or (bare_date and not time.time_of_day):
            most = 1000 if unit == 1 else 61
            time.counts += [(c, unit) for c in free if name.fullmatch(c.words) and max(c.numbers or [most]) < most][:1]
    if time.form is Form.YEAR and not (first.name or time.time_of_day):  # with no header, the hour follows the day
        repeats = any(day == later for day, later in pairwise(time.columns[2].cells))
        time.counts += [(c, HOUR) for c in free if repeats and c.index == first.index + 3 and _counts(c, 0, 24)]
    added = (time.time_of_day, time.half_day, *(column for column, _ in time.counts))
    time.columns += [column for column in added if column and column is not first]


def _is_bare_date(time: TimeColumns) -> bool:
    if time.form is Form.YEAR:
        return True
    first = time.columns[0]
    dates = TimeColumns(time.form, [first], heed_named_zone=False).surest({first: Cells.of(first.cells)})
    return not (time.format and time.format.has_offset) and not np.any(dates % DAY > 0)


def _from_digits(cells: Cells) -> Floats:
    """YYYYMMDD, followed by as much of hhmmss as there is."""
    digits = cells.numbers()
    rest = digits * np.select([digits < 1e8, digits < 1e10, digits < 1e12], [1e6, 1e4, 1e2], 1)  # to 14 digits
    year, month, day, hour, minute, second = (
        rest // 100**place % (100 if place < 5 else 1e9) for place in range(5, -1, -1)
    )
    return civil_days(year, month, day) + clock_times(hour, minute, second)
