"""Read a list of levels: one to a line, or one column of a table."""

import re
from collections import Counter
from collections.abc import Callable

from leqd_drivers.errors import InputError
from leqd_drivers.files import limits
from leqd_drivers.files.opening.archives import display_name, members, naming
from leqd_drivers.files.opening.text import HEAD_BYTES, Text
from leqd_drivers.files.options import FileOptions
from leqd_drivers.files.questions import counted, listed
from leqd_drivers.files.table import names
from leqd_drivers.files.table.layout import SEPARATORS, Column, Table, split, tabulate
from leqd_drivers.files.table.names import Quantity
from leqd_drivers.files.table.values import is_marker, is_number, number, time_format

_ONE_COLUMN = "\x1f"  # a separator that no line has
_TOTAL = names.any_of(r"(grand_)?totals? ((log|energ|arithm)\w*_)?(mean|average|avg) moyenne mittel(werte?|ungspegel)?")
# These could also be a row's own label, so they count only in its first cell, and only once.
_STATISTIC = re.compile(
    r"(sum(me|mary|mation|menpegel)?|gesamt(pegel|wert|ergebnis)?|overall|median|std\w*|sd|standard \w+|count|n|"
    r"(max|min)(imum)?|la?eq)( db ?a?| level| la?eq)*[ \d.]*( db)?"
)
_COMMENT = re.compile(r"(^|\s)#(\s.*)?$|^#(?![A-Z/0]+[!?]?$).*")
_FAULTY = re.compile(r"(about|approx\.?|ca\.?|[<>~])? ?\d[\w.,]{1,5}|nan|inf|n/?a|-|#.+", re.IGNORECASE)
_PLAUSIBLE = (0, 200)


def read(path: str, say: Callable[[str], None], wanted: str | None) -> list[float]:
    with (
        naming(display_name(path)),
        members(path, FileOptions(), limits.LIST_BYTES) as found,
        found[0].texts() as texts,
    ):
        if len(found) > 1:
            raise InputError(f"the archive holds {len(found)} files. Unpack it, and name the one to be read.")
        filled = [text for text in texts if any(map(str.strip, text.head))]
        if not filled:
            raise InputError("the file is empty.")
        if len(filled) > 1:
            raise InputError(f"sheets {listed(repr(text.sheet) for text in filled)} all have rows. Save one as CSV.")
        table = _find_list(filled[0])
        skipped: list[int] = []
        if len(table.rows) == 1 and not table.header and not wanted:  # all on one line
            cells = [(table.first_row + 1, cell) for cell in table.rows[0] if cell]
            source = "one line"
        else:
            column = table.find(wanted, "--column") if wanted else _pick(table)
            cells, skipped = _cells(table, column)
            source = f"column {column}" if column.name or len(table.columns) > 1 else "one to a line"
        levels = [_level(line, cell) for line, cell in cells]
        if not levels:
            raise InputError(f"there are no levels in {source}.")
    lines = f" (line{'s' * (len(skipped) > 1)} {listed(skipped)})" if skipped else ""
    say(f"{display_name(path)}: {source}, {counted(len(levels), 'level')} used, {len(skipped)} skipped{lines}")
    return levels


