"""Samples with their extras (maxima, peaks and bands), and the sums of those over a span.

A block's extras are a matrix beside its samples, with a column for each of QUANTITIES, in hundredths of a decibel.
Samples that carry only LAeq have no matrix, and cost nothing here.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.levels import DB_PER_NEPER
from leqd.integration.calendar import Range
from leqd.integration.sample import CONTINUED, PER_DECIBEL, SAMPLE, SampleArray, joined
from leqd_drivers.contract.extras import MAXIMA, QUANTITIES

EXTRAS_PER_DECIBEL = 100
MISSING = -32_768
COLUMN = {name: index for index, name in enumerate(QUANTITIES)}
IS_MAXIMUM = np.isin(QUANTITIES, MAXIMA)

# Sums are packed as any number of these, so that two lots, end to end, are the sums of both. It is part of the store's
# format. `energy` is the highest 10^(L/10) for a maximum, and otherwise Σ milliseconds · 10^(L/10).
_SUM = np.dtype([("column", "u1"), ("time", "<i4"), ("energy", "<f8")])
_FOLD = 32  # rows taken as one, since numpy is slow along short rows

Matrix = NDArray[np.int16]


class Block(NamedTuple):
    samples: SampleArray
    extras: Matrix | None = None

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        if len(blocks) == 1:
            return blocks[0]
        samples = joined([block.samples for block in blocks])
        if all(block.extras is None for block in blocks):
            return cls(samples)
        parts = [no_extras(len(block.samples)) if block.extras is None else block.extras for block in blocks]
        return cls(samples, np.concatenate(parts))

    def rows(self, chosen: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "Block":
        if isinstance(chosen, slice):
            return Block(self.samples[chosen], None if self.extras is None else self.extras[chosen])
        index = np.flatnonzero(chosen) if chosen.dtype == bool else chosen.astype(np.intp)
        return Block(self.samples.take(index), None if self.extras is None else self.extras.take(index, axis=0))

    def by_resolution(self) -> Iterator[tuple[int, "Block"]]:
        resolutions = self.samples["resolution"]
        for resolution in (found := np.flatnonzero(np.bincount(resolutions)).tolist()):
            yield resolution, self if len(found) == 1 else self.rows(resolutions == resolution)

    def outside(self, extent: Range) -> "Block":
        block = self.cut_at(extent)
        return block.rows((block.samples["start"] < extent.start) | (block.samples["start"] >= extent.end))

    def in_order(self) -> "Block":
        return self.rows(np.argsort(self.samples["start"], kind="stable"))

    def levels(self, quantity: str = "laeq") -> NDArray[np.float64]:
        """In dB, and NaN where it was not measured. `quantity` is `laeq` or one of QUANTITIES."""
        if quantity == "laeq":
            return np.asarray(self.samples["level"] / PER_DECIBEL)
        if self.extras is None:
            return np.full(len(self.samples), np.nan)
        column = self.extras[:, COLUMN[quantity]]
        return np.where(column == MISSING, np.nan, column / EXTRAS_PER_DECIBEL)

    def levels_of(self, quantities: Sequence[str]) -> NDArray[np.float64]:
        """For each sample, the first of these that it has."""
        return reduce(lambda first, other: np.where(np.isnan(first), other, first), map(self.levels, quantities))

    def cut_at(self, edges: Sequence[int], terminals: Sequence[int] | None = None) -> "Block":
        """The same sound, in pieces of which none lies across one of these instants. Other terminals' stay whole."""
        block = self
        for edge in edges:
            starts = block.samples["start"]
            across = (starts < edge) & (starts + block.samples["duration"] > edge)
            if terminals is not None:
                across &= np.isin(block.samples["terminal"], terminals)
            if across.any():
                block = block.rows(np.repeat(np.arange(len(starts)), 1 + across))
                second = np.flatnonzero(across) + np.arange(1, np.count_nonzero(across) + 1)
                samples, before = block.samples, edge - starts[across]
                samples["start"][second], samples["duration"][second - 1] = edge, before
                samples["duration"][second] -= before
                samples["flags"][second] |= CONTINUED
        return block

    def shifted(self, shifts: NDArray[np.int64]) -> "Block":
        """With each sample's levels raised by so many thousandths of a decibel."""
        if not shifts.any():
            return self
        samples, extras = self.samples.copy(), self.extras
        samples["level"] += shifts
        if extras is not None:
            raised = extras + np.round(shifts * (EXTRAS_PER_DECIBEL / PER_DECIBEL))[:, None]
            extras = np.where(extras == MISSING, MISSING, raised.clip(MISSING + 1, 32_767)).astype(np.int16)
        return Block(samples, extras)


