"""The spans up to a period, from their quarter-hours: `15min`, `hour`, `running` and `period`."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics import arrays
from leqd.acoustics.arrays import Floats, energies_of
from leqd.acoustics.running import measured_limit
from leqd.acoustics.windows import Window
from leqd.integration.calendar import QUARTER, Range
from leqd.integration.closing.cohort import Cohort, Ints
from leqd.integration.closing.columns import Columns, Totals, known, rounded_all, rows_of, sparse
from leqd.integration.closing.quarters import Quarters, Spans
from leqd.integration.extras import compacted
from leqd.integration.records import Row, extra_fields
from leqd.integration.sample import PER_DECIBEL
from leqd.integration.tally import ClosedPeriod, Measurement
from leqd.integration.weather import window_over

# By the terminal's number and the quarter-hour: its window, and for how long the wind is known.
Windows = Mapping[int, Mapping[int, tuple[Window, int]]]


@np.errstate(all="ignore")
def quarter_rows(quarters: Quarters, due: Range) -> list[Row]:
    """Like the functions below, of the spans that lie within `due`."""
    extents = np.array([quarters.start, quarters.end])
    spans = Spans(quarters, _inside(extents, due) & quarters.resolving(extents), extents)
    return rows_of(quarters.cohort, "15min", spans.totals, spans.start, _levels(spans)) if len(spans) else []


@np.errstate(all="ignore")
def hour_rows(quarters: Quarters, due: Range) -> list[Row]:
    spans = Spans(quarters, _inside(quarters.hour, due) & quarters.resolving(quarters.hour), quarters.hour)
    return rows_of(quarters.cohort, "hour", spans.totals, spans.start, _levels(spans)) if len(spans) else []


@np.errstate(all="ignore")
def period_rows(quarters: Quarters, due: Range, windows: Windows) -> list[Row]:
    spans = Spans(quarters, _inside(quarters.period, due) & quarters.resolving(quarters.period), quarters.period)
    if not len(spans):
        return []
    cohort, (period, columns) = quarters.cohort, _named(quarters.cohort, spans.start)
    keys, time, energy = spans.by_setup()
    setups = cohort.setup_of(spans.owner[:, None, None], keys)
    stretches = cohort.stretches(setups, period[:, None, None], time[:, None], energy[:, None])
    budgets = arrays.assess(stretches, np.ones((1, 1)))
    level, u, upper_bound = budgets.level[:, 0], budgets.u[:, 0], budgets.upper_bound[:, 0]
    position, residual = budgets.position_correction[:, 0], budgets.residual_correction[:, 0]
    expanded, is_measured = cohort.coverage_factors[spans.site] * u, spans.totals.measured > 0
    limit = _limits(cohort)[spans.site, period]
    columns |= {
        "window": _windows(spans, windows),
        "level": rounded_all(level),
        "level_expanded": rounded_all(expanded),
        "position_correction": rounded_all(
            np.where(is_measured, position, cohort.position_corrections[2 * spans.site])
        ),
        "residual_correction": rounded_all(residual),
        "upper_bound": known(upper_bound, is_measured),
        "limit": limit,
        "verdict": known(arrays.verdicts(level, expanded, limit, upper_bound), spans.is_valid),
    }
    return rows_of(cohort, "period", spans.totals, spans.start, _levels(spans) | columns)


@np.errstate(all="ignore")
def running_rows(quarters: Quarters, due: Range, whole_from: int) -> list[Row]:
    """Each period so far, at the close of each quarter-hour that is due. None that began before `whole_from`."""
    cohort, counts = quarters.cohort, quarters.resolving(quarters.period) & (quarters.period[0] >= whole_from)
    spans = Spans(quarters, counts & (quarters.end <= due.end), quarters.period)
    is_told = ((quarters.resolution == 1) & (quarters.start >= due.start))[spans.rows]  # the finest comes last
    if not is_told.any():
        return []
    rows, setups = spans.rows[is_told], quarters.setup[spans.rows]
    owner, site, end, (start, period_end) = (
        each[..., rows] for each in (quarters.owner, quarters.site, quarters.end, quarters.period)
    )

    def so_far(values: NDArray[Any]) -> Floats:
        return spans.so_far(values).compress(is_told, axis=0)

    sound, to_free_field = quarters.exposure[spans.rows], energies_of(cohort.position_corrections)
    times = np.column_stack([quarters.measured, quarters.excluded, quarters.uncalibrated])
    total, (measured, excluded, uncalibrated) = so_far(sound), so_far(times[spans.rows]).astype(np.int64).T
    u_sampling = _u_sampling(quarters, counts, rows)
    u = np.hypot(u_sampling, _instrument_u(so_far(sound[:, None] * cohort.instruments[setups]), total))

    period, columns = _named(cohort, start)
    first_site = cohort.site_of(owner, start)
    limit = _limits(cohort)[first_site, period]
    at_microphone = _measured_limits(cohort, first_site, period, site)
    exposure = so_far(sound * to_free_field[setups]) / to_free_field[2 * site]  # where the microphone is now
    # Choice: the period's level will be that of its measured time, so a gap leaves no room for more sound.
    attainable = (measured + period_end - end) / 1000
    columns |= {
        "laeq_u_sampling": rounded_all(u_sampling),
        "laeq_u": rounded_all(u),
        "laeq_expanded": rounded_all(cohort.coverage_factors[site] * u),
        "limit": limit,
        "measured_limit": rounded_all(at_microphone),
        "allowance": rounded_all(arrays.allowances(at_microphone, attainable, exposure, measured / 1000)),
        "limit_lost": known(arrays.limits_lost(at_microphone, (period_end - start) / 1000, exposure), ~np.isnan(limit)),
    }
    totals = Totals(owner, start, end, total, measured, excluded, uncalibrated)
    return rows_of(cohort, "running", totals, end, columns)


@np.errstate(all="ignore")
def closed_periods(quarters: Quarters, due: Range, windows: Windows) -> list[tuple[int, ClosedPeriod]]:
    """What each period adds to its day, month and year, with its terminal's number. That includes longer samples."""
    cohort, period, is_due = quarters.cohort, quarters.period, _inside(quarters.period, due)
    spans = Spans(quarters, is_due, period)
    if not len(spans):
        return []
    wholes, of_hours = _measurements(quarters, is_due, period, windows), {}
    by_hour = cohort.setting(lambda site: site.measurements == "hours")[spans.site] > 0
    if by_hour.any():
        is_due[spans.rows] = by_hour[spans.index]
        of_hours = _measurements(quarters, is_due, quarters.hour.clip(period[0], period[1]), windows)
    has_longer = spans.merged(~quarters.resolving(period), np.logical_or)
    columns = (each.tolist() for each in (*spans.totals, by_hour, has_longer))
    found = []
    for owner, start, _, exposure, measured, excluded, uncalibrated, hourly, longer, extras in zip(
        *columns, spans.extras(), strict=True
    ):
        whole = wholes.get((owner, start), [])
        closed = ClosedPeriod(
            start=start,
            exposure=exposure,
            measured=measured,
            excluded=excluded,
            valid=bool(whole),
            measurements=of_hours.get((owner, start), []) if hourly else whole,
            # Left out where it follows from the exposure, as it nearly always does.
            whole=whole[0] if whole and (longer or whole[0].shares) else None,
            uncalibrated=uncalibrated,
            extras=compacted(extras),
        )
        found.append((cohort.terminals[owner].number, closed))
    return found


