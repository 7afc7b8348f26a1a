"""Arguments and messages that several commands share."""

import logging
import os
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar
from zoneinfo import ZoneInfo

import click

from leqd_drivers.errors import InputError

if TYPE_CHECKING:
    from leqd.integration.calendar import Range

F = TypeVar("F", bound=Callable[..., Any])

SPAN_NAMES = ("sample", "15min", "hour", "period", "running", "day", "month", "year", "all", "event", "rule")

config_argument = click.argument("config_path", metavar="CONFIG", type=click.Path(dir_okay=False, path_type=Path))
files_argument = click.argument("files", metavar="FILE...", nargs=-1, required=True)


class _DateOption(click.ParamType[date]):
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        from leqd.integration.calendar import date_of

        try:
            return date_of(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


def date_options(command: F) -> F:
    command = click.option("--to", "last", type=_DateOption(), help="The last date, which is included.")(command)
    return click.option("--from", "first", type=_DateOption(), help="The first date, like 2026-03-01.")(command)


def range_options(command: F) -> F:
    command = click.option("--to", "end", metavar="TIME", help="Likewise; a date alone means its end.")(command)
    return click.option("--from", "start", metavar="TIME", help="Like '2026-03-01 10:05', or a date for its start.")(
        command
    )


def range_of(start: str | None, end: str | None, zone: ZoneInfo) -> "Range":
    from leqd.integration.calendar import Range, instant_of

    def instant(option: str, text: str | None) -> int:
        try:
            return instant_of(text or "", zone, end=option == "--to")
        except InputError as error:
            raise InputError(f"{option}: {error}") from None

    if (extent := Range(instant("--from", start), instant("--to", end))).length <= 0:
        raise InputError("--to must be after --from")
    return extent


def check_dates(first: date | None, last: date | None) -> None:
    if first and last and first > last:
        raise click.UsageError("--from is after --to; swap them.")


def format_options(command: F) -> F:
    command = click.option(
        "--decimal-comma", is_flag=True, help="CSV with semicolons and decimal commas, as many spreadsheets want it."
    )(command)
    formats = click.Choice(["table", "csv", "json"])
    explained = "A table shows the main fields; csv and json have all."
    return click.option("--format", "form", type=formats, default="table", show_default=True, help=explained)(command)


def say(message: str) -> None:
    click.echo(message, err=True)


def start_logging(*, with_time: bool = False) -> None:
    stamped = with_time and "JOURNAL_STREAM" not in os.environ  # the journal has its own times
    layout = "%(asctime)s %(levelname)s %(message)s" if stamped else "%(levelname)s %(message)s"
    logging.basicConfig(level=logging.WARNING, format=layout if with_time else "%(message)s", datefmt="%F %T")
    for package in ("leqd", "leqd_drivers"):
        logging.getLogger(package).setLevel(logging.INFO)
