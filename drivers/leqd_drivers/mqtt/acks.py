"""What was handed to the sink and is not yet known to be on disk.

Invariants: acknowledgements leave in the order of arrival, after the commit, and only on the connection that brought
the message. On another one the same packet id may belong to a different message.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from threading import Event

from leqd_drivers.mqtt.frames import ACK_BYTES

_MAX_WEIGHT = 1_000_000  # in samples, which take about 30 bytes each


@dataclass(slots=True)
class _Delivered:
    acks: bytes
    weight: int
    urgent: bool
    committed: bool = False


class Acks:
    """For the source's thread alone, but for the callbacks that `add` returns."""

    def __init__(self) -> None:
        self.urgent_committed = Event()
        self._waiting: deque[_Delivered] = deque()
        self._weight = 0  # outlives a connection, since the sink still holds those samples
        self._in_flight = 0
        self._window = 0

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def overdrawn(self) -> bool:
        """Whether the sink holds so much that nothing more should be read."""
        return self._weight >= _MAX_WEIGHT

    @property
    def window_full(self) -> bool:
        """Whether the broker may be waiting for acknowledgements.

        Any broker may keep a smaller window than was asked for, so only the one that it has shown is trusted.
        """
        return 0 < self._window <= self._in_flight

    def count_in_flight(self, arrived: int, max_window: int) -> None:
        self._in_flight += arrived
        self._window = min(max(self._window, self._in_flight), max_window)

    def add(self, acks: bytes, weight: int, *, urgent: bool) -> Callable[[], None]:
        delivered = _Delivered(acks, weight, urgent)
        self._waiting.append(delivered)
        self._weight += weight

        def committed() -> None:
            delivered.committed = True
            if delivered.urgent:
                self.urgent_committed.set()

        return committed

    def due(self) -> bytes:
        """Takes out the acknowledgements of all that is committed, up to the first that is not."""
        acks = bytearray()
        while self._waiting and self._waiting[0].committed:
            delivered = self._waiting.popleft()
            self._weight -= delivered.weight
            acks += delivered.acks
        self._in_flight -= len(acks) // ACK_BYTES
        return bytes(acks)

    def forget_connection(self) -> None:
        self._in_flight = self._window = 0
        for delivered in self._waiting:
            delivered.acks = b""
