"""Gathers what many messages hold, and turns it into columns all at once."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.contract.extras import Extras
from leqd_drivers.contract.samples import Samples, Wind
from leqd_drivers.contract.source import Delivery, Origin, joined
from leqd_drivers.payloads.reading import Series


class Batch:
    def __init__(self) -> None:
        self.wind: list[tuple[str, Wind]] = []
        self._earlier: list[Delivery] = []
        self._begin()

    def _begin(self) -> None:
        self._origins: dict[Origin, int] = {}
        self._series: list[float | None] = []  # five numbers each
        self._levels: list[float | None] = []
        self._flagged: list[tuple[int, Series]] = []  # with the row of its first level
        self._extras: dict[tuple[str, ...], tuple[list[int], list[float | None]]] = {}  # rows and their levels

    def __bool__(self) -> bool:
        return bool(self._levels or self._earlier or self.wind)

    def add(self, origin: Origin, series: Series, flags: int) -> None:
        levels, origins = series.levels, self._origins
        if series.quantities:
            rows, extras = self._extras.setdefault(series.quantities, ([], []))
            rows += range(len(self._levels), len(self._levels) + len(levels))
            extras += series.extras
        if series.flags:
            self._flagged.append((len(self._levels), series))
        self._series += origins.setdefault(origin, len(origins)), series.start, series.interval, len(levels), flags
        self._levels += levels

    def add_columns(self, delivery: Delivery) -> None:
        if self._levels:
            self._earlier.append(self._columns())
            self._begin()
        self._earlier.append(delivery)

    def delivery(self) -> Delivery:
        parts = self._earlier if self._earlier and not self._levels else [*self._earlier, self._columns()]
        return replace(joined(parts), wind=self.wind)

    def _columns(self) -> Delivery:
        series = _floats(self._series).reshape(-1, 5)
        counts = series[:, 3].astype(np.intp)
        level = _floats(self._levels)
        origin, start, interval, _, flags = series.T.repeat(counts, axis=1)
        steps = np.arange(len(level)) - (counts.cumsum() - counts).repeat(counts)
        with np.errstate(all="ignore"):  # absurd times and levels are for the sink to refuse
            samples = Samples(start + steps * interval, interval.copy(), level, self._flags(flags), self._matrix())
        origin = origin.astype(np.int32)
        # numpy made NaN of each null. A NaN that the terminal sent stays, to be counted.
        if nulls := [row for row in np.isnan(level).nonzero()[0].tolist() if self._levels[row] is None]:
            origin, samples = np.delete(origin, nulls), samples.rows(np.delete(np.arange(len(origin)), nulls))
        return Delivery(list(self._origins), origin, samples)

    def _flags(self, of_terminals: NDArray[np.float64]) -> NDArray[np.uint8]:
        flags = of_terminals.astype(np.uint8)
        for first, series in self._flagged:
            flags[first : first + len(series.flags)] |= np.array(series.flags, np.uint8)
        return flags

    def _matrix(self) -> Extras | None:
        if not self._extras:
            return None
        columns: dict[str, int] = {}
        places = [[columns.setdefault(name, len(columns)) for name in quantities] for quantities in self._extras]
        matrix = np.full((len(self._levels), len(columns)), np.nan, np.float32)
        for place, (rows, levels) in zip(places, self._extras.values(), strict=True):
            matrix[np.ix_(rows, place)] = _floats(levels).reshape(len(rows), -1)
        return Extras(tuple(columns), matrix)


def _floats(numbers: list[float | None]) -> NDArray[np.float64]:
    """Quicker than `np.array`, which first goes through them for their shape."""
    return np.fromiter(numbers, np.float64, len(numbers))
