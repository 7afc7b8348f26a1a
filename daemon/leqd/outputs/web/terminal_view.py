"""One terminal: what it hears now, and what it has measured."""

from collections.abc import Iterable
from datetime import timedelta
from statistics import median_low
from typing import Any

from leqd.integration.calendar import Period, Range, instant_from
from leqd.integration.records import Record
from leqd.integration.sample import PER_DECIBEL
from leqd.integration.site import Terminal
from leqd.ledger.queries import longterm, read
from leqd.ledger.station_log import station_log
from leqd.outputs.display.axes import time_axis
from leqd.outputs.display.charts import Chart, Layer, Point, band, chart, steps
from leqd.outputs.display.history import History
from leqd.outputs.display.rules import by_rule
from leqd.outputs.display.site import site_facts
from leqd.outputs.display.spectrum import spectrum
from leqd.outputs.web.overview import level_now, warnings_in
from leqd.state.live import Live, Status
from leqd.store import alerts, records, sound
from leqd.store.database import Database

_TRACE_SAMPLES = 360
_DAYS = 7
_PAST_ALERTS = _LOG_ENTRIES = 10


def now(db: Database, live: Live, status: Status, terminal: Terminal) -> dict[str, Any]:
    period = terminal.calendar.period_at(live.clock.milliseconds())
    start, end = period.range
    running = list(records.stamped_in(db, terminal.number, "running", Range(start + 1, end + 1)))
    others = status.terminals.keys() - {terminal.name}
    return {
        "problems": [(part, problem) for part, problem in status.problems.items() if part not in others],
        "firing": [alert for alert in alerts.firing(db) if alert["terminal"] in (terminal.name, None)],
        "warnings": [(part, text) for part, text in warnings_in(status) if part not in others],
        "level": level_now(status.terminals[terminal.name]),
        "trace": _trace(live, terminal),
        "period": period,
        "period_times": [terminal.calendar.local(each) for each in period.range],
        "running": running[-1] if running else None,
        "period_chart": _period_chart(db, terminal, period, running) if running else None,
    }


def history(db: Database, terminal: Terminal) -> dict[str, Any]:
    calendar = terminal.calendar
    latest = [record for span in ("month", "year") if (record := longterm(db, terminal, span))]
    return {
        **_last_days(db, terminal),
        "longterm": [(record, calendar.period_at(instant_from(record["start"])).date) for record in latest],
        "facts": list(
            site_facts(terminal.site, is_uncalibrated=any("uncalibrated_seconds" in each for each in latest))
        ),
        "log": station_log(db, terminal)[: -_LOG_ENTRIES - 1 : -1],
        "hour": (hour := records.last(db, terminal.number, "hour")) and hour.record,
        "spectrum": spectrum(hour.record if hour else None),
        "past_alerts": alerts.recent(db, terminal.name, _PAST_ALERTS),
    }


def _trace(live: Live, terminal: Terminal) -> Chart | None:
    samples = live.rings.newest(terminal.number, _TRACE_SAMPLES)[["start", "duration", "level"]].tolist()
    if not samples:
        return None
    end = samples[-1][0] + samples[-1][1]
    room = max(len(samples), _TRACE_SAMPLES // 3)  # so that the first few are not lost in a corner
    shown = Range(end - room * median_low(duration for _, duration, _ in samples), end)
    levels = steps(
        (max(start, shown.start), start + duration, level / PER_DECIBEL)
        for start, duration, level in samples
        if start + duration > shown.start
    )
    return chart("The newest samples", time_axis(shown, terminal.calendar), [Layer("fine", "each sample", levels)])


def _period_chart(db: Database, terminal: Terminal, period: Period, running: list[Record]) -> Chart | None:
    start, end = period.range
    so_far = [(instant_from(each["end"]), each["laeq"], each["laeq_expanded"]) for each in running]
    layers = [
        Layer("band", "uncertainty", band([each for each in so_far if None not in each])),
        Layer(
            "faint fine", "quarter-hours", _as_measured(records.stamped_in(db, terminal.number, "15min", period.range))
        ),
        Layer("", "so far", [(start, so_far[0][1]), *((at, level) for at, level, _ in so_far)]),
        _limits(History(db, terminal), period.range),
        Layer("second dotted", "allowed for the rest", steps([(so_far[-1][0], end, running[-1]["allowance"])])),
    ]
    return chart(f"The {period.name} so far", time_axis(period.range, terminal.calendar), layers)


def _last_days(db: Database, terminal: Terminal) -> dict[str, Any]:
    """The last that were measured, which for an archive may lie years back."""
    calendar = terminal.calendar
    if (measured := sound.extent(db, terminal.number)) is None:
        return {"days": [], "days_chart": None, "rules": []}
    last = calendar.period_at(measured.end - 1).date
    first = max(last - timedelta(_DAYS - 1), calendar.period_at(measured.start).date)
    dates = [first + timedelta(count) for count in range((last - first).days + 1)]
    extent = calendar.dates(first, last)
    hours, periods, days = (
        list(records.stamped_in(db, terminal.number, span, extent)) for span in ("hour", "period", "day")
    )
    if not hours + periods + days:
        return {"days": [], "days_chart": None, "rules": []}
    layers = [
        Layer("faint fine", "hours", _as_measured(hours)),
        Layer("", "periods", _apart(_as_measured([each]) for each in periods)),
        _limits(History(db, terminal), extent),
    ]
    closed = {(each["date"], each.get("name", "whole")): each for each in periods + days}
    names = [*(period.name for period in calendar.periods_of(last)), "whole"]
    return {
        "days": [(day, {name: closed.get((str(day), name)) for name in names}) for day in reversed(dates)],
        "rules": by_rule(read(db, terminal, "rule", first)),
        "days_chart": chart("The last days", time_axis(extent, calendar), layers, (520, 250)),
    }


def _as_measured(spans: Iterable[Record]) -> list[Point]:
    return steps((instant_from(each["start"]), instant_from(each["end"]), each["laeq"]) for each in spans)


def _limits(history: History, within: Range) -> Layer:
    points = _apart(steps([(start, end, level)]) for start, end, level, _ in history.limits(within))
    site = history.terminal.site
    corrected = site.setup.position_correction or site.residual
    return Layer("limit red", "limit at the microphone" if corrected else "limit", points)


def _apart(lines: Iterable[list[Point]]) -> list[Point]:
    return [point for line in lines for point in (*line, (line[-1][0], None))]
