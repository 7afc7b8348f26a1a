"""The `alerts` section of the configuration."""

import hashlib
import re
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

from leqd.config.text import web_address
from leqd.integration.bounds import Level
from leqd.integration.calendar import Period
from leqd.integration.rules.settings import Weekday
from leqd.integration.site import PeriodName, Terminal
from leqd_drivers.contract.extras import QUANTITIES, SYMBOLS, nominal_centre

Kind = Literal[
    "limit-lost",
    "limit-at-risk",
    "threshold",
    "period-verdict",
    "long-term-verdict",
    "rule-lost",
    "rule-verdict",
    "event",
    "silent",
    "stuck",
    "overloaded",
    "low-coverage",
    "backlog",
]
Seconds = Annotated[float, Meta(ge=0, le=604_800)]

# Most nights start louder than they end, so being on course to lose a limit is news only to those who ask for it.
# So is each of a day's hundreds of events.
_USUAL_KINDS = tuple(kind for kind in get_args(Kind) if kind not in ("limit-at-risk", "event"))
_TITLES = {"leq": "Leq", "lmax": "Lmax", **SYMBOLS}
_WAYS = ("webhook", "command", "mqtt", "apprise")


class Selective(Struct, frozen=True, kw_only=True):
    name: Annotated[str, Meta(min_length=1, max_length=100)] | None = None
    terminals: tuple[str, ...] = ()  # all, if empty

    def __post_init__(self) -> None:
        if self.name and not self.name.isprintable():
            raise ValueError("`name` holds a line break or a control character; choose another")

    def covers(self, terminal: Terminal | None) -> bool:
        return not self.terminals or (
            terminal is not None and bool({terminal.name, terminal.entry} & {*self.terminals})
        )


class Threshold(Selective, frozen=True, kw_only=True):
    leq: Level | None = None
    lmax: Level | None = None
    lafmax: Level | None = None
    lceq: Level | None = None
    lcpeak: Level | None = None
    band: float | None = None  # Hz. With it, `leq` and `lmax` are those of this band
    window: Annotated[float, Meta(ge=1, le=3600)] = 300.0
    periods: tuple[PeriodName, ...] = ()
    weekdays: tuple[Weekday, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(getattr(self, key) is not None for key in _TITLES) != 1:
            raise ValueError(
                "give either `leq` or `lmax`, like {leq: 70, window: 300}, or else one of `lafmax`, `lceq` and "
                "`lcpeak`; for two, write two thresholds"
            )
        if self.band is not None and (self.quantity not in ("leq", "lmax") or not nominal_centre(self.band)):
            raise ValueError("`band` is a centre in Hz from 6.3 to 20000, and goes with `leq` or `lmax`")

    @property
    def quantity(self) -> str:
        return next(key for key in _TITLES if getattr(self, key) is not None)

    @property
    def limit(self) -> float:
        return float(getattr(self, self.quantity))

    @property
    def is_mean(self) -> bool:
        return self.quantity in ("leq", "lceq")

    @property
    def inputs(self) -> tuple[str, ...]:
        """What it looks at in a sample. A band is the third or the octave, whichever the terminal sends."""
        if self.band is None:
            return ("laeq" if self.quantity in ("leq", "lmax") else self.quantity,)
        return tuple(name for name in QUANTITIES if name.partition(" ")[2] == nominal_centre(self.band))

    @property
    def title(self) -> str:
        return _TITLES[self.quantity] + ("" if self.band is None else f" at {nominal_centre(self.band)} Hz")

    @property
    def label(self) -> str:
        parts = (
            f"{self.title.lower()} {self.limit:g} dB {self.window:g} s",
            *self.periods,
            *self.weekdays,
            *self.terminals,
        )
        return self.name or " ".join(parts)

    def holds_in(self, period: Period) -> bool:
        weekday = get_args(Weekday)[period.date.weekday()]
        return period.name in (self.periods or [period.name]) and weekday in (self.weekdays or [weekday])


class Hook(Selective, frozen=True, kw_only=True):
    webhook: str | None = None
    command: tuple[str, ...] | None = None
    mqtt: str | None = None
    apprise: str | None = None
    kinds: tuple[Kind, ...] = _USUAL_KINDS
    timeout: Annotated[float, Meta(ge=0.1, le=600)] | None = None
    secret: Annotated[str, Meta(min_length=1)] | None = None
    headers: dict[str, str] = {}
    ca_file: Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(getattr(self, way) is not None for way in _WAYS) != 1:
            raise ValueError("a hook has one of `webhook`, `command`, `mqtt` and `apprise`; start each with `- `")
        if not getattr(self, self.way):
            raise ValueError(f"`{self.way}` is empty; fill it in, or remove the hook")
        if not self.kinds:
            raise ValueError("with no `kinds` it would get nothing; name some, or remove the key")
        if self.webhook:
            _check_webhook(self.webhook, self.headers)
        elif self.secret or self.headers or self.ca_file:
            raise ValueError("`secret`, `headers` and `ca_file` belong to a `webhook`; remove them here")
        if self.command and (not self.command[0] or "\0" in "".join(self.command)):
            raise ValueError("`command` is a program and its arguments, like [/usr/local/bin/siren, --loud]")
        if self.mqtt and not (self.mqtt.isprintable() and re.fullmatch(r"[^$+#{][^+#{]{0,500}", self.mqtt)):
            raise ValueError("`mqtt` is one topic without wildcards or braces, like leqd/alerts")
        if self.apprise and find_spec("apprise") is None:
            raise ValueError(f"Apprise is not installed; run `{sys.executable} -m pip install apprise`")

    @property
    def way(self) -> str:
        return next(way for way in _WAYS if getattr(self, way) is not None)

    @property
    def label(self) -> str:
        """Names its queue and its problems. It holds no secret, and does not depend on the order of the hooks."""
        digest = hashlib.sha256(repr(getattr(self, self.way)).encode()).hexdigest()
        return f"hook {self.name or f'{self.way}-{digest[:6]}'}"

    @property
    def time_limit(self) -> float:
        return self.timeout or (30.0 if self.command or self.apprise else 7.0)

    def __repr__(self) -> str:
        return f"Hook({self.label!r})"


class Alerts(Struct, frozen=True, kw_only=True):
    hooks: tuple[Hook, ...] = ()
    thresholds: tuple[Threshold, ...] = ()
    long_term: tuple[Literal["month", "year"], ...] = ("year",)
    hysteresis: Annotated[float, Meta(ge=0, le=20)] = 1.0
    cooldown: Seconds = 1800.0
    backlog_after: Seconds = 900.0
    event_level: Level = 0.0

    def __post_init__(self) -> None:
        for key in ("hooks", "thresholds"):
            labels = [each.label for each in getattr(self, key)]
            if len(set(labels)) < len(labels):
                raise ValueError(f"two `{key}` cannot be told apart; give each a `name` of its own")

    @property
    def event_hooks(self) -> list[Hook]:
        return [hook for hook in self.hooks if "event" in hook.kinds]

    def tells_events_of(self, terminal: Terminal) -> bool:
        return terminal.has_events and any(hook.covers(terminal) for hook in self.event_hooks)


def _check_webhook(url: str, headers: dict[str, str]) -> None:
    if not web_address(url) or not re.fullmatch("[!-~]+", url):
        raise ValueError("`webhook` is a URL like http://127.0.0.1:9000/noise; percent-encode spaces and accents")
    if not all(re.fullmatch("[A-Za-z0-9_-]+", key) and re.fullmatch("[ -~]*", text) for key, text in headers.items()):
        raise ValueError("`headers` holds a line break or a character that no header has; copy it again")
