"""The list of terminals. Only the rows that are shown are read from the store."""

import math
import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from leqd.integration.calendar import instant_from
from leqd.ledger.queries import longterm
from leqd.state.live import Live, Status, TerminalStatus
from leqd.store import alerts, records
from leqd.store.database import Database

_ROWS = 25
_OLDEST_NOW = 7200.0  # seconds; a live sample may last an hour, and comes at its end


def now(db: Database, live: Live, status: Status, query: Mapping[str, str]) -> dict[str, Any]:
    members, entries = live.fleet.members, live.config.terminals
    firing = alerts.firing(db)
    alerted = {alert["terminal"] for alert in firing}

    def description(name: str) -> str:
        entry = entries.get(members[name].entry)
        return (entry and entry.description) or ""

    wanted = _folded(query.get("q", "").strip())
    found = [
        name
        for name in sorted(status.terminals, key=_natural_order)
        if name in members and (wanted in _folded(name) or wanted in _folded(description(name)))
    ]
    groups = {
        "all": found,
        "unwell": [name for name in found if _is_unwell(status, name)],
        "alerts": [name for name in found if name in alerted],
    }
    show = query["show"] if query.get("show") in groups else "all"
    pages = max(math.ceil(len(groups[show]) / _ROWS), 1)
    number = min(int(asked), pages) if re.fullmatch(r"[1-9][0-9]{0,8}", asked := query.get("page", "")) else 1

    def row(name: str) -> dict[str, Any]:
        period, year = records.last(db, members[name].number, "period"), longterm(db, members[name], "year")
        return {
            "name": name,
            "description": description(name),
            "state": status.terminals[name],
            "level": level_now(status.terminals[name]),
            "is_uncalibrated": status.terminals[name].uncalibrated
            or bool(period and "uncalibrated_seconds" in period.record),
            "alerted": name in alerted,
            "period": period and period.record,
            "year": year,
            "year_name": year and members[name].calendar.period_at(instant_from(year["start"])).date.year,
        }

    return {
        "rows": [row(name) for name in groups[show][(number - 1) * _ROWS : number * _ROWS]],
        "counts": {group: len(names) for group, names in groups.items()},
        "show": show,
        "number": number,
        "pages": pages,
        "firing": firing,
        "warnings": warnings_in(status),
        "whole_day": live.config.periods.whole_day,
    }


def warnings_in(status: Status) -> list[tuple[str, str]]:
    return [(part, text) for part, texts in status.warnings.items() for text in texts]


def level_now(terminal: TerminalStatus) -> float | None:
    """The latest sample, unless it is from before a silence or part of a backlog."""
    return None if terminal.state == "silent" or (terminal.lag or 0) > _OLDEST_NOW else terminal.level


def _is_unwell(status: Status, name: str) -> bool:
    terminal = status.terminals[name]
    return terminal.state not in ("ok", "archive") or terminal.problem is not None


@lru_cache(16_384)
def _folded(text: str) -> str:
    """So that `nis` finds Niš."""
    return "".join(each for each in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(each))


@lru_cache(16_384)
def _natural_order(name: str) -> str:
    """So that nmt-9 comes before nmt-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), _folded(name))
