"""Progress on standard error, for work that turns out to be long."""

import sys
import time
from typing import Self

_QUIET_FOR = 2.0


class Progress:
    """On a terminal it redraws one line; in a log it adds a line every few seconds."""

    def __init__(self, label: str) -> None:
        self._label, self._in_place = label, sys.stderr.isatty()
        self._started = time.monotonic()
        self._next = self._started + _QUIET_FOR

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def tick(self, fraction: float | None = None) -> None:
        if (now := time.monotonic()) >= self._next:
            self._next = now + (0.2 if self._in_place else 5.0)
            state = f"{now - self._started:.0f} s" if fraction is None else f"{fraction:.0%}"
            self.clear()
            print(f"{self._label}: {state}", end="" if self._in_place else "\n", file=sys.stderr, flush=True)

    def say(self, message: str) -> None:
        self.clear()
        print(message, file=sys.stderr)

    def clear(self) -> None:
        if self._in_place:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
