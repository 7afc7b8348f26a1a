"""Decides whose levels to look at, and when.

A review is exact, but reads the store. So each one leaves the terminal's headroom, the sound that it can take before an
alert can be due, and arriving samples are only subtracted from that, for all terminals at once. A terminal is reviewed
at once when its headroom is used up, and a period is concluded from its record as soon as it closes. All else, which
neither a sample nor a close causes, is found by reviewing the terminals in turn.
"""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.arrays import energies_of
from leqd.alerts.events import judge_events
from leqd.alerts.limits import Outcome, PeriodStatus, whole_headroom
from leqd.alerts.live_ranges import LiveRanges
from leqd.alerts.longterm import judge_long_term
from leqd.alerts.rules import Rules
from leqd.alerts.sound import Sound
from leqd.alerts.state import HORIZON, AlertState
from leqd.alerts.thresholds import judge_thresholds
from leqd.integration.calendar import Period, Range
from leqd.integration.extras import Block
from leqd.integration.site import Terminal
from leqd.state.live import Live
from leqd.store import alerts, stale, terminals
from leqd.store.database import Database
from leqd.store.sound import next_quarter
from leqd.store.stale import Stage

_SHORTEST_ROUND = 4.0  # seconds
_REVIEWS_A_SECOND = 15


def is_live(live: Live, terminal: Terminal) -> bool:
    return live.config.terminals[terminal.entry].device.is_live


