"""Which entries of the configuration a message is for. The cost does not grow with their number."""

from collections.abc import Callable, Mapping

from leqd_drivers.errors import InputError
from leqd_drivers.mqtt.settings import SoundSettings, WindSettings
from leqd_drivers.mqtt.topics import MAX_TOPIC_BYTES, Filters, filter_of, overlap, without_covered
from leqd_drivers.payloads.decoder import CACHE_SIZE, Feed, Feeds
from leqd_drivers.payloads.reading import Format

NAME = "mqtt"


class _FeedsByFilter:
    """Entries of one kind, sound or wind. A topic belongs to the most specific of their filters."""

    def __init__(self, entries: Mapping[str, SoundSettings | WindSettings]) -> None:
        self._feeds: dict[str, dict[Format, Feeds]] = {}
        for name, settings in entries.items():
            feed = Feed(name, settings, settings.topic)
            self._feeds.setdefault(filter_of(settings.topic), {}).setdefault(feed.format, Feeds(feed.format)).add(feed)
        self._filters = Filters(self._feeds)

    def feeds(self, topic: str) -> list[tuple[bool, Feeds]]:
        """Each with whether its filter is a pattern."""
        best = next(self._filters.matching(topic), None)
        return [(best != topic, each) for each in self._feeds[best].values()] if best else []


# A topic's levels, and its readers, each with the name under which an unreadable message is counted.
Route = tuple[list[str], list[tuple[Feeds, str | None]]]


class _Routes(dict[bytes, Route]):
    """By topic, each found when first asked for. A plain look-up is the quickest, and every message needs one."""

    def __init__(self, find: Callable[[bytes], Route]) -> None:
        self._find = find

    def __missing__(self, topic: bytes) -> Route:
        found = self._find(topic)
        if len(self) >= CACHE_SIZE:
            self.clear()
        if len(topic) <= MAX_TOPIC_BYTES:
            self[topic] = found
        return found


class Router:
    def __init__(self, terminals: Mapping[str, SoundSettings], wind: Mapping[str, WindSettings]) -> None:
        _refuse_twins(terminals)
        self._tables = _FeedsByFilter(terminals), _FeedsByFilter(wind)
        native = [each for each in terminals.values() if each.payload == "native"]
        self.most_native_terminals = sum(each.max_terminals if each.is_fleet else 1 for each in native)
        self.routes = _Routes(self._route)
        qos: dict[str, int] = {}
        entries: list[SoundSettings | WindSettings] = [*terminals.values(), *wind.values()]
        for settings in entries:
            # At QoS 1 the broker queues and repeats messages, which is of no use where arrival is the only time.
            topic = filter_of(settings.topic)
            qos[topic] = max(qos.get(topic, 0), 0 if settings.stamped_on_arrival else 1)
        self.subscriptions = without_covered(qos)
        _refuse_copies([filter_of(each.topic) for each in entries if each.stamped_on_arrival], self.subscriptions)

    def _route(self, topic: bytes) -> Route:
        """An unreadable message counts once, and not against a fleet whose pattern covers a wind source's topic."""
        if len(topic) > MAX_TOPIC_BYTES:
            return [topic[:100].decode(errors="replace")], []
        text = topic.decode(errors="replace")
        found = sorted((each for table in self._tables for each in table.feeds(text)), key=lambda each: each[0])
        readers = [(feeds, None if index else _blamed(feeds)) for index, (_, feeds) in enumerate(found)]
        return text.split("/"), readers


def _blamed(feeds: Feeds) -> str:
    return feeds.unconditional[0].entry if len(feeds.unconditional) == 1 else NAME


def _refuse_copies(untimed: list[str], subscriptions: Mapping[str, int]) -> None:
    """A broker may send a copy for each subscription, and without a time it cannot be told from the next level."""
    patterns = [each for each in subscriptions if "+" in each or "#" in each]
    for topic in untimed:
        if len(found := [pattern for pattern in patterns if overlap(topic, pattern)]) > 1:
            raise InputError(
                f"the MQTT subscriptions {found[0]} and {found[1]} partly overlap, so messages without a time would "
                "count twice; make the `topic` of one of their entries narrower"
            )


def _refuse_twins(terminals: Mapping[str, SoundSettings]) -> None:
    readers: dict[object, str] = {}
    for name, settings in terminals.items():
        # Two fleets would give their terminals the same names even if they read different fields.
        field = None if settings.is_fleet else settings.field
        other = readers.setdefault((filter_of(settings.topic), field, frozenset(settings.match.items())), name)
        if other != name:
            raise InputError(
                f"the terminals {other!r} and {name!r} would take the same messages from {settings.topic}; "
                "give each its own `topic`, or tell them apart by `match`"
            )
