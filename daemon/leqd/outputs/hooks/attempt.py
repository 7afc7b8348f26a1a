"""One try at a hook, with its time limit."""

import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from threading import Event, Thread
from typing import Protocol, TypeVar

from leqd.config.alerts import Hook
from leqd_drivers.mqtt.settings import Broker

T = TypeVar("T")

POLL = 0.05


class Undelivered(Exception):
    """The text is for the user. It holds no secret, and stays the same while the cause does."""


class Declined(Undelivered):
    """The hook works, and may object only to this alert."""


@dataclass(frozen=True)
class Attempt:
    hook: Hook
    broker: Broker
    body: bytes | None  # without one, go as far as is possible without sending anything
    called_off: Event
    shows_errors: bool = False  # a command's own, which may hold a secret and so are not for the log
    started: float = field(default_factory=time.monotonic)

    def check_time(self) -> None:
        if self.called_off.is_set() or time.monotonic() - self.started > self.hook.time_limit:
            raise Undelivered(f"it did not finish within {self.hook.time_limit:g} s; check it, or raise `timeout`")

    def run(self, work: Callable[[], T]) -> T:
        """Do what may block in a thread of its own, since a socket's timeout does not bound a look-up."""
        outcome: Future[T] = Future()

        def run_to_its_end() -> None:
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

        Thread(target=run_to_its_end, name=self.hook.label, daemon=True).start()
        while wait([outcome], POLL).not_done:
            self.check_time()
        return outcome.result()


class BaseSender(Protocol):
    """Serves a run of attempts at one hook, which ends at the first failure. It may keep a connection meanwhile."""

    def send(self, attempt: Attempt) -> None:
        """Returns once the receiver has the alert, or raises Undelivered by the hook's time limit."""

    def close(self) -> None:
        return
