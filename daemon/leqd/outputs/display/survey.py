"""A short measurement, which is told period by period rather than by its long-term indicators."""

from datetime import date, datetime
from typing import NamedTuple

from leqd.integration.calendar import DAY, QUARTER, Calendar, Range, floor_quarter
from leqd.integration.records import Record
from leqd.integration.sample import PER_DECIBEL
from leqd.integration.site import Terminal
from leqd.integration.summary import merged
from leqd.ledger.amendments import kept_quarters
from leqd.ledger.queries import read
from leqd.store import sound
from leqd.store.database import Database

LONGEST = 15 * DAY  # a fortnight, with a day to set up and take down


class Survey(NamedTuple):
    extent: Range  # from the first instant measured to the last
    periods: list[Record]
    statistics: dict[str, float]  # lmax, lmin, l10, l50 and l90 of the whole
    sample: float  # the mean length of a sample, in seconds

    @property
    def clock(self) -> str:
        """The format of its times."""
        return "%H:%M:%S" if self.extent.length < QUARTER else "%H:%M"

    def times_of(self, period: Record, calendar: Calendar) -> tuple[datetime, datetime]:
        """The part of a period that lies within the survey."""
        start, end = (datetime.fromisoformat(period[key]) for key in ("start", "end"))
        return max(start, calendar.local(self.extent.start)), min(end, calendar.local(self.extent.end))


def survey_of(db: Database, terminal: Terminal, first: date | None = None, last: date | None = None) -> Survey | None:
    """None if the measurements on these dates last too long for a survey, or if none of them counts."""
    if (extent := measured_on(db, terminal, first, last)) is None or extent.length > LONGEST:
        return None
    quarters = kept_quarters(db, terminal, Range(floor_quarter(extent.start), extent.end))
    kept = merged([quarter.kept for quarter in quarters])
    if not kept.measured:
        return None
    levels = kept.highest / PER_DECIBEL, kept.lowest / PER_DECIBEL, *kept.percentile_levels()
    return Survey(
        extent,
        [period for period in read(db, terminal, "period", first, last) if period["laeq"] is not None],
        dict(zip(("lmax", "lmin", "l10", "l50", "l90"), levels, strict=True)),
        kept.seconds / max(kept.count, 1),
    )


def measured_on(db: Database, terminal: Terminal, first: date | None, last: date | None) -> Range | None:
    """The part of these dates that lies between a terminal's first measurement and its last."""
    if (measured := sound.extent(db, terminal.number)) is None:
        return None
    calendar = terminal.calendar
    start = max(measured.start, calendar.dates(first, first).start) if first else measured.start
    end = min(measured.end, calendar.dates(last, last).end) if last else measured.end
    return Range(start, end) if start < end else None
