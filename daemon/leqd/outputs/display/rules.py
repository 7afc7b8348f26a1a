"""How a terminal has stood against each of its rules."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from leqd.acoustics.verdict import EXCEEDED
from leqd.integration.records import Record


class RuleResults(NamedTuple):
    name: str
    dates: list[Record]  # those with a level, oldest first

    @property
    def judged(self) -> list[Record]:
        return [each for each in self.dates if each["verdict"]]

    @property
    def over(self) -> list[Record]:
        return [each for each in self.dates if each["verdict"] in EXCEEDED]

    @property
    def worst(self) -> Record:
        return max(self.judged or self.dates, key=lambda each: each["level"] - each["limit"])


def by_rule(records: Iterable[Record]) -> list[RuleResults]:
    by_name: defaultdict[str, list[Record]] = defaultdict(list)
    for record in records:
        if record["level"] is not None:
            by_name[record["name"]].append(record)
    return [RuleResults(*each) for each in by_name.items()]
