"""The first pass over a log: turn each row into numbers, and note those that cannot be used."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from leqd_drivers.errors import InputError
from leqd_drivers.files import arrays
from leqd_drivers.files.arrays import Floats, Mask, Strings
from leqd_drivers.files.blocks import cells_of, each_block
from leqd_drivers.files.cells import DAY, is_marker, is_number, number, plain
from leqd_drivers.files.clocks import Cells, Reading
from leqd_drivers.files.layout import Column, Layout, is_heading, listed, split
from leqd_drivers.files.spool import Rows, select
from leqd_drivers.files.timing import Calendar, Timing

ABSENT = -1.0
SHORTCUT_BYTES = 2 << 20  # a file with no block this large does not repay loading numba
_SERIES = re.compile(
    r"(entity|station|sensor|site|location|device|terminal|monitor|meter|channel|series|nmt|estacion|messstelle)"
    r"( ?(id|name|no|number|code))?|field|metric|parameter|variable"
)
_NO = re.compile(
    r"[\W_]*|#.*|n|not?( .*)?|kein.*|none|non|nein|nee|nie|f|false|falsch|faux|falso|off|ok|normal|dry|n/?a|nan|null"
)
_SUMMARY = "whole log period"  # under this remark, NTi's meters end a log with one row for all of it


class Field(NamedTuple):
    """A column to be read, and how."""

    column: Column
    read: Callable[[Strings], Floats] = arrays.numbers


class Content(NamedTuple):
    """What is to be read from a table besides its times."""

    fields: dict[str, Field]  # the chief one is named `value`
    description: str
    warnings: tuple[str, ...] = ()
    unfit: Mapping[str, Field] = {}  # by cause: a row for which one of these is above 0 is skipped
    averaging_time: float | None = None  # according to the column's name
    weather: bool = False  # then a row without its value is kept if another field has one, and its value is ABSENT


def switch(cells: Strings) -> Floats:
    """Read a column of yes and no, or of amounts, as 1 and 0."""
    return arrays.translated(
        cells, lambda cell: number(cell) > 0 if is_number(cell) else not _NO.fullmatch(plain(cell))
    )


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


class _Block(NamedTuple):
    lines: bytes
    cells: Cells
    reading: Reading
    end: Reading | None
    values: Rows


class Scan:
    """Yields the rows that have a time: `time`, `in_utc`, the fields, and `duration` if the file states it.

    The field `value` is NaN in a row that has nothing to use, such as an unfit one.
    """

    def __init__(self, layout: Layout, timing: Timing, content: Content, series: str | None) -> None:
        self.skipped = Skipped()
        self._layout = layout
        self._timing = timing
        self._fields = fields = content.fields
        self._unfit = {**content.unfit, **_shifted_cells(layout, fields["value"].column)}
        self._weather = content.weather
        self._wanted_series = series
        self._series_column = _series_column(layout, timing, fields, series)
        self._series: dict[str, int] = {}
        self._series_found: set[str] = set()
        self._calendar = Calendar(timing)
        self._lines_above = layout.first_row
        self._in_own_table = True
        self._in_summary = False

    def __iter__(self) -> Iterator[Rows]:
        for block in each_block(self._layout, self._parse):
            yield self._rows(block)
            self._lines_above += len(block.reading.date)
        self._check_series()

    def _parse(self, lines: bytes) -> _Block:
        """All that does not depend on other blocks, and so can run in a thread."""
        timing = self._timing
        fields = self._fields | self._unfit
        columns = [*timing.columns, *(field.column for field in fields.values())]
        columns += filter(None, [self._series_column])
        plain_levels = len(columns) == len(timing.clock.columns) + 1 and not self._weather
        if plain_levels and len(lines) >= SHORTCUT_BYTES and (block := self._by_shortcut(lines)):
            return block
        cells = cells_of(lines, self._layout.separator, columns)
        values = {name: field.read(cells[field.column.index]) for name, field in fields.items()}
        if timing.duration:
            values["duration"] = timing.duration.read(cells[timing.duration.column.index])
        end = timing.end.read(cells, timing.order) if timing.end else None
        return _Block(lines, cells, timing.clock.read(cells, timing.order), end, values)

    def _by_shortcut(self, lines: bytes) -> _Block | None:
        from leqd_drivers.files import shortcut

        clock, separator = self._timing.clock, self._layout.separator

        def read_leaders(leaders: bytes) -> Reading:
            return clock.read(cells_of(leaders, separator, clock.columns), self._timing.order)

        found = shortcut.read(lines, separator, clock, self._fields["value"].column.index, read_leaders)
        return _Block(lines, {}, found[0], None, {"value": found[1]}) if found else None

    def _rows(self, block: _Block) -> Rows:
        times = self._times(block)
        rows = {"time": times, "in_utc": block.reading.in_utc, **block.values}
        if block.end:
            rows["duration"] = _until(block.end, times)
        if self._weather:
            others = np.logical_or.reduce([rows[name] > 0 for name in self._fields])
            rows["value"] = np.where(np.isnan(rows["value"]) & others, ABSENT, rows["value"])
        timed, valued = ~np.isnan(times), ~np.isnan(rows["value"])
        unfit = {cause: rows.pop(cause) > 0 for cause in self._unfit} | {"cut short": self._cut_short(block)}
        ordinary = timed.all() and valued.all() and not any(map(np.any, unfit.values()))
        if ordinary and self._in_own_table and not self._series_column:
            return rows

        lines = block.lines.splitlines()

        def quote(row: int) -> str:
            return f"line {self._lines_above + row + 1}: {lines[row].decode(errors='replace').strip()[:80]!r}"

        own = self._own_table(lines, timed)
        foreign = ~own & timed & valued
        is_summary = np.count_nonzero(foreign) == 1
        self.skipped.add("in another table", foreign, None if is_summary else quote)
        self.skipped.add("with no readable time", own & ~timed & valued, quote)
        keep = own & timed & self._of_series(block.cells, own & timed & valued)
        for cause, which in unfit.items():
            self.skipped.add(cause, keep & which & ~np.isnan(rows["value"]), quote)
            rows["value"] = np.where(which, np.nan, rows["value"])
        if not valued.all():
            text = block.cells[self._fields["value"].column.index]
            marked = arrays.translated(text, lambda cell: is_marker(cell) or is_number(cell)) > 0
            self.skipped.add("with an unreadable value", keep & ~marked, quote)
            self.skipped.add("with no value", keep & ~valued & marked)
        return select(rows, keep)

    def _cut_short(self, block: _Block) -> Mask:
        """A logger that loses power in the middle of 53.1 leaves a 5, with no line end."""
        values = block.values["value"]
        cut = np.zeros(len(values), np.bool_)
        if not self._weather and len(values) > 1 and block.lines[-1:].isdigit():
            cell = arrays.cell_at(block.cells[self._fields["value"].column.index], len(values) - 1)
            cut[-1] = block.lines.endswith(cell.encode()) and 4 * values[-1] < values[-2]
        return cut

    def _times(self, block: _Block) -> Floats:
        ditto = None
        if block.reading.time_of_day is not None and np.isnan(block.reading.date).any():
            ditto = arrays.translated(block.cells[self._timing.clock.columns[0].index], len) == 0
        return self._calendar.times(block.reading, ditto)

    def _own_table(self, lines: list[bytes], timed: Mask) -> Mask:
        """Which rows stand under the table's own header. Under another, the same column means something else."""
        own = np.full(len(lines), self._in_own_table)
        header = [[plain(cell) for cell in row if cell] for row in self._layout.header]
        for line in np.flatnonzero(~timed):
            text = lines[line].decode(errors="replace")
            row = split(text, self._layout.separator)
            if text.startswith("#"):
                self._in_summary = _SUMMARY in text
            if [plain(cell) for cell in row if cell] in header:
                self._in_own_table = not self._in_summary
            elif self._in_summary or is_heading(row):
                self._in_own_table = False
            if own[-1] != self._in_own_table:
                own[line:] = self._in_own_table
        return own

    def _of_series(self, cells: Cells, used: Mask) -> Mask:
        if not self._series_column:
            return np.ones_like(used)
        codes = arrays.translated(
            cells[self._series_column.index], lambda name: self._series.setdefault(name, len(self._series))
        )
        present = set(np.unique(codes[used]))
        self._series_found |= {name for name, code in self._series.items() if name and code in present}
        if self._wanted_series is None:
            return np.ones_like(used)
        wanted: Mask = codes == self._series.get(self._wanted_series, -1)
        self.skipped.add("of other series", used & ~wanted)
        return wanted

    def _check_series(self) -> None:
        found = listed(map(repr, sorted(self._series_found)))
        if self._wanted_series is None:
            if len(self._series_found) > 1:
                raise InputError(
                    f"column {self._series_column} names several series: {found}. Choose one with --series."
                )
        elif self._wanted_series not in self._series_found:
            raise InputError(f"there is no series {self._wanted_series!r}. Give --series one of: {found}.")


