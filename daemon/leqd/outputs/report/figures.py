"""The report's charts."""

from calendar import day_abbr
from collections.abc import Sequence
from itertools import chain

import numpy as np

from leqd.acoustics.arrays import Floats
from leqd.integration.calendar import Range, instant_from
from leqd.integration.records import Record
from leqd.integration.site import Site
from leqd.outputs.display.axes import Axis, time_axis
from leqd.outputs.display.charts import Chart, Layer, Point, between, chart, steps, whiskers
from leqd.outputs.display.history import History, Moment
from leqd.outputs.display.survey import Survey
from leqd.outputs.report.profiles import Profiles
from leqd.wording import INDICATORS, duration

_SIZE = (720, 200)


def time_history(history: History, survey: Survey, loudest: Sequence[Moment]) -> Chart | None:
    extent = survey.extent
    found = history.steps(extent, 400).levels
    found = found.take(found.seconds > 0)
    if not found.size:
        return None
    starts, ends = found.start.tolist(), found.end.tolist()
    step = duration(float(np.median(found.end - found.start)) / 1000)

    def held(levels: Floats) -> list[Point]:
        return steps(zip(starts, ends, levels.tolist(), strict=True))

    def inside(start: int, end: int, level: float) -> list[Point]:
        return [(max(start, extent.start), level), (min(end, extent.end), level), (extent.end, None)]

    periods = [inside(instant_from(each["start"]), instant_from(each["end"]), each["laeq"]) for each in survey.periods]
    limits = [inside(each.start, each.end, each.level) for each in history.limits(extent)]
    corrected = any(period["level"] != period["laeq"] for period in survey.periods)
    has_extremes = (found.highest > found.lowest).any()
    layers = [
        Layer("band", "quietest to loudest", between(held(found.lowest), held(found.highest)) if has_extremes else []),
        Layer("fine", f"average over {step}", held(found.leq)),
        Layer("second", "each period", list(chain(*periods))),
        Layer("limit red", "limit at the microphone" if corrected else "limit", list(chain(*limits))),
        Layer("third", "loudest moments", [(sum(each.range) / 2, each.level) for each in loudest], radius=2.6),
    ]
    return chart("The level over time", time_axis(extent, history.calendar, 9), layers, (720, 250))


def levels_chart(site: Site, extent: Range, days: Sequence[Record], months: Sequence[Record]) -> Chart | None:
    """The daily values, with each month's result on top."""
    layers = []
    for name, colour in ((site.whole_day, ""), ("lnight", "third")):
        label, margin = INDICATORS[name], f"{name}_expanded"
        daily = [(_middle(day), day[name]) for day in days]
        monthly = steps((instant_from(month["start"]), instant_from(month["end"]), month[name]) for month in months)
        margins = whiskers((_middle(each), each[name], each[margin]) for each in months if each[margin] is not None)
        layers += [
            Layer(f"{colour} pale", f"daily {label}", daily, radius=2.4 if len(days) < 200 else 1.2),
            Layer(colour, f"monthly {label} ± U", monthly),
            Layer(f"{colour} fine", None, margins),
            Layer(f"{colour} limit", f"{label} limit", steps([(*extent, site.limit_of(name))])),
        ]
    if not any(month[name] is not None for month in months for name in (site.whole_day, "lnight")):
        return None
    return chart("Daily and monthly levels", time_axis(extent, site.calendar), layers, (720, 240))


def daily_profile(found: Profiles) -> Chart | None:
    layers = [
        Layer(role, legend, steps((hour, hour + 1, found.by_day[weekend, hour].level) for hour in range(24)))
        for weekend, role, legend in ((False, "", "Monday to Friday"), (True, "second dotted", "Saturday and Sunday"))
    ]
    hours = Axis(0, 24, {hour: f"{hour:02}:00" for hour in range(0, 25, 3)})
    return chart("The level by hour of the day", hours, layers, _SIZE)


def weekly_profile(found: Profiles) -> Chart | None:
    levels = steps((hour, hour + 1, found.by_week[hour].level) for hour in range(7 * 24))
    weekdays = Axis(0, 7 * 24, {24 * day: f"{day_abbr[day]} 00:00" for day in range(7)})
    return chart("The level by hour of the week", weekdays, [Layer("fine", "each hour of the week", levels)], _SIZE)


def _middle(record: Record) -> float:
    return (instant_from(record["start"]) + instant_from(record["end"])) / 2
