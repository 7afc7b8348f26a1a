"""Records as InfluxDB line protocol, with times in milliseconds.

Every number is written as a float, so no field can ever have two types. InfluxDB keeps a field that a rewritten point
leaves out, so each point names in `unknown` the fields that have no value now.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache

from leqd.acoustics.longterm import level_term, share_term
from leqd.acoustics.windows import WINDOWS
from leqd.integration.records import Record

_TAG = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\="})
_TEXT = str.maketrans({'"': r"\"", "\\": r"\\", "\n": " ", "\r": " "})
_NOT_FIELDS = frozenset(("terminal", "span", "budget", "windows"))


def line(measurement: str, tags: Mapping[str, str], fields: Mapping[str, object], at: int) -> str:
    known, unknown = [], []
    for key, value in fields.items():
        if key in _NOT_FIELDS or key in tags:
            continue
        if isinstance(value, float | bool):  # Python spells True and False as InfluxDB accepts them
            known.append(f"{key}={value}")
        elif value is None:
            unknown.append(key)
        elif isinstance(value, int):
            known.append(f"{key}={value}.0")
        else:
            known.append(f'{key}="{_text(str(value))}"')
    return f'{_series(measurement, *tags.items())} {",".join(known)},unknown="{",".join(unknown)}" {at}'


def record_lines(kind: str, at: int, record: Record) -> Iterator[str]:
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
        windows, budget = _with_empty_windows(record)
        yield from _rows("noise_window", tags, ("period", "window"), windows, at)
        yield from _rows("noise_budget", tags, ("indicator", "term"), budget, at)


def _rows(measurement: str, tags: dict[str, str], keys: tuple[str, str], rows: list[Record], at: int) -> Iterator[str]:
    return (line(measurement, tags | {key: row[key] for key in keys}, row, at) for row in rows)


def _with_empty_windows(record: Record) -> tuple[list[Record], list[Record]]:
    """Wind that comes late moves periods between windows, and a window that it empties must not keep its old point."""
    windows, budget = list(record["windows"]), list(record["budget"])
    if all(row["window"] == "unknown" for row in windows):
        return windows, budget
    listed = {(row["period"], row["window"]) for row in windows} | {(row["indicator"], row["term"]) for row in budget}
    for period in dict.fromkeys(row["period"] for row in record["windows"]):
        for window in WINDOWS:
            if (period, window) not in listed:
                windows.append({"period": period, "window": window, "n": 0, "independent": 0, "p": 0, "level": None})
            budget += [
                {"indicator": indicator, "term": term, "u": 0, "sensitivity": 0, "share": 0}
                for indicator in (f"l{period}", "ldn" if "ldn" in record else "lden")
                for term in (level_term(period, window), share_term(period, window))
                if record[indicator] is not None and (indicator, term) not in listed
            ]
    return windows, budget


@lru_cache(1024)
def _text(value: str) -> str:
    return value.translate(_TEXT)


def _series(measurement: str, *tags: tuple[str, str]) -> str:
    return measurement + "".join([_tag(*tag) for tag in sorted(tags)])


@lru_cache(16_384)
def _tag(key: str, value: str) -> str:
    return f",{key}={value.translate(_TAG)}"