def _find_list(text: Text) -> Table:
    head = [_COMMENT.sub("", line) for line in text.head]
    found = {}
    for separator in (_ONE_COLUMN, *SEPARATORS):
        rows = {line: split(cells, separator) for line, cells in enumerate(head)}
        numbered = {line: row for line, row in rows.items() if any(map(_is_level, row))}
        # In a table the numbers keep to their columns, which tells its rows from a title such as "Year 2025".
        places = Counter(index for row in numbered.values() for index, cell in enumerate(row) if _is_level(cell))
        usual = [index for index, count in places.items() if 2 * count > len(numbered)]
        found[separator] = [
            line for line, row in numbered.items() if any(map(_is_level, (row[i] for i in usual if i < len(row))))
        ]
    most = max(map(len, found.values()))
    if not most:
        raise InputError("found no numbers. Write one level on each line, such as 61.3.")
    separator = next(separator for separator, lines in found.items() if len(lines) > most / 2)
    lines = found[separator]
    # Under a header of two names, "1,52" is two cells and not a decimal comma.
    if separator == _ONE_COLUMN and lines[0] and all("," in head[line] for line in lines):
        header = head[lines[0] - 1]
        if len([cell for cell in split(header, ",") if cell]) == 2 and not re.search(r"eq, ?\w|, ?db", header.lower()):
            separator = ","
    headers = [
        line for line in range(lines[-1]) if line not in lines and names.heading_score(split(head[line], separator))
    ]
    if separator != _ONE_COLUMN and headers and sum(line < headers[0] for line in lines) < len(lines) / 2:
        lines = [line for line in lines if line > headers[0]]
    while lines[0] and _is_faulty_record(split(head[lines[0] - 1], separator), split(head[lines[0]], separator)):
        lines.insert(0, lines[0] - 1)
    return tabulate(text, head, separator, lines)


def _is_level(cell: str) -> bool:
    """In a list, `n=12` is more likely a remark."""
    return is_number(cell) and "=" not in cell[1:]


def _is_faulty_record(row: list[str], below: list[str]) -> bool:
    """A first record whose level is missing or mistyped must not pass for the header."""
    if len(row) == 1:
        return len(below) == 1 and bool(_FAULTY.fullmatch(row[0]))
    return any(time_format(cell) and time_format(other) for cell, other in zip(row, below, strict=False))


def _pick(table: Table) -> Column:
    numeric = [column for column in table.columns if column.numbers and not column.mostly(time_format)]
    if len(numeric) > 1:
        numeric = [c for c in numeric if c.holds_levels and names.quantity(c.name) is not Quantity.NOT_SOUND] or numeric
        equivalent = [column for column in numeric if names.quantity(column.name) <= Quantity.LEQ]
        long_term = [column for column in numeric if re.match(r"l ?(d|e|n)", column.words)]
        numeric = equivalent + long_term if equivalent else numeric
    if len(numeric) != 1:
        raise InputError(f"columns {listed(numeric)} could each be the levels. Choose one with --column.")
    return numeric[0]


def _lines(text: Text) -> list[bytes]:
    lines: list[bytes] = []
    size = 0
    for block in text.blocks(HEAD_BYTES):
        lines += block.splitlines()
        size += len(block)
        if len(lines) > limits.LIST_LINES or size > limits.LIST_BYTES:
            raise InputError(
                f"a list may have {limits.LIST_LINES:,} lines and {limits.LIST_BYTES / 1e6:g} MB. "
                "For a meter's whole log, use `leqd analyse`."
            )
    return lines


def _cells(table: Table, column: Column) -> tuple[list[tuple[int, str]], list[int]]:
    """The cells that should be levels with their line numbers, and the lines that have none."""
    rows = [split(_COMMENT.sub("", text.decode(errors="replace")), table.separator) for text in _lines(table.text)]
    labels = Counter(row[0] for row in rows[table.first_row :])
    cells, skipped = [], []
    for line, row in enumerate(rows[table.first_row :], table.first_row + 1):
        cell = row[column.index] if column.index < len(row) else ""
        if not any(row):
            continue
        is_statistic = labels[row[0]] == 1 and _STATISTIC.fullmatch(names.words(row[0]))
        if is_marker(cell) or is_statistic or any(_TOTAL.match(names.words(other)) for other in row):
            skipped.append(line)
        else:
            cells.append((line, cell))
    return cells, skipped


def _level(line: int, cell: str) -> float:
    if not _is_level(cell):
        raise InputError(f"line {line}: {cell[:40]!r} is not a level. Write a number such as 61.3, or remove the line.")
    if not _PLAUSIBLE[0] < number(cell) < _PLAUSIBLE[1]:
        raise InputError(f"line {line}: {cell} dB is not a plausible level. Correct it, or remove the line.")
    return number(cell)
