"""Decide what says when each row begins and how long it lasts."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from leqd_drivers.errors import InputError
from leqd_drivers.files import arrays, names
from leqd_drivers.files.arrays import Floats, Mask, Strings
from leqd_drivers.files.blocks import cells_of, each_block
from leqd_drivers.files.cells import DAY, HOUR, MINUTE, SECOND, number, plain, spelling
from leqd_drivers.files.clocks import Cells, Clock, Form, Reading, find_clocks
from leqd_drivers.files.layout import Column, Layout, listed
from leqd_drivers.files.options import DateOrder, FileOptions, Stamps

_DURATION = names.any_of(r"duration \w*dauer duree duracion durata messzeit (meas\w*|integration|run)_time")
_PERHAPS_DURATION = names.any_of(r"elapsed\w* interval\w* period length dt seconds secs? time")
_OF_WEATHER = names.any_of(r"\w*sun\w* daylight rain\w* precip\w* \w*regen\w* sonne\w* niederschlag\w*")
_LENGTH = re.compile(r"\(?(?:(\d+)\s?[d.]\s?(?=\d+:))?(\d+):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?\)?")
_PATTERNS: dict[DateOrder, str] = {"dmy": r"dd?\W?mm?\W?yy|tt\Wmm", "mdy": r"mm?\W?dd?\W?yy", "ymd": r"yy\W?mm\W?dd"}


@dataclass(frozen=True)
class Duration:
    column: Column
    unit: float  # of a bare number

    def read(self, cells: Strings) -> Floats:
        return np.rint(arrays.translated(cells, self._milliseconds))

    def _milliseconds(self, cell: str) -> float:
        if clock := _LENGTH.fullmatch(cell):
            days, hours, minutes, seconds = (number(part or "0") for part in clock.groups())
            length = days * DAY + hours * HOUR + minutes * MINUTE + seconds * SECOND
            return length / 60 if clock[4] is None and self.unit == SECOND else length  # mm:ss or hh:mm
        if (worded := re.fullmatch(r"([\d.,]+)\s*([a-z]+)", cell)) and worded[2] in names.MILLISECONDS:
            return number(worded[1]) * names.MILLISECONDS[worded[2]]
        return number(cell) * self.unit


@dataclass(frozen=True)
class Timing:
    clock: Clock
    order: DateOrder
    stamps: Stamps
    end: Clock | None = None
    duration: Duration | None = None
    first_date: float = 0  # for rows that have only a time of day

    @property
    def columns(self) -> list[Column]:
        return self.clock.columns + (self.end.columns if self.end else [self.duration.column] if self.duration else [])


class Calendar:
    """Completes the readings of a clock in the order of the file, for rows that lean on those above them."""

    def __init__(self, timing: Timing) -> None:
        self._dated = timing.clock.form is not Form.TIME_OF_DAY
        self._date = np.nan if self._dated else timing.first_date
        self._time = np.nan

    def times(self, reading: Reading, ditto: Mask | None = None) -> Floats:
        """`ditto` marks the rows whose date was left empty."""
        date, time, _ = reading
        if time is None:
            self._date = date[-1] // DAY * DAY
            return date
        known = _filled(time, np.isnan(time), self._time)
        if not self._dated:
            # The autumn change sets the clock back too, by up to an hour.
            days = self._date + DAY * np.cumsum(np.diff(known, prepend=self._time) < -2 * HOUR)
            self._date, self._time = days[-1], known[-1]
            return np.asarray(days + date + time)
        if ditto is not None:
            midnights = np.cumsum(ditto & (np.diff(known, prepend=self._time) < -18 * HOUR))
            date = _filled(date - DAY * midnights, ditto, self._date) + DAY * midnights
        self._date, self._time = date[-1], known[-1]
        return date + time


def find_timing(layout: Layout, options: FileOptions) -> Timing:
    clocks = find_clocks(layout)
    if not clocks:
        raise InputError(
            f"found no column of dates and times among {listed(layout.columns)}. "
            "Export the log with the date and the time of day, not the time elapsed."
        )
    head = {column.index: arrays.strings([row[column.index] for row in layout.rows]) for column in layout.columns[:60]}
    clock, end = _choose(clocks, layout, options, head)
    _check_not_ranges(clock)
    order = options.date_order or _date_order(clock, layout)
    reading = clock.read(head, order)
    if reading.time_of_day is None and not np.any(reading.date % DAY > 0) and not options.step:
        spelled = clock.spelled
        if not (spelled and spelled.has_clock) and clock.form is not Form.UNIX:
            raise InputError(
                f"column {clock} has dates but no time of day. Export the log with times like 22:05; "
                "if each row does cover a whole day, give --step 86400."
            )
    first_date = _first_date(layout, options, reading) if clock.form is Form.TIME_OF_DAY else 0
    gaps = np.diff(reading.times)
    duration = None if end or options.step else _find_duration(layout, clocks, head, gaps)
    stamps = options.stamps or _stamps(
        layout, clock, duration.read(head[duration.column.index]) if duration else None, gaps
    )
    if end and not options.step:
        return Timing(clock, order, "start", end, None, first_date)
    return Timing(clock, order, stamps, None, duration, first_date)


def _filled(values: Floats, gaps: Mask, before: float) -> Floats:
    """Fill each gap with the value above it."""
    source = np.maximum.accumulate(np.where(gaps, 0, np.arange(1, len(values) + 1)))
    return np.concatenate(([before], values))[source]


def _choose(clocks: list[Clock], layout: Layout, options: FileOptions, head: Cells) -> tuple[Clock, Clock | None]:
    """The clock of the rows, and that of their ends if there is one."""
    # A time that never changes is that of the export or of the whole measurement.
    moving = [clock for clock in clocks if any(len(set(column.cells)) > 1 for column in clock.columns)] or clocks
    ends = [clock for clock in moving if names.END.search(clock.words) and not names.START.search(clock.words)]
    if options.time_column:
        wanted = layout.find(options.time_column, "--time-column")
        starts = [clock for clock in clocks if wanted in clock.columns]
        if not starts:
            raise InputError(f"column {wanted} holds no times. Give --time-column one of: {listed(clocks)}.")
    else:
        starts = [clock for clock in moving if clock not in ends] or ends
        starts = [clock for clock in starts if clock.form is not Form.TIME_OF_DAY] or starts
        if starts[0].form is Form.TIME_OF_DAY and ends and ends[0].form is not Form.TIME_OF_DAY:
            starts = ends
        starts = [clock for clock in starts if names.START.search(clock.words)] or starts
    if len(starts) > 1:
        # One instant written in several ways differs by whole quarter-hours, if at all. The one in UTC is the safest.
        in_utc = [clock for clock in starts if clock.read(head, "dmy").in_utc.any()]
        apart = np.array([clock.surest(head) - starts[0].surest(head) for clock in starts])
        if len(in_utc) == 1:
            apart = (apart + SECOND) % (15 * MINUTE) - SECOND
        if np.any(abs(apart) >= SECOND):
            raise InputError(f"columns {listed(starts)} all hold times. Choose one with --time-column.")
        starts = in_utc or starts
    return starts[0], ends[0] if ends and starts[0] not in ends else None


def _check_not_ranges(clock: Clock) -> None:
    """In 07:00-08:00 the second time would pass for an offset from UTC, but no zone has more than two of those."""
    for column in clock.columns:
        spelled = ((cell, spelling(cell)) for cell in column.cells)
        if len({cell[slice(*how.fields["offset_hour"])] for cell, how in spelled if how and how.offset_sign}) > 2:
            raise InputError(
                f"column {column} seems to hold ranges, such as {column.cells[0]!r}. "
                "Put the start and the end in columns of their own."
            )


def _date_order(clock: Clock, layout: Layout) -> DateOrder:
    """The order in which most dates exist; failing that, the one in which the log runs on through midnight."""
    spelled = clock.spelled
    if clock.form is not Form.TEXT or not spelled:
        return "ymd"
    example = next(cell for cell in clock.columns[0].cells if spelling(cell))
    lengths = [stop - start for start, stop in spelled.date]
    if lengths[0] == 4:
        return "ymd"
    if spelled.month:
        return "dmy"
    orders: list[DateOrder] = ["dmy", "mdy"] if lengths[-1] == 4 else ["dmy", "mdy", "ymd"]
    # The header may spell it out, and nobody who parts a date with dots puts the month first.
    stated = [order for order in orders if re.search(_PATTERNS[order], plain(clock.columns[0].full_name))]
    dotted = re.search(r"\d\. ?\d+\. ?\d", example[: spelled.date[-1][1]]) and spelled.afternoon is None

    differ = False
    for cells in each_block(layout, lambda lines: cells_of(lines, layout.separator, clock.columns)):
        times = {order: clock.read(cells, order).times for order in orders}
        scores = {
            order: (
                np.count_nonzero(~np.isnan(values)),
                order in stated[:1],
                not (dotted and order == "mdy"),
                np.count_nonzero(abs(np.diff(values)) <= 6 * HOUR),
                bool(dotted) and order == "dmy",
            )
            for order, values in times.items()
        }
        orders = [order for order in orders if scores[order] == max(scores.values())]
        differ = differ or any(not np.array_equal(times[order], times[orders[0]], equal_nan=True) for order in orders)
        if len(orders) == 1:
            return orders[0]
    if not differ:
        return orders[0]
    choices = " or ".join(f"--date-order {order}" for order in orders)
    raise InputError(f"no row settles the order of day and month in dates such as {example!r}. Give {choices}.")


def _first_date(layout: Layout, options: FileOptions, reading: Reading) -> float:
    """The day on which a log of bare times of day begins."""
    times = reading.times
    if np.count_nonzero(np.diff(times) < 0) > np.count_nonzero(np.diff(times) > 0):
        raise InputError("the rows have no date and run newest first. Export the log with its dates.")
    if options.date:
        return float(np.datetime64(options.date, "ms").astype(np.int64))
    stamps = set(_title_stamps(layout, options))
    dates = {stamp // DAY * DAY for stamp in stamps}
    # A start at another time of day means that the rows count from it, or that it is not their start.
    agree = all(stamp % DAY == 0 or abs(stamp % DAY - times[0]) <= HOUR for stamp in stamps)
    if len(dates) != 1 or not agree:
        raise InputError(
            "the rows have no date, and the title does not settle it. "
            "If their times are times of day, give the first row's date with --date."
        )
    return dates.pop()


def _title_stamps(layout: Layout, options: FileOptions) -> Iterator[float]:
    """Each reading of the dates that the title gives as the start, or as just "date"."""
    for row in layout.title:
        line = re.fullmatch(r"\W*([^\d:=]+)[:=\s]+(\d.*)", " ".join(row).strip())
        label = names.words(line[1]) if line else ""
        if line and (names.START.search(label) or label in ("date", "datum", "fecha", "data")):
            orders: list[DateOrder] = ["dmy"] if re.match(r"\d+\.", line[2]) else ["dmy", "mdy"]
            for order in [options.date_order] if options.date_order else orders:
                stamps, _ = arrays.stamps(arrays.strings([line[2]]), order)
                yield from stamps[stamps > 2 * DAY]


def _find_duration(layout: Layout, clocks: list[Clock], head: Cells, gaps: Floats) -> Duration | None:
    """A column is the rows' duration if it matches their spacing, or is named so and at least fits in it."""
    used = [column for clock in clocks if clock.form is not Form.TIME_OF_DAY for column in clock.columns]
    gaps = abs(gaps)
    for column in layout.named(_DURATION) + layout.named(_PERHAPS_DURATION):
        if column in used or column.index not in head or not column.cells or _OF_WEATHER.search(column.words):
            continue
        stated = [names.MILLISECONDS[word] for word in column.words.split() if word in names.MILLISECONDS]
        choices = [Duration(column, unit) for unit in stated or (SECOND, MINUTE, HOUR, 1, DAY)]
        for duration in choices:
            lengths = duration.read(head[column.index])
            near = [abs(side - gaps) <= 0.02 * gaps for side in (lengths[:-1], lengths[1:])]
            if len(gaps) and max(map(np.mean, near)) >= 0.5:
                return duration
        lengths, *otherwise = (duration.read(head[column.index]) for duration in choices[:2])
        named = _DURATION.search(column.words) or _is_fixed_elapsed_time(column)
        if named and _fit(lengths, gaps):
            if any(_fit(other, gaps) and other[0] > lengths[0] for other in otherwise):
                raise InputError(
                    f"column {column} has no unit, so {column.cells[0]!r} can be read in two ways. "
                    "Add (s) or (min) to its name, or give the seconds with --step."
                )
            return choices[0]
    return None


