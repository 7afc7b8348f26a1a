"""Fills in templates. Whatever a template is given is escaped, so a user's text stays text."""

from datetime import date, datetime
from functools import cache
from typing import NamedTuple

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from leqd import outlook_wording, wording
from leqd.integration.calendar import DAY, QUARTER, Calendar, Range, instant_from
from leqd.integration.records import Record
from leqd.state.live import VERSION

_UNKNOWN = "–"


class Contribution(NamedTuple):
    name: str
    u: float | None  # in dB of the result
    share: float | None


@cache
def templates(package: str) -> Environment:
    """Those of a package, and the shared ones."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader(__name__.rpartition(".")[0])]),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {
        "db": decibels,
        "percent": percent,
        "on": on,
        "symbol": _symbol,
        "g": "{:g}".format,
        "when": when,
        "instant": instant_from,
        "with_code": _with_code,
    }
    environment.globals |= {
        "wording": wording,
        "advice_on": outlook_wording.advice_on,
        "version": VERSION,
        "contributions": _contributions,
    }
    return environment


def when(times: tuple[int, int], calendar: Calendar, *, in_a_sentence: bool = False) -> str:
    """A range of time in words, as exact as its length calls for. A sample or two is told as an instant."""
    extent, (start, end) = Range(*times), map(calendar.local, times)
    day = "{day} %B" if in_a_sentence else "{day} %b"
    if extent.length > 20 * DAY:
        last = calendar.period_at(extent.end - 1).date  # a year that ends with its last night ends on 31 December
        return f"{on(start, f'{day} %Y')} to {on(last, f'{day} %Y')}"
    day = f"%A {day}" if in_a_sentence else f"%a {day}"
    if extent.length <= 2000 and not in_a_sentence:
        return on(start, f"{day} %Y, %H:%M:%S")
    clock = "%H:%M:%S" if extent.length < QUARTER and (start.second or end.second) else "%H:%M"
    if start.date() == end.date():
        return f"{on(start, f'{day} %Y, {clock}')} to {on(end, clock)}"
    year = " %Y" if start.year != end.year else ""
    return f"{on(start, f'{day}{year}, {clock}')} to {on(end, f'{day} %Y, {clock}')}"


def decibels(value: float | None, decimals: int = 1) -> str:
    return _UNKNOWN if value is None else f"{value:z.{decimals}f}".replace("-", "−")


def percent(fraction: float | None, decimals: int = 0) -> str:
    """Only the whole is written as 100 %."""
    if fraction is None:
        return _UNKNOWN
    return f"{min(fraction * 100, 100 - 10**-decimals) if fraction < 1 else 100:.{decimals}f}\u00a0%"


def on(moment: str | date, form: str = "{day} %b %Y") -> str:
    """`{day}` is the day of the month without a leading zero."""
    moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    return moment.strftime(form.format(day=moment.day))


def _with_code(sentence: str) -> Markup:
    """What a message has in backticks is set as code."""
    parts = sentence.split("`")
    return Markup().join(Markup("<code>{}</code>").format(part) if i % 2 else part for i, part in enumerate(parts))


def _symbol(indicator: str) -> Markup:
    return Markup("L<sub>{}</sub>").format(indicator[1:])


def _contributions(record: Record, indicator: str) -> list[Contribution]:
    """An indicator's budget in brief: the windows' many terms as one, then the others."""
    u, sampling = record[f"{indicator}_u"], record[f"{indicator}_u_sampling"]
    others = [
        Contribution(row["term"], abs(row["u"] * row["sensitivity"]), row["share"])
        for row in record["budget"]
        if row["indicator"] == indicator and not row["term"].endswith((" level", " share"))
    ]
    return [Contribution("sampling", sampling, (sampling / u) ** 2 if u else None), *others]