def _inside(extents: Ints, due: Range) -> arrays.Mask:
    return np.asarray((extents[0] >= due.start) & (extents[1] <= due.end))


def _levels(spans: Spans) -> Columns:
    quarters, (_, start, end, exposure, measured, _, _) = spans.quarters, spans.totals
    lowest, highest = spans.merged(quarters.lowest, np.minimum), spans.merged(quarters.highest, np.maximum)
    levels = np.column_stack([highest, lowest, spans.percentiles(lowest, highest)])
    decibels = np.where(measured > 0, levels.T / PER_DECIBEL, np.nan)
    weighted = spans.merged(quarters.exposure[:, None] * quarters.cohort.instruments[quarters.setup])
    columns: Columns = {
        **dict(zip(("lmax", "lmin", "l10", "l50", "l90"), decibels, strict=True)),
        "laeq_u": rounded_all(_instrument_u(weighted, exposure)),
        **{f"{flag}_seconds": spans.merged(time) / 1000 for flag, time in quarters.flagged.items()},
    }
    if any(extras := spans.extras()):
        extents = map(Range, start.tolist(), end.tolist())
        columns |= sparse(list(map(extra_fields, extras, extents, exposure.tolist(), measured.tolist())))
    return columns


def _instrument_u(weighted: Floats, exposure: Floats) -> Floats:
    """Mihajlov, equation 7, from each term's Σ u · exposure. So each instrument counts by its share of the energy."""
    return np.asarray(np.linalg.norm(weighted / exposure[:, None], axis=1))


