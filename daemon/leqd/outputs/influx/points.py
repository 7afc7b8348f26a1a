"""Which points a record becomes.

A month or year also has tables, in which each row is a series of its own. Late wind, an exclusion or a new month takes
rows out, and the last point of such a series would stand for ever. So a row that the site can have, but this record
has not, is written with all its fields unknown.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

from leqd.acoustics.longterm import term_names
from leqd.acoustics.windows import WINDOWS, Window
from leqd.integration.records import Record
from leqd.integration.site import Site

_TABLES = {
    "noise_window": ("windows", "period", "window"),
    "noise_budget": ("budget", "indicator", "term"),
    "noise_estimate": ("estimates", "indicator", "estimator"),
}
LONG_TERM = ("month", "year")
KINDS = ("15min", "hour", "period", "running", "day", "event", "rule", "year", "year_estimates", "outlook")
STAMPED_AT_END = ("noise_running", "noise_longterm", "noise_outlook", *_TABLES)
_TAGS = {
    "leqd_check": (),
    "leqd_health": ("instance",),
    "noise_longterm": ("terminal", "span"),
    "noise_outlook": ("terminal", "span"),
    "noise_rule": ("terminal", "name"),
    **{measurement: ("terminal", "span", *keys) for measurement, (_, *keys) in _TABLES.items()},
}
NO_FIELDS = ("span", "windows", "budget", "time")
COLUMNS = {"noise_window": ("n", "independent", "p", "level"), "noise_budget": ("u", "sensitivity", "share")}

RowTags = tuple[str, ...]


class Point(NamedTuple):
    measurement: str
    values: Mapping[str, Any]  # of its tags and fields
    at: int


def tags_of(measurement: str) -> tuple[str, ...]:
    return _TAGS.get(measurement, ("terminal",))


@lru_cache(256)
def measurements_of(kind: str) -> tuple[str, ...]:
    """Of a kind of record in the store, such as `hour`, `year_estimates` or `rule:works`."""
    if kind in LONG_TERM:
        return "noise_longterm", "noise_window", "noise_budget"
    return ("noise_estimate" if kind.endswith("_estimates") else f"noise_{kind.partition(':')[0]}",)


def kind_of(measurement: str, tags: Mapping[str, str]) -> str:
    """The reverse of `measurements_of`."""
    if measurement in measurements_of("year"):
        return tags["span"]
    if measurement == "noise_estimate":
        return f"{tags['span']}_estimates"
    return f"rule:{tags['name']}" if measurement == "noise_rule" else measurement.removeprefix("noise_")


def headlines(kind: str, at: int, record: Record) -> list[Point]:
    """What people wait for at a close."""
    measurement = measurements_of(kind)[0]
    return _rows_of(measurement, at, record) if measurement in _TABLES else [Point(measurement, record, at)]


def points_of(kind: str, at: int, record: Record) -> list[Point]:
    tables = measurements_of(kind)[1:]
    return headlines(kind, at, record) + [point for table in tables for point in _rows_of(table, at, record)]


def possible_rows(sites: Iterable[Site]) -> dict[str, frozenset[RowTags]]:
    """By measurement, the rows that a month or year can have."""
    windows, budget = set[RowTags](), set[RowTags]()
    for site in sites:
        classes: tuple[Window, ...] = WINDOWS if site.has_windows else ("unknown",)
        for indicator, periods in site.indicators.items():
            windows.update(product(periods, classes))
            terms = term_names(periods, classes, [name for name in periods if name in site.residual])
            budget.update((indicator, term) for term in terms if len(classes) > 1 or not term.endswith(" share"))
    return {"noise_window": frozenset(windows), "noise_budget": frozenset(budget)}


def _rows_of(measurement: str, at: int, record: Record) -> list[Point]:
    series = {"terminal": record["terminal"], "span": record["span"]}
    return [Point(measurement, series | row, at) for row in record[_TABLES[measurement][0]]]
