"""Alerts about a period: its limit while it is open, and its verdict and coverage once it is over."""

import math
from collections.abc import Callable
from functools import cached_property

from leqd.acoustics.levels import energy_of, level_of
from leqd.acoustics.running import allowance, limit_lost, measured_limit
from leqd.acoustics.verdict import EXCEEDED, verdict_on
from leqd.alerts.payload import Finding, duration, figure, uncalibrated
from leqd.alerts.sound import Sound
from leqd.alerts.state import HORIZON, AlertState
from leqd.integration.calendar import HOUR, Period
from leqd.integration.records import Record, rounded
from leqd.integration.site import Site, Terminal
from leqd.integration.spans import Blend, amounts_of

_FOR_GOOD = 2 * HORIZON / 1000  # a cool-down that no late sample of the period outlasts
_ENERGY_ROUNDING = 1e-9  # a record has ten digits of it


def whole_headroom(terminal: Terminal, period: Period) -> float:
    """The exposure that a period can take in all. Where the settings change, it is 0, since only a review can tell."""
    site = terminal.site_of(period.range.start)
    if (limit := site.limit_of(period.name)) is None:
        return math.inf
    if len(terminal.sites) > 1:
        return 0.0
    return period.range.length / 1000 * energy_of(measured_limit(limit, period.name, site.setup))


class PeriodStatus:
    """A terminal's period, as far as it is measured."""

    def __init__(self, state: AlertState, sound: Sound, period: Period, hysteresis: float) -> None:
        self._period, self._hysteresis = period, hysteresis
        self._site = site = sound.terminal.site_of(period.range.start)
        quarters = sound.quarters(period.range)
        # Sound is judged as the microphone has it now, which may have moved during the period.
        setup = sound.terminal.site_at(min(max(sound.head.end, period.range.start), period.range.end - 1)).setup
        self._blend, amounts = Blend(sound.terminal, quarters), amounts_of(quarters)
        self._measured, self._uncalibrated = amounts.measured, amounts.uncalibrated
        self._exposure, self._length = self._blend.exposure_at(setup), period.range.length / 1000
        self._limit = site.limit_of(period.name)
        self._at_microphone = None if self._limit is None else measured_limit(self._limit, period.name, setup)
        self._lost = state.alert(sound.terminal, "limit-lost", str(period.range.start))
        self._at_risk = state.alert(sound.terminal, "limit-at-risk", str(period.range.start))

    def judge_limit(self, *, is_open: bool) -> float:
        """Returns the exposure that the period can take before its limit is lost."""
        if (limit := self._at_microphone) is None:
            return math.inf
        subject = f"the limit of {self._limit:g} dB for {_title(self._period)}"
        if limit_lost(limit, self._length, self._exposure):
            if self._lost.may_fire:
                sentence = f"{subject} will be exceeded even if the rest is silent, {self._so_far}."
                self._lost.fire(Finding(sentence, self._fields))
            return math.inf
        if self._lost.firing:
            sentence = f"{subject} can be kept after all, since its levels or its settings were revised."
            # The open quarter-hour's mean wind can cross its limit again and again.
            self._lost.resolve(Finding(sentence, self._fields), cooldown=None if self._site.excludes_weather else 0)

        seconds = self._measured / 1000
        level = level_of(self._exposure / seconds) if seconds else -math.inf
        telling = self._measured >= min(HOUR, self._period.range.length / 4)
        rest = allowance(limit, self._length, self._exposure, seconds)
        if is_open and telling and rest is not None and round(level - limit, 9) > 0 and self._at_risk.may_fire:
            sentence = f"{subject} is at risk, {self._so_far}; to keep it, the rest may have {rest:.1f} dB."
            self._at_risk.fire(Finding(sentence, self._fields | {"allowance": rounded(rest)}))
        elif self._at_risk.firing and level <= limit - self._hysteresis:
            sentence = f"{subject} is no longer at risk, {self._so_far}."
            self._at_risk.resolve(Finding(sentence, self._fields | {"allowance": rounded(rest)}))
        return self._length * energy_of(limit) - self._exposure

    @property
    def _so_far(self) -> str:
        if not self._measured:
            return "with all its time excluded"
        return f"with {figure(self._fields)} over {duration(self._measured / 1000)} so far"

    @cached_property
    def _fields(self) -> Record:
        """Corrected, and with the instrument's uncertainty, like the period's record."""
        budget = self._blend.budget(self._period.name)
        return {
            "level": budget and rounded(budget.level),
            "level_expanded": budget and rounded(budget.expanded),
            "limit": self._limit,
            "verdict": budget and verdict_on(budget, self._limit),
            **_about(self._site, self._period, self._measured, self._uncalibrated),
        }


