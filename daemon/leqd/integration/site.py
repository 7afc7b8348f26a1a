"""A terminal, and every setting that its records depend on. The store keeps a copy, so that a change is noticed."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from operator import attrgetter
from typing import Annotated, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct

from leqd.acoustics.corrections import UNCALIBRATED_U, Microphone
from leqd.acoustics.estimators import EstimatorName
from leqd.acoustics.instrument import Instrument, setup_of
from leqd.acoustics.longterm import Setup, period_weights
from leqd.acoustics.windows import SourceKind, Window
from leqd.integration.bounds import Level
from leqd.integration.calendar import QUARTER, Calendar, Periods, calendar_for
from leqd.integration.events.settings import Events
from leqd.integration.rules.settings import Rule, check_rules

Uncertainty = Annotated[float, Meta(ge=0, le=20)]
Fraction = Annotated[float, Meta(ge=0, le=1)]
PeriodName = Literal["day", "evening", "night"]


class NoiseSource(Struct, frozen=True, kw_only=True):
    kind: SourceKind | None = None
    bearing: Annotated[float, Meta(ge=0, le=360)] | None = None  # from the microphone to the source
    distance: Annotated[float, Meta(gt=0, le=100_000)] | None = None


class Uncertainties(Struct, frozen=True, kw_only=True):
    meter: Uncertainty | None = None
    position: Uncertainty | None = None
    placement: Uncertainty = 0.0
    residual: Uncertainty = 2.0


class WeatherExclusion(Struct, frozen=True, kw_only=True):
    rain: bool = False
    wind_above: Annotated[float, Meta(gt=0, le=120)] | None = None


class Place(Struct, frozen=True, kw_only=True):
    """A terminal's own settings."""

    instrument: str | None = None
    calibration: Annotated[float, Meta(ge=-200, le=200)] = 0.0
    meter_class: Literal[1, 2] = 2
    microphone: Microphone = "free-field"
    grazing: bool = False
    position: tuple[Annotated[float, Meta(ge=-90, le=90)], Annotated[float, Meta(ge=-180, le=180)]] | None = None
    source: NoiseSource = NoiseSource()
    wind: str | None = None
    exclude: WeatherExclusion = WeatherExclusion()
    window_shares: dict[PeriodName, dict[Window, Fraction]] = {}
    measurements: Literal["periods", "hours"] = "periods"
    residual: dict[PeriodName, Level] = {}
    uncertainty: Uncertainties = Uncertainties()
    limits: dict[Literal["day", "evening", "night", "lden", "ldn"], Level] = {}
    events: Events | bool = False
    rules: Annotated[tuple[Rule, ...], Meta(max_length=50)] = ()

    def __post_init__(self) -> None:
        check_rules(self.rules, has_events=bool(self.events))
        if self.wind is None and (self.excludes_weather or self.window_shares):
            raise ValueError(
                "exclude and window_shares need weather; add `wind: NAME` with a source of the wind section"
            )
        if self.wind is not None and not self.has_windows and (self.window_shares or not self.excludes_weather):
            raise ValueError(
                "windows need to know where the sun and the source are; "
                "add `position: [LATITUDE, LONGITUDE]` and `source: {bearing: DEGREES}`"
            )
        for name, shares in self.window_shares.items():
            if abs((total := sum(shares.values())) - 1) > 0.021:
                raise ValueError(f"the window_shares of the {name} add up to {total:g}; make them add up to 1")

    @property
    def event_settings(self) -> Events | None:
        return Events() if self.events is True else self.events or None

    @property
    def has_windows(self) -> bool:
        return None not in (self.wind, self.position, self.source.bearing)

    @property
    def excludes_weather(self) -> bool:
        return self.exclude.rain or self.exclude.wind_above is not None