class Levels:
    def __init__(self, db: Database, live: Live, state: AlertState) -> None:
        self._db, self._live, self._state = db, live, state
        # By terminal number. A headroom of 0 makes the next sample cause a review, and NaN is one not yet known.
        self._limit_headroom: dict[int, NDArray[np.float64]] = {}  # exposure, by the start of the period
        self._threshold_headroom: dict[tuple[str, ...], NDArray[np.void]] = {}  # by quantity
        self._size = 0
        self._heard = LiveRanges()
        self._rules = Rules(db, live, state)
        self._covered: dict[int, int] = {}  # the start of the last period whose coverage is judged
        self._closed_to: dict[int, int] = {}  # as of the last review
        self._urgent: dict[int, None] = {}  # an ordered set
        self._closed: dict[int, None] = {}  # likewise, of those that may have a period to conclude
        self._round: deque[int] = deque()
        self._next_in_turn, self._pace = 0.0, 0.0

    def start_afresh(self) -> None:
        """After a change of settings."""
        self._size = 0
        self._closed_to.clear()
        self._round.clear()
        self._urgent = {number: None for number in self._watched() if self._state.unjudged[number]}

    def notice(self, block: Block) -> None:
        config, size, samples = self._live.config, len(self._live.rings.heads), block.samples
        if self._size < size:
            self._size, layout = size, [("exposure", float), ("level", float)]
            self._threshold_headroom = {each.inputs: np.zeros(size, layout) for each in config.alerts.thresholds}
            self._limit_headroom.clear()
        oldest = self._live.clock.milliseconds() - HORIZON
        for start in [start for start in self._limit_headroom if start < oldest - HORIZON]:
            del self._limit_headroom[start]

        numbers, starts, ends = samples["terminal"], samples["start"], samples["start"] + samples["duration"]
        power, extent = energies_of(block.levels()) / 1000, Range(max(int(starts.min()), oldest), int(ends.max()))
        if config.alerts.thresholds or config.alerts.event_hooks:
            self._heard.add(samples)
        # The headroom is that of the newest window, and says nothing of those into which a late sample falls.
        late = (self._live.rings.heads["overflow"] > 0) & bool(config.alerts.thresholds)
        for period in config.calendar.periods_in(extent):
            inside = np.maximum(np.minimum(ends, period.range.end) - np.maximum(starts, period.range.start), 0)
            exposure = np.bincount(numbers, power * inside, size)
            headroom = self._limit_headroom.setdefault(period.range.start, np.full(size, np.nan))
            headroom -= exposure
            for number in np.flatnonzero((exposure > 0) & np.isnan(headroom)).tolist():
                self._state.hear(number, period.range.start)
                headroom[number] = self._first_headroom(number, period)
            due = (exposure > 0) & (late | (headroom <= 0))
            for quantities, left in self._threshold_headroom.items():
                levels = block.levels_of(quantities)
                spent = np.bincount(numbers, np.nan_to_num(energies_of(levels)) * inside / 1000, size)
                left["exposure"] -= spent
                due |= (spent > 0) & (left["exposure"] <= 0)
                due[numbers[(inside > 0) & (levels > left["level"][numbers])]] = True
            for number in np.flatnonzero(due).tolist():
                self._state.hear(number, period.range.start)
                self._urgent[number] = None

    def closed(self, number: int) -> None:
        """A terminal has new records."""
        self._closed[number] = None

    def work(self, enough: Callable[[], bool]) -> bool:
        """Returns whether something is left that cannot wait."""
        for queue, judge in ((self._urgent, self._review), (self._closed, self._conclude)):
            for number in list(queue):
                del queue[number]
                judge(number)
                if enough():
                    return bool(self._urgent or self._closed)
        now = self._live.clock.monotonic()
        self._next_in_turn = max(self._next_in_turn, now - _SHORTEST_ROUND)
        while self._next_in_turn <= now and not enough():
            if not self._round:
                self._round.extend(self._watched())
                self._pace = max(_SHORTEST_ROUND / max(len(self._round), 1), 1 / _REVIEWS_A_SECOND)
            self._next_in_turn += self._pace
            if self._round and self._may_have_changed(number := self._round.popleft()):
                self._review(number)
        return False

    def _watched(self) -> list[int]:
        return [terminal.number for terminal in self._live.fleet.members.values() if is_live(self._live, terminal)]

    def _may_have_changed(self, number: int) -> bool:
        closed_to = self._live.rings.heads["closed_to"][number]
        return bool(self._state.unjudged[number] or closed_to != self._closed_to.get(number))

    def _first_headroom(self, number: int, period: Period) -> float:
        """A whole fleet enters a period at once. Those whose sound in it is all in their ring need no review."""
        head, whole = self._live.rings.head(number), whole_headroom(terminals.numbered(self._db, number), period)
        if whole < np.inf and (head.overflow or next_quarter(self._db, number, period.range.start) is not None):
            return 0.0
        return whole - head.exposure

    def _conclude(self, number: int) -> None:
        """Only what is over, which needs no sound to be read."""
        live = self._live
        if not (closed_to := int(live.rings.heads["closed_to"][number])):
            return
        last = live.config.calendar.period_before(closed_to).range.start
        starts = sorted(start for start in self._state.unjudged[number] if start <= last)
        if not starts and self._covered.get(number) == last:
            return
        terminal = terminals.numbered(self._db, number)
        if terminal.name not in live.fleet.members or not is_live(live, terminal):
            return
        sound, oldest = Sound(self._db, live.rings, terminal), live.clock.milliseconds() - HORIZON
        for start in starts:
            self._conclude_period(sound, terminal.calendar.period_at(start), oldest)
        self._review_coverage(sound)
        if terminal.has_rules:
            self._rules.judge(sound, oldest, partial(self._is_over, sound))

    def _review(self, number: int) -> None:
        db, live, state, settings = self._db, self._live, self._state, self._live.config.alerts
        terminal = terminals.numbered(db, number)
        if terminal.name not in live.fleet.members:  # its samples were still in the journal
            return
        sound, oldest = Sound(db, live.rings, terminal), live.clock.milliseconds() - HORIZON
        for start in sorted(state.unjudged[number]):
            if not self._conclude_period(sound, period := terminal.calendar.period_at(start), oldest):
                self._keep_headroom(number, period, self._judge_limit(sound, period, oldest))
        if terminal.closed_to and not self._review_coverage(sound):
            self._closed_to.pop(number, None)
        else:
            self._closed_to[number] = terminal.closed_to

        heard = self._heard.take(number, sound.head.end, oldest)
        if settings.tells_events_of(terminal):
            judge_events(state, sound, settings, heard)
        if terminal.has_rules:
            self._rules.judge(sound, oldest, partial(self._is_over, sound))
        headroom = judge_thresholds(state, sound, settings, heard)
        for quantities, left in self._threshold_headroom.items() if number < self._size else ():
            left[number] = headroom[quantities]

    def _judge_limit(self, sound: Sound, period: Period, oldest: int) -> float:
        """Returns the headroom."""
        terminal, (start, end) = sound.terminal, period.range
        if end <= oldest or terminal.site_of(start).limit_of(period.name) is None:
            return np.inf
        status = PeriodStatus(self._state, sound, period, self._live.config.alerts.hysteresis)
        return status.judge_limit(is_open=sound.now < end)

    def _conclude_period(self, sound: Sound, period: Period, oldest: int) -> bool:
        """False if it is not over. Its verdict does not wait for its month and year."""
        terminal, settings, (start, end) = sound.terminal, self._live.config.alerts, period.range
        if not self._is_over(sound, end, Stage.SPANS):
            return False
        if terminal.site_of(start).limit_of(period.name) is not None:
            outcome = Outcome(self._db, self._state, terminal, period)
            if outcome.may_be_lost_untold:
                self._judge_limit(sound, period, oldest)
            outcome.close_limit()
            if end > oldest:
                outcome.judge_verdict(settings.hysteresis)
        self._keep_headroom(terminal.number, period, 0.0)
        if self._is_over(sound, end):
            if end > oldest:
                judge_long_term(self._db, self._state, terminal, settings)
            self._state.judged(terminal.number, start)
            self._covered.pop(terminal.number, None)
        return True

    def _keep_headroom(self, number: int, period: Period, headroom: float) -> None:
        if (headrooms := self._limit_headroom.get(period.range.start)) is not None and number < len(headrooms):
            headrooms[number] = headroom

    def _review_coverage(self, sound: Sound) -> bool:
        """Of the last closed period, even an empty one, but not of a terminal's first. False if it has to wait."""
        terminal = sound.terminal
        period = terminal.calendar.period_before(terminal.closed_to)
        if self._covered.get(terminal.number) == period.range.start:
            return True
        if not self._is_over(sound, period.range.end):
            return False
        is_news = period.range.end > self._live.clock.milliseconds() - HORIZON
        if is_news and alerts.was_heard_before(self._db, terminal.number, period.range.start):
            Outcome(self._db, self._state, terminal, period).judge_coverage()
        self._covered[terminal.number] = period.range.start
        return True

    def _is_over(self, sound: Sound, end: int, stage: Stage = Stage.TOTALS) -> bool:
        """Closed up to this time, computed up to a stage, and not being filled in by a backlog."""
        head = sound.head
        is_quiet = self._live.clock.monotonic() - head.arrived >= self._live.config.input.close_after
        return (
            min(sound.terminal.closed_to, head.oldest) >= end
            and (head.end >= end or is_quiet)
            and not stale.noted_for(self._db, sound.terminal.number, stage)
        )
