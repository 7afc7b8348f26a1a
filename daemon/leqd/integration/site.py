"""Every setting that a terminal's records depend on. The store keeps a copy, so that a change is noticed."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from leqd.acoustics.corrections import Microphone
from leqd.acoustics.estimators import EstimatorName
from leqd.acoustics.instrument import Instrument, setup_of
from leqd.acoustics.longterm import Setup, period_weights
from leqd.acoustics.windows import SourceKind, Window
from leqd.integration.calendar import Calendar, Periods, calendar_for

Level = Annotated[float, Meta(ge=0, le=200)]
Uncertainty = Annotated[float, Meta(ge=0, le=20)]
Fraction = Annotated[float, Meta(ge=0, le=1)]
PeriodName = Literal["day", "evening", "night"]


class NoiseSource(Struct, frozen=True, kw_only=True):
    kind: SourceKind = "road"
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

    def __post_init__(self) -> None:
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
    def has_windows(self) -> bool:
        return None not in (self.wind, self.position, self.source.bearing)

    @property
    def excludes_weather(self) -> bool:
        return self.exclude.rain or self.exclude.wind_above is not None


class Site(Place, frozen=True, kw_only=True, dict=True):
    """A place, with the settings that all terminals share."""

    timezone: str = "UTC"
    periods: Periods = Periods()
    min_coverage: float = 0.75
    coverage_factor: float = 2.0
    estimators: tuple[EstimatorName, ...] = ()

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
    def indicators(self) -> dict[str, dict[str, float]]:
        """The weight of each period in each indicator."""
        hours = self.periods.hours()
        whole = period_weights(hours, msgspec.structs.asdict(self.periods.penalties))
        return {f"l{name}": {name: 1.0} for name in hours} | {self.whole_day: whole}

    @property
    def whole_day(self) -> str:
        return "ldn" if self.periods.evening is None else "lden"

    def limit_of(self, name: str) -> float | None:
        """The limit of a period (`night`) or an indicator (`lnight`, `lden`)."""
        return next((limit for key, limit in self.limits.items() if name in (key, f"l{key}")), None)

    def is_valid(self, measured: int, length: int) -> bool:
        return measured > 0 and measured >= self.min_coverage * length
