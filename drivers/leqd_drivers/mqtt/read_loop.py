"""Moves one connection's messages to the sink, and the acknowledgements back.

It reads by the clock, not whenever a byte arrives, so that messages which trickle in share the cost of waking up.
Only a broker that was waiting for acknowledgements is attended to sooner.
"""

import time
from dataclasses import replace

from leqd_drivers.contract.source import Sink
from leqd_drivers.mqtt.acks import Acks
from leqd_drivers.mqtt.connection import USUAL_WINDOW, Connection, Down
from leqd_drivers.mqtt.decoder import TopicDecoder
from leqd_drivers.mqtt.frames import ACK_BYTES, Messages

_SHORTEST_PAUSE = 0.0005
_LONGEST_PAUSE = 0.2
_NARROW_PAUSE = 0.05  # the longest behind a narrow window, where a burst piles up in the broker's short queue
_MAX_STALL = 5.0  # unread messages grow stale, and the broker's queue is the better place for them
_REPLAY_SECONDS = 5.0  # how long a resumed session is suspected of sending from its queue
_LAST_COMMIT_SECONDS = 0.5
# What waits in the sink is weighed in samples.
_DELIVERY_WEIGHT = 50
_WIND_WEIGHT = 8
_EXTRAS_A_SAMPLE = 8

STALLED = "samples are not being stored, so no more are taken from the broker, which keeps those sent at QoS 1"


class ReadLoop:
    def __init__(self, connection: Connection, decoder: TopicDecoder, acks: Acks, sink: Sink) -> None:
        self._connection, self._decoder, self._acks, self._sink = connection, decoder, acks, sink
        self._pause = _SHORTEST_PAUSE
        self._longest_pause = _LONGEST_PAUSE if connection.max_window > USUAL_WINDOW else _NARROW_PAUSE
        self._began = self._last_read = self._last_hand_over = self._window_opened = time.monotonic()
        self._taken: list[bytes] = []  # the acknowledgements of what is not yet handed over
        self._count = 0  # of those messages
        self.subscribed = False
        self.heard_anything = False

    def step(self) -> None:
        connection, acks = self._connection, self._acks
        if acks.urgent_committed.wait(0 if connection.more_to_read and not acks.overdrawn else self._pause):
            acks.urgent_committed.clear()
            connection.send(acks.due())
            # The faster the last window filled, the sooner the next is looked for.
            filled_in, self._window_opened = time.monotonic() - self._window_opened, time.monotonic()
            self._pause = min(max(filled_in / 16, _SHORTEST_PAUSE), _NARROW_PAUSE / 2)
            return
        self._pause = min(2 * self._pause, self._longest_pause)
        connection.send(acks.due())
        if not acks.overdrawn:
            self._read()
        elif time.monotonic() - self._last_read > _MAX_STALL:
            raise Down(STALLED)

    def finish(self, *, gracefully: bool) -> None:
        self._decoder.interrupt(time.time() - (time.monotonic() - self._last_read))
        if self._count or self._decoder.advance(time.time()):
            self._hand_over(urgent=gracefully)
        deadline = time.monotonic() + _LAST_COMMIT_SECONDS
        while gracefully and self._acks and time.monotonic() < deadline:
            time.sleep(0.01)
            self._connection.send(self._acks.due())
        self._acks.forget_connection()

    def _read(self) -> None:
        connection = self._connection
        messages = connection.receive()
        self._last_read = now = time.monotonic()
        if messages:
            self._take(messages)
        # A held level goes on only while no change to it can be waiting behind other messages.
        if not (self._count if connection.more_to_read else self._decoder.advance(time.time()) or self._count):
            return
        window_full = self._acks.window_full
        # A few messages that took their time are a trickle, even if no more were ever seen in flight.
        pressing = window_full and (self._count >= USUAL_WINDOW or now - self._window_opened < _NARROW_PAUSE)
        if pressing or connection.more_to_read or now - self._last_hand_over >= _LONGEST_PAUSE:
            self._hand_over(urgent=window_full or connection.more_to_read)
            if window_full:
                self._pause = self._longest_pause  # the commit will cut it short

    def _take(self, messages: Messages) -> None:
        self.heard_anything = True
        self._taken.append(messages.acks)
        self._count += len(messages)
        self._acks.count_in_flight(len(messages.acks) // ACK_BYTES, self._connection.max_window)
        if self._connection.resumed and (not self.subscribed or self._last_read - self._began < _REPLAY_SECONDS):
            # Queued QoS 0 messages, where a broker keeps them, come first of all.
            messages.count_as_replayed(also_at_qos_0=not self.subscribed)
        self._decoder.take(messages, time.time())

    def _hand_over(self, *, urgent: bool) -> None:
        self._last_hand_over = self._last_read
        self._decoder.report(self._sink)
        delivery = self._decoder.collect()
        extras = delivery.samples.extras.levels.size // _EXTRAS_A_SAMPLE if delivery.samples.extras else 0
        content = len(delivery.origin) + extras + _WIND_WEIGHT * len(delivery.wind)
        needs_commit = content > 0 or (urgent and bool(self._acks))  # an empty delivery hurries the earlier ones
        weight = _DELIVERY_WEIGHT + content + self._count
        committed = self._acks.add(b"".join(self._taken), weight, urgent=urgent)
        self._taken, self._count = [], 0
        if needs_commit:
            self._sink.deliver(replace(delivery, committed=committed, urgent=urgent))
        else:
            committed()
