"""One connection to the broker, from the handshake to its end. It is never reused, and never waits once open."""

import socket
import ssl
from collections.abc import Collection, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from threading import Event, Thread
from typing import Any, NamedTuple

from paho.mqtt.client import ConnectFlags
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from leqd_drivers.mqtt.access import describe, explain_error, explain_refusal, set_access
from leqd_drivers.mqtt.clients import BulkClient, PublicClient
from leqd_drivers.mqtt.frames import Messages
from leqd_drivers.mqtt.settings import Broker

_SESSION_SECONDS = 30 * 86_400
_FILTERS_PER_PACKET = 8  # the most that AWS IoT takes
_RECEIVE_MAXIMUM = 65_535
USUAL_WINDOW = 20  # Mosquitto's; version 3.1.1 can neither ask for a window nor learn it


class Login(NamedTuple):
    broker: Broker
    tls: ssl.SSLContext | None
    client_id: str
    persistent: bool


class Down(Exception):
    """The connection is over or never began. The text is for the user, and the same each time."""


class NotUnderstood(Down):
    """The broker took the connection but not the handshake. Another protocol version may do."""


class NoAnswer(NotUnderstood):
    """The broker took the connection and then said nothing."""


class HungUp(Down):
    """The broker closed a working connection."""


class Connection:
    def __init__(self, login: Login, *, v5: bool) -> None:
        self._login, self._broker, self._v5 = login, login.broker, v5
        self._requests: dict[int | None, list[str]] = {}  # unanswered, by packet id
        self._down: Down | None = None
        self.max_window = _RECEIVE_MAXIMUM if v5 else USUAL_WINDOW
        self.accepted = False
        self.resumed = False  # the broker still had our session
        self.refused_filters: set[str] = set()

        self._client = client = (BulkClient if BulkClient.usable else PublicClient)(
            CallbackAPIVersion.VERSION2,
            login.client_id,
            clean_session=None if v5 else not login.persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if v5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
        )
        client.limit_messages(self._broker.max_message_bytes)
        set_access(client, self._broker, login.tls)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        # With this set, paho writes only when told to. So an abandoned attempt cannot log in and evict its successor.
        client.on_socket_register_write = lambda *_: None

    @property
    def settled(self) -> bool:
        """Whether every change to the subscriptions was answered."""
        return not self._requests

    @property
    def more_to_read(self) -> bool:
        return self._client.more_to_read

    def open(self, stop: Event) -> None:
        """Reach the broker and prepare the login. Look-up, TCP and TLS block, so they get a thread of their own."""
        dialled: Future[None] = Future()
        Thread(target=self._dial, args=(dialled,), name="mqtt-dial", daemon=True).start()
        while wait([dialled], 0.1).not_done:
            if stop.is_set():
                dialled.add_done_callback(lambda _: self._close_socket())
                raise Down("stopped")
        dialled.result()
        self._enable(socket.TCP_NODELAY)

    def _dial(self, dialled: Future[None]) -> None:
        try:
            self._client.connect(*self._broker.address, self._broker.keepalive, **self._version_options())
        except Exception as error:
            dialled.set_exception(Down(explain_error(self._broker, error)))
        else:
            dialled.set_result(None)

    def _version_options(self) -> dict[str, Any]:
        if not self._v5:
            return {}
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = _RECEIVE_MAXIMUM
        properties.SessionExpiryInterval = _SESSION_SECONDS if self._login.persistent else 0
        return {"clean_start": not self._login.persistent, "properties": properties}

    def subscribe(self, qos: Mapping[str, int]) -> None:
        for filters in _in_packets(qos):
            _, packet_id = self._client.subscribe([(each, qos[each]) for each in filters])
            self._requests[packet_id] = filters

    def unsubscribe(self, obsolete: Collection[str]) -> None:
        for filters in _in_packets(obsolete):
            _, packet_id = self._client.unsubscribe(filters)
            self._requests[packet_id] = filters

    def receive(self) -> Messages | None:
        """The messages that have arrived. The end of the connection is raised only after the last of them."""
        if self._down:
            raise self._down
        try:
            messages = self._client.receive()
        except Exception as error:  # paho raises a variety of errors on malformed packets
            raise self._ended(error) from None
        if messages and hasattr(socket, "TCP_QUICKACK"):
            # A broker that uses Nagle's algorithm would hold the rest of its window for our delayed ACK, 40 ms.
            self._enable(socket.TCP_QUICKACK)
        return messages

    def send(self, acks: bytes = b"") -> None:
        """Write these and whatever else is due, a ping included."""
        if acks:
            self._client.queue_acks(acks)
        self._client.loop_misc()
        if self._client.want_write():
            self._client.loop_write()

    def close(self) -> None:
        if self._client.is_connected():
            self._client.disconnect()
            self._client.loop_write()
        self._close_socket()

    def _close_socket(self) -> None:
        if sock := self._client.socket():
            sock.close()

    def _enable(self, option: int) -> None:
        if isinstance(sock := self._client.socket(), socket.socket):
            with suppress(OSError):
                sock.setsockopt(socket.IPPROTO_TCP, option, 1)

    def _ended(self, cause: Exception | ReasonCode) -> Down:
        broker = describe(self._broker)
        if self.accepted and cause == "Keep alive timeout":
            return Down(f"{broker} stopped answering; check the network")
        if self.accepted:
            return HungUp(f"{broker} closed the connection; see its log if that goes on")
        if isinstance(cause, ssl.SSLError):
            return Down(explain_error(self._broker, cause))
        return NotUnderstood(
            f"{broker} did not answer the login; check `port`, `tls`, `transport`, `cert_file` and `protocol`"
        )

    def _on_connect(self, _client: object, _data: object, flags: ConnectFlags, reason: ReasonCode, _: object) -> None:
        if reason.is_failure:
            kind = NotUnderstood if reason == "Unsupported protocol version" else Down
            self._down = kind(explain_refusal(self._broker, reason))
        else:
            self.accepted, self.resumed = True, flags.session_present

    def _on_disconnect(self, _client: object, _data: object, _flags: object, reason: ReasonCode, _: object) -> None:
        self._down = self._down or self._ended(reason)

    def _on_subscribe(self, _client: object, _data: object, packet_id: int, codes: list[ReasonCode], _: object) -> None:
        for each, code in zip(self._requests.pop(packet_id, []), codes, strict=False):
            (self.refused_filters.add if code.is_failure else self.refused_filters.discard)(each)

    def _on_unsubscribe(self, _client: object, _data: object, packet_id: int, *_: object) -> None:
        self._requests.pop(packet_id, None)


def _in_packets(filters: Collection[str]) -> list[list[str]]:
    ordered = sorted(filters)
    return [ordered[first : first + _FILTERS_PER_PACKET] for first in range(0, len(ordered), _FILTERS_PER_PACKET)]
