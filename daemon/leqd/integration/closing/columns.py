"""From a column for each field to a JSON record for each span."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.arrays import Floats, levels_of
from leqd.integration.closing.cohort import Cohort, Ints
from leqd.integration.closing.encoding import ABSENT, Column, objects
from leqd.integration.records import Row, Span, fields_of

Columns = dict[str, Column]

_POWERS_OF_TEN = np.array([float(10**n) for n in range(64)])


class Totals(NamedTuple):
    """For each span, whose it is, when it lies, and the fields of its Amounts."""

    owner: Ints
    start: Ints
    end: Ints
    exposure: Floats
    measured: Ints
    excluded: Ints
    uncalibrated: Ints


def basic_columns(cohort: Cohort, span: Span, totals: Totals) -> Columns:
    """As `records.basics`."""
    owner, start, end, exposure, measured, excluded, uncalibrated = totals
    columns: Columns = {
        "terminal": cohort.names[owner],
        "span": [span] * len(owner),
        "start": list(map(cohort.calendar.iso, start.tolist())),
        "end": list(map(cohort.calendar.iso, end.tolist())),
        "laeq": rounded_all(levels_of(exposure * 1000 / measured)),
        "coverage": rounded_all(measured / (end - start), 6),
        "valid": cohort.is_valid(cohort.site_of(owner, start), measured, end - start),
        "seconds": measured / 1000,
        "energy": _to_ten_digits(exposure),
        "excluded_seconds": excluded / 1000,
    }
    if uncalibrated.any():
        columns["uncalibrated_seconds"] = [time / 1000 or ABSENT for time in uncalibrated.tolist()]
    return columns


def sparse(fields: Sequence[Mapping[str, object]]) -> Columns:
    """The columns of fields that only some spans have."""
    return {name: [each.get(name, ABSENT) for each in fields] for name in set().union(*fields)}


def known(values: NDArray[Any], where: NDArray[np.bool_]) -> NDArray[np.object_]:
    """With None elsewhere, for a type that has no NaN."""
    return np.where(where, values, np.array(None))


def rows_of(cohort: Cohort, span: Span, totals: Totals, at: Ints, columns: Columns) -> list[Row]:
    """`columns` are those beyond the basics."""
    columns = basic_columns(cohort, span, totals) | columns
    bodies = objects({name: columns[name] for name in _in_order(span, frozenset(columns))}, len(at))
    return list(
        map(Row, cohort.numbers[totals.owner].tolist(), repeat(span), at.tolist(), totals.start.tolist(), bodies)
    )


def rounded_all(values: Floats, digits: int = 4) -> Floats:
    """As `records.rounded`."""
    nearest = np.rint(scaled := values * 10**digits)
    result = nearest / 10**digits
    for index in np.flatnonzero(np.abs(scaled - nearest) > 0.49999).tolist():  # the product may have crossed a tie
        result.flat[index] = round(float(values.flat[index]), digits)
    return np.asarray(result + 0.0)


def _to_ten_digits(values: Floats) -> Floats:
    """Scaled by whole powers of ten alone, which are exact, so that JSON shows no further digit."""
    places = 9 - np.floor(np.log10(np.where(values > 0, values, 1.0))).astype(np.intp)
    up, down = _POWERS_OF_TEN[np.maximum(places, 0)], _POWERS_OF_TEN[np.maximum(-places, 0)]
    return np.asarray(np.rint(values * up / down) * down / up)


@lru_cache
def _in_order(span: Span, names: frozenset[str]) -> list[str]:
    return sorted(names, key=list(fields_of(span)).index)
