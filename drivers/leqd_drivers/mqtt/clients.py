"""Two ways to take messages from paho and to acknowledge them. The fast one is the only use of its private parts."""

import inspect
import logging
import select
from io import BytesIO
from typing import ClassVar

from paho.mqtt.client import PUBACK, Client, MQTTMessage
from paho.mqtt.enums import MQTTProtocolVersion

from leqd_drivers.mqtt.frames import ACK_BYTES, Frames, Messages, publish_packet

log = logging.getLogger(__name__)

_READ_BYTES = 1 << 18
_READ_PACKETS = 2000


class PublicClient(Client):
    """Several times slower than BulkClient, and it holds an oversized message in memory before refusing it."""

    more_to_read = False

    def limit_messages(self, max_bytes: int) -> None:
        """Call once, before connecting."""
        self._leqd_frames, self._leqd_packets = Frames(max_bytes, has_properties=False), list[bytes]()

        def keep(_client: object, _data: object, message: MQTTMessage) -> None:
            parts = message.topic.encode(), bytes(message.payload), message.qos, message.mid
            self._leqd_packets.append(publish_packet(*parts, replayed=message.dup or message.retain))

        self.manual_ack_set(True)
        self.on_message = keep

    def receive(self) -> Messages | None:
        """What has arrived, without waiting."""
        for _ in range(_READ_PACKETS):
            sock = self.socket()
            # TLS may hold bytes that the kernel has already given up.
            self.more_to_read = bool(sock and (getattr(sock, "pending", int)() or select.select([sock], [], [], 0)[0]))
            if not self.more_to_read:
                break
            self.loop_read()
        data, self._leqd_packets[:] = b"".join(self._leqd_packets), []
        return self._leqd_frames.feed(data)[0] if data else None

    def queue_acks(self, packets: bytes) -> None:
        for first in range(0, len(packets), ACK_BYTES):
            self.ack(int.from_bytes(packets[first + 2 : first + 4]), 1 if packets[first] == PUBACK else 2)


def _has_parameters(name: str, *expected: str) -> bool:
    """Whether paho has this method, and it can be called with these arguments alone."""
    try:
        signature = inspect.signature(getattr(Client, name))
        return list(signature.bind(None, *expected).arguments.items())[1:] == [(each, each) for each in expected]
    except (AttributeError, TypeError):
        return False


def private_parts_fit() -> bool:
    return _has_parameters("_sock_recv", "bufsize") and _has_parameters(
        "_packet_queue", "command", "packet", "mid", "qos"
    )


class BulkClient(Client):
    """paho spends three system calls and several objects on each message, and one call on each acknowledgement.

    Here its socket is read and written in bulk instead. paho keeps the handshake, subscriptions and keep-alive.
    """

    usable: ClassVar[bool] = private_parts_fit()
    more_to_read = False

    def limit_messages(self, max_bytes: int) -> None:
        """Call once, before connecting."""
        self._leqd_frames = Frames(max_bytes, has_properties=self.protocol == MQTTProtocolVersion.MQTTv5)
        self._leqd_control = BytesIO()

    def receive(self) -> Messages | None:
        """What has arrived, without waiting. A closed connection raises, but only once its last bytes were taken."""
        data = self._read_in_bulk()
        self.more_to_read = len(data) == _READ_BYTES
        messages, control = self._leqd_frames.feed(data) if data else (None, b"")
        self._leqd_control = BytesIO(control)
        while (position := self._leqd_control.tell()) < len(control) and self.socket():
            self.loop_read()
            if self._leqd_control.tell() == position:
                BulkClient.usable = False
                log.warning("this version of paho-mqtt reads in another way, so leqd takes its slower public path")
                raise ConnectionAbortedError
        return messages

    def queue_acks(self, packets: bytes) -> None:
        self._packet_queue(PUBACK, packets, 0, 1)

    def _read_in_bulk(self) -> bytes:
        data = bytearray()
        try:
            while len(data) < _READ_BYTES:
                if not (chunk := super()._sock_recv(_READ_BYTES - len(data))):
                    raise ConnectionResetError
                data += chunk
        except BlockingIOError:
            pass
        except OSError:
            if not data:
                raise
        return bytes(data)

    def _sock_recv(self, bufsize: int) -> bytes:
        """paho reads only the packets that are no messages."""
        return self._leqd_control.read(bufsize)
