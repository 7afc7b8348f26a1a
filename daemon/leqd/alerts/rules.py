"""Alerts about a rule: its limit while its hours last, and its verdict once they are over."""

import time
from collections.abc import Callable

from leqd.acoustics.verdict import EXCEEDED
from leqd.alerts.payload import Finding, figure
from leqd.alerts.sound import Sound
from leqd.alerts.state import Alert, AlertState
from leqd.integration.calendar import Range, instant_from
from leqd.integration.events.records import EventTimeline
from leqd.integration.records import Record
from leqd.integration.rules.occurrences import Occurrence, occurrences_in
from leqd.integration.rules.rating import Rating
from leqd.integration.site import Terminal
from leqd.integration.spans import Quarter
from leqd.ledger.rules import kind_of
from leqd.state.live import Live
from leqd.store import alerts, records
from leqd.store.database import Database

_FIELDS = ("level", "level_expanded", "limit", "verdict", "quantity", "unit", "date", "start", "end", "coverage")
_SHARE_OF_A_CORE = 0.05  # for rating the rules under way, of all terminals together


class Rules:
    def __init__(self, db: Database, live: Live, state: AlertState) -> None:
        self._db, self._live, self._state = db, live, state
        self._due: dict[int, float] = {}  # when each terminal may be rated again

    def judge(self, sound: Sound, oldest: int, is_over: Callable[[int], bool]) -> None:
        """`is_over` says whether all is closed and computed up to an instant."""
        terminal = sound.terminal
        for name in {rule.name for site in terminal.sites for rule in site.rules}:
            lost = self._state.alert(terminal, "rule-lost", name)
            if lost.firing and is_over(instant_from(lost.firing["end"])):
                record = self._record(terminal, name, instant_from(lost.firing["start"]))
                lost.resolve(_outcome(record) if record else Finding(f"the hours of {name} are over."), cooldown=0)

        heard = [o for o in occurrences_in(terminal, Range(oldest, sound.now)) if self._was_heard(terminal, o.extent)]
        under_way = [each for each in heard if each.extent.end > terminal.closed_to]
        if not under_way:
            self._due.pop(terminal.number, None)
        elif (now := self._live.clock.monotonic()) >= self._due.setdefault(terminal.number, now):
            started = time.thread_time()
            _judge_limits(self._state, sound, under_way)
            self._due[terminal.number] = now + (time.thread_time() - started) * len(self._due) / _SHARE_OF_A_CORE
        latest = {each.rule.name: each.extent for each in heard if each.extent.end <= terminal.closed_to}
        for name, (start, end) in latest.items():
            if is_over(end) and (record := self._record(terminal, name, start)):
                alert = self._state.alert(terminal, "rule-verdict", name)
                _judge_verdict(alert, record, self._live.config.alerts.hysteresis)

    def _was_heard(self, terminal: Terminal, extent: Range) -> bool:
        periods = Range(terminal.calendar.period_at(extent.start).range.start, extent.end)
        return alerts.was_heard(self._db, terminal.number, periods)

    def _record(self, terminal: Terminal, name: str, start: int) -> Record | None:
        return next(records.stamped_in(self._db, terminal.number, kind_of(name), Range(start, start + 1)), None)


def _judge_limits(state: AlertState, sound: Sound, occurrences: list[Occurrence]) -> None:
    extent = Range(min(each.extent.start for each in occurrences), max(each.extent.end for each in occurrences))
    quarters, timeline = sound.quarters(extent), EventTimeline({})
    if any(each.rule.needs_history for each in occurrences):
        # Without the meter's maxima, a count can only be too low, and only until its quarter-hour has closed.
        timeline = sound.timeline(extent, extras=False)
        timeline.events = list(filter(sound.is_past, timeline.events))  # one that goes on may turn out too long
    for each in occurrences:
        _judge_limit(state.alert(sound.terminal, "rule-lost", each.rule.name), sound, each, timeline, quarters)


def _judge_limit(
    alert: Alert, sound: Sound, occurrence: Occurrence, timeline: EventTimeline, quarters: list[Quarter]
) -> None:
    if alert.firing and instant_from(alert.firing["start"]) != occurrence.extent.start:
        return
    rating = Rating(sound.terminal, occurrence, quarters, timeline, sound.now)
    if (is_lost := rating.is_lost) == bool(alert.firing):
        return
    record = dict(rating.record())
    if is_lost:
        sentence = f"{_title(record)} will be exceeded even if the rest is silent: it has at least {_result(record)}."
        alert.fire(Finding(sentence, _fields(record)))
    else:
        sentence = f"{_title(record)} can be kept after all, since time was excluded, corrected or filled in."
        # The open quarter-hour's mean wind can cross its limit again and again.
        alert.resolve(Finding(sentence, _fields(record)), cooldown=None if occurrence.site.excludes_weather else 0)


def _judge_verdict(alert: Alert, record: Record, hysteresis: float) -> None:
    """One alert stands for a run of dates above the limit."""
    if record["verdict"] in EXCEEDED:
        alert.fire(_outcome(record))
    elif record["verdict"] and record["level"] <= record["limit"] - hysteresis * (record["unit"] == "dB"):
        alert.resolve(_outcome(record), cooldown=0)


def _outcome(record: Record) -> Finding:
    if record["verdict"] is None:
        return Finding(f"{_title(record)} ended with too little coverage for a verdict.", _fields(record))
    return Finding(f"{_title(record)} ended with {_result(record)}: {record['verdict']}.", _fields(record))


def _title(record: Record) -> str:
    return f"the rule {record['name']} of {record['date']}"


def _result(record: Record) -> str:
    if record["unit"] == "events":
        return f"{record['level']:g} event{'s' * (record['level'] != 1)} against a limit of {record['limit']:g}"
    return f"{figure(record)} against a limit of {record['limit']:g} dB"


def _fields(record: Record) -> Record:
    return {"rule": record["name"], **{name: record[name] for name in _FIELDS}}
