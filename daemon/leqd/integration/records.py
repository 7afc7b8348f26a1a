"""The fields of each kind of record, in the order of their CSV columns.

A required field is always there, with None for what is unknown. The others are there only for terminals that have
such a thing, so that nobody pays for what they do not use.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, Literal, NamedTuple, NotRequired, TypedDict, cast, get_args

from msgspec import Struct, json

from leqd.acoustics.levels import level_of
from leqd.acoustics.tones import SHORTEST, tones_in
from leqd.acoustics.verdict import Verdict
from leqd.acoustics.windows import Window
from leqd.integration.calendar import Range
from leqd.integration.events.counts import COUNT_NAMES
from leqd.integration.extras import levels_in
from leqd.integration.site import Terminal
from leqd_drivers.contract.extras import BROADBAND

# Raise it when the same measurements give other records. Every store then recomputes them, in the background.
VERSION = 3

Span = Literal["sample", "15min", "hour", "period", "running", "day", "month", "year", "all", "event", "rule"]
SPANS: tuple[Span, ...] = get_args(Span)
Record = dict[str, Any]  # any of the kinds below, as its readers see it

_encode, decode = json.Encoder().encode, json.Decoder(Record).decode


class Basics(TypedDict):
    terminal: str
    span: str
    start: str
    end: str
    laeq: float | None
    coverage: float
    valid: bool
    seconds: float
    energy: float
    excluded_seconds: float
    uncalibrated_seconds: NotRequired[float]


class ExtraFields(TypedDict, total=False):
    """Each coverage is the share of the span for which that quantity was measured."""

    lafmax: float
    lafmax_coverage: float
    lceq: float
    lceq_coverage: float
    lcpeak: float
    lcpeak_coverage: float
    bands: dict[str, float]
    bands_per_octave: int
    bands_coverage: float
    tones: list[float] | None
    lceq_minus_laeq: float | None


class EventCounts(TypedDict, total=False):
    events: int | None
    n60: int | None
    n65: int | None
    n70: int | None
    event_laeq: float | None
    residual_laeq: float | None
    long_event_seconds: float
    event_coverage: float


class Indices(TypedDict, total=False):
    """Of an hour or a period, and the Harmonica index of an hour alone."""

    loudest_event: float | None
    tenth_loudest_event: float | None
    intermittency: float | None
    harmonica: float | None
    harmonica_background: float | None
    harmonica_events: float | None


class Statistics(TypedDict):
    lmax: float | None
    lmin: float | None
    l10: float | None
    l50: float | None
    l90: float | None
    laeq_u: float | None
    overload_seconds: float
    under_range_seconds: float
    estimated_seconds: float
    stuck_seconds: float


class LevelsRecord(Basics, Statistics, ExtraFields):
    """`15min`, and what `hour` and `period` have without events."""


class PeriodRecord(LevelsRecord):
    name: str
    date: str
    window: Window
    level: float | None
    level_expanded: float | None
    position_correction: float
    residual_correction: float | None
    upper_bound: bool | None
    limit: float | None
    verdict: Verdict | None


class _HourWithEvents(LevelsRecord, EventCounts, Indices):
    pass


class _PeriodWithEvents(PeriodRecord, EventCounts, Indices):
    pass


class RunningRecord(Basics):
    name: str
    date: str
    laeq_u_sampling: float | None
    laeq_u: float | None
    laeq_expanded: float | None
    limit: float | None
    measured_limit: float | None
    allowance: float | None
    limit_lost: bool | None


def _for_each_indicator(name: str, **fields: object) -> type:
    """Fields such as `lday_u` and `lnight_u`, where `_` is the indicator itself. Ldn needs two periods."""
    types = {
        indicator + suffix.rstrip("_"): NotRequired[kind] if indicator == "ldn" else kind
        for indicator in ("lday", "levening", "lnight", "lden", "ldn")
        for suffix, kind in fields.items()
    }
    return cast("type", cast("Any", TypedDict)(name, types))


U_SUFFIXES = ("_u_sampling", "_u", "_expanded")
_Number = float | None
_Indicators: Any = _for_each_indicator("Indicators", _=_Number)
_Corrections: Any = _for_each_indicator("Corrections", _residual_correction=_Number, _upper_bound=bool | None)
_Assessments: Any = _for_each_indicator(
    "Assessments", _u_sampling=_Number, _u=_Number, _expanded=_Number, _limit=_Number, _verdict=Verdict | None
)
_OfEvents: Any = cast("Any", TypedDict)(
    "OfEvents",
    dict.fromkeys(
        [f"event_{name}" for name in _Indicators.__annotations__]
        + [f"event_{name}{suffix}" for name in _Indicators.__annotations__ for suffix in U_SUFFIXES]
        + [f"{name}_per_{per}" for per in ("day", "night") for name in COUNT_NAMES],
        _Number,
    ),
    total=False,
)


class _Date(TypedDict):
    date: str


class _AsOf(TypedDict):
    as_of: str


class _Position(TypedDict):
    position_correction: float


class DayRecord(Basics, _Date, _Indicators, _Position, _Corrections, EventCounts, _OfEvents):  # type: ignore[misc]
    pass


class LongTermRecord(  # type: ignore[misc]
    Basics, _AsOf, _Indicators, _Position, _Corrections, _Assessments, ExtraFields, EventCounts, _OfEvents
):
    """`month`, `year` and `all`. Only `all` has extras, and a year is read together with its outlook."""

    coverage_factor: float
    windows: list[Record]
    budget: list[Record]
    settings: NotRequired[list[Record]]  # each setup's share, where there was more than one


class SampleRecord(Basics, ExtraFields):
    overload: bool
    under_range: bool
    estimated: bool


class EventRecord(Basics, ExtraFields):
    duration: float
    lmax: float
    lmax_time: str
    lae: float
    t10: float
    threshold: float
    faint: bool
    incomplete: bool
    long: bool
    overload: bool


class RuleRecord(Basics):
    name: str
    date: str
    quantity: str
    unit: Literal["dB", "events"]
    window_start: str
    window_end: str
    measured: float | None
    position_correction: float | None
    residual_correction: float | None
    adjustment: float | None
    adjustments: list[Record]
    level: float | None
    level_expanded: float | None
    count_low: NotRequired[int | None]
    count_high: NotRequired[int | None]
    limit: float
    verdict: Verdict | None
    limit_lost: bool
    lower_bound: bool
    upper_bound: bool
    tones: list[float] | None
    proposed_adjustment: float | None


TYPES: dict[str, type] = {
    "sample": SampleRecord,
    "15min": LevelsRecord,
    "hour": _HourWithEvents,
    "period": _PeriodWithEvents,
    "running": RunningRecord,
    "day": DayRecord,
    "month": LongTermRecord,
    "year": LongTermRecord,
    "all": LongTermRecord,
    "event": EventRecord,
    "rule": RuleRecord,
}


@cache
def fields_of(span: str) -> dict[str, bool]:
    """In order, each with whether it is required."""
    kind: Any = TYPES[span]
    return {name: name in kind.__required_keys__ for name in kind.__annotations__}


class Row(Struct, frozen=True, gc=False):
    """A record, with the time of its point in InfluxDB. A later one of the same kind and time replaces it."""

    terminal: int
    kind: str  # a span, "rule:NAME", "outlook", "month_estimates" or "year_estimates"
    at: int
    start: int
    body: str  # JSON

    @classmethod
    def of(cls, terminal: Terminal, kind: str, at: int, start: int, record: Mapping[str, object]) -> "Row":
        return cls(terminal.number, kind, at, start, _encode(record).decode())

    @property
    def record(self) -> Record:
        return decode(self.body)


class Amounts(NamedTuple):
    """What every span adds up. Times are milliseconds."""

    exposure: float
    measured: int
    excluded: int = 0
    uncalibrated: int = 0


def rounded(value: float | None) -> float | None:
    """To four decimals, and never −0.0. Output is the one place that rounds."""
    if value is None:
        return None
    # `round` goes through decimal digits, which takes thrice as long and differs only next to a tie.
    nearest = ((scaled := value * 1e4) + 0.5) // 1.0
    return nearest / 1e4 if -0.499 < scaled - nearest < 0.499 else round(value, 4) + 0.0


def basics(terminal: Terminal, span: str, extent: Range, amounts: tuple[float, int, int, int]) -> Basics:
    """`amounts` are as in Amounts."""
    (start, end), (exposure, measured, excluded, uncalibrated) = extent, amounts
    site, length = terminal.site_of(start), end - start
    record: Basics = {
        "terminal": terminal.name,
        "span": span,
        "start": site.calendar.iso(start),
        "end": site.calendar.iso(end),
        "laeq": rounded(level_of(exposure * 1000 / measured)) if measured else None,
        "coverage": 1.0 if measured == length else round(measured / length, 6),
        "valid": site.is_valid(measured, length),
        "seconds": measured / 1000,
        "energy": float(f"{exposure:.9e}"),  # beyond ten digits, the order of arrival would show
        "excluded_seconds": excluded / 1000,
    }
    if uncalibrated:
        record["uncalibrated_seconds"] = uncalibrated / 1000
    return record


def extra_fields(sums: bytes, extent: Range, exposure: float, measured: int) -> ExtraFields:
    """`exposure` and `measured` are those of the span's LAeq."""
    if not sums:
        return {}
    fields = fields_from(levels := levels_in(sums), extent)
    if "bands" in fields:
        is_enough = round(fields["bands_coverage"] * extent.length / 1000) >= SHORTEST
        fields["tones"] = tones_in(fields["bands"]) if is_enough else None
    if "lceq" in levels:
        lceq, time = levels["lceq"]
        is_of_the_same_time = time >= 0.99 * measured
        fields["lceq_minus_laeq"] = (
            rounded(lceq - level_of(1000 * exposure / measured)) if is_of_the_same_time else None
        )
    return fields


def fields_from(levels: Mapping[str, tuple[float, int]], extent: Range) -> ExtraFields:
    """From each quantity's level and time. Choice: of octaves and thirds, those that were measured for longer."""
    fields: Record = {}
    spectra: dict[str, dict[str, tuple[float, int]]] = {}
    for name, (level, time) in levels.items():
        if name in BROADBAND:
            fields[name], fields[f"{name}_coverage"] = rounded(level), round(time / extent.length, 6)
        else:
            width, centre = name.split()
            spectra.setdefault(width, {})[centre] = level, time
    if spectra:
        width = max(spectra, key=lambda width: max(time for _, time in spectra[width].values()))
        fields["bands"] = {centre: round(level, 3) + 0.0 for centre, (level, _) in spectra[width].items()}
        fields["bands_per_octave"] = 3 if width == "third" else 1
        fields["bands_coverage"] = round(min(time for _, time in spectra[width].values()) / extent.length, 6)
    return cast("ExtraFields", fields)