NOTHING = Block(np.empty(0, SAMPLE))


def no_extras(rows: int) -> Matrix:
    return np.full((rows, len(QUANTITIES)), MISSING, np.int16)


def sums_of(block: Block, firsts: NDArray[np.int64]) -> list[bytes]:
    """Those of each group of rows. `firsts` are where each begins, and then the end."""
    sums = [b""] * (len(firsts) - 1)
    if block.extras is None or not len(block.samples):
        return sums
    firsts = firsts[filled := np.flatnonzero(np.diff(firsts))]
    columns = used_columns(block.extras)
    levels = block.extras.T[columns]
    durations = block.samples["duration"].copy() * (levels != MISSING)
    energies = levels * (1 / DB_PER_NEPER / EXTRAS_PER_DECIBEL)
    np.exp(energies, out=energies)
    highest = np.maximum.reduceat(energies, firsts, axis=1)
    energies *= durations
    entries = np.empty((len(firsts), len(columns)), _SUM)
    entries["column"], entries["time"] = columns, np.add.reduceat(durations, firsts, axis=1).T
    entries["energy"] = np.where(IS_MAXIMUM[columns], highest.T, np.add.reduceat(energies, firsts, axis=1).T)
    for group, row in zip(filled.tolist(), entries, strict=True):
        sums[group] = row[row["time"] > 0].tobytes()
    return sums


def used_columns(extras: Matrix) -> NDArray[np.intp]:
    whole = len(extras) // _FOLD * _FOLD
    folded = extras[:whole].reshape(-1, _FOLD * len(QUANTITIES)).max(axis=0, initial=MISSING).reshape(_FOLD, -1)
    return np.flatnonzero(np.concatenate((folded, extras[whole:])).max(axis=0) != MISSING)


def compacted(sums: bytes) -> bytes:
    """With each quantity once. It holds up to 24 days."""
    return _packed(*_totals(sums)) if sums else b""


def scaled(sums: bytes, factor: float) -> bytes:
    entries = np.frombuffer(sums, _SUM).copy()
    entries["energy"] *= factor
    return entries.tobytes()


def levels_in(sums: bytes) -> dict[str, tuple[float, int]]:
    """Each quantity's level, and the milliseconds for which it was measured."""
    columns, times, energies = _totals(sums)
    levels = 10 * np.log10(np.where(IS_MAXIMUM[columns], energies, energies / times))
    found = zip(columns.tolist(), levels.tolist(), times.tolist(), strict=True)
    return {QUANTITIES[column]: (level, round(time)) for column, level, time in found}


def tabulated(lots: Sequence[bytes]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The times and energies of many sums, with a row for each lot and a column for each of QUANTITIES."""
    entries, shape = np.frombuffer(b"".join(lots), _SUM), (len(lots), len(QUANTITIES))
    rows = np.repeat(np.arange(len(lots)), [len(lot) // _SUM.itemsize for lot in lots])
    cells, energy = rows * shape[1] + entries["column"], entries["energy"].copy()
    times, energies = (np.bincount(cells, each, shape[0] * shape[1]) for each in (entries["time"], energy))
    is_maximum = IS_MAXIMUM[entries["column"]]
    energies[cells[is_maximum]] = 0
    np.maximum.at(energies, cells[is_maximum], energy[is_maximum])
    return times.reshape(shape).astype(np.float64), energies.reshape(shape).astype(np.float64)


def _totals(sums: bytes) -> tuple[NDArray[np.intp], NDArray[np.float64], NDArray[np.float64]]:
    entries, size = np.frombuffer(sums, _SUM), len(QUANTITIES)
    column, energy = entries["column"].astype(np.intp), entries["energy"].copy()
    times, highest = np.bincount(column, entries["time"], size).astype(np.float64), np.zeros(size)
    np.maximum.at(highest, column, energy)
    used = np.flatnonzero(times)
    return used, times[used], np.where(IS_MAXIMUM, highest, np.bincount(column, energy, size))[used]


def _packed(columns: NDArray[np.intp], times: NDArray[np.float64], energies: NDArray[np.float64]) -> bytes:
    entries = np.empty(len(columns), _SUM)
    entries["column"], entries["time"], entries["energy"] = columns, times, energies
    return entries.tobytes()
