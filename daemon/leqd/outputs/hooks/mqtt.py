"""Publishes an alert at QoS 1, on a connection of its own that lasts for one run of alerts."""

import secrets
from contextlib import suppress
from functools import partial

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from leqd.outputs.hooks.attempt import POLL, Attempt, BaseSender, Undelivered
from leqd_drivers.errors import InputError
from leqd_drivers.mqtt.access import describe, explain_error, explain_refusal, set_access, tls_context


class _NotUnderstood(Undelivered):
    """Another version of the protocol may do."""


class _HungUp(Undelivered):
    pass


class Sender(BaseSender):
    def __init__(self) -> None:
        self._session: _Session | None = None

    def send(self, attempt: Attempt) -> None:
        try:
            if self._session:
                with suppress(_HungUp):  # between two alerts, perhaps
                    self._session.publish(attempt)
                    return
                self.close()
            self._session = _log_in(attempt)
            self._session.publish(attempt)
        except Undelivered:
            raise
        except InputError as error:
            raise Undelivered(str(error)) from None
        except Exception as error:  # paho raises a variety of errors on malformed packets
            raise Undelivered(explain_error(attempt.broker, error)) from None

    def close(self) -> None:
        if self._session:
            self._session.close()
            self._session = None


def _log_in(attempt: Attempt) -> "_Session":
    protocol = attempt.broker.protocol
    try:
        return attempt.run(partial(_Session, attempt, v5=protocol != "v3.1.1"))
    except _NotUnderstood:
        if protocol != "auto":
            raise
        return attempt.run(partial(_Session, attempt, v5=False))


class _Session:
    def __init__(self, attempt: Attempt, *, v5: bool) -> None:
        broker = attempt.broker
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            f"{broker.client_id or 'leqd'}-alert-{secrets.token_hex(4)}",  # the daemon's own id would evict its session
            protocol=MQTTProtocolVersion.MQTTv5 if v5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
        )
        answers = self._answers = list[ReasonCode]()
        client.on_connect = client.on_publish = lambda _client, _data, _flags_or_id, reason, _: answers.append(reason)
        try:
            set_access(client, broker, tls_context(broker))
            client.connect(*broker.address, broker.keepalive)
            if (reason := self._answer(attempt)) is None or reason == "Unsupported protocol version":
                raise _NotUnderstood(f"{describe(broker)} did not answer the login; check `port`, `tls` and `protocol`")
            if reason.is_failure:
                raise Undelivered(explain_refusal(broker, reason))
        except BaseException:
            self.close()
            raise

    def publish(self, attempt: Attempt) -> None:
        if attempt.body is None:
            return
        self._client.publish(attempt.hook.mqtt or "", attempt.body, qos=1)
        if (reason := self._answer(attempt)) is None or reason.is_failure:
            kind, cause = (_HungUp, "it hung up") if reason is None else (Undelivered, reason)
            raise kind(f"{describe(attempt.broker)} did not take the alert ({cause}); check its rules for the topic")

    def close(self) -> None:
        self._client.disconnect()
        if link := self._client.socket():
            link.close()

    def _answer(self, attempt: Attempt) -> ReasonCode | None:
        while not self._answers and self._client.loop(POLL) == MQTTErrorCode.MQTT_ERR_SUCCESS:
            attempt.check_time()
        return self._answers.pop() if self._answers else None
