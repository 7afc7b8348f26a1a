"""Which alerts fire, so that each fires once and resolves once.

Memory may be ahead of the store, but nobody hears of a change before it is committed, with its notifications.
"""

import logging
import uuid
from collections import defaultdict
from collections.abc import Callable, Container
from datetime import datetime
from functools import partial

from leqd.alerts.payload import Finding, payload_of
from leqd.config.alerts import Kind
from leqd.integration.calendar import DAY, HOUR, instant_from
from leqd.integration.site import Terminal
from leqd.ledger.retention import is_behind
from leqd.state.live import Live
from leqd.store import alerts
from leqd.store.alerts import Key, Payload, State
from leqd.store.database import Database
from leqd_drivers.contract.samples import Refusal

log = logging.getLogger("leqd.alerts")

HORIZON = DAY  # what ended longer ago is history, and raises no alert
MOST_NOTIFICATIONS = 10_000  # for each hook, and as many again for every thousand terminals
LONGEST_WAIT = 7 * DAY
_AT_REST = State()


class AlertState:
    def __init__(self, db: Database, live: Live) -> None:
        self._db, self._live = db, live
        self._states = alerts.states(db)
        self.unjudged: defaultdict[int, set[int]] = defaultdict(set)  # by terminal, the starts of periods heard live
        for terminal, start in alerts.unjudged(db):
            self.unjudged[terminal].add(start)
        self._writes: list[Callable[[Database], object]] = []
        self._is_judged: dict[tuple[int, int], bool] = {}  # what is to be written of those periods
        self._news: list[Payload] = []
        self._tidied, self._clock_read = -float("inf"), 0

    def alert(self, terminal: Terminal | None, kind: Kind, subject: str = "") -> "Alert":
        return Alert(self, Key(terminal.name if terminal else "", kind, subject), terminal)

    def state(self, key: Key) -> State:
        return self._states.get(key, _AT_REST)

    def terminals_with(self, kinds: Container[str]) -> set[str]:
        """The names of those for which such an alert fires."""
        return {key.terminal for key, state in self._states.items() if key.kind in kinds and state.firing}

    def may_fire(self, key: Key) -> bool:
        state = self.state(key)
        return not state.firing and self._live.clock.milliseconds() >= state.quiet_until

    def fire(self, key: Key, terminal: Terminal | None, finding: Finding) -> None:
        if self.may_fire(key):
            hooks = self._live.config.alerts.hooks
            told = tuple(hook.label for hook in hooks if key.kind in hook.kinds and hook.covers(terminal))
            payload = payload_of(uuid.uuid4().hex, key, "firing", self._time(), finding)
            self._announce(key, State(payload, told), payload, told)

    def resolve(self, key: Key, finding: Finding, cooldown: float | None = None, told_to: int = 0) -> None:
        fired, told, *_ = self.state(key)
        if fired:
            settings = self._live.config.alerts
            payload = payload_of(fired["episode"], key, "resolved", self._time(), finding, fired)
            quiet = round(1000 * (settings.cooldown if cooldown is None else cooldown))
            hooks = tuple(hook.label for hook in settings.hooks if hook.label in told)
            state = State(quiet_until=self._live.clock.milliseconds() + quiet, told_to=told_to)
            self._announce(key, state, payload, hooks)

    def hear(self, terminal: int, start: int) -> None:
        if start not in self.unjudged[terminal]:
            self.unjudged[terminal].add(start)
            self._is_judged[terminal, start] = False

    def judged(self, terminal: int, start: int) -> None:
        self.unjudged[terminal].discard(start)
        self._is_judged[terminal, start] = True

    def follow_configuration(self, applies: Callable[[Key, Payload], bool]) -> None:
        for key, state in list(self._states.items()):
            if state.firing and not applies(key, state.firing):
                sentence = f"the {key.kind} alert ends, because the configuration has changed."
                self.resolve(key, Finding(sentence), cooldown=0)
        self._writes.append(self._drop_former_hooks)

    def commit(self) -> None:
        """If this raises, the changes wait for the next call."""
        live, now = self._live, self._live.clock.milliseconds()
        if live.clock.monotonic() - self._tidied > HOUR / 1000 or now < self._clock_read - HORIZON:
            self._tidy()
        self._clock_read = now
        if not (self._writes or self._is_judged):
            return
        too_old, most = now - LONGEST_WAIT, MOST_NOTIFICATIONS * (1 + len(live.fleet.members) // 1000)
        with self._db.transaction():
            alerts.put_heard(self._db, self._is_judged)
            for write in self._writes:
                write(self._db)
            hooks = [hook.label for hook in live.config.alerts.hooks]
            dropped = {hook: alerts.give_up(self._db, hook, too_old, most) for hook in hooks}
        news, self._writes, self._news, self._is_judged = self._news, [], [], {}
        for payload in news:
            level = logging.WARNING if payload["state"] == "firing" else logging.INFO
            log.log(level, "%s %s: %s", payload["kind"], payload["state"], payload["message"])
        for hook, count in dropped.items():
            if count:
                explanation = "it has not taken its alerts for so long that the oldest are dropped; mend or remove it"
                live.health.refuse(hook, Refusal("undelivered", explanation, count))

    def _announce(self, key: Key, state: State, payload: Payload, hooks: tuple[str, ...]) -> None:
        now = self._live.clock.milliseconds()
        self._states[key] = state
        self._writes.append(partial(alerts.announce, key=key, state=state, payload=payload, hooks=hooks, now=now))
        self._news.append(payload)

    def _tidy(self) -> None:
        self._tidied, now = self._live.clock.monotonic(), self._live.clock.milliseconds()
        if not is_behind(self._db, now):
            self._forget_the_future(now + HORIZON)
        history = now - 2 * HORIZON
        self._states = {
            key: state
            for key, state in self._states.items()
            if state.firing or state.quiet_until > now or state.told_to >= history
        }
        self._writes.append(partial(alerts.forget_before, now=now, history=history))

    def _forget_the_future(self, after: int) -> None:
        """What happened while the clock was far ahead would silence an alert until that time comes."""
        longest_quiet = max(2 * HORIZON, 1000 * self._live.config.alerts.cooldown)
        for key, state in list(self._states.items()):
            if state.firing and instant_from(state.firing["time"]) > after:
                self.resolve(key, Finding(f"the {key.kind} alert ends, because the clock was wrong."), cooldown=0)
            elif max(state.quiet_until - longest_quiet, state.told_to) > after:
                del self._states[key]
                self._writes.append(partial(alerts.forget, key=key))

    def _drop_former_hooks(self, db: Database) -> None:
        if dropped := alerts.keep_hooks(db, [hook.label for hook in self._live.config.alerts.hooks]):
            log.warning("%d undelivered alerts are dropped, because their hook is no longer configured", dropped)

    def _time(self) -> str:
        return datetime.fromtimestamp(self._live.clock.wall(), self._live.config.zone).isoformat(timespec="seconds")


class Alert:
    """Firing it while it fires or cools down does nothing, nor does resolving it twice."""

    def __init__(self, state: AlertState, key: Key, terminal: Terminal | None) -> None:
        self._state, self._key, self._terminal = state, key, terminal

    @property
    def firing(self) -> Payload | None:
        return self._state.state(self._key).firing

    @property
    def may_fire(self) -> bool:
        return self._state.may_fire(self._key)

    @property
    def told_to(self) -> int:
        return self._state.state(self._key).told_to

    def fire(self, finding: Finding) -> None:
        self._state.fire(self._key, self._terminal, finding)

    def resolve(self, finding: Finding, cooldown: float | None = None, told_to: int = 0) -> None:
        """`cooldown`, in seconds, replaces the configured one."""
        self._state.resolve(self._key, finding, cooldown, told_to)