def _shifted_cells(layout: Layout, value: Column) -> dict[str, Field]:
    """Where spaces part the cells, an empty one lets the others move up, and the last column of numbers is empty."""
    later = [column for column in layout.columns[value.index + 1 :] if len(column.numbers) > len(layout.rows) / 2]
    if not later or not layout.separator.startswith(" "):
        return {}
    return {"with a cell missing": Field(later[-1], lambda cells: arrays.translated(cells, lambda cell: not cell))}


def _until(end: Reading, starts: Floats) -> Floats:
    """The time from each start to its end, on the clock's face."""
    lengths = end.times - starts
    undated = end.date < DAY
    return np.where(undated, lengths % DAY, lengths)


def _series_column(layout: Layout, timing: Timing, fields: dict[str, Field], wanted: str | None) -> Column | None:
    """The column that tells apart several meters or quantities whose rows share one table."""
    used = [*timing.columns, *(field.column for field in fields.values())]
    free = [column for column in layout.columns if column.cells and column not in used]
    named = [column for column in free if _SERIES.fullmatch(column.words)]
    # Whatever its name, a column that makes repeated stamps unique tells series apart.
    stamps = [tuple(row[column.index] for column in timing.clock.columns) for row in layout.rows]
    telling = [
        column
        for column in (free if 1 < len(set(stamps)) <= len(stamps) / 1.5 else [])
        if len(set(column.cells)) <= len(stamps) / len(set(stamps)) + 1
        and len({(stamp, row[column.index]) for stamp, row in zip(stamps, layout.rows, strict=True)}) == len(stamps)
    ]
    holding = [column for column in free if wanted in column.cells]
    columns = holding or telling or sorted(named, key=lambda column: len(set(column.cells)) == 1)
    if wanted is not None and not columns:
        columns = [column for column in free if not column.numbers]
        if not columns:
            raise InputError("--series was given, but no column names a series. To choose a column, use --column.")
    return columns[0] if columns else None
