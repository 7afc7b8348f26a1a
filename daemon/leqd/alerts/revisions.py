"""Ends the alerts about closed results that an undo, an exclusion, a correction or a setting has since taken away."""

from collections.abc import Callable

from leqd.acoustics.verdict import EXCEEDED
from leqd.alerts.payload import Finding
from leqd.alerts.state import AlertState
from leqd.integration.calendar import DAY, Range, instant_from
from leqd.integration.records import Record
from leqd.integration.site import Terminal
from leqd.ledger.rules import kind_of
from leqd.store import imports, records, stale, terminals
from leqd.store.alerts import Payload
from leqd.store.database import Database
from leqd.store.stale import Stage
from leqd.wording import indicators_in

_LONGEST_RUN = 400 * DAY


class Revisions:
    def __init__(self, db: Database, state: AlertState, monotonic: Callable[[], float]) -> None:
        self._db, self._state, self._monotonic = db, state, monotonic
        self._seen, self._due = 0, 0.0
        self._waiting: set[int] = set()

    def work(self, enough: Callable[[], bool]) -> None:
        if (now := self._monotonic()) < self._due:
            return
        self._due = now + 1.0
        for self._seen, number in terminals.revised_after(self._db, self._seen):  # noqa: B020
            self._waiting.add(number)
        for number in list(self._waiting) if self._waiting and not imports.under_way(self._db) else ():
            if not stale.noted_for(self._db, number, Stage.TOTALS):
                self._waiting.discard(number)
                self._review(terminals.numbered(self._db, number))
            if enough():
                return

    def _review(self, terminal: Terminal) -> None:
        alerts = [("period-verdict", name, self._periods_stand) for name in ("day", "evening", "night")]
        alerts += [("long-term-verdict", span, self._long_term_stands) for span in ("month", "year")]
        alerts += [("rule-verdict", rule.name, self._rule_stands) for rule in terminal.site.rules]
        for kind, subject, stands in [*alerts, ("low-coverage", "", self._coverage_stands)]:
            alert = self._state.alert(terminal, kind, subject)  # type: ignore[arg-type]
            if alert.firing and not stands(terminal, alert.firing):
                sentence = f"the {kind} alert is withdrawn, because the result that it told of has been revised."
                alert.resolve(Finding(sentence), cooldown=0)

    def _since(self, terminal: Terminal, fired: Payload, kind: str = "period") -> list[Record]:
        """The record that an alert told of, and those after it."""
        start = instant_from(fired["start"])
        return list(records.stamped_in(self._db, terminal.number, kind, Range(start, start + _LONGEST_RUN)))

    def _periods_stand(self, terminal: Terminal, fired: Payload) -> bool:
        """One alert stands for a run of periods, so any of them keeps it."""
        return any(r["name"] == fired["period"] and r["verdict"] in EXCEEDED for r in self._since(terminal, fired))

    def _rule_stands(self, terminal: Terminal, fired: Payload) -> bool:
        return any(record["verdict"] in EXCEEDED for record in self._since(terminal, fired, kind_of(fired["rule"])))

    def _long_term_stands(self, terminal: Terminal, fired: Payload) -> bool:
        told_of = records.last(self._db, terminal.number, fired["span"], instant_from(fired["end"]))
        latest = records.last(self._db, terminal.number, fired["span"])
        found = [
            row.record for row in (latest, told_of) if row and (row is latest or (latest and row.start != latest.start))
        ]
        return any(record[f"{name}_verdict"] in EXCEEDED for record in found for name in indicators_in(record))

    def _coverage_stands(self, terminal: Terminal, _: Payload) -> bool:
        """A file may have filled the gap."""
        last = terminal.calendar.period_before(terminal.closed_to).range
        return not any(each["valid"] for each in records.stamped_in(self._db, terminal.number, "period", last))
