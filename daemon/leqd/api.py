"""The methods of the daemon on plain lists of levels. Import these names from `leqd`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from leqd.acoustics.budget import Budget, Term
from leqd.acoustics.checks import check_k, check_level, check_levels, check_name, check_range, check_shares, check_u
from leqd.acoustics.instrument import Instrument, setup_of
from leqd.acoustics.levels import energy_of, level_of
from leqd.acoustics.longterm import Sampled, Setup, Stratum, WindowResult, assess, period_weights, stratified
from leqd.acoustics.running import QuarterSeries, allowance, limit_lost, measured_limit
from leqd.acoustics.shortterm import RESIDUAL_U
from leqd.acoustics.verdict import Verdict, verdict_on
from leqd.acoustics.windows import WINDOWS, Window, downwind_speed, wind_vector, window_of
from leqd_drivers.errors import InputError

_PERIODS = ("day", "evening", "night")
_QUARTER = 0.25  # hours

PeriodLevels = Sequence[float] | Mapping[Window, Sequence[float]]


class LongTerm(NamedTuple):
    budget: Budget
    u_sampling: float | None
    windows: tuple[WindowResult, ...]  # empty for Lden and Ldn


class OpenPeriod(NamedTuple):
    budget: Budget
    u_sampling: float | None
    allowance: float | None  # at the microphone; None without a limit, or with no time or no energy left
    lost: bool


def leq(levels: Sequence[float], durations: Sequence[float] | None = None) -> float:
    """The energy mean of levels that last equally long, or for their `durations`."""
    check_levels(levels)
    durations = [1.0] * len(levels) if durations is None else durations
    if len(durations) != len(levels):
        raise InputError(f"there are {len(levels)} levels and {len(durations)} durations: give one for each")
    if not (all(0 <= duration < math.inf for duration in durations) and any(durations)):
        raise InputError("durations must be finite and not negative, and at least one above 0")
    exposure = math.fsum(duration * energy_of(level) for level, duration in zip(levels, durations, strict=True))
    return level_of(exposure / math.fsum(durations))


def lden(
    lday: float,
    levening: float,
    lnight: float,
    *,
    hours: Sequence[float] = (12, 4, 8),
    penalties: Sequence[float] = (0, 5, 10),
) -> float:
    """The day-evening-night level."""
    return _rated(dict(zip(_PERIODS, (lday, levening, lnight), strict=True)), hours, penalties)


def ldn(lday: float, lnight: float, *, hours: Sequence[float] = (15, 9), penalties: Sequence[float] = (0, 10)) -> float:
    """The day-night level. Its day includes the evening."""
    return _rated({"day": lday, "night": lnight}, hours, penalties)


def weather_window(speed: float, direction: float, bearing: float, *, sun_up: bool) -> Window:
    """The window for wind of `speed` m/s from `direction`, with the source at `bearing` from the microphone."""
    check_range(speed, 0, 150, "the wind speed, in m/s,")
    check_range(direction, -360, 360, "the wind direction, in degrees,")
    check_range(bearing, -360, 360, "the bearing, in degrees,")
    return window_of(downwind_speed(*wind_vector(speed, direction), bearing), sun_up)


def long_term_budget(
    *,
    day: PeriodLevels | None = None,
    evening: PeriodLevels | None = None,
    night: PeriodLevels | None = None,
    shares: Mapping[str, Mapping[Window, float]] | None = None,
    independent_every: int = 1,
    hours: Sequence[float] = (12, 4, 8),
    penalties: Sequence[float] = (0, 5, 10),
    residual: Mapping[str, float] | None = None,
    residual_u: float = RESIDUAL_U,
    instrument: Instrument | None = None,
    k: float = 2.0,
) -> dict[str, LongTerm]:
    """The budgets of `lday`, `levening` and `lnight`, as far as they are given, and of `lden` if all three are.

    Each period is a list of levels, or such lists by window. With `hours` and `penalties` for two periods, the day and
    the night give `ldn`. `shares` and `residual` are keyed by period name.
    """
    check_range(independent_every, 1, 10_000, "independent_every")
    shares = shares or {}
    for name in shares:
        check_name(name, _PERIODS, "a key of shares")
    setup = _setup(instrument, residual or {}, residual_u, k)
    sampled = {
        name: _sampled(name, levels, shares.get(name), independent_every)
        for name, levels in zip(_PERIODS, (day, evening, night), strict=True)
        if levels is not None
    }
    if not sampled:
        raise InputError("give the levels of at least one of day, evening and night")

    found = {f"l{name}": LongTerm(*assess(sampled, {name: 1.0}, setup), each.windows) for name, each in sampled.items()}
    indicator, periods = ("ldn", ("day", "night")) if len(hours) == 2 and evening is None else ("lden", _PERIODS)
    weights = _weights(periods, hours, penalties)
    if weights.keys() <= sampled.keys():
        found[indicator] = LongTerm(*assess(sampled, weights, setup), ())
    return found


def open_period(
    quarters: Sequence[float],
    *,
    hours: float,
    limit: float | None = None,
    residual: float | None = None,
    residual_u: float = RESIDUAL_U,
    instrument: Instrument | None = None,
    k: float = 2.0,
) -> OpenPeriod:
    """Where a period of `hours` stands after the quarter-hours measured so far, whose levels are given in order."""
    check_levels(quarters)
    check_level(limit, "the limit")
    elapsed = len(quarters) * _QUARTER
    check_range(hours, elapsed, 25, f"the hours of a period with {len(quarters)} quarter-hours")
    setup = _setup(instrument, {} if residual is None else {"day": residual}, residual_u, k)
    series = QuarterSeries()
    for level in quarters:
        series.add(energy_of(level))
    sampled = Sampled(leq(quarters), (Term("sampling", series.u_sampling),))
    budget, u_sampling = assess({"day": sampled}, {"day": 1.0}, setup)
    budget = budget._replace(terms=tuple(term._replace(name=term.name.removeprefix("day ")) for term in budget.terms))
    if limit is None:
        return OpenPeriod(budget, u_sampling, None, False)
    ceiling, exposure = measured_limit(limit, "day", setup), elapsed * energy_of(sampled.level)
    return OpenPeriod(
        budget, u_sampling, allowance(ceiling, hours, exposure, elapsed), limit_lost(ceiling, hours, exposure)
    )


def verdict(level: float, expanded: float | None, limit: float, *, upper_bound: bool = False) -> Verdict | None:
    """`pass`, `conditional-pass`, `conditional-fail` or `fail` (ILAC-G8); None if the uncertainty is unknown."""
    check_level(level, "the level")
    check_u(expanded, "the level")
    check_level(limit, "the limit")
    return verdict_on(Budget(level, (Term("guard band", expanded),), 1.0, upper_bound=upper_bound), limit)


def _weights(periods: Sequence[str], hours: Sequence[float], penalties: Sequence[float]) -> dict[str, float]:
    if not len(hours) == len(penalties) == len(periods):
        raise InputError(f"hours and penalties each need one value for each of {', '.join(periods)}")
    if not (all(length > 0 for length in hours) and math.isclose(sum(hours), 24)):
        raise InputError(f"the hours must each be above 0 and add up to 24, not {tuple(hours)}")
    for penalty in penalties:
        check_range(penalty, -50, 50, "a penalty, in dB,")
    return period_weights(dict(zip(periods, hours, strict=True)), dict(zip(periods, penalties, strict=True)))


def _rated(levels: Mapping[str, float], hours: Sequence[float], penalties: Sequence[float]) -> float:
    check_levels(levels.values(), "the periods")
    weights = _weights(list(levels), hours, penalties)
    return level_of(sum(weights[name] * energy_of(level) for name, level in levels.items()))


def _setup(instrument: Instrument | None, residual: Mapping[str, float], residual_u: float, k: float) -> Setup:
    if not isinstance(residual, Mapping):
        raise InputError(f"give residual by period, such as {{'night': {residual}}}")
    for name, level in residual.items():
        check_name(name, _PERIODS, "a key of residual")
        check_level(level, "the residual level")
    check_u(residual_u, "the residual level")
    check_k(k)
    return replace(setup_of(instrument or Instrument()), residual=residual, residual_u=residual_u, coverage_factor=k)


def _sampled(period: str, levels: PeriodLevels, shares: Mapping[Window, float] | None, every: int) -> Sampled:
    by_window: Mapping[Window, Sequence[float]] = levels if isinstance(levels, Mapping) else {"unknown": levels}
    for window in (*by_window, *(shares or ())):
        check_name(window, WINDOWS, "a window")
    check_levels([level for each in by_window.values() for level in each], f"the {period}")
    if shares is not None:
        check_shares(shares.values(), f"the {period}")

    strata = dict.fromkeys(by_window, Stratum())
    for window, each in by_window.items():
        for position, level in enumerate(each):
            strata[window] = strata[window].plus(energy_of(level), position, every)
    if (sampled := stratified(period, strata, shares)) is None:
        raise InputError(f"no window of the {period} has both levels and a share: give its levels by window")
    return sampled
