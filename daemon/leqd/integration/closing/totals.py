"""The spans that are made of periods: `day`, `month`, `year` and `all`."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics import arrays
from leqd.acoustics.arrays import Budgets, Floats, Mask, Strata, Stretches, energies_of, levels_of
from leqd.acoustics.longterm import term_names
from leqd.acoustics.windows import WINDOWS, Window
from leqd.integration.calendar import Range
from leqd.integration.closing.cohort import Cohort, Ints
from leqd.integration.closing.columns import Columns, Totals, known, rounded_all, rows_of, sparse
from leqd.integration.closing.encoding import tables
from leqd.integration.records import Record, Row, Span
from leqd.integration.site import Terminal
from leqd.integration.tally import ClosedPeriod, Shares, Tally, add_shares

_INDICATORS = ("lday", "levening", "lnight", "lden")  # that every record has, if only as None
_AMOUNTS = attrgetter("exposure", "measured", "excluded", "uncalibrated")


class Day(NamedTuple):
    terminal: Terminal
    extent: Range
    periods: Sequence[ClosedPeriod]


class SoFar(NamedTuple):
    terminal: Terminal
    extent: Range
    tally: Tally


@np.errstate(all="ignore")
def day_rows(days: Sequence[Day], further: Sequence[Record] = ()) -> list[Row]:
    """The terminals share a calendar. If there are `further` fields, there are some for each day."""
    if not days:
        return []
    cohort = Cohort([day.terminal for day in days])
    energy, amounts = np.zeros((len(days), len(cohort.periods))), []
    shares: dict[tuple[int, int], Shares] = {}
    for index, day in enumerate(days):
        amounts.append(tuple(map(sum, zip(*map(_AMOUNTS, day.periods), strict=True))))
        for closed in day.periods:
            if closed.valid:
                at = index, cohort.periods.index(cohort.calendar.period_at(closed.start).name)
                energy[at] = closed.whole.energy if closed.whole else closed.exposure * 1000 / closed.measured
                if closed.whole:
                    shares[at] = closed.whole.shares
    totals, (names, weights) = _totals([day.extent for day in days], amounts), _weights(cohort)
    budgets = arrays.assess(_stretches(cohort, energy, shares), weights)
    columns = _indicators(cohort, cohort.site_of(totals.owner, totals.start), names, budgets)
    columns["date"] = [cohort.calendar.period_at(day.extent.start).date for day in days]
    return rows_of(cohort, "day", totals, totals.start, columns | sparse(further))


@np.errstate(all="ignore")
def longterm_rows(span: Span, states: Sequence[SoFar], further: Sequence[Record] = ()) -> list[Row]:
    """Likewise. Choice: each is judged by the limits of its latest period."""
    if not states:
        return []
    cohort, tallies = Cohort([state.terminal for state in states]), [state.tally for state in states]
    totals, (names, weights) = _totals([state.extent for state in states], map(_AMOUNTS, tallies)), _weights(cohort)
    as_of = [tally.as_of for tally in tallies]
    site = cohort.site_of(totals.owner, np.array([cohort.calendar.period_at(end - 1).range.start for end in as_of]))

    windows, strata = _strata(cohort, site, tallies)
    p, energy, sampling = arrays.stratified(strata)
    stretches = _stretches(cohort, energy, _shares(cohort, tallies, windows, p / strata.n))
    budgets = arrays.assess(stretches, weights, sampling)

    expanded = cohort.coverage_factors[site, None] * budgets.u
    limits = cohort.setting(lambda each: list(map(each.limit_of, names)))[site]
    as_measured = np.where(energy > 0, np.nansum(stretches.time * stretches.energy, axis=2) / energy, 1.0)
    columns: Columns = {
        "as_of": list(map(cohort.calendar.iso, as_of)),
        **_indicators(cohort, site, names, budgets),
        **_for_each(names, "_u_sampling", rounded_all(budgets.u_sampling)),
        **_for_each(names, "_u", rounded_all(budgets.u)),
        **_for_each(names, "_expanded", rounded_all(expanded)),
        **_for_each(names, "_limit", limits),
        **_for_each(names, "_verdict", arrays.verdicts(budgets.level, expanded, limits, budgets.upper_bound)),
        "coverage_factor": cohort.coverage_factors[site],
        "windows": _window_tables(cohort, windows, strata, p, as_measured),
        "budget": _budget_tables(cohort, windows, names, budgets),
        **_settings_tables(cohort, stretches),
    }
    return rows_of(cohort, span, totals, np.array(as_of), columns | sparse(further))


def _totals(extents: Sequence[Range], amounts: Iterable[tuple[Any, ...]]) -> Totals:
    """Each span has a place of its own in the cohort."""
    return Totals(np.arange(len(extents)), *map(np.array, (*zip(*extents, strict=True), *zip(*amounts, strict=True))))


def _weights(cohort: Cohort) -> tuple[list[str], Floats]:
    """The indicators, and by indicator and period the weights. One that these periods do not have has none."""
    indicators: Mapping[str, Mapping[str, float]] = {name: {} for name in _INDICATORS} | cohort.sites[0].indicators
    return list(indicators), np.array([[of.get(name, 0.0) for name in cohort.periods] for of in indicators.values()])


def _strata(cohort: Cohort, site: Ints, tallies: Sequence[Tally]) -> tuple[list[Window], Strata]:
    """Only over the windows that occur."""
    found = [
        (index, period, WINDOWS.index(window), *stratum)
        for index, tally in enumerate(tallies)
        for period, name in enumerate(cohort.periods)
        for window, stratum in tally.strata.get(name, {}).items()
    ]
    cells = np.fromiter(chain.from_iterable(found), float).reshape(-1, 8)
    fields = np.zeros((len(tallies), len(cohort.periods), len(WINDOWS), 4))
    fields[tuple(cells[:, :3].astype(np.intp).T)] = cells[:, 3:7]
    given = np.full((len(cohort.sites), *fields.shape[1:3]), np.nan)
    for index, each in enumerate(cohort.sites):
        for name, shares in each.window_shares.items():
            if name in cohort.periods:
                given[index, cohort.periods.index(name)] = [shares.get(window, 0.0) for window in WINDOWS]
    occurs = np.asarray(((fields[..., 0] > 0) | (given[site] > 0)).any(axis=(0, 1)))
    occurs[-1] = True  # so that the axis is never empty
    n, mean, squares, independent = np.moveaxis(fields[:, :, occurs], -1, 0)
    return [WINDOWS[i] for i in np.flatnonzero(occurs)], Strata(n, mean, squares, independent, given[site][..., occurs])


def _shares(
    cohort: Cohort, tallies: Sequence[Tally], windows: Sequence[Window], weights: Floats
) -> dict[tuple[int, int], Shares]:
    """A measurement has the weight p / n in its period's level, and so has each setup's share of it."""
    found: dict[tuple[int, int], Shares] = {}
    for index, tally in enumerate(tallies):
        for period, name in enumerate(cohort.periods) if tally.shares else ():
            for window, shares in tally.shares.get(name, {}).items():
                weight = float(weights[index, period, windows.index(window)])
                found[index, period] = add_shares(found.get((index, period), {}), shares, weight)
    return found


def _stretches(cohort: Cohort, energy: Floats, shares: Mapping[tuple[int, int], Shares]) -> Stretches:
    """`energy`, which is 0 for a period that does not count, and `shares` are by span and period."""
    keys = sorted({0}.union(*shares.values()))
    time, part = np.zeros((2, *energy.shape, len(keys)))
    for at, own in shares.items():
        time[at], part[at] = zip(*(own.get(key, (0.0, 0.0)) for key in keys), strict=True)
    time[..., 0], part[..., 0] = 1 - time.sum(axis=2), energy - part.sum(axis=2)
    time[(time <= 1e-11) | (part <= 0)] = 0
    owner = np.arange(len(energy))[:, None, None]
    setup = cohort.setup_of(owner, np.array(keys))
    measured = np.where(time > 0, part / time / cohort.gain_of(owner, setup), np.nan)
    return cohort.stretches(setup, np.arange(energy.shape[1])[:, None], time, measured)


def _for_each(names: Sequence[str], suffix: str, values: NDArray[Any]) -> Columns:
    return {name + suffix: column for name, column in zip(names, values.T, strict=True)}


def _indicators(cohort: Cohort, site: Ints, names: Sequence[str], budgets: Budgets) -> Columns:
    is_known, position = ~np.isnan(budgets.level), cohort.position_corrections[2 * site]
    for index in range(len(names)):  # the last that is known is the widest
        position = np.where(is_known[:, index], budgets.position_correction[:, index], position)
    return {
        **_for_each(names, "", rounded_all(budgets.level)),
        "position_correction": rounded_all(position),
        **_for_each(names, "_residual_correction", rounded_all(budgets.residual_correction)),
        **_for_each(names, "_upper_bound", known(budgets.upper_bound, is_known)),
    }


def _tables(listed: Mask, **cells: NDArray[Any]) -> bytes:
    """A table for each span, with a row for each entry that is `listed`. The cells broadcast to its shape."""
    columns = {name: np.broadcast_to(values, listed.shape)[listed] for name, values in cells.items()}
    return tables(columns, listed.sum(axis=(1, 2)))


def _window_tables(cohort: Cohort, windows: Sequence[Window], strata: Strata, p: Floats, as_measured: Floats) -> bytes:
    return _tables(
        (strata.n > 0) | (strata.share > 0),
        period=np.array(cohort.periods, object)[:, None],
        window=np.array(windows, object),
        n=strata.n.astype(np.int64),
        independent=strata.independent.astype(np.int64),
        p=rounded_all(p),
        level=rounded_all(levels_of(np.where(strata.n > 0, strata.mean * as_measured[..., None], np.nan))),
    )


def _budget_tables(cohort: Cohort, windows: Sequence[Window], names: Sequence[str], budgets: Budgets) -> bytes:
    return _tables(
        budgets.terms.present,
        indicator=np.array(names, object)[:, None],
        term=np.array(term_names(cohort.periods, windows, cohort.periods), object),
        u=rounded_all(budgets.terms.u),
        sensitivity=rounded_all(budgets.terms.sensitivity),
        share=rounded_all(budgets.terms.variances / budgets.u[..., None] ** 2),
    )


def _settings_tables(cohort: Cohort, stretches: Stretches) -> Columns:
    """Each setup's share, where a period had more than one."""
    used = stretches.time > 0
    if not (has_changed := (used.sum(axis=2) > 1).any(axis=1)).any():
        return {}
    parts = stretches.time * stretches.energy * energies_of(stretches.position_correction)
    settings = _tables(
        used & has_changed[:, None, None],
        period=np.array(cohort.periods, object)[:, None],
        setup=used.cumsum(axis=2).astype(str),
        meter_u=stretches.meter_u,
        position_correction=stretches.position_correction,
        level=rounded_all(levels_of(stretches.energy)),
        time_share=rounded_all(stretches.time),
        energy_share=rounded_all(parts / np.nansum(parts, axis=2, keepdims=True)),
    )
    return {"settings": settings.replace(b"[]\n", b"\n")}  # the others have none
