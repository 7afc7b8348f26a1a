"""Wind and rain by quarter-hour, and the windows and exclusions that follow from them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

import msgspec
from astral import Observer
from astral.sun import elevation

from leqd.acoustics.windows import Window, downwind_speed, prevailing_window, wind_vector, window_of
from leqd.integration.calendar import QUARTER, Range, floor_quarter
from leqd.integration.site import Site

SUNRISE_ELEVATION = -0.833  # of the sun's centre, when refraction lifts its upper edge to the horizon


class Reading(NamedTuple):
    start: int
    longest: int  # it stands until the next reading, for at most this long
    speed: float | None
    direction: float | None
    raining: bool


class Weather(msgspec.Struct, array_like=True, gc=False):
    """One quarter-hour, as sums over milliseconds. The order of fields is part of the store's format."""

    observed: int = 0
    raining: int = 0
    with_speed: int = 0
    speed: float = 0.0
    with_vector: int = 0
    east: float = 0.0
    north: float = 0.0


def weather_by_quarter(readings: list[Reading]) -> dict[int, Weather]:
    """`readings` are in order of time."""
    quarters: defaultdict[int, Weather] = defaultdict(Weather)
    for reading, following in zip_longest(readings, readings[1:]):
        start, end = reading.start, reading.start + reading.longest
        end = min(end, following.start) if following else end
        for quarter in range(floor_quarter(start), end, QUARTER):
            _add(quarters[quarter], reading, min(end, quarter + QUARTER) - max(start, quarter))
    return quarters


def _add(weather: Weather, reading: Reading, time: int) -> None:
    weather.observed += time
    weather.raining += time if reading.raining else 0
    if reading.speed is None:
        return
    weather.with_speed += time
    weather.speed += time * reading.speed
    if reading.direction is not None or reading.speed == 0:  # a calm has no direction, and needs none
        east, north = wind_vector(reading.speed, reading.direction or 0.0)
        weather.with_vector += time
        weather.east += time * east
        weather.north += time * north


def is_unfit(weather: Weather | None, site: Site) -> bool:
    """Choice: a quarter-hour is excluded whole, for any rain in it or for its mean wind speed."""
    if weather is None:
        return False
    limit = site.exclude.wind_above
    too_windy = limit is not None and weather.with_speed > 0 and round(weather.speed / weather.with_speed, 9) > limit
    return too_windy or (site.exclude.rain and weather.raining > 0)


def quarter_windows(weather: Mapping[int, Weather], site: Site) -> dict[int, tuple[Window, int]]:
    """Each quarter-hour's class, by its mean wind vector and the sun at its middle, and for how long wind is known."""
    if site.position is None or (bearing := site.source.bearing) is None:
        return {}
    return {
        quarter: (
            window_of(
                downwind_speed(w.east / w.with_vector, w.north / w.with_vector, bearing),
                sun_is_up(site.position, quarter + QUARTER // 2),
            ),
            w.with_vector,
        )
        for quarter, w in weather.items()
        if w.with_vector
    }


def window_over(span: Range, windows: Mapping[int, tuple[Window, int]]) -> Window:
    time_in: Counter[Window] = Counter()
    known: Iterable[tuple[Window, int]] = filter(None, map(windows.get, range(*span, QUARTER))) if windows else ()
    for window, time in known:
        time_in[window] += time
    return prevailing_window(time_in, span.length)


@lru_cache(256)
def sun_is_up(position: tuple[float, float], instant: int) -> bool:
    """By the sun's elevation, which is also right where it does not rise or set."""
    when = datetime.fromtimestamp(instant / 1000, UTC)
    return elevation(Observer(*position), when, with_refraction=False) > SUNRISE_ELEVATION
