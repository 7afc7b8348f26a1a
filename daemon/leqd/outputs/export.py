"""Records for programs (JSON) and for spreadsheets (CSV)."""

import csv
from collections.abc import Iterable
from functools import lru_cache
from typing import TextIO

import msgspec

from leqd.integration.records import Record

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "＝", "＋", "－", "＠")
_TABLES = ("budget", "windows", "estimates")  # have no place in a cell


def write_json(records: Iterable[Record], out: TextIO) -> None:
    """One array, a record to a line."""
    opening = "["
    for record in records:
        out.write(f"{opening}\n{msgspec.json.encode(record).decode()}")
        opening = ","
    out.write("[]\n" if opening == "[" else "\n]\n")


def write_csv(records: Iterable[Record], out: TextIO, *, decimal_comma: bool = False, mark: bool = False) -> None:
    """`mark` starts with a byte-order mark, without which a spreadsheet misreads accents."""
    writer = csv.writer(out, delimiter=";" if decimal_comma else ",", lineterminator="\n")
    columns: list[str] = []
    for record in records:
        if not columns:
            columns = [key for key in record if key not in _TABLES]
            out.write("\ufeff" if mark else "")
            writer.writerow(columns)
        writer.writerow([_cell(record.get(column), decimal_comma) for column in columns])


def _cell(value: object, decimal_comma: bool) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return _as_text(value)
    return str(value).replace(".", ",") if decimal_comma and isinstance(value, float) else value


@lru_cache(4096)
def _as_text(value: str) -> str:
    """An apostrophe keeps a spreadsheet from running it, also where the other separator would start a new cell."""
    guarded = [
        f"'{character}" if character in _FORMULA_STARTS and value[:i].rstrip(' "')[-1:] in ("", ",", ";") else character
        for i, character in enumerate(value)
    ]
    return "".join(guarded)
