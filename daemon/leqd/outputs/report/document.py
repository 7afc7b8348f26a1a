"""Gathers what the report says. No figure in it draws on a date after the last or, but as a prior, before the first."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import pairwise
from typing import NamedTuple

from leqd.acoustics.estimators import Estimate, estimate
from leqd.config.schema import TerminalEntry
from leqd.integration.calendar import DAY, ONE_DAY, Range, instant_from
from leqd.integration.outlook import outlook_fields
from leqd.integration.records import Record
from leqd.integration.site import Site, Terminal
from leqd.ledger.queries import read
from leqd.ledger.station_log import station_log
from leqd.outputs.display.history import History
from leqd.outputs.display.html import templates
from leqd.outputs.display.rules import by_rule
from leqd.outputs.display.site import site_facts
from leqd.outputs.display.spectrum import spectrum
from leqd.outputs.display.survey import measured_on, survey_of
from leqd.outputs.report import figures
from leqd.outputs.report.profiles import indices, profiles_of
from leqd.outputs.report.summary import Findings, in_short
from leqd.store import periods
from leqd.store.database import Database
from leqd.wording import known_in
from leqd_drivers.errors import InputError

_LOUDEST = 10
_SHORTEST_PROFILED = 3 * DAY


class ReportedSpan(NamedTuple):
    """A month or a year, as far as the report's dates reach into it."""

    first: date
    last: date
    record: Record | None

    @property
    def is_cut(self) -> bool:
        return self.first.day != 1 or (self.last + ONE_DAY).day != 1

    @property
    def is_telling(self) -> bool:
        return bool(self.record and known_in(self.record, "_u"))

    def is_a_valid_year(self, site: Site) -> bool:
        measured = round(self.record["seconds"] * 1000) if self.record else 0
        return site.is_valid(measured, site.calendar.year_of(self.first).length)


class Year(NamedTuple):
    whole: ReportedSpan
    months: list[ReportedSpan]


def report(
    db: Database,
    terminal: Terminal,
    first: date | None,
    last: date | None,
    entry: TerminalEntry | None,
    files: Sequence[str],
) -> str:
    """One HTML document that needs no other file. Call it inside a snapshot."""
    calendar, history = terminal.calendar, History(db, terminal)
    if (measured := history.extent) is None:
        raise InputError(f"{terminal.name} has no measurements yet; `leqd run` or `leqd import` brings them")
    oldest, newest = (calendar.period_at(each).date for each in (measured.start, measured.end - 1))
    whole, within = next(read(db, terminal, "all", first, last), None), measured_on(db, terminal, first, last)
    if whole is None or within is None:
        raise InputError(f"{terminal.name} has no measurements on these dates; it has some from {oldest} to {newest}")

    site = terminal.site_of(calendar.period_at(within.end - 1).range.start)
    survey = survey_of(db, terminal, first, last)
    rules = by_rule(read(db, terminal, "rule", first, last))
    first, last = first or oldest, last or newest
    years = list(_years(db, terminal, first, last, (oldest, newest)))
    extent = calendar.dates(years[0].months[0].first, years[-1].months[-1].last)
    months = [column.record for year in years for column in year.months if column.record]
    every_day = list(read(db, terminal, "day"))
    days = [day for day in every_day if str(first) <= day["date"] <= str(last)]
    profiles = profiles_of(db, terminal, extent)
    valid = [calendar.period_at(each.start).name for each in periods.within(db, terminal.number, extent) if each.valid]
    found = Findings(
        site=site,
        whole=whole,
        within=within,
        survey=survey,
        valid_years={each.first.year: each.record for each, _ in years if each.record and each.is_a_valid_year(site)},
        year_count=len(years),
        outlook=_outlook(site, years[-1].whole, every_day),
        loudest=history.loudest(history.in_quarters(within) if survey else history.in_periods(within), _LOUDEST),
        flagged=profiles.flagged,
        rules=rules,
    )
    template = templates(__name__.rpartition(".")[0]).get_template("report.html")
    return template.render(
        found._asdict(),
        found=found,
        in_short=list(in_short(found)),
        name=terminal.name,
        entry=entry,
        files=files,
        facts=list(site_facts(site, is_uncalibrated="uncalibrated_seconds" in whole)),
        first=first,
        last=last,
        written=datetime.now(calendar.zone),
        length=Range(instant_from(whole["start"]), instant_from(whole["end"])).length,
        years=[year._replace(months=told) for year in years if (told := [m for m in year.months if m.is_telling])],
        valid=Counter(valid),
        log=station_log(db, terminal, calendar.dates(first, last)),
        has_changed=any(within.start < each.since < within.end for each in terminal.sites),
        events=history.events(within, _LOUDEST).found[:_LOUDEST],
        indices=list(indices(history, extent)) if terminal.has_events else [],
        spectrum=spectrum(whole, (720, 200)),
        estimates=_estimates(terminal, days, [day for day in every_day if day["date"] < f"{first.year}"]),
        time_history=survey and figures.time_history(history, survey, found.loudest),
        levels_chart=None if survey else figures.levels_chart(site, extent, days, months),
        daily_profile=figures.daily_profile(profiles) if within.length > _SHORTEST_PROFILED else None,
        weekly_profile=None if survey else figures.weekly_profile(profiles),
    )


def _years(db: Database, terminal: Terminal, first: date, last: date, measured: tuple[date, date]) -> Iterator[Year]:
    """Months before the first measurement and after the last are left out."""

    def column(start: date, following: date) -> ReportedSpan:
        dates = max(start, first), min(following - ONE_DAY, last)
        return ReportedSpan(*dates, next(read(db, terminal, "all", *dates), None))

    since, until = max(first, measured[0]), min(last, measured[1])
    for year in range(since.year, until.year + 1):
        starts = [*(date(year, month, 1) for month in range(1, 13)), date(year + 1, 1, 1)]
        months = [column(start, end) for start, end in pairwise(starts) if start <= until and end > since]
        yield Year(column(starts[0], starts[-1]), months)


def _estimates(terminal: Terminal, days: Sequence[Record], earlier: Sequence[Record]) -> dict[str, dict[str, Estimate]]:
    """By indicator. As for stored estimates, the prior is the earlier years."""
    found = {}
    for name in (terminal.site.whole_day, "lnight"):
        levels, prior = ([day[name] for day in each if day[name] is not None] for each in (days, earlier))
        if len(levels) > 1:
            found[name] = estimate(levels, prior=prior)
    return found


def _outlook(site: Site, year: ReportedSpan, every_day: Sequence[Record]) -> Record | None:
    """None with too few days, and where the dates leave out measured days of the year, which it would ignore."""
    days = [day for day in every_day if day["date"].startswith(f"{year.first.year}")]
    if any(not str(year.first) <= day["date"] <= str(year.last) for day in days):
        return None
    fields = outlook_fields(site, days, [day for day in every_day if day["date"] < f"{year.first.year}"])
    return None if fields["lnight_outlook_best"] is None else fields | {"year": year.first.year}
