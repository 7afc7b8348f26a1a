"""The running daemon as its outputs see it. Reading it from any thread holds nothing up."""

from dataclasses import dataclass
from importlib.metadata import version
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from leqd.config.schema import Config
from leqd.integration.ring import Rings
from leqd.integration.sample import PER_DECIBEL
from leqd.integration.site import Terminal
from leqd.ledger.clock import Clock
from leqd.ledger.fleet import Fleet
from leqd.state.health import Health
from leqd_drivers.contract.samples import Flag, Refusal
from leqd_drivers.contract.source import Origin

VERSION = version("leqd")
STORE = "the store"  # the name under which its problems are reported; a terminal may well be named "store"
_STALLED_AFTER = 45.0
_OVERLOADED_FOR = 60_000

State = Literal["ok", "waiting", "silent", "stuck", "overloaded", "archive"]


class TerminalStatus(msgspec.Struct, kw_only=True):
    """The counts are since this start."""

    state: State
    level: float | None  # the latest sample
    time: str | None  # its end
    lag: float | None  # seconds from then to now
    estimated: bool
    uncalibrated: bool
    samples: int
    repeats: int
    refused: dict[str, int]
    last_refusal: str | None
    problem: str | None


class Status(msgspec.Struct, kw_only=True):
    """What /api/status answers."""

    version: str
    healthy: bool
    uptime: float
    samples_stored: int
    problems: dict[str, str]  # by terminal, wind source or part of the daemon
    warnings: dict[str, list[str]]  # what to know or change about a terminal or wind source that works
    refused: dict[str, dict[str, int]]  # of what is no terminal: a wind source, a fleet, the broker
    backlog: dict[str, int]
    terminals: dict[str, TerminalStatus]


@dataclass
class Live:
    config: Config
    clock: Clock
    health: Health
    rings: Rings
    fleet: Fleet
    started: float  # monotonic, like `turned`
    turned: float = 0.0  # when the pipeline last came round

    def trouble(self) -> str | None:
        """Why samples are not being stored. A dead terminal or output is not the daemon's ill health."""
        if self.clock.monotonic() - max(self.turned, self.started) > _STALLED_AFTER:
            return "leqd has stalled, and stores no samples; restart it if this goes on"
        return self.health.problems().get(STORE)

    def refuse(self, name: str | Origin, refusal: Refusal) -> None:
        if isinstance(name, Origin):
            name, explanation = self._attributed(name, refusal.explanation)
            refusal = refusal._replace(explanation=explanation)
        self.health.refuse(name, refusal)

    def _attributed(self, origin: Origin, text: str) -> tuple[str, str]:
        """A stranger is spoken of under the fleet's name, since strangers' names are without number."""
        return (origin.name, text) if origin in self.fleet.numbers else (origin.entry, origin.introduce(text))

    def status(self) -> Status:
        problems, refused = self.health.problems(), self.health.refused()
        for origin, problem in self.health.problems_in_fleets().items():
            problems.setdefault(*self._attributed(origin, problem))
        terminals = {
            name: self.terminal_status(terminal, refused.pop(name, {}), problems.get(name))
            for name, terminal in self.fleet.members.items()
            if terminal.entry in self.config.terminals  # but for an instant during a reload
        }
        return Status(
            version=VERSION,
            healthy=self.trouble() is None,
            uptime=round(self.clock.monotonic() - self.started, 1),
            samples_stored=int(self.rings.heads["accepted"].sum()),
            problems=problems,
            warnings=self.health.warnings(),
            refused=refused,
            backlog=dict(self.health.backlog),
            terminals=terminals,
        )

    def may_be_unwell(self) -> NDArray[np.bool_]:
        """By number, and for all at once. It is true of every terminal that is silent, stuck or overloaded."""
        heads, settings = self.rings.heads, self.config.input
        unwell: NDArray[np.bool_] = self.clock.monotonic() - heads["advanced"] > settings.silent_after
        unwell |= heads["end"] - heads["same_since"] >= settings.stuck_after * 1000
        unwell |= heads["end"] - heads["overloaded_at"] < _OVERLOADED_FOR
        return unwell

    def terminal_status(self, terminal: Terminal, refused: dict[str, int], problem: str | None) -> TerminalStatus:
        head = self.rings.head(terminal.number)
        settings, seen = self.config.input, head.written > 0
        # A terminal that reports every ten minutes is not silent after five.
        patience = max(settings.silent_after, 3 * head.duration / 1000)
        state: State
        if not self.config.terminals[terminal.entry].device.is_live:
            state = "archive"
        elif self.clock.monotonic() - head.advanced > patience:
            state = "silent"
        elif not seen:
            state = "waiting"
        elif head.end - head.same_since >= max(settings.stuck_after * 1000, 10 * head.duration):
            state = "stuck"
        else:
            state = "overloaded" if head.overloaded_at and head.end - head.overloaded_at < _OVERLOADED_FOR else "ok"
        return TerminalStatus(
            state=state,
            level=head.level / PER_DECIBEL if seen else None,
            time=terminal.calendar.local(head.end).isoformat(timespec="milliseconds") if head.end else None,
            lag=round(self.clock.wall() - head.end / 1000, 3) if head.end else None,
            estimated=bool(head.flags & Flag.ESTIMATED),
            uncalibrated=bool(head.flags & Flag.UNCALIBRATED),
            samples=head.accepted,
            repeats=head.repeats,
            refused=refused,
            last_refusal=self.health.last_refusal(terminal.name),
            problem=problem,
        )
