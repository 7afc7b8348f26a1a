"""The explorer. Its script draws only the chart; its numbers, and all that stands beside it, come from here."""

import math
import shlex
from collections import defaultdict
from http import HTTPStatus
from typing import Any, NamedTuple

import msgspec
import numpy as np

from leqd import wording
from leqd.integration.calendar import DAY, QUARTER, Range, instant_from
from leqd.integration.records import Record
from leqd.integration.weather import Weather
from leqd.ledger.station_log import Entry
from leqd.outputs.display.axes import time_axis
from leqd.outputs.display.history import LONGEST_IN_DETAIL, FoundEvents, History, Moment
from leqd.outputs.display.spectrum import hertz, spectrum
from leqd.outputs.display.timeline import Timeline, band_names
from leqd.outputs.web import heat_map
from leqd.outputs.web.page import html, template
from leqd.outputs.web.query import Query, spelt
from leqd.outputs.web.stored import histories
from leqd.outputs.web.view import LONGEST_SAMPLES, View, names_in
from leqd.state.live import Live
from leqd_drivers.contract.extras import OCTAVES
from leqd_drivers.http.server import Response

_PIXELS_A_LABEL = 85
_PIXELS_AN_ARROW = 22
_LONGEST_WITH_NIGHTS = 16 * DAY
_LISTED_EVENTS = 10


class RangeSummary(NamedTuple):
    """What a terminal heard in a range, if anything."""

    name: str
    record: Record | None = None
    extent: Range | None = None
    loudest: Moment | None = None


def steps_for(query: Query) -> int:
    """One for each pixel of the chart's width."""
    return query.number("width", 1000, 200, 1400)


def _whole(live: Live, query: Query) -> Response:
    members, name = live.fleet.members, query.required("terminal")
    if name not in members:
        return html(template("missing").render(name=name), HTTPStatus.NOT_FOUND)
    entry = live.config.terminals.get(members[name].entry)
    return html(template("explorer").render(name=name, entry=entry, others=sorted(members.keys() - {name})))


def _view(live: Live, query: Query) -> Response:
    width = steps_for(query)
    with histories(live, names_in(query)) as every:
        history = every[0]
        view = View.asked(query, history, live.clock.milliseconds())
        steps = [each.steps(view.range, width) for each in every]
        drawn, with_extras = [each.levels for each in steps], steps[0].with_extras
        shown = [_summary(each, found.with_extras) for each, found in zip(every, steps, strict=True)]
        selected = [_summary(each, each.coarsely(view.selection)) for each in every] if view.selection else []
        log, events = history.log(view.range), history.events(view.range, _LISTED_EVENTS)
        chart = _chart(view, history, width) | _marks(log, events)
        chart["series"] = [_series(name, found) for name, found in zip(view.names, drawn, strict=True)]
        chart |= {"maxima": _maxima(with_extras), "spectrogram": _spectrogram(with_extras, shown[0].record)}
        context = {
            "view": view,
            "chart": chart,
            "width": width,
            "sites": history.terminal.sites,
            "drawn": drawn[0],
            "step": _step(drawn[0]),
            "has_detail": view.range.length <= LONGEST_IN_DETAIL,
            "has_samples": _can_download_samples(history, view.range),
            "is_being_computed": history.is_being_computed(),
            "shown": shown,
            "selected": selected,
            "command": view.selection and _exclude_command(view, view.selection),
            "spectrum": spectrum((selected or shown)[0].record),
            "events": events,
            "listed_events": events.found[:_LISTED_EVENTS],
            "log": log,
        }
    page = template("view")
    parts = {name: "".join(block(page.new_context(context))) for name, block in page.blocks.items()}
    answer = {"query": view.query, "year": heat_map.year_of(view, history), "chart": chart, "parts": parts}
    return Response(HTTPStatus.OK, "application/json", msgspec.json.encode(answer))


def _calendar(live: Live, query: Query) -> Response:
    with histories(live, [query.required("terminal")], with_extras=False) as [history]:
        year = query.number("year", 0, 1981, 2197)
        context = heat_map.year(history, year, query.choice("colour", heat_map.MEASURES, "average"))
    return html(template("calendar").render(context))


