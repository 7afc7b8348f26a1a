"""Takes a large fleet's usual messages all at once: one native level each, which follows on from its terminal's last.

It is `SoundStream.add_next` for arrays, and reads only the payload's plainest spelling. Every other message is left to
the decoder, and so are the later ones of its terminal that were read with it, which keeps their order.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.contract.samples import Samples
from leqd_drivers.contract.source import Delivery
from leqd_drivers.jit import inlined, kernel, reads, writes
from leqd_drivers.mqtt.frames import PAYLOAD, PAYLOAD_END, Bytes, Ints, Messages
from leqd_drivers.mqtt.topics import MAX_TOPIC_BYTES
from leqd_drivers.payloads.decoder import CACHE_SIZE
from leqd_drivers.payloads.native import USUAL_INTERVAL
from leqd_drivers.payloads.stream import SoundStream, follows_on

Floats = NDArray[np.float64]

# What is known of a stream. `start` and `end` are of the newest level taken here, until the stream is told of it.
# `sender` is its index among the senders of the last delivery that it had a level in.
_FIELDS = ("expected", "checked", "start", "end")
_STATE = np.dtype([*((name, "f8") for name in _FIELDS), ("flags", "i8"), ("sender", "i8")])
_UNKNOWN = np.array((np.nan, np.nan, np.nan, np.nan, 0, 0), _STATE)

_T, _DT, _LAEQ = (np.array(list(key), np.uint8) for key in (b'{"t":', b',"dt":', b',"laeq":'))
_SPACE, _COMMA, _COLON, _POINT, _ZERO, _NINE, _CLOSE = b" ,:.09}"
_LONGEST = 17  # characters of a number
_POWERS_OF_TEN = np.array([float(10**n) for n in range(_LONGEST)])

_follows_on = inlined(follows_on)


class SingleLevels(dict[bytes, int]):
    """By topic, the number of its stream. Topics may share one, and all that have none share the 0."""

    def __init__(self, stream_of: Callable[[bytes], SoundStream | None]) -> None:
        self._stream_of = stream_of
        self._forget()

    def _forget(self) -> None:
        self.clear()
        self._streams: list[SoundStream] = [None]  # type: ignore[list-item]
        self._numbers: dict[SoundStream | None, int] = {None: 0}
        self._states, self._origins = np.array([_UNKNOWN]), np.empty(1, object)
        self._left = np.zeros(0, np.int64)  # the streams that the decoder has had since the last call

    def take(self, messages: Messages, now: float) -> tuple[Delivery | None, NDArray[np.bool_]]:
        """Returns the levels, and the messages that are left. Those must be decoded before the next call."""
        if len(self) > CACHE_SIZE:
            self._tell(np.arange(len(self._streams)))
            self._forget()
        if len(self._left):
            states, streams = self._states, map(self._streams.__getitem__, self._left.tolist())
            states["expected"][self._left], states["checked"][self._left] = np.array([s.expects for s in streams]).T

        numbers = np.fromiter(map(self.__getitem__, messages.topics()), np.int64, len(messages))
        found, is_left = np.empty((len(numbers), 5)), np.ones(len(numbers), bool)
        senders, data = np.empty(len(numbers), np.int64), np.frombuffer(messages.data, np.uint8)
        count, distinct = _take(data, messages.places, numbers, now, self._states, found, senders, is_left)
        self._left = np.unique(numbers[is_left & (numbers > 0)]) if count < len(numbers) else numbers[:0]
        self._tell(self._left)
        if not count:
            return None, is_left
        start, duration, level, flags, origin = found[:count].T
        samples = Samples(start, duration, level, flags.astype(np.uint8))
        return Delivery(self._origins[senders[:distinct]].tolist(), origin.astype(np.int32), samples), is_left

    def __missing__(self, topic: bytes) -> int:
        if len(topic) > MAX_TOPIC_BYTES:
            return 0
        if (stream := self._stream_of(topic)) and stream not in self._numbers:
            self._numbers[stream] = number = len(self._streams)
            if number == len(self._states):
                self._states, self._origins = (np.resize(each, 2 * number) for each in (self._states, self._origins))
            self._states[number], self._origins[number] = _UNKNOWN, stream.origin
            self._states["flags"][number] = stream.flags
            self._streams.append(stream)
        return self.setdefault(topic, self._numbers[stream])

    def _tell(self, numbers: Ints) -> None:
        """Let these streams know how far they have come."""
        if len(numbers):
            states, numbers = self._states, numbers[~np.isnan(self._states["end"][numbers])]
            for number, (start, end) in zip(numbers.tolist(), states[["start", "end"]][numbers].tolist(), strict=True):
                self._streams[number].went_on(start, end)
            states["end"][numbers] = np.nan


@inlined
def _field(data: Bytes, start: int, end: int, key: Bytes) -> tuple[float, int]:
    """The number after a key, and where it ends. Or NaN and the start, unless one division gives the number exactly."""
    at = start
    for byte in key:
        if at >= end or data[at] != byte:
            return np.nan, start
        at += 2 if (byte == _COMMA) | (byte == _COLON) and at + 1 < end and data[at + 1] == _SPACE else 1
    first, point, digits = at, 0, 0
    while at < min(end, first + _LONGEST) and (_ZERO <= data[at] <= _NINE or (data[at] == _POINT and not point)):
        digits, point = (digits, at) if data[at] == _POINT else (10 * digits + data[at] - _ZERO, point)
        at += 1
    whole = (point or at) - first
    if not whole or point == at - 1 or (whole > 1 and data[first] == _ZERO) or digits > 2**53:
        return np.nan, start
    return digits / _POWERS_OF_TEN[at - 1 - point if point else 0], at


@kernel(
    *(reads(np.uint8), reads(np.int64, 2), reads(np.int64), float),
    *(writes(_STATE), writes(np.float64, 2), writes(np.int64), writes(np.bool_)),
)
def _take(
    data: Bytes,
    places: Ints,
    numbers: Ints,
    now: float,
    states: NDArray[np.void],
    found: Floats,
    senders: Ints,
    is_left: NDArray[np.bool_],
) -> tuple[int, int]:
    """Returns the number of levels that it has `found`, and of the streams that are their `senders`."""
    count = distinct = 0
    for row, number in enumerate(numbers):
        state, end = states[number], places[row, PAYLOAD_END]
        start, at = _field(data, places[row, PAYLOAD], end, _T)
        interval, after = _field(data, at, end, _DT)
        interval = interval if after > at else USUAL_INTERVAL
        level, at = _field(data, after, end, _LAEQ)
        is_whole = after < at == end - 1 and data[at] == _CLOSE
        if not (is_whole and _follows_on(start, interval, start + interval, now, state["expected"], state["checked"])):
            state["expected"] = np.nan
            continue
        state["start"] = start
        state["end"] = state["expected"] = start + interval
        if state["sender"] >= distinct or senders[state["sender"]] != number:
            state["sender"], senders[distinct], distinct = distinct, number, distinct + 1
        sample, count, is_left[row] = found[count], count + 1, False
        sample[0], sample[1], sample[2], sample[3], sample[4] = start, interval, level, state["flags"], state["sender"]
    return count, distinct
