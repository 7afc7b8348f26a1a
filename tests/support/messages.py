"""Payloads through the routing and the decoder, with no network and a clock that the test sets."""

from zoneinfo import ZoneInfo

from leqd_drivers.contract.source import Context
from leqd_drivers.mqtt.decoder import TopicDecoder
from leqd_drivers.mqtt.frames import Frames, publish_packet
from leqd_drivers.mqtt.routing import Router
from leqd_drivers.mqtt.settings import Broker, SoundSettings, WindSettings

T = 1738443906  # 2025-02-01T21:05:06Z
NOW = T + 100.0
_LARGEST = 1 << 23


def sound(payload="native", topic="t", **keys):
    return SoundSettings(topic=topic, payload=payload, **keys)


def wind(payload="json", topic="t", **keys):
    return WindSettings(topic=topic, payload=payload, **keys)


def messages_of(published, replayed=False):
    """From topics and payloads. None stands for a payload that is too large."""
    packets = [
        publish_packet(topic.encode(), bytes(_LARGEST) if payload is None else payload, replayed=replayed)
        for topic, payload in published
    ]
    return Frames(_LARGEST, has_properties=False).feed(b"".join(packets))[0]


class Bench:
    """A site in Belgrade. `rows` and `refused` are of the last step, and `problems` are those that stand."""

    def __init__(self, zone="Europe/Belgrade", future_tolerance=120, max_samples=100, **entries):
        terminals = {name: each for name, each in entries.items() if isinstance(each, SoundSettings)}
        weather = {name: each for name, each in entries.items() if isinstance(each, WindSettings)}
        context = Context(ZoneInfo(zone), "test", None, future_tolerance)
        self.decoder = TopicDecoder(Router(terminals, weather), Broker(max_message_samples=max_samples), context)
        self.problems, self.all_rows = {}, []

    def send(self, *payloads, topic="t", now=NOW, replayed=False):
        return self.send_all([(topic, each) for each in payloads], now=now, replayed=replayed)

    def send_all(self, published, now=NOW, replayed=False):
        """Topics and their payloads, which are read at once."""
        encoded = [(topic, each.encode() if isinstance(each, str) else each) for topic, each in published]
        self.decoder.take(messages_of(encoded, replayed=replayed), now)
        self.decoder.advance(now)
        self.delivery, self.refused = self.decoder.collect(), {}
        self.explanations = [refusal.explanation for refusal in self.decoder.report(self)]
        self.rows = list(zip(*(column.tolist() for column in self.delivery.samples[:3]), strict=True))
        self.all_rows += self.rows
        self.origins = [tuple(self.delivery.origins[index]) for index in self.delivery.origin]
        return self

    @property
    def by_origin(self):
        """All that was delivered, with each terminal's in their order."""
        rows = zip(self.origins, self.rows, self.delivery.samples.flags.tolist(), self.extras, strict=True)
        return repr(sorted(rows, key=lambda row: row[0]))

    @property
    def extras(self):
        """For each row, what it carries."""
        quantities, levels = self.delivery.samples.extras or ((), [()] * len(self.rows))
        rows = (zip(quantities, map(float, row), strict=True) for row in levels)
        return [{name: round(level, 3) for name, level in row if level == level} for row in rows]

    def refuse(self, name, refusal):
        self.refused[name, refusal.cause] = refusal.amount

    def link(self, name, problem):
        self.problems = {key: text for key, text in (self.problems | {name: problem}).items() if text}
