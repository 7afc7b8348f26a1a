"""Delivers one hook's alerts from the outbox, oldest first. Each leaves the store only once the hook has it."""

import threading
from contextlib import closing
from typing import NamedTuple

from leqd.config.alerts import Hook
from leqd.ledger.clock import for_seconds
from leqd.outputs.hooks import sender_for
from leqd.outputs.hooks.attempt import Attempt, BaseSender, Declined, Undelivered
from leqd.state.live import Live
from leqd.store import alerts
from leqd.store.database import Database
from leqd_drivers.mqtt.settings import Broker

_IDLE = 0.5
_ONE_RUN = 0.5  # seconds of deliveries that share a connection and a commit, and that a crash would repeat
_MOST_IN_A_RUN = 1000
_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 300.0
_WHOLE_HOOK = ""


class _Backoff(NamedTuple):
    until: float = 0.0
    pause: float = _FIRST_PAUSE / 2


class Dispatcher:
    def __init__(self, hook: Hook, broker: Broker, live: Live) -> None:
        self._hook, self._broker, self._name = hook, broker, hook.label
        self._health, self._clock = live.health, live.clock
        self._closed = threading.Event()
        # A hook that declines one alert holds up only that series, so that a bad script cannot hide all other news.
        self._backoffs: dict[str, _Backoff] = {}
        self._newest = 0

    def close(self) -> None:
        """Ends an attempt that is under way."""
        self._closed.set()

    def step(self, db: Database) -> float:
        """Deliver what is due, for a short while. Returns the seconds to wait before the next step."""
        waiting, newest = alerts.depth(db, self._name)
        self._health.backlog[self._name] = waiting
        if not waiting:
            self._backoffs.clear()
            self._health.link(self._name, None)
            return _IDLE
        now, is_news, self._newest = self._clock.monotonic(), newest > self._newest, newest
        held = {series for series, backoff in self._backoffs.items() if now < backoff.until}
        if _WHOLE_HOOK in held and not is_news:
            return _IDLE
        taken, enough = list[int](), for_seconds(_ONE_RUN)
        with closing(sender_for(self._hook)) as sender:
            for notification in alerts.oldest_waiting(db, self._name, held, _MOST_IN_A_RUN):
                if not self._deliver(sender, notification):
                    break
                taken.append(notification.number)
                if enough() or self._closed.is_set():
                    break
        if not taken:
            return _IDLE
        with db.transaction():
            alerts.delivered(db, self._name, taken)
        return 0.0

    def _deliver(self, sender: BaseSender, notification: alerts.Notification) -> bool:
        try:
            sender.send(Attempt(self._hook, self._broker, notification.body.encode(), self._closed))
        except Undelivered as problem:
            if not self._closed.is_set():
                self._back_off(notification.series if isinstance(problem, Declined) else _WHOLE_HOOK)
                self._health.link(self._name, str(problem))
            return False
        self._backoffs.pop(_WHOLE_HOOK, None)
        self._backoffs.pop(notification.series, None)
        if not self._backoffs:
            self._health.link(self._name, None)
        return True

    def _back_off(self, series: str) -> None:
        pause = min(2 * self._backoffs.get(series, _Backoff()).pause, _LONGEST_PAUSE)
        self._backoffs[series] = _Backoff(self._clock.monotonic() + pause, pause)
