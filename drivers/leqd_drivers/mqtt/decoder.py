"""Hands each message to the entries whose topic it has, without I/O."""

from leqd_drivers.contract.source import Context
from leqd_drivers.mqtt.frames import Messages
from leqd_drivers.mqtt.routing import NAME, Router
from leqd_drivers.mqtt.settings import Broker
from leqd_drivers.payloads.decoder import PayloadDecoder
from leqd_drivers.payloads.native import parse
from leqd_drivers.payloads.reading import Arrival, Refused
from leqd_drivers.payloads.stream import SoundStream

_LARGE_FLEET = 100  # terminals that the configuration allows; for fewer, a kernel is not worth its compiling
_NO_ENTRY = Refused("topic", "no terminal or wind source has this topic")


class TopicDecoder(PayloadDecoder):
    def __init__(self, router: Router, broker: Broker, context: Context) -> None:
        super().__init__(context, broker.max_message_samples)
        self._routes = router.routes
        self._single_levels = None
        if router.most_native_terminals >= _LARGE_FLEET:
            from leqd_drivers.mqtt.single_levels import SingleLevels

            self._single_levels = SingleLevels(self._stream_of)
        self._too_large = Refused(
            "size", f"the message has over {broker.max_message_bytes} bytes; send less, or raise `max_message_bytes`"
        )

    def take(self, messages: Messages, now: float) -> None:
        prompt, late, left = Arrival(now), Arrival(now, live=False), messages.each()
        if self._single_levels is not None:
            taken, is_left = self._single_levels.take(messages, now)
            if taken:
                self._batch.add_columns(taken)
                left = messages.each(is_left)
        for topic, payload, replayed in left:
            levels, readers = self._routes[topic]
            if not readers:
                self.refuse(NAME, levels, _NO_ENTRY)
            for feeds, blame in readers:
                if payload:  # an empty one only clears a retained message
                    self.decode(feeds, payload, levels, late if replayed else prompt, blame)
                elif payload is None:
                    self.refuse(blame, levels, self._too_large)

    def _stream_of(self, topic: bytes) -> SoundStream | None:
        """If a topic's messages are native, and all for one terminal. Single levels are nothing to a wind source."""
        levels, readers = self._routes[topic]
        of_sound = [feeds for feeds, _ in readers if not feeds.are_wind]
        if len(of_sound) != 1 or (feeds := of_sound[0]).by_match or len(feeds.unconditional) != 1:
            return None
        if (feed := feeds.unconditional[0]).format is not parse or feed.name_field:
            return None
        stream = self._stream(feed, feed.entry if feed.name_level is None else levels[feed.name_level])
        return stream if isinstance(stream, SoundStream) else None