class Outcome:
    """A period that is over, as its record has it. That of a period without sound is empty."""

    def __init__(self, state: AlertState, terminal: Terminal, period: Period, record: Record) -> None:
        self._state, self._terminal, self._period = state, terminal, period
        self._site, start = terminal.site_of(period.range.start), period.range.start
        self._record = record
        self._measured, self._limit = round(1000 * self._record.get("seconds", 0)), self._site.limit_of(period.name)
        self._is_valid = self._site.is_valid(self._measured, period.range.length)
        self._lost = state.alert(terminal, "limit-lost", str(start))

    @property
    def may_be_lost_untold(self) -> bool:
        headroom = whole_headroom(self._terminal, self._period)
        return self._record.get("energy", 0.0) >= headroom * (1 - _ENERGY_ROUNDING) and self._lost.may_fire

    def close_limit(self) -> None:
        for alert in (self._lost, self._state.alert(self._terminal, "limit-at-risk", str(self._period.range.start))):
            if alert.firing:
                alert.resolve(self._finding, _FOR_GOOD)

    def judge_verdict(self, hysteresis: float) -> None:
        """One alert stands for a run of nights above the limit."""
        if self._limit is None or not self._is_valid:
            return
        alert = self._state.alert(self._terminal, "period-verdict", self._period.name)
        if self._record["verdict"] in EXCEEDED:
            alert.fire(self._finding)
        elif alert.firing and self._record["level"] <= self._limit - hysteresis:
            alert.resolve(self._finding, cooldown=0)

    def judge_coverage(self, was_heard_before: Callable[[], bool]) -> None:
        """Not of a terminal's first period, which it may have joined late."""
        alert = self._state.alert(self._terminal, "low-coverage")
        if (self._is_valid and not alert.firing) or not was_heard_before():
            return
        title = _title(self._period)
        fields = self._fields | {"limit": None, "verdict": None}
        if self._is_valid:
            alert.resolve(Finding(f"{title} counts, with a coverage of {self._coverage}.", fields), cooldown=0)
        else:
            needed = f"{100 * self._site.min_coverage:g} %"
            sentence = f"{title} does not count, with a coverage of {self._coverage} where {needed} is needed."
            alert.fire(Finding(sentence, fields))

    @property
    def _coverage(self) -> str:
        return f"{100 * self._measured // self._period.range.length} %"

    @property
    def _finding(self) -> Finding:
        fields, title = self._fields, _title(self._period)
        if self._is_valid:
            sentence = f"ended at {figure(fields)} against a limit of {self._limit:g} dB: {fields['verdict']}."
            return Finding(f"{title} {sentence}", fields)
        level = f" at {figure(fields)}" if self._measured else ""
        return Finding(f"{title} ended{level}, with too little coverage ({self._coverage}) for a verdict.", fields)

    @property
    def _fields(self) -> Record:
        record = self._record
        return {
            "level": record.get("level"),
            "level_expanded": record.get("level_expanded"),
            "limit": self._limit,
            "verdict": record.get("verdict"),
            **_about(self._site, self._period, self._measured, record.get("uncalibrated_seconds", 0)),
        }


def _title(period: Period) -> str:
    return f"the {period.name} of {period.date}"


def _about(site: Site, period: Period, measured: int, not_calibrated: float) -> Record:
    return {
        "period": period.name,
        "date": period.date.isoformat(),
        "start": site.calendar.iso(period.range.start),
        "end": site.calendar.iso(period.range.end),
        "coverage": round(measured / period.range.length, 6),
        **uncalibrated(not_calibrated),
    }