def _u_sampling(quarters: Quarters, counts: arrays.Mask, rows: Ints) -> Floats:
    """Of the valid quarter-hours of a period, up to each of these rows."""
    cohort = quarters.cohort
    is_valid = counts & (quarters.resolution == 1) & cohort.is_valid(quarters.site, quarters.measured, QUARTER)
    series = Spans(quarters, is_valid, quarters.period)
    if not len(series):
        return np.full(len(rows), np.nan)
    energy = cohort.gain_of(quarters.owner, quarters.setup) * quarters.exposure / (quarters.measured / 1000)
    first = energy[series.first][series.index]
    x = energy[series.rows] - first  # 0 for a period's first, which thus has no product with the period before
    sums = series.so_far(np.column_stack([np.ones_like(x), x, x * x, x * np.roll(x, 1)]))
    latest = np.maximum(series.rows.searchsorted(rows, "right") - 1, 0)
    span = series.index[latest]
    is_own = (series.owner[span] == quarters.owner[rows]) & (series.start[span] == quarters.period[0, rows])
    n, total, squares, neighbours = sums[latest].T
    return arrays.u_sampling(n * is_own, first[latest], x[latest], total, squares, neighbours)


def _named(cohort: Cohort, starts: Ints) -> tuple[Ints, Columns]:
    """For periods with these starts: their indices in `cohort.periods`, and their names and dates."""
    distinct, which = np.unique(starts, return_inverse=True)
    periods = list(map(cohort.calendar.period_at, distinct.tolist()))
    names, dates = np.array([(period.name, period.date.isoformat()) for period in periods], object)[which].T
    return np.array([cohort.periods.index(period.name) for period in periods])[which], {"name": names, "date": dates}


def _limits(cohort: Cohort) -> Floats:
    """By site and period."""
    return cohort.setting(lambda site: list(map(site.limit_of, cohort.periods)))


def _measured_limits(cohort: Cohort, first_site: Ints, period: Ints, site: Ints) -> Floats:
    """A period keeps the limit that it started with, wherever the microphone is moved."""

    @cache
    def measured(first_site: int, period: int, site: int) -> float | None:
        limit = cohort.sites[first_site].limit_of(name := cohort.periods[period])
        return None if limit is None else measured_limit(limit, name, cohort.sites[site].setup)

    return np.array(list(map(measured, first_site.tolist(), period.tolist(), site.tolist())), float)


def _windows(spans: Spans, windows: Windows) -> list[Window]:
    numbers = spans.quarters.cohort.numbers[spans.owner].tolist()
    return [
        window_over(Range(start, end), windows[number]) if number in windows else "unknown"
        for number, start, end in zip(numbers, spans.start.tolist(), spans.end.tolist(), strict=True)
    ]


def _measurements(
    quarters: Quarters, chosen: arrays.Mask, extents: Ints, windows: Windows
) -> dict[tuple[int, int], list[Measurement]]:
    """Those of the extents that are valid, by their owner and the start of their period."""
    cohort, spans = quarters.cohort, Spans(quarters, chosen & quarters.resolving(extents), extents)
    keys, time, energy = spans.by_setup()
    owner = spans.owner[:, None]
    parts = np.where(time > 0, time * energy * cohort.gain_of(owner, cohort.setup_of(owner, keys)), 0.0)

    @cache
    def hour_of(start: int) -> float:
        """On the local clock, so that two dates lie 48 h apart also across a clock change."""
        return cohort.calendar.local(start).replace(tzinfo=UTC).timestamp() / 3600

    found, all_keys = defaultdict(list), keys.tolist()
    columns = spans.is_valid, spans.owner, quarters.period[0, spans.first], spans.start, time, parts
    for is_valid, own, period, start, times, energies, window in zip(
        *(each.tolist() for each in columns), _windows(spans, windows), strict=True
    ):
        if is_valid:
            shares = {key: (times[i], energies[i]) for i, key in enumerate(all_keys) if key and times[i]}
            found[own, period].append(Measurement(window, sum(energies), hour_of(start), shares))
    return found
