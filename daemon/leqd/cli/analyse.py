from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import click

from leqd.cli.common import SPAN_NAMES, files_argument, format_options, say, start_logging
from leqd.cli.file_options import file_options
from leqd.cli.report import REPORT_FILE, write_report
from leqd.cli.site_options import SiteOptions, site_options
from leqd.cli.tuning import collect_seldom
from leqd_drivers.files.options import FileOptions

if TYPE_CHECKING:
    from leqd.integration.records import Span
    from leqd.integration.site import Terminal
    from leqd.store.database import Database

_WHY_NONE = {
    "event": "No event was found. A lower --events may find some, but rows of more than 2 s never do.",
    "rule": "Nothing was measured in the hours of any rule, or the rows are too long for them.",
}


@click.command("analyse")
@files_argument
@click.option("--span", type=click.Choice(SPAN_NAMES), default="all", show_default=True, help="What a record covers.")
@click.option("--report", type=REPORT_FILE, help="Also write a report with charts, to read or print in a browser.")
@click.option(
    "--name", metavar="TEXT", help="The site's name in the report and the records.  [default: the first file's]"
)
@click.option("--budget", is_flag=True, help="Also print the windows and every term of the uncertainty.")
@site_options
@file_options
@format_options
def command(
    files: tuple[str, ...],
    span: "Span",
    report: Path | None,
    name: str | None,
    budget: bool,
    settings: SiteOptions,
    options: FileOptions,
    form: str,
    decimal_comma: bool,
) -> None:
    """Get Leq, Lden and their uncertainty from a meter's files, with no configuration.

    FILE is text, gzip, xlsx, WAV or FLAC, or - for standard input. Several files are taken as one series. For wind or
    exclusions, use `leqd import`.
    """
    if span == "rule" and not settings.rules:
        raise click.UsageError(
            "--span rule needs a rule; add one like --rule '{name: night, hours: 22:00-06:00, laeq: 45}'."
        )
    start_logging()
    collect_seldom()
    from contextlib import closing

    from leqd.cli.files import import_levels
    from leqd.cli.progress import Progress
    from leqd.cli.show import show, show_survey
    from leqd.integration.bounds import PLAUSIBLE
    from leqd.integration.calendar import ALL_TIME
    from leqd.ledger.importing import Importer
    from leqd.ledger.queries import read
    from leqd.ledger.upkeep import close_until, recompute_all
    from leqd.outputs.display.survey import survey_of
    from leqd.store import terminals
    from leqd.store.database import Database
    from leqd_drivers.timezones import zone_named

    zone = None if settings.timezone is None else zone_named(settings.timezone)
    site = settings.site(shows_events=report is not None or span in ("event", "hour", "period"))
    is_for_reading = span == "all" and form == "table" and not decimal_comma
    wanted: set[Span] = {span, "day"} if span in ("year", "all") else {span}
    if report or is_for_reading:
        wanted |= {"day", "period", "event", "rule"}
    names = ["stdin" if each == "-" else Path(click.format_filename(each)).name for each in files]
    name = name or names[0].removesuffix(".gz").rsplit(".", 1)[0]

    with closing(Database.temporary()) as db:
        terminal = terminals.save(db, name, name, site)
        keeps_samples = report or span == "sample" or terminal.has_histories
        importer = Importer(db, PLAUSIBLE, ALL_TIME.end / 1000, 0 if keeps_samples else None)
        import_levels(importer, terminal, files, options, zone)
        if importer.known:
            say(f"Left out {importer.known:,} rows for time that an earlier row or file already covers.")
        if site.events and not (settings.events or site.rules or _has_short_rows(db, terminal)):
            terminals.save(db, name, name, settings.site(shows_events=False))  # the search would only cost time
        elif report and site.events:
            wanted.add("hour")  # for the Harmonica index
        close_until(db, [terminal.number], ALL_TIME.end)
        with Progress("Computing records") as progress:
            recompute_all(db, wanted=wanted, tick=progress.tick)

        terminal = terminals.numbered(db, terminal.number)
        records = read(db, terminal, span)
        if (record := next(records, None)) is None:
            say(
                _WHY_NONE.get(
                    span, f"There are no {span} records, since the rows are longer than that; choose a longer --span."
                )
            )
        if record and is_for_reading and (survey := survey_of(db, terminal)):
            show_survey(record, survey, site.calendar, budget=budget)
        else:
            records = chain([record] if record else [], records)
            show(records, span, form, decimal_comma=decimal_comma, accents=not name.isascii(), budget=budget)
        if is_for_reading and site.rules:
            click.echo()
            show(read(db, terminal, "rule"), "rule", form, decimal_comma=False, accents=False)
        if report:
            write_report(report, db, terminal, files=names)
        elif is_for_reading and not budget:
            say("\n--report FILE.html adds charts, and --budget every term of the uncertainty.")


def _has_short_rows(db: "Database", terminal: "Terminal") -> bool:
    """Whether any may be short enough for events. The detector draws the exact line."""
    from leqd.integration.calendar import ALL_TIME
    from leqd.store import sound

    summaries = (part.summary for part in sound.parts(db, terminal.number, ALL_TIME))
    return any(summary.seconds <= 5 * summary.count for summary in summaries)
