"""Put each name of a header above its column, where the header and a usual row differ in their cells."""

from leqd_drivers.files import names
from leqd_drivers.files.cells import afternoon, is_number, spelling

_TIME_OF_DAY = ("time", "zeit", "uhrzeit", "heure")


def aligned(header: list[str], row: list[str], separator: str) -> list[str]:
    stamp = next((index for index, cell in enumerate(row) if spelling(cell)), len(row))
    if separator != " ":
        return _around_the_stamp(header, row, stamp, separator)
    # Single spaces also part a comment's mark from the names, AM from its time, and the words of one name.
    header = _around_the_stamp(header[1:] if header[0] == "#" else header, row, stamp, separator)
    if len(header) < len(row) and afternoon("".join(row[stamp + 2 : stamp + 3])) is not None:
        header = [*header[: stamp + 2], "", *header[stamp + 2 :]]
    if len(header) > len(row) or any(map(is_number, row[len(header) :])):
        return [" ".join(header) if is_number(cell) else "" for cell in row]  # no telling which word belongs where
    return header


def _around_the_stamp(header: list[str], row: list[str], stamp: int, separator: str) -> list[str]:
    cells = row[stamp : stamp + 2]
    next_name = names.words(header[stamp + 1]) if stamp + 1 < len(header) else ""
    if len(header) < len(row):
        unnamed = _filled_width(row) - _filled_width(header)
        if unnamed > 0 and _are_date_and_time(cells) and _names_no_time(next_name, separator):
            return [*header[: stamp + 1], "", *header[stamp + 1 :]]  # one name for the two
        if unnamed == 1 and stamp == 1 and names.TIME.search(names.words(header[0])):
            return ["row", *header]  # none for R's row numbers
    elif len(header) > len(row) and separator == "  " and next_name in _TIME_OF_DAY and _are_one_stamp(cells):
        return [*header[:stamp], " ".join(header[stamp : stamp + 2]), *header[stamp + 2 :]]  # two names for the one
    return header


def _filled_width(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _are_date_and_time(cells: list[str]) -> bool:
    return [(bool(how.date), how.has_clock) for how in map(spelling, cells) if how] == [(True, False), (False, True)]


def _are_one_stamp(cells: list[str]) -> bool:
    return len(cells) == 2 and not spelling(cells[1])


def _names_no_time(name: str, separator: str) -> bool:
    return not names.TIME.search(name) and (separator == " " or names.quantity(name) is not names.Quantity.UNKNOWN)
