"""The options with which `analyse` is told what a configuration says of a terminal."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from leqd_drivers.errors import InputError

if TYPE_CHECKING:
    from leqd.acoustics.windows import SourceKind
    from leqd.integration.calendar import Periods
    from leqd.integration.events.settings import Events
    from leqd.integration.rules.settings import Rule
    from leqd.integration.site import Site

_OPTIONS = [
    click.option("--timezone", metavar="ZONE", help="The site's time zone, like Europe/Dublin.  [default: UTC]"),
    click.option(
        "--periods",
        metavar="DAY,EVENING,NIGHT",
        default="07:00,19:00,23:00",
        show_default=True,
        help="When they start. Two times, like 07:00,22:00, give Ldn instead of Lden.",
    ),
    click.option("--meter-class", type=click.Choice([1, 2]), default=2, show_default=True, help="For the uncertainty."),
    click.option(
        "--microphone",
        type=click.Choice(["free-field", "near-facade", "on-facade"]),
        default="free-field",
        show_default=True,
        help="Its position, for which the indicators are corrected.",
    ),
    click.option(
        "--source",
        type=click.Choice(["road", "rail", "industry", "aircraft", "leisure"]),
        help="The main source of noise, for the year's outlook and the shortest event.",
    ),
    click.option(
        "--limit",
        "limits",
        metavar="NAME=DB",
        multiple=True,
        help="A limit for day, evening, night, lden or ldn, like night=45. Give it once for each.",
    ),
    click.option(
        "--events",
        metavar="DB|auto|off",
        help="The level above which a sound is an event; `auto` follows the background.  "
        "[default: auto for a report and the spans event, hour and period]",
    ),
    click.option(
        "--event-gap", type=float, metavar="SECONDS", help="A shorter dip does not end an event.  [default: 5]"
    ),
    click.option(
        "--event-min",
        type=float,
        metavar="SECONDS",
        help="A shorter sound is no event.  [default: 1, or 5 for aircraft and rail]",
    ),
    click.option(
        "--rule",
        "rules",
        metavar="RULE",
        multiple=True,
        help="A rule as in the configuration, like '{name: night, hours: 22:00-06:00, block: 3600, laeq: 40}'.",
    ),
]


@dataclass(frozen=True)
class SiteOptions:
    timezone: str | None
    periods: str
    meter_class: Literal[1, 2]
    microphone: Literal["free-field", "near-facade", "on-facade"]
    source: "SourceKind | None"
    limits: tuple[str, ...]
    events: str | None
    event_gap: float | None
    event_min: float | None
    rules: tuple[str, ...]

    def site(self, *, shows_events: bool) -> "Site":
        from leqd.integration.site import NoiseSource, Site

        periods, rules = _periods(self.periods), tuple(map(_rule, self.rules))
        events = self._events(shows_events or any(rule.events is not None for rule in rules))
        try:
            return Site(
                timezone=self.timezone or "UTC",
                periods=periods,
                meter_class=self.meter_class,
                microphone=self.microphone,
                source=NoiseSource(kind=self.source),
                limits=_limits(self.limits, periods),
                events=events,
                rules=rules,
            )
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"--rule: {error}") from None

    def _events(self, are_needed: bool) -> "Events | Literal[False]":
        import msgspec

        from leqd.integration.events.settings import Events

        threshold = None if self.events == "auto" else self.events
        given = {"threshold": threshold, "gap": self.event_gap, "min": self.event_min}
        given = {key: value for key, value in given.items() if value is not None}
        if self.events == "off" or not (are_needed or self.events or given):
            return False
        try:
            return msgspec.convert(given, Events, strict=False)
        except msgspec.ValidationError:
            raise InputError(
                "--events takes auto, off or 0 to 200 dB; --event-gap takes up to 60 s, and --event-min up to 120 s"
            ) from None


def site_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add them to a command, which gets them as one argument, `settings`."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        settings = SiteOptions(**{field.name: arguments.pop(field.name) for field in fields(SiteOptions)})
        command(settings=settings, **arguments)

    for option in reversed(_OPTIONS):
        gathered = option(gathered)
    return gathered


def _rule(text: str) -> "Rule":
    """Its braces may be left out."""
    from leqd.config.convert import Value
    from leqd.config.text import parsed
    from leqd.integration.rules.settings import Rule

    mapping, origin = text if text.lstrip().startswith("{") else f"{{{text}}}", Path("--rule")
    rule: Rule = Value(parsed(mapping.encode(), origin), origin).to(Rule)
    return rule


def _limits(given: tuple[str, ...], periods: "Periods") -> dict[Any, float]:
    names = [*periods.hours(), periods.whole_day]
    limits = {}
    for text in (part for each in given for part in each.lower().replace(" ", "").split(",")):
        match = re.fullmatch(r"(\w+)=(1?\d?\d(?:\.\d+)?)(?:dba?)?", text)
        name = match and next((name for name in names if match[1] in (name, f"l{name}")), None)
        if not (match and name):
            raise InputError(f"--limit: {text!r} is no limit; write it like night=45.5, for one of {', '.join(names)}")
        if name in limits:
            raise InputError(f"--limit: there are two for {name}; give one")
        limits[name] = float(match[2])
    return limits


def _periods(text: str) -> "Periods":
    from leqd.integration.calendar import Periods

    starts = text.replace(" ", "").replace("/", ",").split(",")
    try:
        if len(starts) not in (2, 3):
            raise ValueError("give three times, like 07:00,19:00,23:00, or two for Ldn")
        return Periods(day=starts[0], evening=starts[1] if len(starts) == 3 else None, night=starts[-1])
    except ValueError as error:
        raise InputError(f"--periods: {error}") from None
