"""The machine's time, which may be stepped: a Raspberry Pi has no clock battery."""

import time
from collections.abc import Callable

_SMALLEST_STEP = 2.0


class Clock:
    def __init__(self, wall: Callable[[], float] = time.time, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.wall, self.monotonic = wall, monotonic
        self._offset = wall() - monotonic()

    def milliseconds(self) -> int:
        return round(self.wall() * 1000)

    def step(self) -> float:
        """By how many seconds the clock has jumped since the last call, or 0."""
        before, wall, after = self.monotonic(), self.wall(), self.monotonic()
        if after - before > _SMALLEST_STEP / 4:  # this thread was held up between the readings
            return 0.0
        previous, self._offset = self._offset, wall - after
        return self._offset - previous if abs(self._offset - previous) >= _SMALLEST_STEP else 0.0


def for_seconds(seconds: float) -> Callable[[], bool]:
    """Tells a piece of work when it has had enough time."""
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() > deadline
