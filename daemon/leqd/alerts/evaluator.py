"""Evaluates the alerts, in the pipeline's thread. Whatever goes wrong here, samples are still taken."""

import logging
import sqlite3
from collections.abc import Callable
from functools import partial

from leqd.alerts.faults import Faults
from leqd.alerts.levels import Levels, is_live
from leqd.alerts.revisions import Revisions
from leqd.alerts.state import AlertState
from leqd.config.schema import Config
from leqd.integration.extras import Block
from leqd.state.live import Live
from leqd.store.alerts import Key, Payload
from leqd.store.database import Database

log = logging.getLogger("leqd.alerts")

NAME = "alerts"
_SHOWN_FOR = 60.0  # seconds; a fault with one terminal comes back only when that is reviewed


class Evaluator:
    def __init__(self, db: Database, live: Live, arrivals: list[Block]) -> None:
        """The pipeline adds all live samples to `arrivals`, and this takes them out."""
        self._live, self._arrivals = live, arrivals
        self._state = AlertState(db, live)
        self._levels, self._faults = Levels(db, live, self._state), Faults(db, live, self._state)
        self.closed = self._levels.closed
        self._revisions = Revisions(db, self._state, live.clock.monotonic)
        self._config: Config | None = None
        self._failed_at = -_SHOWN_FOR
        self._logged: set[type[Exception]] = set()

    def turn(self, enough: Callable[[], bool]) -> bool:
        """Returns whether there is more to do at once."""
        self._guarded(self._follow_configuration)
        self._guarded(self._notice)
        busy = self._guarded(partial(self._levels.work, enough))
        self._guarded(self._faults.work)
        self._guarded(partial(self._revisions.work, enough))
        self._guarded(self._state.commit)
        if self._live.clock.monotonic() - self._failed_at >= _SHOWN_FOR:
            self._live.health.link(NAME, None)
        return busy

    def _guarded(self, step: Callable[[], bool | None]) -> bool:
        try:
            return bool(step())
        except sqlite3.OperationalError as error:
            problem = f"cannot use the store ({error}), and tries again"
        except Exception as error:
            problem = f"failed with {type(error).__name__}, so an alert may be missed; please report this"
            if type(error) not in self._logged:
                self._logged.add(type(error))
                log.exception("evaluating the alerts failed")
        self._failed_at = self._live.clock.monotonic()
        self._live.health.link(NAME, problem)
        return False

    def _notice(self) -> None:
        arrivals, self._arrivals[:] = self._arrivals[:], []
        if arrivals:
            self._levels.notice(Block.joined(arrivals))

    def _follow_configuration(self) -> None:
        if self._config is not self._live.config:
            self._config = self._live.config
            self._levels.start_afresh()
            self._state.follow_configuration(self._applies)

    def _applies(self, key: Key, fired: Payload) -> bool:
        """Whether a firing alert can still resolve by itself."""
        config = self._live.config
        if key.kind == "backlog":
            return key.subject in [config.influxdb and "influxdb", *(hook.label for hook in config.alerts.hooks)]
        terminal = self._live.fleet.members.get(key.terminal)
        if terminal is None or not is_live(self._live, terminal):
            return False
        site = terminal.site
        match key.kind:
            case "limit-lost" | "limit-at-risk":
                name, _, (start, _) = site.calendar.period_at(int(key.subject))
                return (name, start) == (fired["period"], int(key.subject)) and site.limit_of(name) is not None
            case "period-verdict":
                return bool(site.limit_of(key.subject) == fired["limit"])
            case "long-term-verdict":
                return key.subject in config.alerts.long_term and site.limit_of(fired["indicator"]) == fired["limit"]
            case "rule-lost" | "rule-verdict":
                judged = key.subject, fired["quantity"], fired["limit"]
                return any((rule.name, rule.quantity, rule.limit) == judged for rule in site.rules)
            case "event":
                return config.alerts.tells_events_of(terminal)
            case "threshold":
                return any(each.label == key.subject and each.covers(terminal) for each in config.alerts.thresholds)
        return True
