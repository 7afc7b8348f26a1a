"""Find the table in a file's first lines: its separator, where its rows begin and what its columns are called."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from leqd_drivers.errors import InputError
from leqd_drivers.files import names
from leqd_drivers.files.alignment import aligned
from leqd_drivers.files.cells import epoch_unit, is_number, is_serial, number, plain, spelling
from leqd_drivers.files.text import Text

# By preference, since a comma may be a decimal sign and a space part of a stamp. The last two stand for runs of spaces.
SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
_HEADER_ROWS = 4
_SETTING = re.compile(r"[^\W\d][^\d(\[:]*:(\s|\d|$)")  # such as "Range: 30-130"

Row = list[str]


@dataclass(frozen=True)
class Column:
    index: int
    name: str  # the main header row, and the rows of units below it
    group: str  # the rows above, each cell of which may span several columns
    cells: list[str]  # those of the first rows that are not empty

    def __str__(self) -> str:
        return repr(self.full_name) if self.full_name else f"number {self.index + 1}"

    @property
    def full_name(self) -> str:
        return f"{self.group} {self.name}".strip()

    @cached_property
    def words(self) -> str:
        return names.words(self.full_name)

    @cached_property
    def numbers(self) -> list[float]:
        return [number(cell) for cell in self.cells if is_number(cell)]

    def mostly(self, test: Callable[[str], object]) -> bool:
        sample = self.cells[:: len(self.cells) // 50 + 1]
        return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


@dataclass(frozen=True)
class Layout:
    text: Text
    separator: str
    first_row: int  # the count of lines above it
    title: list[Row]  # all that stands above the header
    header: list[Row]
    rows: list[Row]  # the first ones, padded to one width
    columns: list[Column]

    @property
    def rows_in_title(self) -> int:
        """How many lines above the table look like the rows of another."""
        return len(_timed_rows(self.title))

    @property
    def has_nameless_numbers(self) -> bool:
        """Whether the rows go on beyond the header, so that the names may stand over the wrong columns."""
        last = next(column for column in reversed(self.columns) if column.cells or column.index == 0)
        return bool(self.header) and not last.full_name and len(last.numbers) > len(self.rows) / 2

    def named(self, pattern: re.Pattern[str]) -> list[Column]:
        return [column for column in self.columns if pattern.search(column.words)]

    def find(self, wanted: str, option: str) -> Column:
        """The column that a user means: by its name, else by its number, else by some words of its name."""
        wanted_words = f" {names.words(wanted)} "
        tests: list[Callable[[Column], bool]] = [
            lambda column: wanted.strip() in (column.name, column.full_name),
            lambda column: plain(wanted) in (plain(column.name), plain(column.full_name)),
            lambda column: wanted == str(column.index + 1),
            lambda column: wanted_words.strip() == names.words(re.sub(r"[(\[].*", "", column.name)),
            lambda column: wanted_words in f" {column.words} ",
        ]
        for test in tests:
            found = list(filter(test, self.columns))
            if len(found) == 1:
                return found[0]
            if found:
                numbers = ", ".join(str(column.index + 1) for column in found[:12])
                raise InputError(f"{wanted!r} fits columns {numbers}. Give {option} one of these numbers.")
        raise InputError(f"there is no column {wanted!r}. Give {option} one of: {listed(self.columns)}.")


def listed(things: Iterable[object]) -> str:
    shown = [str(thing) for thing in things]
    return ", ".join(shown[:12]) + (f" and {len(shown) - 12} more" if len(shown) > 12 else "")


def split(line: str, separator: str) -> Row:
    line = line.replace("\ufeff", "")
    if separator.startswith(" ") and not (separator == " " and '" "' in line):
        return [cell.strip('"') for cell in re.split(rf"\s{{{len(separator)},}}(?![(\[])", line.strip())]
    if '"' not in line or len(line) > csv.field_size_limit():
        return [cell.strip() for cell in line.split(separator)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def is_heading(row: Row) -> bool:
    """Whether a row names the columns of a log."""
    filled = [cell for cell in row if cell]
    if len(filled) < 2 or any(map(spelling, filled)):
        return False
    score = names.heading_score(filled)
    # A time and a level, or failing a time, several levels: a remark such as "Stop, by timer" has neither.
    return score == 3 or (
        score == 1 and sum(map(names.is_of_level, filled[:40])) > 1 and not any(map(is_number, filled))
    )


def find_log(text: Text) -> Layout:
    """The longest table whose rows each have a time and a number."""
    tables = {}
    for separator in (s for s in SEPARATORS if s == " " or any(s in line for line in text.head)):
        rows = [split(line, separator) for line in text.head]
        tables[separator] = rows, _timed_rows(rows)
        if len(tables[separator][1]) > len(rows) / 2:
            break
    most = max(len(timed) for _, timed in tables.values())
    if not most:
        raise InputError(_why_no_log(text.head))
    separator = next(separator for separator, (_, timed) in tables.items() if len(timed) > most / 2)
    rows, timed = tables[separator]

    # A summary may come before the log, and the log may repeat its header.
    sections: dict[tuple[str, ...], list[int]] = {}
    heading: Row = []
    for line, row in enumerate(rows):
        if line in timed:
            sections.setdefault(tuple(heading), []).append(line)
        elif is_heading(row):
            heading = row
    lines = max(sections.values(), key=len)
    place = _time_place(rows[lines[0]])
    while lines[0] and _is_blank_record(rows[lines[0] - 1], place):
        lines.insert(0, lines[0] - 1)
    return tabulate(text, text.head, separator, lines)


def tabulate(text: Text, head: list[str], separator: str, lines: list[int]) -> Layout:
    """The layout of the table whose first rows are these lines of the head."""
    rows = [split(head[line], separator) for line in lines]
    above = [split(line, separator) for line in _unwrapped(head[: lines[0]])]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    title, groups, header = _divide(above, width)
    usual = next(row for row in rows if len(row) == width)
    header = [aligned(row, usual, separator) for row in header]
    width = max(map(len, rows + header))
    rows = [row + [""] * (width - len(row)) for row in rows]
    groups = [_spread(row) for row in groups]
    columns = [
        Column(index, _joined(header, index), _joined(groups, index), [row[index] for row in rows if row[index]])
        for index in range(width)
    ]
    return Layout(text, separator, lines[0], title, header, rows, columns)


def _time_place(row: Row) -> tuple[int, int] | None:
    """The kind and the index of the cell that most surely holds a time."""
    places = []
    for index, cell in enumerate(row[:40]):
        value = number(cell)
        if math.isnan(value):
            if spelled := spelling(cell):
                places.append((0 if spelled.date else 2, index))
        elif epoch_unit(value) or re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", cell):
            places.append((1, index))
        elif is_serial(value) or re.fullmatch(r"(199|20\d)\d", cell):
            places.append((3, index))
    return min(places, default=None)


def _timed_rows(rows: list[Row]) -> set[int]:
    """The rows that have a number, and their time where most have it."""
    places = {
        line: place
        for line, row in enumerate(rows)
        if len(row) > 1
        and (place := _time_place(row))
        and any(is_number(cell) for index, cell in enumerate(row) if index != place[1])
    }
    if not places:
        return set()
    usual = Counter(places.values()).most_common(1)[0][0]
    return {line for line, place in places.items() if place == usual or _has_clock_at(rows[line], usual)}


def _has_clock_at(row: Row, place: tuple[int, int]) -> bool:
    """Where most rows have only a time of day, those that also have a date belong to the table."""
    spelled = spelling(row[place[1]]) if place[0] == 2 and 0 < place[1] < len(row) else None
    return bool(spelled and not spelled.date and spelling(row[place[1] - 1]))


def _is_blank_record(row: Row, place: tuple[int, int] | None) -> bool:
    return len(row) > 1 and _time_place(row) == place and not is_heading(row) and not _SETTING.match(row[0])


def _why_no_log(head: list[str]) -> str:
    lines = [line.strip() for line in head if line.strip()]
    if not lines:
        return "the file is empty."
    if lines[0].startswith(("{", "[{", "<")) or lines[0] == "[":
        return "JSON, XML and HTML are not read. Export the log as CSV."
    return (
        f"found no row with both a time and a number; line {len(head)} is {head[-1][:80]!r}. "
        "Export the log with a date, a time of day and a value in each row."
    )


def _unwrapped(lines: list[str]) -> list[str]:
    """Mend rows in which a quoted name runs over two lines."""
    whole: list[str] = []
    for line in lines:
        if whole and whole[-1].count('"') % 2 and '"' in line and not line.startswith('"'):
            whole[-1] += " " + line
        else:
            whole.append(line)
    return whole


def _divide(above: list[Row], width: int) -> tuple[list[Row], list[Row], list[Row]]:
    """Part the rows above a table into its title, the names of groups of columns, and the header."""

    def could_name(row: Row) -> bool:
        filled = [cell for cell in row if cell]
        dated = any((spelled := spelling(cell)) and spelled.date for cell in filled)
        with_colons = len(filled) >= max(width, 3) and is_heading(row) and not any(map(is_number, filled))
        return bool(filled) and not dated and (with_colons or not _SETTING.match(row[0]))

    def likeness(line: int) -> tuple[bool, int, int, int]:
        filled = [cell for cell in above[line] if cell]
        return len(filled) >= min(width, 2), names.heading_score(filled), -sum(map(is_number, filled[:2])), len(filled)

    near = [line for line, row in enumerate(above) if could_name(row) and len(row) >= min(width, 2)]
    wide = [line for line in near if 2 * len(above[line]) >= width]
    if not wide:
        return above, [], []
    main = max(reversed(wide[-_HEADER_ROWS:]), key=likeness)
    top = main
    while top > main - 2 and top - 1 in near and _is_group_row(above[top - 1]):
        top -= 1
    below = [above[line] for line in near if line > main and not any(map(is_number, above[line]))]
    return above[:top], above[top:main], [above[main], *below]


def _is_group_row(row: Row) -> bool:
    """Neither a title, which fills the first cell, nor a setting and its value, which fill the first two."""
    return (any(row[2:]) or (any(row[1:]) and not row[0])) and not _SETTING.match(" ".join(row[:2]))


def _spread(group: Row) -> Row:
    cells: Row = []
    for cell in group:
        cells.append(cell or (cells[-1] if cells else ""))
    return cells


def _joined(rows: list[Row], index: int) -> str:
    return " ".join(" ".join(dict.fromkeys(row[index] for row in rows if index < len(row))).split())
