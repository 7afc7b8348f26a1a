"""Which closed results other settings would move, found without writing anything."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain
from typing import NamedTuple

from leqd.integration.calendar import ALL_TIME, Range
from leqd.integration.closing.totals import SoFar, longterm_rows
from leqd.integration.records import Record, Row, Span
from leqd.integration.site import Terminal
from leqd.integration.tally import Tallies
from leqd.ledger.closing import add_up, close_periods, reach
from leqd.ledger.rules import rule_kinds, rule_rows
from leqd.store import records
from leqd.store.database import Database

_SPANS: tuple[Span, ...] = ("year", "month", "period", "rule")
_INDICATORS = ("lden", "ldn", "lday", "levening", "lnight")


class Result(NamedTuple):
    level: float | None = None
    expanded: float | None = None
    verdict: str | None = None


class Move(NamedTuple):
    span: str
    when: str  # like 2026, 2026-03 or 2026-03-31
    name: str  # the indicator, the period or the rule
    old: Result
    new: Result

    @property
    def by(self) -> float:
        return 0.0 if self.old.level is None or self.new.level is None else self.new.level - self.old.level


def moves(db: Database, old: Terminal, new: Terminal) -> list[Move]:
    """Years first, then months, then periods and rules. Call it inside a snapshot."""
    kinds = *_SPANS, *rule_kinds(db, old)
    stored = chain.from_iterable(records.stamped_in(db, old.number, kind, ALL_TIME) for kind in kinds)
    before = dict(chain.from_iterable(map(_results, stored)))
    after = dict(chain.from_iterable(_results(row.record) for row in _recomputed(db, new)))
    found = [Move(*key, before.get(key, Result()), after.get(key, Result())) for key in before | after]
    return sorted((m for m in found if m.old != m.new), key=lambda m: (_SPANS.index(m.span), m.when))


def _recomputed(db: Database, terminal: Terminal) -> Iterator[Row]:
    tallies, latest = Tallies(), dict[tuple[Span, int], SoFar]()
    since = max(terminal.expired_to, ALL_TIME.start)
    while since < terminal.closed_to:
        reached = reach(db, [terminal], Range(since, terminal.closed_to))
        rows, closed = close_periods(db, [terminal], Range(since, reached), _SPANS)
        yield from rows["period"]
        for _, period in closed:
            tallies, states = add_up(terminal, tallies, period)
            latest |= {(span, state.extent.start): state for span, state in states.items()}
        since = reached
    for span in ("month", "year"):
        yield from longterm_rows(span, [state for (kind, _), state in latest.items() if kind == span])
    yield from rule_rows(db, terminal, Range(ALL_TIME.start, terminal.closed_to))


def _results(record: Record) -> Iterator[tuple[tuple[str, str, str], Result]]:
    """To the hundredth of a decibel. A later state of a month or year takes the place of an earlier one."""

    def result(level: str, verdict: str) -> Result:
        figures = (record.get(level), record.get(f"{level}_expanded"))
        level_db, expanded = (None if figure is None else round(figure, 2) for figure in figures)
        return Result(level_db, expanded, record.get(verdict))

    if (span := record["span"]) in ("period", "rule"):
        yield (span, record["date"], record["name"]), result("level", "verdict")
        return
    middle = datetime.fromisoformat(record["start"]) + timedelta(days=10)  # a month may start on the evening before
    for name in _INDICATORS:
        yield (span, f"{middle:%Y}" if span == "year" else f"{middle:%Y-%m}", name), result(name, f"{name}_verdict")
