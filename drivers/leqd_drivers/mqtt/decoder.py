"""Hands each message to the entries whose topic it has, without I/O."""

from collections.abc import Iterable

from leqd_drivers.contract.source import Context
from leqd_drivers.mqtt.frames import Message
from leqd_drivers.mqtt.routing import NAME, Remembered, Router
from leqd_drivers.mqtt.settings import Broker
from leqd_drivers.payloads.decoder import PayloadDecoder
from leqd_drivers.payloads.native import decode_one_level, parse
from leqd_drivers.payloads.reading import Arrival, Refused, Series
from leqd_drivers.payloads.stream import SoundStream

_ONE_LEVEL_BYTES = 80  # a longer message mostly has more, and a try that fails takes time
_NO_ENTRY = Refused("topic", "no terminal or wind source has this topic")


class TopicDecoder(PayloadDecoder):
    def __init__(self, router: Router, broker: Broker, context: Context) -> None:
        super().__init__(context, broker.max_message_samples)
        self._routes = router.routes
        self._native_streams = Remembered(self._stream_of)
        self._too_large = Refused(
            "size", f"the message has over {broker.max_message_bytes} bytes; send less, or raise `max_message_bytes`"
        )

    def take(self, messages: Iterable[Message], now: float) -> None:
        """A fleet sends most messages when each has one level. Those go straight to their streams."""
        prompt, late, streams, batch = Arrival(now), Arrival(now, live=False), self._native_streams, self._batch
        for message in messages:
            if (payload := message.payload) and len(payload) <= _ONE_LEVEL_BYTES and (stream := streams[message.topic]):
                try:
                    one = decode_one_level(payload)
                except ValueError:
                    pass
                else:
                    if stream.add_next(Series(one.t, one.dt, (one.laeq,)), now, batch):
                        continue
            levels, readers = self._routes[message.topic]
            if not readers:
                self.refuse(NAME, levels, _NO_ENTRY)
            for feeds, blame in readers:
                if payload:  # an empty one only clears a retained message
                    self.decode(feeds, payload, levels, late if message.replayed else prompt, blame)
                elif payload is None:
                    self.refuse(blame, levels, self._too_large)

    def _stream_of(self, topic: bytes) -> SoundStream | None:
        """If a topic's messages are native, and all for one terminal."""
        levels, readers = self._routes[topic]
        if len(readers) != 1 or (feeds := readers[0][0]).by_match or len(feeds.unconditional) != 1:
            return None
        if (feed := feeds.unconditional[0]).format is not parse or feed.name_field:
            return None
        stream = self._stream(feed, feed.entry if feed.name_level is None else levels[feed.name_level])
        return stream if isinstance(stream, SoundStream) else None
