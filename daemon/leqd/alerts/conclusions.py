"""What is over: the verdict and the coverage of a closed period, and its month and year. It is all in the records."""

from collections.abc import Callable, Iterable
from functools import cache, cached_property, partial
from operator import attrgetter

import msgspec

from leqd.alerts.limits import Outcome
from leqd.alerts.longterm import judge_long_term
from leqd.alerts.sound import Sound
from leqd.alerts.state import AlertState
from leqd.integration.calendar import Period
from leqd.integration.records import decode
from leqd.integration.site import Terminal
from leqd.state.live import Live
from leqd.store import alerts, records, stale, terminals
from leqd.store.database import Database
from leqd.store.stale import Stage

_EXCEEDED = '*fail"*'  # any such verdict, in JSON. Most records have none, and need not be read.
# Every kind of alert that `Conclusions` can resolve.
_KINDS = ("limit-lost", "limit-at-risk", "period-verdict", "low-coverage", "long-term-verdict")


class _Judged(msgspec.Struct, gc=False):
    """All that `uneventful` needs of a period's record."""

    terminal: str
    valid: bool
    verdict: str | None


_decode_judged = msgspec.json.Decoder(_Judged).decode


def pressing(db: Database, numbers: list[int]) -> tuple[list[int], list[int]]:
    """Those to conclude now, and those of them that have all their records.

    A terminal comes up again once its month and year are made. Only a period above its limit cannot wait.
    """
    noted = stale.noted(db, numbers)
    waiting = {number for number, works in noted.items() if Stage.TOTALS in works.values()}
    waiting -= records.last_matching(db, waiting, "period", _EXCEEDED)
    computed = [number for number, works in noted.items() if min(works.values(), default=Stage.OUTLOOK) > Stage.TOTALS]
    return [number for number in numbers if number not in waiting], computed


def uneventful(db: Database, live: Live, state: AlertState, computed: list[int]) -> dict[int, Period]:
    """Those for which `Conclusions` would have nothing to tell, as for most of a fleet, each with its last period.

    That period is over, counts and clearly keeps its limit, and no other one waits. Any doubt leaves a terminal out.
    """
    heads, periods = live.rings.heads, {}
    columns = (heads[name][computed].tolist() for name in ("closed_to", "oldest", "end", "arrived"))
    period_before, quiet_since = cache(live.config.calendar.period_before), _quiet_since(live)
    for number, closed_to, oldest, newest, arrived in zip(computed, *columns, strict=True):
        start, end = (period := period_before(closed_to)).range
        is_over = oldest >= end and (newest >= end or arrived <= quiet_since)
        if is_over and all(heard == start or heard >= end for heard in state.unjudged[number]):
            periods[number] = period

    bodies = records.stamped_at(db, "period", [(number, period.range.start) for number, period in periods.items()])
    found, firing = {}, state.terminals_with(_KINDS) if bodies else set()
    for (number, _), body in bodies.items():
        record = _decode_judged(body)
        if record.valid and record.verdict in ("pass", None) and record.terminal not in firing:
            terminal = live.fleet.members.get(record.terminal)
            if terminal and len(terminal.sites) == 1 and not terminal.sites[0].rules:
                found[number] = periods[number]
    for span in live.config.alerts.long_term:
        for number in records.last_matching(db, found, span, _EXCEEDED):
            del found[number]
    return found


def _quiet_since(live: Live) -> float:
    """A terminal that has sent nothing since then is not in the middle of a backlog."""
    return live.clock.monotonic() - live.config.input.close_after


class Conclusions:
    """For some terminals at one instant. A fleet's periods end together, so the store is read for all at once."""

    def __init__(self, db: Database, live: Live, state: AlertState, numbers: Iterable[int], oldest: int) -> None:
        """A period that ended by `oldest` is history, and raises no alert."""
        self._db, self._state, self._settings, self._oldest = db, state, live.config.alerts, oldest
        self._quiet_since = _quiet_since(live)
        self.terminals = terminals.each_numbered(db, numbers)
        self._outcomes: dict[tuple[int, int], Outcome] = {}
        self._stale = {
            number: min(works.values(), default=Stage.OUTLOOK)
            for number, works in stale.noted(db, self.terminals).items()
        }

    def is_over(self, sound: Sound, end: int, stage: Stage = Stage.TOTALS) -> bool:
        """Closed up to this time, computed up to a stage, and not being filled in by a backlog."""
        head, terminal = sound.head, sound.terminal
        return (
            self._stale[terminal.number] > stage
            and min(terminal.closed_to, head.oldest) >= end
            and (head.end >= end or head.arrived <= self._quiet_since)
        )

    def conclude(self, sound: Sound, judge_limit: Callable[[Sound, Period], object]) -> list[Period]:
        """Returns the periods that are over, of those heard live. A verdict does not wait for its month and year."""
        terminal, number = sound.terminal, sound.terminal.number
        heard = self._heard(terminal)
        over = [
            period
            for period in sorted({*heard.values()}, key=attrgetter("range"))
            if self.is_over(sound, period.range.end, Stage.SPANS)
        ]
        for period in over:
            if terminal.site_of(period.range.start).limit_of(period.name) is not None:
                outcome = self._outcome(sound, period)
                if outcome.may_be_lost_untold:
                    judge_limit(sound, period)
                outcome.close_limit()
                if period.range.end > self._oldest:
                    outcome.judge_verdict(self._settings.hysteresis)
        if over and self.is_over(sound, over[-1].range.end):
            if over[-1].range.end > self._oldest:
                self._judge_long_term(terminal)
            for start, period in heard.items():
                if period in over:
                    self._state.judged(number, start)
        return over

    def judge_coverage(self, sound: Sound, period: Period) -> bool:
        """Of the last closed period, even an empty one. False if it has to wait."""
        if not self.is_over(sound, period.range.end):
            return False
        if period.range.end > self._oldest:
            was_heard_before = partial(alerts.was_heard_before, self._db, sound.terminal.number, period.range.start)
            self._outcome(sound, period).judge_coverage(was_heard_before)
        return True

    def _judge_long_term(self, terminal: Terminal) -> None:
        for span in self._settings.long_term if terminal.site.limits else ():
            alert = self._state.alert(terminal, "long-term-verdict", span)
            if (alert.firing or terminal.number in self._suspects[span]) and (
                last := records.last(self._db, terminal.number, span)
            ):
                judge_long_term(alert, last.record, self._settings.hysteresis)

    @cached_property
    def _suspects(self) -> dict[str, set[int]]:
        """By span, the terminals whose month or year may exceed a limit."""
        spans = self._settings.long_term
        return {span: records.last_matching(self._db, self.terminals, span, _EXCEEDED) for span in spans}

    @cached_property
    def _records(self) -> dict[tuple[int, int], str]:
        starts = {
            (number, period.range.start)
            for number, terminal in self.terminals.items()
            if terminal.closed_to
            for period in (*self._heard(terminal).values(), terminal.calendar.period_before(terminal.closed_to))
        }
        return records.stamped_at(self._db, "period", starts)

    def _heard(self, terminal: Terminal) -> dict[int, Period]:
        """The periods to conclude, by the starts that they were heard under. A new calendar may have moved those."""
        return {start: terminal.calendar.period_at(start) for start in self._state.unjudged[terminal.number]}

    def _outcome(self, sound: Sound, period: Period) -> Outcome:
        if (key := (sound.terminal.number, period.range.start)) not in self._outcomes:
            self._outcomes[key] = Outcome(self._state, sound.terminal, period, decode(self._records.get(key, "{}")))
        return self._outcomes[key]