def _is_fixed_elapsed_time(column: Column) -> bool:
    """Brüel & Kjær's name for a row's duration. Elsewhere it counts up from the start."""
    usual = max(set(column.cells[:50]), key=column.cells[:50].count)
    return "elapsed" in column.words and usual.count(":") == 2 and column.mostly(usual.__eq__)


def _fit(lengths: Floats, gaps: Floats) -> bool:
    return bool(np.mean(lengths > 0) > 0.5 and (not len(gaps) or np.mean(lengths[:-1] <= gaps + SECOND) >= 0.5))


def _stamps(layout: Layout, clock: Clock, lengths: Floats | None, gaps: Floats) -> Stamps:
    """What the file itself says about the part of the interval that its times mark."""
    if names.START.search(clock.words):
        return "start"
    # Only NTi's meters name columns like LAeq_dt, and their logs stamp the end.
    if names.END.search(clock.words) or any(column.name.split(" ")[0].endswith("eq_dt") for column in layout.columns):
        return "end"
    if any(unit == HOUR and (min(column.numbers), max(column.numbers)) == (1, 24) for column, unit in clock.counts):
        return "end"
    if lengths is not None:
        earlier, later = np.where(gaps > 0, (lengths[:-1], lengths[1:]), (lengths[1:], lengths[:-1]))
        if np.count_nonzero(later == abs(gaps)) > np.count_nonzero(earlier == abs(gaps)) and np.all(later <= abs(gaps)):
            return "end"
    return "start"
