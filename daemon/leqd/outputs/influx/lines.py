"""Records as InfluxDB line protocol, with times in milliseconds.

Every number is written as a float, so no field can ever have two types. InfluxDB keeps a field that a rewritten point
leaves out, so each point names in `unknown` the fields that have no value now.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache

from leqd.integration.records import Record
from leqd.integration.site import Site
from leqd.outputs.influx.tables import whole_tables

_TAG = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\="})
_TEXT = str.maketrans({'"': r"\"", "\\": r"\\", "\n": " ", "\r": " "})
_NOT_FIELDS = frozenset(("terminal", "span", "budget", "windows"))


def line(measurement: str, tags: Mapping[str, str], fields: Mapping[str, object], at: int) -> str:
    return f"{measurement}{_tags(*tags.items())} {_fields(fields, _NOT_FIELDS)} {at}"


def record_lines(kind: str, at: int, record: Record, site: Site) -> Iterator[str]:
    tags = {"terminal": record["terminal"]}
    if record["span"] not in ("month", "year"):
        yield line(f"noise_{kind}", tags, record, at)
        return
    tags["span"] = record["span"]
    if kind == "outlook":
        yield line("noise_outlook", tags, record, at)
    elif "estimates" in record:
        yield from _rows("noise_estimate", tags, ("indicator", "estimator"), record["estimates"], at)
    else:
        yield line("noise_longterm", tags, record, at)
        windows, budget = whole_tables(record, site)
        yield from _rows("noise_window", tags, ("period", "window"), windows, at)
        yield from _rows("noise_budget", tags, ("indicator", "term"), budget, at)


def _rows(measurement: str, tags: dict[str, str], keys: tuple[str, str], rows: list[Record], at: int) -> list[str]:
    series, (first, second), skipped = measurement + _tags(*tags.items()), keys, frozenset(keys)
    return [f"{series}{_tags((first, row[first]), (second, row[second]))} {_fields(row, skipped)} {at}" for row in rows]


def _fields(fields: Mapping[str, object], skipped: frozenset[str]) -> str:
    known, unknown = [], []
    for key, value in fields.items():
        if key in skipped:
            continue
        if value is None:
            unknown.append(key)
        elif isinstance(value, str):
            known.append(f'{key}="{_text(value)}"')
        else:  # a number without a suffix is a float, and Python spells True and False as InfluxDB accepts them
            known.append(f"{key}={value}")
    known.append(f'unknown="{",".join(unknown)}"')
    return ",".join(known)


@lru_cache(1024)
def _text(value: str) -> str:
    return value.translate(_TEXT)


@lru_cache(16_384)
def _tags(*tags: tuple[str, str]) -> str:
    return "".join(f",{key}={value.translate(_TAG)}" for key, value in tags)
