"""The first pass over a log: turn each row into numbers, and count those that cannot be used."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from leqd_drivers.errors import InputError
from leqd_drivers.files import limits
from leqd_drivers.files.columns.roles import Content, Field, Roles, Rows
from leqd_drivers.files.columns.row_times import RowTimes
from leqd_drivers.files.columns.series import Series
from leqd_drivers.files.columns.time_columns import Form, Times
from leqd_drivers.files.placing.spool import Spool, select
from leqd_drivers.files.placing.step import Spacing
from leqd_drivers.files.table.cells import Block, Cells, Floats, Mask, each_block
from leqd_drivers.files.table.header import is_heading
from leqd_drivers.files.table.layout import Column, Table, split
from leqd_drivers.files.table.values import DAY, HOUR, SECOND, is_marker, is_number, plain

_NO_TIME, _NO_NUMBER = "with no readable time", "with an unreadable value"
_SUMMARY = "whole log period"  # under this remark, NTi's meters end a log with one row for all of it
_FIRST_TIME = 365 * DAY  # weather services keep older records, which the store cannot


@dataclass
class Skipped:
    """The rows that were not used, by cause, with an example of each cause that deserves a warning."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return ", ".join(f"{count} {cause}" for cause, count in self.counts.items())

    def add(self, cause: str, rows: Mask, example: Callable[[int], str] | None = None) -> None:
        if count := np.count_nonzero(rows):
            self.counts[cause] += int(count)
            if example and cause not in self.examples:
                self.examples[cause] = example(int(rows.argmax()))


class _Parsed(NamedTuple):
    lines: bytes
    block: Block
    times: Times | None
    end: Times | None
    values: Rows


class Scan:
    """Spools the rows that have a time: `time`, `in_utc`, the fields, and `duration` if the file states it.

    The field `value` is NaN in a row that has nothing to use, such as an unfit one.
    """

    def __init__(self, roles: Roles, row_times: RowTimes, content: Content[Any], spool: Spool) -> None:
        self.roles, self.row_times, self.content = roles, row_times, content
        self.spool, self.spacing, self.skipped = spool, Spacing(), Skipped()
        self._table = roles.table
        self._step = (roles.options.step or 1) * SECOND
        self._value = content.fields["value"].column
        self._unfit = {**content.unfit, **_shifted_cells(self._table, self._value)}
        values = [each.column for each in content.fields.values()]
        self._series = Series(roles, row_times.time.columns if row_times.time else row_times.columns, values)
        self._columns = {*row_times.columns, *values, *self._series.columns, *(f.column for f in self._unfit.values())}
        self._dates = _Dates(row_times)
        self._lines_above = self._table.first_row
        self._other_lines = 0
        self._in_own_table = True
        self._in_summary = False

    def run(self, progress: Callable[[float], None]) -> None:
        for parsed in each_block(self._table, self._columns, self._parse):
            self.spool.append(rows := self._rows(parsed))
            self.spacing.add(rows["time"], rows["value"])
            self._lines_above += len(parsed.values["value"])
            progress(self._table.text.fraction_read)
        self._series.ask()
        self._check_readable()

    def _check_readable(self) -> None:
        readable, counts = self.spacing.rows, self.skipped.counts
        for cause in (_NO_TIME, _NO_NUMBER):
            if counts[cause] > max(readable / 2, 2 if readable else 0):
                raise InputError(
                    f"there are {counts[cause]} rows {cause}, and {readable} that can be read; "
                    f"the first is {self.skipped.examples[cause]}. Write all rows alike, or export the log again."
                )
        if not readable:
            why = f" ({self.skipped})" if counts else ""
            raise InputError(f"column {self._value} has no values{why}. Choose another with --column.")

    def _parse(self, lines: bytes, block: Block) -> _Parsed:
        """All that does not depend on other blocks, and so can run in a thread."""
        how = self.row_times
        values = {name: each.read(block[each.column]) for name, each in {**self.content.fields, **self._unfit}.items()}
        if self.content.derive:
            values["value"] = self.content.derive(values)
        if how.duration:
            values["duration"] = how.duration.read(block[how.duration.column])
        times, end = (each.read(block, how.order) if each else None for each in (how.time, how.end))
        if how.elapsed:
            elapsed = how.elapsed.read(block[how.elapsed.column])
            times = Times(how.origin + elapsed, None, np.ones(len(elapsed), np.bool_))
        return _Parsed(lines, block, times, end, values)

    def _rows(self, parsed: _Parsed) -> Rows:
        times, in_utc = self._times(parsed)
        rows = {"time": times, "in_utc": in_utc, **parsed.values}
        if parsed.end:
            rows["duration"] = _until(parsed.end, times)
        unfit = {cause: rows.pop(cause) > 0 for cause in self._unfit} | {"cut short": self._cut_short(parsed)}
        complete = times.min() >= _FIRST_TIME and not np.isnan(rows["value"].min())
        if complete and self._in_own_table and not self._series.columns and not any(map(np.any, unfit.values())):
            return rows

        def quote(row: int) -> str:
            line = parsed.lines.splitlines()[row].decode(errors="replace").strip()
            return f"line {self._lines_above + row + 1}: {line[:80]!r}"

        timed, valued = ~np.isnan(times), ~np.isnan(rows["value"])
        own = self._own_table(parsed.lines, timed)
        foreign = ~own & timed & valued
        is_summary = np.count_nonzero(foreign) == 1
        self.skipped.add("in another table", foreign, None if is_summary else quote)
        self.skipped.add(_NO_TIME, own & ~timed & valued, quote)
        chosen = self._series.chosen(parsed.block, own & timed & valued)
        self.skipped.add("of other series", own & timed & valued & ~chosen)
        self.skipped.add("dated before 1971", own & chosen & (times < _FIRST_TIME), quote)
        keep = own & chosen & (times >= _FIRST_TIME)
        for cause, which in unfit.items():
            self.skipped.add(cause, keep & which & ~np.isnan(rows["value"]), quote)
            rows["value"] = np.where(which, np.nan, rows["value"])
        if (empty := keep & ~valued).any():
            marked = parsed.block[self._value].translated(_is_gap) > 0
            self.skipped.add(_NO_NUMBER, empty & ~marked, quote)
            self.skipped.add("with no value", empty & marked)
        return select(rows, keep)

    def _times(self, parsed: _Parsed) -> tuple[Floats, Mask]:
        how = self.row_times
        if not parsed.times:  # each line with a cell in the column is a step
            filled = ~parsed.block[self._value].empty
            steps = np.where(filled, len(self.spool) + np.cumsum(filled) - 1, np.nan)
            return how.origin + np.rint(steps * self._step), np.ones_like(filled)
        if not how.time:
            return parsed.times.date, parsed.times.in_utc
        return self._dates.complete(parsed.times, parsed.block[how.time.columns[0]]), parsed.times.in_utc

    def _cut_short(self, parsed: _Parsed) -> Mask:
        """A logger that loses power in the middle of 53.1 leaves a 5, with no line end."""
        values = parsed.values["value"]
        cut = np.zeros(len(values), np.bool_)
        if not self.content.weather and len(values) > 1 and parsed.lines[-1:].isdigit():
            cell = parsed.block[self._value][len(values) - 1]
            cut[-1] = parsed.lines.endswith(cell.encode()) and 4 * values[-1] < values[-2]
        return cut

    def _own_table(self, text: bytes, timed: Mask) -> Mask:
        """Which rows stand under the table's own header. Under another, the same column means something else."""
        own = np.full(len(timed), self._in_own_table)
        if timed.all():
            return own
        lines = text.splitlines()
        others = [row for row in np.flatnonzero(~timed).tolist() if lines[row]]
        self._other_lines += len(others)
        if self._other_lines > max(limits.OTHER_LINES, len(self.spool) + len(timed) - len(others)):
            raise InputError(
                f"more than {limits.OTHER_LINES:,} lines have no readable time; one is line "
                f"{self._lines_above + others[-1] + 1}. Write all rows alike, or export the log again."
            )
        header = [[plain(cell) for cell in row if cell] for row in self._table.header]
        for line in others:
            row = split(lines[line].decode(errors="replace"), self._table.separator)
            if lines[line].startswith(b"#"):
                self._in_summary = _SUMMARY.encode() in lines[line]
            if [plain(cell) for cell in row if cell] in header:
                self._in_own_table = not self._in_summary
            elif self._in_summary or is_heading(row):
                self._in_own_table = False
            if own[-1] != self._in_own_table:
                own[line:] = self._in_own_table
        return own


