"""The daemon's one writing loop: take samples in, close what is due, and recompute what that makes stale.

Taking in always comes first. The rest is done in slices, so that a thousand periods can close while samples arrive.
"""

import logging
import time
from collections.abc import Callable, Iterator

from leqd.alerts.evaluator import Evaluator
from leqd.config.schema import Config
from leqd.integration.extras import Block
from leqd.ledger.buffer import Buffer
from leqd.ledger.clock import Clock
from leqd.ledger.fleet import Fleet
from leqd.ledger.retention import expire, trusted_time
from leqd.ledger.salvage import damage_problem, note_damage
from leqd.ledger.settings import apply_settings, outdated
from leqd.ledger.upkeep import import_step, recompute_step
from leqd.service.inbox import Inbox
from leqd.service.intake import Intake
from leqd.state.health import Health
from leqd.state.live import Live
from leqd.store import stale
from leqd.store.database import Database

log = logging.getLogger(__name__)

DAMAGE = "the store's file"
SWEEP_INTERVAL = 0.5
_EXPIRY_INTERVAL = 600.0
_SHORTEST_SLICE, _LONGEST_SLICE = 0.005, 0.2
_NEXT_WINDOW = 0.005  # seconds after a commit within which a broker that has more sends it


class Pipeline:
    def __init__(self, db: Database, config: Config, clock: Clock) -> None:
        self._db, self._clock = db, clock
        self._buffer = Buffer(db, clock, config.input)
        arrivals: list[Block] = []
        self._buffer.rings.on_push = arrivals.append
        self._buffer.recover()  # with the calibration that its samples got
        apply_settings(db, config, clock.milliseconds())
        fleet = Fleet(db, config, self._buffer.open)
        self.live = Live(config, clock, Health(), self._buffer.rings, fleet, clock.monotonic())
        self.inbox = Inbox(self.live)
        self._intake = Intake(db, self.live)
        self._alerts = Evaluator(db, self.live, arrivals)
        self._due: list[tuple[int, int]] = []
        self._next_sweep = self._next_expiry = self._expired_at = clock.monotonic()
        self._expiring: Iterator[None] | None = None
        self._recomputing = True
        self._owed = 0.0  # seconds, to the intake

    def reconfigure(self, config: Config) -> None:
        if any(update.old.sites != update.new.sites for update in outdated(self._db, config)):
            self._alerts.turn(self._slice())
            self._buffer.store_all()  # with the calibration that they got
        apply_settings(self._db, config, self._clock.milliseconds())
        fleet = Fleet(self._db, config, self._buffer.open)
        self._buffer.settings, self.live.config, self.live.fleet = config.input, config, fleet
        self._expiring = None

    def turn(self) -> bool:
        """One round. Returns whether there is more to do at once. After an error, call it again."""
        self._take_what_is_due()
        started = time.monotonic()
        alerting = self._alerts.turn(self._slice())  # before any sample can leave the journal
        now = self._clock.monotonic()
        if now >= self._next_sweep and not self._due:
            self._next_sweep, self._recomputing = now + SWEEP_INTERVAL, True
            self._notice_clock_step()
            self._buffer.notice_revisions()
            self.live.health.link(DAMAGE, damage_problem(self._db, self.live.config.state_dir))
            self._due = self._buffer.due()

        if self._due:
            del self._due[: self._buffer.store(self._due, self._slice())]
        if self._recomputing:
            self._recomputing = self._recompute() or bool(self._due)
        elif now >= self._next_expiry:
            self._expire(now)
        self.live.turned = now
        busy = alerting or self._recomputing or now >= self._next_expiry
        self._owed = min(time.monotonic() - started, _LONGEST_SLICE) if busy else 0.0
        return busy

    def _take_what_is_due(self) -> None:
        """A broker may send only 20 messages for each commit, and drop what its short queue cannot hold.

        So while a source is waiting for commits, it gets as much time as the other work has just had.
        """
        until = time.monotonic() + self._owed
        while self.inbox.is_due() and not self._buffer.is_full and self.take_in() and time.monotonic() < until:
            self.inbox.wait(min(_NEXT_WINDOW, until - time.monotonic()))

    def _recompute(self) -> bool:
        """A close comes first, and all its periods before any total. An import is entered whole before its records."""
        if not stale.is_closing(self._db) and import_step(self._db, self._slice()):
            return True
        return recompute_step(self._db, self._slice(), done=self._alerts.closed, totals=not self._due)

    def _expire(self, now: float) -> None:
        steps, self._expiring, enough = self._expiring, None, self._slice()  # after an error, it starts afresh
        if steps is None:
            trusted = trusted_time(self._db, self._clock.milliseconds(), round((now - self._expired_at) * 1000))
            steps, self._expired_at = expire(self._db, self.live.config, trusted), now
        try:
            for _ in steps:
                if enough():
                    self._expiring = steps
                    return
        except Exception as error:
            note_damage(self._db, error)
        self._next_expiry = now + _EXPIRY_INTERVAL

    def take_in(self) -> bool:
        """Returns whether a source was waiting for it."""
        deliveries, stored = self.inbox.peek(), 0
        try:
            if deliveries:
                self._intake.take(deliveries)
            stored = len(deliveries)
        finally:
            self.inbox.done(stored)
        return any(delivery.urgent for delivery in deliveries)

    def finish(self) -> None:
        """Leave nothing in the journal, so that exports are whole while the daemon is stopped."""
        self.take_in()
        self._alerts.turn(self._slice())
        self._buffer.store_all()

    def _slice(self) -> Callable[[], bool]:
        """The shortest is in CPU time. While other threads are busy, it would else be all commit and no work."""
        started, used = time.monotonic(), time.thread_time()
        return lambda: (
            time.monotonic() - started > _LONGEST_SLICE
            or (self.inbox.is_due() and time.thread_time() - used > _SHORTEST_SLICE)
        )

    def _notice_clock_step(self) -> None:
        if not (step := self._clock.step()):
            return
        log.warning(
            "the clock was stepped by %+.0f s. Samples that this machine stamped before keep the old clock's times; "
            "`leqd exclude` can take them out",
            step,
        )
        for delivery in self._intake.after_step(step):
            self.inbox.deliver(delivery)
