"""The explorer's calendar: each day of a year in the colour of its level, and the results of months and years."""

import math
from calendar import monthrange
from datetime import date, timedelta
from typing import Any, NamedTuple

from leqd.integration.calendar import DAY, Range, instant_from
from leqd.integration.records import Record
from leqd.outputs.display.history import History
from leqd.outputs.web.view import View

MEASURES = {"average": "Average", "night": "Night", "loudest": "Loudest moment"}
_SHADES = 6


class DayCell(NamedTuple):
    date: date
    range: Range
    level: float | None
    shade: int | None
    is_whole: bool


class Month(NamedTuple):
    range: Range
    days: list[DayCell]


def year_of(view: View, history: History) -> int | None:
    """The year with measurements that is nearest to the middle of the view."""
    if history.extent is None:
        return None
    start, end = max(view.range.start, history.extent.start), min(view.range.end, history.extent.end)
    middle = min(max((start + end) // 2, history.extent.start), history.extent.end - 1)
    return view.calendar.period_at(middle).date.year


def year(history: History, number: int, measure: str) -> dict[str, Any]:
    calendar = history.calendar
    levels = _levels(history, number, measure)
    bounds = _bounds(
        [level for level, is_whole in levels.values() if is_whole] or [level for level, _ in levels.values()]
    )

    def day(each: date) -> DayCell:
        level, is_whole = levels.get(each, (None, True))
        shade = None if level is None else sum(round(level, 1) >= bound for bound in bounds)
        return DayCell(each, calendar.dates(each, each), level, shade, is_whole)

    def month(first: date) -> Month:
        days = (first + timedelta(count) for count in range(monthrange(first.year, first.month)[1]))
        return Month(calendar.month_of(first), [day(each) for each in days])

    def dated(records: list[Record]) -> list[tuple[date, Range, Record]]:
        ranges = (Range(instant_from(record["start"]), instant_from(record["end"])) for record in records)
        return [
            (calendar.period_at(each.start).date, each, record) for each, record in zip(ranges, records, strict=True)
        ]

    measured = history.extent or Range(0, 0)
    first, last = (calendar.period_at(max(each, 0)).date for each in (measured.start, measured.end - 1))
    firsts = (date(number, each, 1) for each in range(1, 13))
    return {
        "site": history.terminal.site,
        "number": number,
        "measure": measure,
        "measures": MEASURES,
        "bounds": bounds,
        "day_starts": calendar.local(calendar.dates(last, last).start),
        "year_ranges": {each: calendar.year_of(date(each, 1, 1)) for each in range(first.year, last.year + 1)},
        "months": [month(each) for each in firsts if calendar.month_of(each).overlaps(measured)],
        "month_records": dated(history.results("month", date(number, 1, 1), date(number, 12, 31))),
        "year_records": dated(history.results("year")),
    }


def _levels(history: History, number: int, measure: str) -> dict[date, tuple[float, bool]]:
    """Each day's level, and whether enough of the day was measured to compare it with others."""
    calendar, first = history.calendar, date(number, 1, 1)
    if measure == "night":
        days = history.records("day", calendar.year_of(first))
        return {date.fromisoformat(day["date"]): (day["lnight"], True) for day in days if day["lnight"] is not None}
    edges = [calendar.periods_of(first + timedelta(count))[0].range.start for count in range(366)]
    found = history.in_periods(calendar.year_of(first)).merged(edges)
    levels = found.leq if measure == "average" else found.highest
    return {
        calendar.period_at(start).date: (level, measure == "loudest" or history.terminal.site.is_valid(measured, DAY))
        for start, level, measured in zip(found.start.tolist(), levels.tolist(), found.seconds * 1000, strict=True)
        if not math.isnan(level)
    }


def _bounds(levels: list[float]) -> list[int]:
    """Where each shade but the first begins. Whole decibels apart, so that a steady place looks steady."""
    if not levels:
        return []
    step = max(math.ceil((max(levels) - min(levels)) / _SHADES), 1)
    first = round((max(levels) + min(levels) - step * (_SHADES - 2)) / 2)
    return [first + step * shade for shade in range(_SHADES - 1)]
