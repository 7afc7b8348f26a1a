"""The windows and the budget of a long-term record, with a row for all that its site can ever have.

Late wind, an exclusion or a new month takes rows out of these tables. In InfluxDB each row is a series, whose last
point would stand for ever, so a row that is absent is written with all its fields unknown.
"""

from functools import lru_cache

from leqd.acoustics.levels import energy_of
from leqd.acoustics.longterm import Setup, Stratum, assess, stratified
from leqd.acoustics.windows import WINDOWS, Window
from leqd.integration.records import Record
from leqd.integration.site import Site

Table = dict[tuple[str, str], Record]

_NO_WINDOW: Record = dict.fromkeys(("n", "independent", "p", "level"))
_NO_TERM: Record = dict.fromkeys(("u", "sensitivity", "share"))


def whole_tables(record: Record, site: Site) -> tuple[list[Record], list[Record]]:
    indicators = tuple((name, *weights) for name, weights in site.indicators.items())
    windows, budget = _empty(indicators, WINDOWS if site.has_windows else ("unknown",), tuple(site.residual))
    windows = windows | {(row["period"], row["window"]): row for row in record["windows"]}
    budget = budget | {(row["indicator"], row["term"]): row for row in record["budget"]}
    return list(windows.values()), list(budget.values())


@lru_cache
def _empty(
    indicators: tuple[tuple[str, ...], ...], windows: tuple[Window, ...], with_residual: tuple[str, ...]
) -> tuple[Table, Table]:
    """The terms are those of a made-up site that fills every window, well above its residual sound."""
    setup = Setup(0, 0, residual=dict.fromkeys(with_residual, 40.0))
    strata = dict.fromkeys(windows, Stratum().plus(energy_of(50.0)))
    window_rows: Table = {}
    budget_rows: Table = {}
    for indicator, *periods in indicators:
        sampled = {period: found for period in periods if (found := stratified(period, strata))}
        for term in assess(sampled, dict.fromkeys(periods, 1.0), setup).budget.terms:
            budget_rows[indicator, term.name] = {"indicator": indicator, "term": term.name} | _NO_TERM
        for period in periods:
            for window in windows:
                window_rows[period, window] = {"period": period, "window": window} | _NO_WINDOW
    return window_rows, budget_rows
