"""Cuts the broker's byte stream into packets, without I/O.

Only PUBLISH is understood here (MQTT 3.1.1 and 5.0, section 3.3). Every other packet is passed on whole.
An oversized message is skipped as it streams by, so no more than the limit is ever held.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.jit import inlined, kernel, reads, writes

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]

ACK_BYTES = 4
TOPIC, TOPIC_END, PAYLOAD, PAYLOAD_END, HEADER = range(5)  # the columns of `Messages.places`
_PUBLISH, _PUBACK = 0x30, 0x40
_DUP, _QOS, _RETAIN = 0x08, 0x06, 0x01
_SHORTEST = 4  # bytes of a PUBLISH
_MAX_CONTROL_BYTES = 1 << 18
_NOWHERE = -1  # the place of an oversized payload
_NOT_MQTT = -1  # in place of a length or a position


class NotMqtt(Exception):
    pass


@dataclass(slots=True)
class Messages:
    """They stay where they are in the bytes that were read, since a fleet sends too many to make an object of each."""

    data: bytes
    places: Ints  # a row for each
    acks: bytes  # the packets that acknowledge them, in order; QoS 0 has none

    def __len__(self) -> int:
        return len(self.places)

    def topics(self) -> list[bytes]:
        data = self.data
        return [data[start:end] for start, end in zip(*self.places.T[:PAYLOAD].tolist(), strict=True)]

    def each(self, chosen: NDArray[np.bool_] | slice = slice(None)) -> Iterator[tuple[bytes, bytes | None, bool]]:
        """The topic, the payload or None if it was too large, and whether it was retained or sent before."""
        data = self.data
        for topic, topic_end, start, end, header in self.places[chosen].tolist():
            yield data[topic:topic_end], None if start == _NOWHERE else data[start:end], header & (_DUP | _RETAIN) > 0

    def count_as_replayed(self, *, also_at_qos_0: bool) -> None:
        self.places[also_at_qos_0 | (self.places[:, HEADER] & _QOS > 0), HEADER] |= _DUP


class Frames:
    def __init__(self, max_message_bytes: int, *, has_properties: bool) -> None:
        self._settings = max_message_bytes, has_properties
        self._rest = b""
        self._to_skip = 0

    def feed(self, chunk: bytes) -> tuple[Messages, bytes]:
        """The messages and the other packets that this chunk completes."""
        data = self._rest + chunk
        stream, places = np.frombuffer(data, np.uint8), np.empty((len(data) // _SHORTEST, HEADER + 1), np.int64)
        acks, control = np.empty((2, len(data)), np.uint8)
        position, count, acked, other = _cut(stream, self._to_skip, *self._settings, places, acks, control)
        if position == _NOT_MQTT:
            raise NotMqtt
        self._rest, self._to_skip = data[position:], max(position - len(data), 0)
        return Messages(data, places[:count], acks[:acked].tobytes()), control[:other].tobytes()


def publish_packet(topic: bytes, payload: bytes, qos: int = 0, packet_id: int = 0, *, replayed: bool = False) -> bytes:
    """As MQTT 3.1.1 has it."""
    body = len(topic).to_bytes(2) + topic + (packet_id.to_bytes(2) if qos else b"") + payload
    *more, last = (len(body) >> shift & 0x7F for shift in range(0, len(body).bit_length(), 7))
    return bytes([_PUBLISH | qos << 1 | _RETAIN * replayed, *(each | 0x80 for each in more), last]) + body


@inlined
def _variable_integer(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """The value, or _NOT_MQTT if it is too long, and where it ends. That lies beyond an `end` that is too soon."""
    value = shift = 0
    while at < end and shift < 28:
        value, shift, at = value | (data[at] & 0x7F) << shift, shift + 7, at + 1
        if data[at - 1] < 0x80:
            return value, at
    return (_NOT_MQTT, at) if shift == 28 else (0, end + 1)


@kernel(reads(np.uint8), int, int, bool, writes(np.int64, 2), writes(np.uint8), writes(np.uint8))
def _cut(
    data: Bytes, position: int, limit: int, has_properties: bool, places: Ints, acks: Bytes, control: Bytes
) -> tuple[int, int, int, int]:
    """Returns where the first incomplete packet begins, and how much it has put in each of the three arrays."""
    size = len(data)
    count = acked = other = 0
    while position < size:
        header, (length, body) = int(data[position]), _variable_integer(data, position + 1, size)
        end, qos, is_message = body + length, header & _QOS, header & 0xF0 == _PUBLISH
        if length == _NOT_MQTT or (not is_message and length > _MAX_CONTROL_BYTES):
            return _NOT_MQTT, 0, 0, 0
        if (body + 2 if is_message and length > limit else end) > size:
            break
        if is_message:
            topic_end = body + 2 + (data[body] * 256 + data[body + 1] if length >= 2 else 0)
            start = topic_end + 2 if qos else topic_end
            if qos == _QOS or start > end:
                return _NOT_MQTT, 0, 0, 0
            if start > size:
                break
            if qos:  # PUBACK, or PUBREC for QoS 2, which only a session that another program left under our id has
                acks[acked], acks[acked + 1] = _PUBACK + 8 * (qos - 2), 2
                acks[acked + 2], acks[acked + 3] = data[topic_end], data[topic_end + 1]
                acked += ACK_BYTES
            if length > limit:
                start = end = _NOWHERE
            elif has_properties:
                properties, start = _variable_integer(data, start, end)
                if properties == _NOT_MQTT:
                    return _NOT_MQTT, 0, 0, 0
                start = min(start + properties, end)
            row, count = places[count], count + 1
            row[TOPIC], row[TOPIC_END], row[PAYLOAD], row[PAYLOAD_END] = body + 2, topic_end, start, end
            row[HEADER] = header
        else:
            for at in range(position, end):
                control[other], other = data[at], other + 1
        position = body + length
    return position, count, acked, other
