"""The last stage of stale work. It may be slow, so it computes outside the transaction, and in a thread of its own."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import TypedDict, cast

import msgspec

from leqd.integration.calendar import ALL_TIME, Range
from leqd.integration.outlook import estimate_rows, outlook_fields
from leqd.integration.records import Record, Row
from leqd.integration.site import Terminal
from leqd.store import records, stale, terminals
from leqd.store.database import Database
from leqd.store.stale import Stage

ESTIMATES = {"month": "month_estimates", "year": "year_estimates"}
_KINDS = ("outlook", *ESTIMATES.values())
_AT_ONCE = 200  # terminals


class _Day(TypedDict, total=False):
    """All that is needed of a day's record. Years of them are read for each terminal, every morning."""

    date: str
    lday: float | None
    levening: float | None
    lnight: float | None
    lden: float | None
    ldn: float | None
    position_correction: float


_decode_days = msgspec.json.Decoder(list[_Day]).decode


def withdraw_outlooks(db: Database, after: Mapping[int, int], *, live: bool) -> None:
    """Those that rest on each terminal's days after a time, which have changed. Each year's latest are made anew."""
    later = {terminal: Range(instant + 1, ALL_TIME.end) for terminal, instant in after.items()}
    for kind in _KINDS:
        records.replace(db, kind, later, [])
    stale.mark_all(db, Stage.OUTLOOK, {each: Range(at, ALL_TIME.end) for each, at in after.items()}, live=live)


def update_outlooks(db: Database, enough: Callable[[], bool]) -> bool:
    """Do terminals' outlooks and estimators until it is `enough`. Returns whether there was anything to do."""
    computed: dict[int, tuple[int, list[Row]]] = {}  # by terminal: the number of the work, and its rows
    with db.snapshot():
        works = stale.in_order(db, [Stage.OUTLOOK], _AT_ONCE)
        found = terminals.each_numbered(db, {work.terminal for work in works})
        noted = stale.noted(db, found)
        for work in works:
            if work.terminal not in computed:
                days = cast("list[Record]", _decode_days(records.all_of(db, work.terminal, "day")))
                computed[work.terminal] = work.number, list(_rows(found[work.terminal], days, work.range.start))
            if enough():
                break
    if computed:
        with db.transaction():
            # If days have changed meanwhile, the work stays noted.
            done = [computed[each] for each, now in stale.noted(db, computed).items() if now == noted[each]]
            stale.finish(db, *(number for number, _ in done))
            for kind in _KINDS:
                records.replace(db, kind, {}, [row for _, rows in done for row in rows if row.kind == kind])
    return bool(computed)


def _rows(terminal: Terminal, days: list[Record], since: int) -> Iterator[Row]:
    """A year draws on those before it, so a change reaches into all that follow."""
    calendar = terminal.calendar
    years: defaultdict[str, list[Record]] = defaultdict(list)
    for day in sorted(days, key=itemgetter("date")):
        years[day["date"][:4]].append(day)

    def last_period(days: list[Record]) -> Range:
        return calendar.periods_of(date.fromisoformat(days[-1]["date"]))[-1].range

    def row(kind: str, span: str, extent: Range, days: list[Record], fields: Mapping[str, object]) -> Row:
        record = {"terminal": terminal.name, "span": span, **fields}
        return Row.of(terminal, kind, last_period(days).end, extent.start, record)

    earlier: list[Record] = []
    for year_days in years.values():
        year = calendar.year_of(date.fromisoformat(year_days[0]["date"]))
        site = terminal.site_of(last_period(year_days).start)
        if year.end > since:
            yield row("outlook", "year", year, year_days, outlook_fields(site, year_days, earlier))
        if year.end > since and site.estimators:
            spans = [("year", year, year_days)]
            for month, month_days in groupby(year_days, lambda day: day["date"][:7]):
                spans.append(("month", calendar.month_of(date.fromisoformat(f"{month}-01")), list(month_days)))
            for span, extent, inside in spans:
                if extent.end > since:
                    yield row(
                        ESTIMATES[span], span, extent, inside, {"estimates": estimate_rows(site, inside, earlier)}
                    )
        earlier += year_days
