"""What is said of a month or year from its daily values: the chosen estimators, and the annual outlook."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from statistics import fmean
from typing import TypedDict, cast

import numpy as np

from leqd.acoustics.estimators import estimate
from leqd.acoustics.outlook import Basis, Interval, Outlook, TooFewDays, Verdict, check_nights, outlook_of_years
from leqd.acoustics.outlook.days import PERIODS, lay_out
from leqd.integration.records import Record, rounded
from leqd.integration.site import Site


class OutlookFields(TypedDict, total=False):
    """A record has those of Lnight and those of either Lden or Ldn. All are scalars, for InfluxDB and CSV."""

    lnight_outlook_low: float | None
    lnight_outlook_best: float | None
    lnight_outlook_high: float | None
    lnight_outlook_days: int | None
    lnight_outlook_verdict: Verdict | None
    lnight_outlook_days_to_settle: int | None  # of an open verdict, if the year has enough left
    lnight_outlook_loud_dates: str | None  # with spaces between them
    lnight_outlook_loud_share: float | None
    lnight_outlook_without_loud: float | None
    lden_outlook_low: float | None
    lden_outlook_best: float | None
    lden_outlook_high: float | None
    lden_outlook_days: int | None
    lden_outlook_verdict: Verdict | None
    lden_outlook_days_to_settle: int | None
    lden_outlook_loud_dates: str | None
    lden_outlook_loud_share: float | None
    lden_outlook_without_loud: float | None
    ldn_outlook_low: float | None
    ldn_outlook_best: float | None
    ldn_outlook_high: float | None
    ldn_outlook_days: int | None
    ldn_outlook_verdict: Verdict | None
    ldn_outlook_days_to_settle: int | None
    ldn_outlook_loud_dates: str | None
    ldn_outlook_loud_share: float | None
    ldn_outlook_without_loud: float | None
    outlook_basis: Basis | None
    outlook_advice: str | None  # how to narrow a cautious interval
    outlook_note: str | None  # why there is no outlook


_PARTS = ("low", "best", "high", "days", "verdict", "days_to_settle", "loud_dates", "loud_share", "without_loud")


def outlook_fields(site: Site, days: Sequence[Record], earlier: Sequence[Record] = ()) -> OutlookFields:
    """From the `day` records of one year, and of the years before it. The instrument's uncertainty is left out."""
    fields = _no_outlook(site.whole_day).copy()
    try:
        outlook = _outlook(site, days, earlier)
    except TooFewDays as error:
        fields["outlook_note"] = str(error)
        return cast("OutlookFields", fields)
    for name, interval in zip((site.whole_day, "lnight"), outlook, strict=True):
        if interval:
            for part, value in _interval_fields(interval, site.limit_of(name)).items():
                fields[f"{name}_outlook_{part}"] = value
    fields["outlook_basis"], fields["outlook_advice"] = outlook.basis, outlook.advice
    if outlook.lden is None:
        fields["outlook_note"] = "too few days have all their periods, so there is an outlook for the night alone"
    return cast("OutlookFields", fields)


@cache
def _no_outlook(whole_day: str) -> dict[str, object]:
    keys = [f"{name}_outlook_{part}" for name in (whole_day, "lnight") for part in _PARTS]
    return dict.fromkeys([*keys, "outlook_basis", "outlook_advice", "outlook_note"])


def _outlook(site: Site, days: Sequence[Record], earlier: Sequence[Record]) -> Outlook:
    check_nights(len(days) - [day["lnight"] for day in days].count(None))
    hours, penalties = site.periods.hours(), site.periods.penalties
    every_day = [*earlier, *days]
    levels = np.array([[day[period] for day in every_day] for period in PERIODS], float)  # None becomes NaN
    return outlook_of_years(
        lay_out([date.fromisoformat(day["date"]) for day in every_day], levels),
        site.source.kind,
        hours=(hours["day"], hours.get("evening", 0), hours["night"]),
        penalties=(0, penalties.evening, penalties.night),
        # Each day's levels include its own correction, so they compare even where the microphone was moved.
        correction=fmean([day["position_correction"] for day in days]),
    )


def _interval_fields(interval: Interval, limit: float | None) -> dict[str, object]:
    fields: dict[str, object] = {
        "low": rounded(interval.low),
        "best": rounded(interval.best),
        "high": rounded(interval.high),
        "days": interval.days,
    }
    if limit is not None:
        fields["verdict"] = interval.verdict(limit)
        fields["days_to_settle"] = interval.days_to_settle(limit) or None
    if loud := interval.loud_days:
        fields["loud_dates"] = " ".join(map(str, loud.dates))
        fields["loud_share"], fields["without_loud"] = rounded(loud.share), rounded(loud.level_without)
    return fields


def estimate_rows(site: Site, days: Sequence[Record], earlier: Sequence[Record]) -> list[Record]:
    """Choice: the prior of a stored Bayes estimate is the earlier years, so that a finished year stays as it is."""
    rows = []
    for name in (site.whole_day, "lnight"):
        levels, prior = ([day[name] for day in each if day[name] is not None] for each in (days, earlier))
        found = estimate(levels, prior=prior, names=site.estimators) if len(levels) > 1 else {}
        for estimator in site.estimators:
            result = found.get(estimator)
            rows.append(
                {
                    "indicator": name,
                    "estimator": estimator,
                    "n": len(levels),
                    "level": result and rounded(result.level),
                    "u": result and rounded(result.u),
                    "note": result and result.note,
                }
            )
    return rows
