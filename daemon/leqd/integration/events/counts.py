"""The mergeable state of a span's events. The order of fields in these types is part of the store's format."""

import operator
from collections.abc import Sequence

import msgspec

MARKS = (60, 65, 70)  # the levels of N60, N65 and N70
COUNT_NAMES = ("events", *(f"n{mark}" for mark in MARKS))


class Counts(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """Times are milliseconds. Long events are not among the counted ones, so their sound is residual."""

    searched: int = 0
    searched_exposure: float = 0.0
    event_time: int = 0
    event_exposure: float = 0.0
    long_time: int = 0
    numbers: tuple[int, ...] = (0,) * len(COUNT_NAMES)
    threshold: float = 0.0  # the highest

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.searched + other.searched,
            self.searched_exposure + other.searched_exposure,
            self.event_time + other.event_time,
            self.event_exposure + other.event_exposure,
            self.long_time + other.long_time,
            tuple(map(operator.add, self.numbers, other.numbers)),
            max(self.threshold, other.threshold),
        )

    @property
    def known(self) -> list[int | None]:
        """By COUNT_NAMES. Choice: no count for a level below the threshold, since events may have been missed."""
        seen = (True, *(mark >= round(self.threshold, 3) for mark in MARKS))
        return [n if is_seen and self.searched else None for n, is_seen in zip(self.numbers, seen, strict=True)]


class Averages(msgspec.Struct, frozen=True, array_like=True):
    """The counts of the valid periods of one name."""

    periods: int = 0
    totals: tuple[int, ...] = (0,) * len(COUNT_NAMES)
    knowing: tuple[int, ...] = (0,) * len(COUNT_NAMES)

    def plus(self, numbers: Sequence[int | None]) -> "Averages":
        return Averages(
            self.periods + 1,
            tuple(total + (number or 0) for total, number in zip(self.totals, numbers, strict=True)),
            tuple(count + (number is not None) for count, number in zip(self.knowing, numbers, strict=True)),
        )

    def mean(self, index: int) -> float | None:
        """Choice: unknown if over a quarter of the periods lack the count, since those will be the louder ones."""
        knowing = self.knowing[index]
        return self.totals[index] / knowing if knowing and 4 * knowing >= 3 * self.periods else None
