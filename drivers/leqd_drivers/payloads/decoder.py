"""From payloads to a delivery, refusals and problems."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from leqd_drivers.contract.samples import Refusal, Wind
from leqd_drivers.contract.source import Context, Delivery, Origin, Sink
from leqd_drivers.payloads.batch import Batch
from leqd_drivers.payloads.fields import as_text, find
from leqd_drivers.payloads.framing import json_rows
from leqd_drivers.payloads.reading import Arrival, Format, Refused, Series, quote
from leqd_drivers.payloads.settings import TERMINAL, SoundPayload, WindPayload
from leqd_drivers.payloads.sound import sound_format
from leqd_drivers.payloads.stream import MessageLimits, SoundStream, WindStream
from leqd_drivers.payloads.timing import JITTER

CACHE_SIZE = 32_768  # senders that are remembered; strangers' names are without number
_LONGEST_NAME = 200  # beyond what the sink admits
_MOST_PROBLEMS = 10_000  # of the members of fleets


class Feed:
    """One entry of the configuration."""

    def __init__(self, entry: str, settings: SoundPayload | WindPayload, address: str) -> None:
        self.entry, self.settings = entry, settings
        self.format: Format = sound_format(settings) if isinstance(settings, SoundPayload) else json_rows
        self.name_field = settings.name_field if isinstance(settings, SoundPayload) else None
        self.name_level = address.split("/").index(TERMINAL) if TERMINAL in address else None
        self.heard = False


class Feeds:
    """Those that share an address and a format, so that a payload is parsed once for all of them."""

    def __init__(self, format: Format) -> None:
        self.parse, self.are_wind = format, False
        self.unconditional: list[Feed] = []
        self.by_match: dict[tuple[str, ...], dict[tuple[str | None, ...], list[Feed]]] = {}

    def add(self, feed: Feed) -> None:
        self.are_wind = isinstance(feed.settings, WindPayload)
        if match := feed.settings.match:
            paths, values = zip(*sorted(match.items()), strict=True)
            self.by_match.setdefault(paths, {}).setdefault(values, []).append(feed)
        else:
            self.unconditional.append(feed)

    def matching(self, document: Any) -> list[Feed]:
        feeds = self.unconditional
        for paths, by_values in self.by_match.items():
            feeds = feeds + by_values.get(tuple(as_text(find(document, path)) for path in paths), [])
        return feeds


class PayloadDecoder:
    """For one thread. `address` is always the topic or path of a message, split at its slashes."""

    def __init__(self, context: Context, max_samples: int) -> None:
        self._zone = context.zone
        self._limits = MessageLimits(max_samples, ahead=min(JITTER, context.future_tolerance / 2))
        self._stream = lru_cache(CACHE_SIZE)(self._new_stream)
        self._batch = Batch()
        self._holding: set[SoundStream] = set()
        self._refusals: dict[tuple[str | Origin, str], Refusal] = {}
        self._problems: dict[Origin, str] = {}
        self._changed: set[Origin] = set()

    def decode(self, feeds: Feeds, payload: bytes, address: Sequence[str], arrival: Arrival, blame: str | None) -> int:
        """Returns how many readings were taken. What cannot be parsed is counted under the name `blame`."""
        try:
            documents = feeds.parse(payload)
            if not (alone := len(documents) == 1) and len(documents) > self._limits.samples:
                raise self._too_many_samples()
        except Exception as error:
            self.refuse(blame, address, error)
            return 0
        taken = 0
        gathered: dict[SoundStream, list[Series]] = {}
        for document in documents:
            if type(document) is Refused:
                self.refuse(blame, address, document)
                continue
            for feed in feeds.matching(document) if feeds.by_match else feeds.unconditional:
                name = feed.entry
                try:
                    name = address[feed.name_level] if feed.name_level is not None else _name(feed, document)
                    stream: Any = self._stream(feed, name)
                    reading = stream.read(document, arrival)
                    if alone and type(reading) is Series and stream.add_next(reading, arrival.time, self._batch):
                        taken += 1
                        continue
                    if isinstance(reading, Wind):
                        stream.add(reading, arrival, self._batch)
                        taken += 1
                    elif reading is not None:
                        gathered.setdefault(stream, []).extend(reading if isinstance(reading, list) else (reading,))
                    feed.heard |= reading is not None
                except Exception as error:
                    # Once the field was found, its name is right, and devices send other things to the same address.
                    if not (feed.heard and isinstance(error, Refused) and error.cause == "missing"):
                        self.refuse(_sender(Origin(feed.entry, name)), address, error)
        return taken + self._place(gathered, address, arrival) if gathered else taken

    def _place(self, gathered: Mapping[SoundStream, list[Series]], address: Sequence[str], arrival: Arrival) -> int:
        taken = 0
        for stream, message in gathered.items():
            refusals = [each.fault for each in message if each.fault]
            message = [each for each in message if each.levels]
            if sum(len(each.levels) for each in message) > self._limits.samples:
                refusals.append(self._too_many_samples())
            elif message:
                unplaced = stream.add(message, arrival, self._batch)
                taken += len(message) - sum(each.amount for each in unplaced)
                refusals += unplaced
            for refused in refusals:
                self.refuse(_sender(stream.origin), address, refused)
            if stream.hold and len(self._holding) < CACHE_SIZE:
                self._holding.add(stream)
        return taken

    def advance(self, now: float) -> bool:
        """Take in what has passed of held levels. Returns whether anything waits to be collected."""
        for stream in self._holding:
            stream.emit(stream.hold.advance(now) if stream.hold else (), self._batch)
        self._holding = {stream for stream in self._holding if stream.hold}
        return bool(self._batch)

    def interrupt(self, now: float) -> None:
        """End held levels, because a change could go unheard from here on."""
        for stream in self._holding:
            stream.emit(stream.hold.release(now) if stream.hold else (), self._batch)
        self._holding.clear()

    def collect(self) -> Delivery:
        batch, self._batch = self._batch, Batch()
        return batch.delivery()

    def refuse(self, name: str | Origin | None, address: Sequence[str], error: Exception) -> None:
        if name is None:
            return
        if not isinstance(error, Refused):
            error = Refused("malformed", f"the message cannot be read ({type(error).__name__})")
        if earlier := self._refusals.get((name, error.cause)):
            refusal = earlier._replace(amount=earlier.amount + error.amount)
        else:
            refusal = Refusal(error.cause, f"on {'/'.join(address)[:100]!r}, {error.explanation}", error.amount)
        self._refusals[name, error.cause] = refusal

    def report(self, sink: Sink) -> list[Refusal]:
        """Tell the sink what was refused since the last call, and which problems have come or gone."""
        refusals, self._refusals = self._refusals, {}
        for (name, _), refusal in refusals.items():
            sink.refuse(name, refusal)
        while self._changed:
            origin = self._changed.pop()
            sink.link(_sender(origin), self._problems.get(origin))
        return list(refusals.values())

    def start_afresh(self, entries: Iterable[str], sink: Sink) -> None:
        """Withdraw the problems of an earlier run, since a new configuration may have put them right."""
        for name in (*entries, *map(_sender, self._changed.union(self._problems))):
            sink.link(name, None)
        self._problems.clear()
        self._changed.clear()

    def _new_stream(self, feed: Feed, name: str) -> SoundStream | WindStream:
        settings, origin = feed.settings, Origin(feed.entry, name)
        zone = ZoneInfo(settings.timezone) if settings.timezone else self._zone
        if isinstance(settings, WindPayload):
            return WindStream(origin, settings, zone, self._note)
        return SoundStream(origin, settings, zone, self._note, self._limits)

    def _note(self, origin: Origin, problem: str | None) -> None:
        if problem == self._problems.get(origin):
            return
        if problem is None:
            del self._problems[origin]
        elif len(self._problems) < _MOST_PROBLEMS or origin.name == origin.entry:
            self._problems[origin] = problem
        self._changed.add(origin)

    def _too_many_samples(self) -> Refused:
        limit = self._limits.samples
        return Refused("size", f"the message has over {limit} samples; send fewer, or raise `max_message_samples`")


def _sender(origin: Origin) -> str | Origin:
    return origin.entry if origin.name == origin.entry else origin


def _name(feed: Feed, document: Any) -> str:
    if feed.name_field is None:
        return feed.entry
    if name := as_text(find(document, feed.name_field)):
        return name[:_LONGEST_NAME]
    raise Refused("missing", f"there is no `{feed.name_field}` in {quote(document)}; check `name_field`")