def _chart(view: View, history: History, width: int) -> dict[str, Any]:
    within = view.range
    periods = view.calendar.periods_in(within) if within.length <= _LONGEST_WITH_NIGHTS else ()
    return {
        "range": within,
        "last": view.last,
        "selection": view.selection,
        "measured": history.extent,
        "zone": history.terminal.site.timezone,
        "labels": list(time_axis(within, view.calendar, max(width // _PIXELS_A_LABEL, 4)).labels.items()),
        "limits": history.limits(within),
        "nights": [period.range for period in periods if period.name == "night"],
        "wind": _wind(history.weather(within), within.length * _PIXELS_AN_ARROW // width),
    }


def _marks(log: list[Entry], events: FoundEvents) -> dict[str, Any]:
    return {
        "exclusions": [(each.start, each.end, each.text) for each in log if each.kind == "exclusion"],
        "changes": [
            (each.start, f"{wording.LOG_KINDS[each.kind]}: {each.text}") for each in log if each.kind != "exclusion"
        ],
        "events": [(instant_from(each["start"]), instant_from(each["end"])) for each in events.found if events.are_all],
    }


def _series(name: str, found: Timeline) -> dict[str, Any]:
    """NaN becomes null in JSON."""
    levels = {"leq": found.leq, "lowest": found.lowest, "highest": found.highest}
    return {
        "name": name,
        "start": found.start.tolist(),
        "end": found.end.tolist(),
        "coverage": found.coverage.round(3).tolist(),
        **{key: column.round(1).tolist() for key, column in levels.items()},
    }


def _maxima(found: Timeline) -> dict[str, Any]:
    levels = found.levels_of("lafmax")[:, 0]
    known = ~np.isnan(levels)
    return {
        "start": found.start[known].tolist(),
        "end": found.end[known].tolist(),
        "lafmax": levels[known].round(1).tolist(),
    }


def _spectrogram(found: Timeline, whole: Record | None) -> dict[str, Any] | None:
    """Its colours leave out the quietest cells, or the empty top bands would take half of the scale."""
    if not (whole and "bands" in whole):
        return None
    levels = found.levels_of(*band_names(whole["bands"], whole["bands_per_octave"])).round()
    highest = float(np.nanmax(levels))
    return {
        "start": found.start.tolist(),
        "end": found.end.tolist(),
        "labels": [hertz(centre) if centre in OCTAVES else "" for centre in whole["bands"]],
        "levels": levels.tolist(),
        "lowest": min(round(np.nanpercentile(levels, 10)), highest - 20),
        "highest": highest,
    }


def _wind(weather: dict[int, Weather], shortest: int) -> list[tuple[int, int, float | None, float | None, bool]]:
    """Start, end, mean speed, the direction that it comes from, and whether it rained."""
    step = next(size * QUARTER for size in (1, 2, 4, 8, 12, 24, 48, 96, 192, 10**6) if size * QUARTER >= shortest)
    groups: defaultdict[int, list[tuple[float, ...]]] = defaultdict(list)
    for start, quarter in weather.items():
        groups[start // step].append(
            (start, quarter.raining, quarter.with_speed, quarter.speed, quarter.east, quarter.north)
        )
    rows = []
    for group in groups.values():
        _, raining, with_speed, speed, east, north = map(sum, zip(*group, strict=True))
        direction = round(math.degrees(math.atan2(east, north)) % 360, 0) if east or north else None
        mean = round(speed / with_speed, 1) if with_speed else None
        rows.append((int(min(group)[0]), int(max(group)[0]) + QUARTER, mean, direction, raining > 0))
    return rows


def _step(found: Timeline) -> str | None:
    return wording.duration(float(np.median(found.end - found.start)) / 1000) if found.size else None


def _summary(history: History, found: Timeline) -> RangeSummary:
    if (record := found.as_record()) is None:
        return RangeSummary(history.terminal.name)
    return RangeSummary(history.terminal.name, record, found.extent, history.loudest(found)[0])


def _can_download_samples(history: History, within: Range) -> bool:
    """Whether there are any, and few enough for one answer."""
    if within.length > LONGEST_SAMPLES or not history.keeps_samples(within):
        return False
    count, has_extras = history.count(within)
    return count <= (30_000 if has_extras else 90_000)


def _exclude_command(view: View, selection: Range) -> str:
    start, end = (spelt(each, view.calendar) for each in selection)
    options = ["--terminal", view.names[0], "--from", start, "--to", end, "--reason", "say why"]
    return shlex.join(["leqd", "exclude", "leqd.yaml", *options])


ROUTES = {"/explore": _whole, "/page/view": _view, "/page/calendar": _calendar}
