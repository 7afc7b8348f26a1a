"""Hands each message to the entries whose topic it has, without I/O."""

from collections.abc import Iterable

from leqd_drivers.contract.source import Context
from leqd_drivers.mqtt.frames import Message
from leqd_drivers.mqtt.routing import NAME, Router
from leqd_drivers.mqtt.settings import Broker
from leqd_drivers.payloads.decoder import PayloadDecoder
from leqd_drivers.payloads.reading import Arrival, Refused

_NO_ENTRY = Refused("topic", "no terminal or wind source has this topic")


class TopicDecoder(PayloadDecoder):
    def __init__(self, router: Router, broker: Broker, context: Context) -> None:
        super().__init__(context, broker.max_message_samples)
        self._routes = router.routes
        self._too_large = Refused(
            "size", f"the message has over {broker.max_message_bytes} bytes; send less, or raise `max_message_bytes`"
        )

    def take(self, messages: Iterable[Message], now: float) -> None:
        prompt, late, routes = Arrival(now), Arrival(now, live=False), self._routes
        for message in messages:
            levels, readers = routes[message.topic]
            if not readers:
                self.refuse(NAME, levels, _NO_ENTRY)
            for feeds, blame in readers:
                if payload := message.payload:  # an empty one only clears a retained message
                    self.decode(feeds, payload, levels, late if message.replayed else prompt, blame)
                elif payload is None:
                    self.refuse(blame, levels, self._too_large)
