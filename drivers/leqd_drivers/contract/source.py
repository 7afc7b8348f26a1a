"""The contract between a running driver and whoever takes its samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, chain
from pathlib import Path
from threading import Event
from typing import NamedTuple, Protocol, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.contract.samples import Refusal, Sample, Samples, Wind


class Origin(NamedTuple):
    """Who sent something. The two names differ only for a terminal admitted by a topic pattern."""

    entry: str  # its key in the configuration
    name: str

    def introduce(self, text: str) -> str:
        """Something about a fleet's member, to be shown under the name of the fleet."""
        quoted = repr(self.name[:60])
        return text if self.name == self.entry or quoted in text else f"from {quoted}, {text}"


@dataclass(frozen=True, slots=True)
class Delivery:
    """What a source hands over at once. It is stored whole or not at all, in the order of delivery."""

    origins: Sequence[Origin] = ()
    origin: NDArray[np.int32] = field(default_factory=lambda: np.empty(0, np.int32))  # per sample, into `origins`
    samples: Samples = field(default_factory=lambda: Samples.of([]))
    wind: Sequence[tuple[str, Wind]] = ()  # with the name of the wind source
    committed: Callable[[], None] | None = None  # called from another thread once all of it is on disk; must not block
    urgent: bool = False  # the sender can receive no more until then, so do not wait for company
    refused: Callable[[list[Refusal]], None] | None = None  # told before `committed` of samples or extras left out

    @classmethod
    def of(cls, terminal: str, rows: Sequence[Sample]) -> Self:
        return cls([Origin(terminal, terminal)], np.zeros(len(rows), np.int32), Samples.of(rows))


def joined(deliveries: Sequence[Delivery]) -> Delivery:
    """What they all hold, in order."""
    if len(deliveries) == 1:
        return deliveries[0]
    offsets = accumulate((len(delivery.origins) for delivery in deliveries), initial=0)
    return Delivery(
        list(chain.from_iterable(delivery.origins for delivery in deliveries)),
        np.concatenate([delivery.origin + offset for delivery, offset in zip(deliveries, offsets, strict=False)]),
        Samples.joined([delivery.samples for delivery in deliveries]),
        [reading for delivery in deliveries for reading in delivery.wind],
    )


class Sink(Protocol):
    """Takes what sources produce. Every method is thread-safe and returns at once."""

    def deliver(self, delivery: Delivery) -> None: ...

    def refuse(self, name: str | Origin, refusal: Refusal) -> None:
        """Count and log refused input, under the name of a terminal, a wind source or the source itself.

        A sender that chose its own name is given as an Origin, so that it cannot pass for anything else.
        """

    def warn(self, name: str, text: str) -> None:
        """Tell the user of something to know or change, although the source works. Each is to be told only once."""

    def plausible(self, name: str) -> tuple[float, float]:
        """The lowest and highest level that a terminal's meter may give, for readings that are to be averaged."""

    def link(self, name: str | Origin, problem: str | None) -> None:
        """State what keeps a device or connection from working, with the remedy, or None once it works.

        Only changes are logged, so the text must stay the same for as long as the problem does.
        """


class Source(Protocol):
    """One connection: a serial port, a Modbus bus or the broker. Each runs in a thread of its own."""

    @property
    def name(self) -> str: ...

    def run(self, sink: Sink, stop: Event) -> None:
        """Acquire, reconnecting as often as it takes, and return within about a second of `stop`."""


class Device(NamedTuple):
    """One entry of the configuration: a driver's name and an instance of that driver's settings."""

    driver: str
    settings: object

    @property
    def is_live(self) -> bool:
        """Whether it sends anything, unlike an archive, which only imports fill."""
        return self.driver != "file"


@dataclass(frozen=True, slots=True)
class Context:
    """What sources may need to know of the program around them."""

    zone: ZoneInfo  # for times that come without an offset
    instance: str  # stable and unique for one store
    state_dir: Path | None  # None in a dry run, which must leave no trace and disturb no running daemon
    future_tolerance: float = 120.0  # seconds; the sink refuses a sample that ends further ahead of the clock
