"""Decides whose levels to look at, and when.

A review is exact, but reads the store. So each one leaves the terminal's headroom, the sound that it can take before an
alert can be due, and arriving samples are only subtracted from that, for all terminals at once. A terminal is reviewed
at once when its headroom is used up, and a period is concluded from its record as soon as it closes. All else, which
neither a sample nor a close causes, is found by reviewing the terminals in turn, which pauses for a close.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.arrays import Floats, energies_of
from leqd.alerts.conclusions import Conclusions, pressing, uneventful
from leqd.alerts.events import judge_events
from leqd.alerts.limits import PeriodStatus, whole_headroom
from leqd.alerts.live_ranges import LiveRanges
from leqd.alerts.rules import Rules
from leqd.alerts.sound import Sound
from leqd.alerts.state import HORIZON, AlertState
from leqd.alerts.thresholds import judge_thresholds
from leqd.integration.calendar import Period, Range
from leqd.integration.extras import Block
from leqd.integration.site import Terminal
from leqd.state.live import Live
from leqd.store import stale, terminals
from leqd.store.database import Database
from leqd.store.sound import having_sound

_SHORTEST_ROUND = 4.0  # seconds
_REVIEWS_A_SECOND = 15
_LONGEST_PAUSE = 30.0  # seconds; backlogs can keep something closing for far longer
_AT_ONCE = 288  # terminals whose periods are concluded


def is_live(live: Live, terminal: Terminal) -> bool:
    return live.config.terminals[terminal.entry].device.is_live


class Levels:
    def __init__(self, db: Database, live: Live, state: AlertState) -> None:
        self._db, self._live, self._state = db, live, state
        # By terminal number. A headroom of 0 makes the next sample cause a review, and NaN is one not yet known.
        self._limit_headroom: dict[int, Floats] = {}  # exposure, by the start of the period
        self._threshold_headroom: dict[tuple[str, ...], NDArray[np.void]] = {}  # by quantity
        self._size = 0
        self._heard = LiveRanges()
        self._rules = Rules(db, live, state)
        self._covered: dict[int, int] = {}  # the start of the last period whose coverage is judged
        self._closed_to: dict[int, int] = {}  # as of the last review
        self._urgent: dict[int, None] = {}  # an ordered set
        self._closed: dict[int, None] = {}  # likewise, of those that may have a period to conclude
        self._round: deque[int] = deque()
        self._next_in_turn = self._pace = self._not_closing_at = 0.0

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
        oldest = self._oldest()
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
            if len(entering := np.flatnonzero((exposure > 0) & np.isnan(headroom))):
                headroom[entering] = self._enter(entering.tolist(), period, exposure[entering].astype(float))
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
        for number in list(self._urgent):
            del self._urgent[number]
            self._review(number)
            if enough():
                return bool(self._urgent or self._closed)
        while self._closed:
            self._conclude_some(enough)
            if enough():
                return bool(self._closed)
        now = self._live.clock.monotonic()
        self._next_in_turn = max(self._next_in_turn, now - _SHORTEST_ROUND)
        if self._next_in_turn > now or self._pauses(now):
            return False
        while self._next_in_turn <= now and not enough():
            if not self._round:
                self._round.extend(self._watched())
                self._pace = max(_SHORTEST_ROUND / max(len(self._round), 1), 1 / _REVIEWS_A_SECOND)
            self._next_in_turn += self._pace
            if self._round and self._may_have_changed(number := self._round.popleft()):
                self._review(number)
        return False

    def _pauses(self, now: float) -> bool:
        if stale.is_closing(self._db):
            return now - self._not_closing_at < _LONGEST_PAUSE
        self._not_closing_at = now
        return False

    def _watched(self) -> list[int]:
        return [terminal.number for terminal in self._live.fleet.members.values() if is_live(self._live, terminal)]

    def _may_have_changed(self, number: int) -> bool:
        closed_to = self._live.rings.heads["closed_to"][number]
        return bool(self._state.unjudged[number] or closed_to != self._closed_to.get(number))

    def _oldest(self) -> int:
        return self._live.clock.milliseconds() - HORIZON

    def _enter(self, numbers: list[int], period: Period, arrived: Floats) -> Floats:
        """Returns their headrooms. A fleet enters at once. One whose sound is all in its ring needs no review.

        Where the period is new, it has only the exposure that has just `arrived`; the ring's is of the one before too.
        """
        was_heard = [period.range.start in self._state.unjudged[number] for number in numbers]
        for number in numbers:
            self._state.hear(number, period.range.start)
        found, heads = terminals.each_numbered(self._db, numbers), self._live.rings.heads[numbers]
        whole = np.array([whole_headroom(found[number], period) for number in numbers])
        elsewhere = (heads["overflow"] > 0) | np.isin(numbers, [*having_sound(self._db, numbers, period.range.start)])
        return np.where(elsewhere & (whole < np.inf), 0.0, whole - np.where(was_heard, heads["exposure"], arrived))

    def _conclude_some(self, enough: Callable[[], bool]) -> None:
        """Only what is over, which needs no sound to be read. After an error, the reviews in turn find the rest."""
        live, numbers = self._live, list(islice(self._closed, _AT_ONCE))
        for number in numbers:
            del self._closed[number]
        due, computed = pressing(self._db, list(filter(self._has_to_conclude, numbers)))
        for number, period in (quiet := uneventful(self._db, live, self._state, computed)).items():
            self._covered[number] = period.range.start
            if period.range.start in self._state.unjudged[number]:
                self._state.judged(number, period.range.start)
                self._keep_headroom(number, period, 0.0)
        due = [number for number in due if number not in quiet]
        conclusions = Conclusions(self._db, live, self._state, due, self._oldest())
        for done, number in enumerate(due, 1):
            if (terminal := conclusions.terminals[number]).name in live.fleet.members and is_live(live, terminal):
                self._conclude(conclusions, Sound(self._db, live.rings, terminal))
            if enough():
                self._closed = dict.fromkeys(due[done:]) | self._closed
                return

    def _has_to_conclude(self, number: int) -> bool:
        if not (closed_to := int(self._live.rings.heads["closed_to"][number])):
            return False
        last = self._live.config.calendar.period_before(closed_to).range.start
        return self._covered.get(number) != last or any(start <= last for start in self._state.unjudged[number])

    def _conclude(self, conclusions: Conclusions, sound: Sound) -> list[Period]:
        """Returns the periods that are over."""
        terminal, number = sound.terminal, sound.terminal.number
        for period in (over := conclusions.conclude(sound, self._judge_limit)):
            self._keep_headroom(number, period, 0.0)
            self._covered.pop(number, None)
        last = terminal.calendar.period_before(terminal.closed_to) if terminal.closed_to else None
        if last and self._covered.get(number) != last.range.start:
            if conclusions.judge_coverage(sound, last):
                self._covered[number] = last.range.start
            else:
                self._covered.pop(number, None)
        if terminal.has_rules:
            self._rules.judge(sound, self._oldest(), partial(conclusions.is_over, sound))
        return over

    def _review(self, number: int) -> None:
        db, live, state, settings = self._db, self._live, self._state, self._live.config.alerts
        conclusions = Conclusions(db, live, state, [number], oldest := self._oldest())
        if (terminal := conclusions.terminals[number]).name not in live.fleet.members:
            return  # its samples were still in the journal
        over = self._conclude(conclusions, sound := Sound(db, live.rings, terminal))
        for period in map(terminal.calendar.period_at, sorted(state.unjudged[number])):
            if period not in over:
                self._keep_headroom(number, period, self._judge_limit(sound, period))
        if terminal.closed_to and number not in self._covered:
            self._closed_to.pop(number, None)
        else:
            self._closed_to[number] = terminal.closed_to

        heard = self._heard.take(number, sound.head.end, oldest)
        if settings.tells_events_of(terminal):
            judge_events(state, sound, settings, heard)
        headroom = judge_thresholds(state, sound, settings, heard)
        for quantities, left in self._threshold_headroom.items() if number < self._size else ():
            left[number] = headroom[quantities]

    def _judge_limit(self, sound: Sound, period: Period) -> float:
        """Returns the headroom."""
        terminal, (start, end) = sound.terminal, period.range
        if end <= self._oldest() or terminal.site_of(start).limit_of(period.name) is None:
            return np.inf
        status = PeriodStatus(self._state, sound, period, self._live.config.alerts.hysteresis)
        return status.judge_limit(is_open=sound.now < end)

    def _keep_headroom(self, number: int, period: Period, headroom: float) -> None:
        if (headrooms := self._limit_headroom.get(period.range.start)) is not None and number < len(headrooms):
            headrooms[number] = headroom
