"""Points about this moment: health, and the optional live level. They are no records, so an outage drops them."""

import math
from collections.abc import Iterator

from leqd.acoustics.levels import level_of
from leqd.config.schema import Influx
from leqd.integration.records import rounded
from leqd.integration.sample import PER_DECIBEL
from leqd.outputs.influx.client import Client, Rejected, Unavailable
from leqd.outputs.influx.lines import lines_of
from leqd.outputs.influx.points import Point
from leqd.outputs.influx.sender import NAME
from leqd.state.live import Live
from leqd.store.database import Database
from leqd_drivers.contract.samples import Flag, Refusal

HEALTH_INTERVAL = 30.0
_FIRST_AFTER = 3.0  # so that the first points have samples to tell of


class Heartbeat:
    def __init__(self, settings: Influx, live: Live) -> None:
        self._client, self._live, self._interval = Client(settings), live, settings.live_interval
        self._health_due = live.clock.monotonic() + _FIRST_AFTER
        self._levels_due = live.clock.monotonic() if self._interval else math.inf
        self._sent_to: dict[str, int] = {}

    def close(self) -> None:
        self._client.close()

    def step(self, db: Database) -> float:
        clock = self._live.clock
        points: list[Point] = []
        now = clock.monotonic()
        if self._interval and now >= self._levels_due:
            self._levels_due += (1 + (now - self._levels_due) // self._interval) * self._interval
            points += self._levels(self._interval)
        if now >= self._health_due:
            self._health_due = now + HEALTH_INTERVAL
            points += self._health(db.get("instance"))
        asked_to_wait = self._write(points, db.get("instance")) if points else 0.0
        return max(min(self._levels_due, self._health_due) - clock.monotonic(), asked_to_wait)

    def _write(self, points: list[Point], instance: str) -> float:
        health = self._live.health
        try:
            self._client.write_all(lines_of(points, instance))
        except Unavailable as problem:
            health.link(NAME, f"{problem}. Records wait in the store")
            return problem.retry_after or 0.0
        except Rejected as objection:
            health.refuse(NAME, Refusal("live", f"{objection}. Health points and live levels are not sent again"))
        else:
            if not health.backlog.get(NAME):
                health.link(NAME, None)
        return 0.0

    def _levels(self, interval: float) -> Iterator[Point]:
        rings, members = self._live.rings, self._live.fleet.members
        exposure, measured, highest = (column.tolist() for column in rings.sliding(round(interval * 1000)))
        for name, (number, *_) in members.items():
            if measured[number] and (head := rings.head(number)).end != self._sent_to.get(name):
                self._sent_to[name] = head.end
                seconds = measured[number] / 1000
                fields = {
                    "laeq": rounded(level_of(exposure[number] / seconds)),
                    "lmax": highest[number] / PER_DECIBEL,
                    "energy": exposure[number],
                    "seconds": seconds,
                    "uncalibrated": bool(head.flags & Flag.UNCALIBRATED),
                }
                yield Point("noise_live", {"terminal": name, **fields}, head.end)

    def _health(self, instance: str) -> Iterator[Point]:
        status, now = self._live.status(), self._live.clock.milliseconds()
        daemon = {
            "healthy": status.healthy,
            "uptime": status.uptime,
            "samples_stored": status.samples_stored,
            "problems": len(status.problems),
            "backlog": sum(status.backlog.values()),
        }
        yield Point("leqd_health", {"instance": instance, **daemon}, now)
        for name, terminal in status.terminals.items():
            fields = {
                "state": terminal.state,
                "level": terminal.level,
                "lag": terminal.lag,
                "uncalibrated": terminal.uncalibrated,
                "samples": terminal.samples,
                "refused": sum(terminal.refused.values()),
            }
            yield Point("leqd_terminal", {"terminal": name, **fields}, now)
