"""The keys of the configuration file. docs/configuration.md explains each, and drivers declare their own."""

import time
import unicodedata
from functools import cached_property
from pathlib import Path
from typing import Annotated, NamedTuple
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Meta, Struct

from leqd.acoustics.estimators import EstimatorName
from leqd.config.alerts import Alerts
from leqd.config.text import web_address
from leqd.integration.bounds import PLAUSIBLE, Bounds, Level
from leqd.integration.calendar import ALL_TIME, Calendar, Periods, calendar_for
from leqd.integration.rules.settings import check_holidays
from leqd.integration.site import Fraction, Place, Site, site_at
from leqd_drivers.contract.source import Device
from leqd_drivers.http.settings import Push
from leqd_drivers.mqtt.settings import Broker

LONGEST_NAME = 100
Seconds = Annotated[float, Meta(ge=0, le=86_400)]


def name_problem(name: str) -> str | None:
    """InfluxDB cannot hold a backslash or a line break in a tag, and the rest would make names that look alike."""
    if not 0 < len(name) <= LONGEST_NAME or name != name.strip():
        return f"a name has 1 to {LONGEST_NAME} characters, with no space at either end"
    if "\\" in name or any(unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") for character in name):
        return "InfluxDB cannot hold a name with a backslash or a control character; choose another"
    return None


class Input(Struct, frozen=True, kw_only=True):
    plausible: tuple[Level, Level] = PLAUSIBLE
    future_tolerance: Seconds = 120.0
    close_after: Seconds = 90.0
    silent_after: Seconds = 300.0
    stuck_after: Seconds = 300.0

    def __post_init__(self) -> None:
        if self.plausible[0] >= self.plausible[1]:
            raise ValueError("`plausible` is [lowest, highest]; put the lower level first")


class Retention(Struct, frozen=True, kw_only=True):
    samples_days: Annotated[float, Meta(ge=1, le=36_500)] = 30.0
    years: Annotated[int, Meta(ge=1, le=200)] | None = None


class Http(Struct, frozen=True, kw_only=True):
    listen: str | None = "127.0.0.1:8780"

    def __post_init__(self) -> None:
        self.address()

    def address(self) -> tuple[str, int] | None:
        if self.listen is None:
            return None
        host, _, port = self.listen.rpartition(":")
        if not (host and port.isdecimal() and int(port) < 65_536):
            raise ValueError(f"`listen` is an address and a port, like 127.0.0.1:8780, or null; not {self.listen!r}")
        return host.strip("[]"), int(port)


class Influx(Struct, frozen=True, kw_only=True):
    url: str
    bucket: Annotated[str, Meta(min_length=1)]
    org: str | None = None
    token: str | None = None
    username: str | None = None
    password: str | None = None
    ca_file: Path | None = None
    live_interval: Annotated[float, Meta(ge=1, le=3600)] | None = None

    def __post_init__(self) -> None:
        if not (parts := web_address(self.url)) or "@" in self.url or "?" in self.url:
            raise ValueError(
                "`url` is like http://127.0.0.1:8086; a login goes in `token`, or `username` and `password`"
            )
        if parts.path.rstrip("/").endswith(("/write", "/api/v2")):
            raise ValueError("`url` is the server's address, like http://127.0.0.1:8086; leave out the API's path")
        if self.ca_file and parts.scheme != "https":
            raise ValueError("`ca_file` is of no use unless `url` starts with https://")
        if self.token and self.username:
            raise ValueError("give either `token` or `username` and `password`, not both")
        if self.password and not self.username:
            raise ValueError("`password` is of no use without `username`; add it")
        if self.token and not (self.token.isascii() and self.token.isprintable()):
            raise ValueError("`token` holds a line break or a character that no token has; copy it again")

    @property
    def reader(self) -> str:
        """Another server or bucket is another reader of the outbox, and gets everything from the start."""
        return f"influxdb {self.url.rstrip('/')} {self.org or ''} {self.bucket}"

    def __repr__(self) -> str:
        return f"Influx({self.url!r}, {self.bucket!r})"


class Changeable(Place, frozen=True, kw_only=True):
    """The keys of a terminal that can have dates."""

    min_coverage: Fraction | None = None


class Change(NamedTuple):
    since: int
    settings: Changeable  # all of them, as they are from then on
    is_calibrated: bool  # this change or an earlier one gives `calibration`


class TerminalEntry(Changeable, frozen=True, kw_only=True):
    device: Device
    description: str | None = None
    changes: tuple[Change, ...] = ()

    @property
    def pattern(self) -> str | None:
        """Which senders a fleet admits."""
        settings = self.device.settings
        return (getattr(settings, "pattern", None) or getattr(settings, "topic", None)) if self.fleet_size else None

    @property
    def fleet_size(self) -> int | None:
        """How many terminals its topic pattern admits, or None if it is one terminal."""
        settings = self.device.settings
        return getattr(settings, "max_terminals", None) if getattr(settings, "is_fleet", False) else None


class Config(Struct, frozen=True, kw_only=True, dict=True):
    terminals: dict[str, TerminalEntry]
    wind: dict[str, Device] = {}
    state_dir: Path = Path("state")
    timezone: str | None = None
    periods: Periods = Periods()
    min_coverage: Fraction = 0.75
    coverage_factor: Annotated[float, Meta(gt=0, le=10)] = 2.0
    estimators: tuple[EstimatorName, ...] = ()
    holidays: Annotated[tuple[str, ...], Meta(max_length=2000)] = ()
    input: Input = Input()
    retention: Retention = Retention()
    http: Http = Http()
    mqtt: Broker = Broker()
    push: Push = Push()
    influxdb: Influx | None = None
    alerts: Alerts = msgspec.field(default_factory=Alerts)

    def __post_init__(self) -> None:
        check_holidays(self.holidays)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")

    @property
    def calendar(self) -> Calendar:
        return calendar_for(self.zone.key, self.periods)

    @property
    def terminal_devices(self) -> dict[str, Device]:
        return {name: entry.device for name, entry in self.terminals.items()}

    @property
    def single_terminals(self) -> list[str]:
        return [name for name, entry in self.terminals.items() if entry.fleet_size is None]

    def live_bounds(self, now: float) -> Bounds:
        """Live samples may be late by as long as raw ones are kept, and last an hour by a device's own clock."""
        earliest = max(now - self.retention.samples_days * 86_400, ALL_TIME.start / 1000)
        return Bounds(*self.input.plausible, earliest, now + self.input.future_tolerance, 3600 * 1.05)

    def calibration_of(self, entry: str) -> float:
        """At present. It is 0 for what is no longer configured, and for a wind source."""
        return site_at(self.sites[entry], round(time.time() * 1000)).offset if entry in self.terminals else 0.0

    def plausible_for(self, name: str) -> tuple[float, float]:
        """As an entry's meter gives its levels, before the calibration."""
        calibration = self.calibration_of(name)
        return self.input.plausible[0] - calibration, self.input.plausible[1] - calibration

    @cached_property
    def sites(self) -> dict[str, tuple[Site, ...]]:
        """Each entry's settings, in order of time."""
        return {
            name: tuple(self._site(entry, change) for change in (Change(0, entry, False), *entry.changes))
            for name, entry in self.terminals.items()
        }

    def _site(self, entry: TerminalEntry, change: Change) -> Site:
        since, own, is_calibrated = change
        return Site(
            **{field: getattr(own, field) for field in Place.__struct_fields__ if field != "calibration"},
            since=since,
            calibration=entry.calibration,
            dated_calibration=own.calibration if is_calibrated else None,
            timezone=self.zone.key,
            periods=self.periods,
            min_coverage=self.min_coverage if own.min_coverage is None else own.min_coverage,
            coverage_factor=self.coverage_factor,
            estimators=self.estimators,
            holidays=self.holidays if own.rules else (),
        )

    def entry_for(self, name: str, known_as: str) -> str | None:
        """The entry that configures a stored terminal: its own, else the fleet that admitted it."""
        if name in self.terminals and self.terminals[name].fleet_size is None:
            return name
        return known_as if known_as in self.terminals and self.terminals[known_as].fleet_size else None