class Site(Place, frozen=True, kw_only=True, dict=True):
    """A place from one time on, with the settings that all terminals share."""

    since: int = 0
    dated_calibration: float | None = None  # from `changes`. `calibration` is always the undated one
    timezone: str = "UTC"
    periods: Periods = Periods()
    min_coverage: float = 0.75
    coverage_factor: float = 2.0
    estimators: tuple[EstimatorName, ...] = ()
    holidays: tuple[str, ...] = ()

    @cached_property
    def calendar(self) -> Calendar:
        return calendar_for(self.timezone, self.periods)

    @cached_property
    def setup(self) -> Setup:
        instrument = Instrument(
            meter_class=self.meter_class,
            microphone=self.microphone,
            grazing=self.grazing,
            meter_u=self.uncertainty.meter,
            position_u=self.uncertainty.position,
            placement_u=self.uncertainty.placement,
        )
        return replace(
            setup_of(instrument),
            residual={str(name): level for name, level in self.residual.items()},
            residual_u=self.uncertainty.residual,
            coverage_factor=self.coverage_factor,
        )

    @cached_property
    def uncalibrated_setup(self) -> Setup:
        return replace(self.setup, meter_u=max(self.setup.meter_u, UNCALIBRATED_U))

    @property
    def offset(self) -> float:
        """What is added to the levels that were measured in this time."""
        return self.calibration if self.dated_calibration is None else self.dated_calibration

    @cached_property
    def needs_order(self) -> bool:
        """Whether any of its records depend on the order of its samples."""
        return bool(self.events) or any(rule.needs_seconds for rule in self.rules)

    @cached_property
    def indicators(self) -> dict[str, dict[str, float]]:
        """The weight of each period in each indicator."""
        hours = self.periods.hours()
        whole = period_weights(hours, msgspec.structs.asdict(self.periods.penalties))
        return {f"l{name}": {name: 1.0} for name in hours} | {self.whole_day: whole}

    @property
    def whole_day(self) -> str:
        return self.periods.whole_day

    def limit_of(self, name: str) -> float | None:
        """The limit of a period (`night`) or an indicator (`lnight`, `lden`)."""
        return self._limits.get(name)

    @cached_property
    def _limits(self) -> dict[str, float]:
        return {name: limit for key, limit in self.limits.items() for name in (key, f"l{key}")}

    def is_valid(self, measured: int, length: int) -> bool:
        return measured > 0 and measured >= self.min_coverage * length


def site_at(sites: Sequence[Site], instant: int) -> Site:
    return sites[0] if len(sites) == 1 else sites[max(bisect_right(sites, instant, key=lambda s: s.since) - 1, 0)]


_EVENTS, _RULES, _NEEDS_ORDER = map(attrgetter, ("events", "rules", "needs_order"))  # quicker than generators


class Terminal(NamedTuple):
    number: int
    name: str
    entry: str  # its key in the configuration
    sites: tuple[Site, ...]  # in order of time; the first holds from the start
    closed_to: int = 0  # spans that end by this time are closed
    expired_to: int = 0  # retention has deleted what was measured before this time

    @property
    def site(self) -> Site:
        """The settings in force at present."""
        return site_at(self.sites, self.closed_to)

    @property
    def calendar(self) -> Calendar:
        return self.sites[0].calendar

    @property
    def calibration_changes(self) -> list[int]:
        return [new.since for old, new in pairwise(self.sites) if old.dated_calibration != new.dated_calibration]

    @property
    def has_events(self) -> bool:
        return any(map(_EVENTS, self.sites))

    @property
    def has_rules(self) -> bool:
        return any(map(_RULES, self.sites))

    @property
    def has_histories(self) -> bool:
        return any(map(_NEEDS_ORDER, self.sites))

    def site_at(self, instant: int) -> Site:
        return site_at(self.sites, instant)

    def site_of(self, quarter: int) -> Site:
        """Choice: a quarter-hour, and a span that starts with it, has the settings in force at its middle."""
        return self.sites[0] if len(self.sites) == 1 else site_at(self.sites, quarter + QUARTER // 2)

    def setup_key(self, quarter: int, *, uncalibrated: bool) -> int:
        """The same for all time that has the same corrections and uncertainties. A later change does not alter it."""
        return self.key_of(self.site_of(quarter)) + uncalibrated

    def key_of(self, site: Site) -> int:
        return 0 if site is self.sites[0] else 2 * [each.setup for each in self.sites].index(site.setup)

    def setup(self, key: int) -> Setup:
        if not key:
            return self.sites[0].setup
        site = self.sites[min(key // 2, len(self.sites) - 1)]  # a key may be stale, until it is recomputed
        return site.uncalibrated_setup if key % 2 else site.setup