class _Dates:
    """Completes times in the order of the file, for rows that take their date from those above them."""

    def __init__(self, row_times: RowTimes) -> None:
        self._dated = not (row_times.time and row_times.time.form is Form.TIME_OF_DAY)
        self._date = np.nan if self._dated else row_times.origin
        self._time = np.nan

    def complete(self, times: Times, dates: Cells) -> Floats:
        date, time, _ = times
        if time is None:
            return date
        known = _filled(time, np.isnan(time), self._time)
        if not self._dated:
            # The autumn change sets the clock back too, by up to an hour.
            days = self._date + DAY * np.cumsum(np.diff(known, prepend=self._time) < -2 * HOUR)
            self._date, self._time = days[-1], known[-1]
            return np.asarray(days + date + time)
        if (ditto := dates.empty).any():
            midnights = np.cumsum(ditto & (np.diff(known, prepend=self._time) < -18 * HOUR))
            date = _filled(date - DAY * midnights, ditto, self._date) + DAY * midnights
        self._date, self._time = date[-1], known[-1]
        return date + time


def _filled(values: Floats, gaps: Mask, before: float) -> Floats:
    """Fill each gap with the value above it."""
    if not gaps.any():
        return values
    source = np.maximum.accumulate(np.where(gaps, 0, np.arange(1, len(values) + 1)))
    return np.concatenate(([before], values))[source]


def _is_gap(cell: str) -> bool:
    """A marker, or a number that its field refused, such as 999 or NOAA's 999,9,9,9999,9."""
    return is_marker(cell) or is_number(cell) or "9999" in cell


def _shifted_cells(table: Table, value: Column) -> dict[str, Field]:
    """Where spaces part the cells, an empty one lets the others move up, and the last column of numbers is empty."""
    if not table.separator.startswith(" "):
        return {}
    later = [column for column in table.columns[value.index + 1 :] if len(column.numbers) > len(table.rows) / 2]
    return {"with a cell missing": Field(later[-1], lambda cells: cells.empty.astype(float))} if later else {}


def _until(end: Times, starts: Floats) -> Floats:
    """The time from each start to its end, on the clock's face."""
    lengths = end.whole - starts
    return np.where(end.date < DAY, lengths % DAY, lengths)
