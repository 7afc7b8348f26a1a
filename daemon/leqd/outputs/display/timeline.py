"""Levels over time as columns of numbers. Stretches merge by their energy, so every level drawn is a true Leq."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.arrays import Floats, energies_of, levels_of
from leqd.integration.calendar import QUARTER, Range
from leqd.integration.extras import COLUMN, EXTRAS_PER_DECIBEL, IS_MAXIMUM, MISSING, Block, tabulated
from leqd.integration.records import Record, fields_from
from leqd.integration.sample import PER_DECIBEL, UNCALIBRATED
from leqd.integration.spans import Quarter
from leqd_drivers.contract.extras import BROADBAND, OCTAVES, QUANTITIES, THIRDS

Rows = NDArray[np.intp] | NDArray[np.bool_]


class ExtraSums(NamedTuple):
    """Maxima, peaks and bands, with a row for each stretch. Each may have been measured for only part of it."""

    columns: NDArray[np.intp]  # of QUANTITIES, ascending
    seconds: Floats
    energy: Floats  # the highest 10^(L/10) for a maximum, and otherwise Σ seconds · 10^(L/10)

    @classmethod
    def of(cls, seconds: Floats, energy: Floats) -> Self | None:
        """From a column for each of QUANTITIES."""
        columns = np.flatnonzero(seconds.any(axis=0))
        return cls(columns, seconds[:, columns], energy[:, columns]) if len(columns) else None

    @property
    def levels(self) -> Floats:
        return _levels(self.energy, np.where(IS_MAXIMUM[self.columns], self.seconds > 0, self.seconds))

    def take(self, rows: Rows) -> "ExtraSums":
        return ExtraSums(self.columns, self.seconds[rows], self.energy[rows])

    def merged(self, first: NDArray[np.intp]) -> "ExtraSums":
        energy, is_maximum = np.add.reduceat(self.energy, first), IS_MAXIMUM[self.columns]
        energy[:, is_maximum] = np.maximum.reduceat(self.energy[:, is_maximum], first)
        return ExtraSums(self.columns, np.add.reduceat(self.seconds, first), energy)


class Timeline(NamedTuple):
    """Stretches in order of time that do not overlap. One without seconds is wholly excluded. NaN is unknown."""

    start: NDArray[np.int64]
    end: NDArray[np.int64]
    exposure: Floats  # Σ seconds · 10^(L/10)
    seconds: Floats
    uncalibrated: Floats  # of those seconds
    lowest: Floats
    highest: Floats
    extras: ExtraSums | None = None

    @classmethod
    def of(cls, rows: Sequence[Sequence[float | None]], extras: ExtraSums | None = None) -> Self:
        """Each row holds the columns in their order."""
        start, end, *others = np.array(rows, np.float64).reshape(-1, len(cls._fields) - 1).T
        return cls._make([start.astype(np.int64), end.astype(np.int64), *others, extras])

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def extent(self) -> Range:
        return Range(int(self.start[0]), int(self.end[-1]))

    @property
    def leq(self) -> Floats:
        return _levels(self.exposure, self.seconds)

    @property
    def coverage(self) -> Floats:
        return self.seconds * 1000 / (self.end - self.start)

    def levels_of(self, *quantities: str) -> Floats:
        """A column for each of these extras."""
        levels = np.full((self.size, len(QUANTITIES)), np.nan)
        if self.extras:
            levels[:, self.extras.columns] = self.extras.levels
        return levels[:, [COLUMN[name] for name in quantities]]

    def stretch(self, index: int) -> Range:
        return Range(int(self.start[index]), int(self.end[index]))

    def plateau(self, index: int) -> Range:
        """A stretch with the neighbours that have its one level, such as the pieces of an hourly row."""
        is_alike = (self.lowest == self.highest[index]) & (self.highest == self.highest[index])
        joins = is_alike[1:] & is_alike[:-1] & (self.start[1:] == self.end[:-1])
        runs = np.cumsum(np.concatenate([[True], ~joins]))
        return self.take(runs == runs[index]).extent

    def take(self, rows: Rows) -> "Timeline":
        return Timeline._make([*(column[rows] for column in self[:-1]), self.extras and self.extras.take(rows)])

    def merged(self, edges: Sequence[int] | NDArray[np.int64] = ()) -> "Timeline":
        """The stretches that start between two edges as one. Without edges, all as one."""
        first = np.flatnonzero(np.diff(np.searchsorted(edges, self.start, "right"), prepend=-1))
        if len(first) == self.size:
            return self
        return Timeline(
            self.start[first],
            np.maximum.reduceat(self.end, first),
            np.add.reduceat(self.exposure, first),
            np.add.reduceat(self.seconds, first),
            np.add.reduceat(self.uncalibrated, first),
            np.fmin.reduceat(self.lowest, first),
            np.fmax.reduceat(self.highest, first),
            self.extras and self.extras.merged(first),
        )

    def as_record(self) -> Record | None:
        """All of it, under the names that records use. None if nothing counts."""
        if not (whole := self.merged()).seconds.any():
            return None
        columns = {"laeq": whole.leq, "lmin": whole.lowest, "lmax": whole.highest, "coverage": whole.coverage}
        columns |= {"seconds": whole.seconds, "uncalibrated_seconds": whole.uncalibrated}
        record: Record = {key: float(column[0]) for key, column in columns.items()}
        if extras := whole.extras:
            found = zip(extras.columns.tolist(), extras.levels[0].tolist(), extras.seconds[0].tolist(), strict=True)
            levels = {QUANTITIES[column]: (level, round(seconds * 1000)) for column, level, seconds in found if seconds}
            record |= fields_from(levels, whole.extent)
        return record


NOTHING = Timeline.of([])


def joined(*parts: Timeline) -> Timeline:
    """Of parts that do not overlap, in any order."""
    parts = tuple(part for part in parts if part.size)
    if len(parts) <= 1:
        return parts[0] if parts else NOTHING
    columns = [np.concatenate(column) for column in zip(*(part[:-1] for part in parts), strict=True)]
    whole = Timeline._make([*columns, _joined_extras(parts)])
    return whole if (np.diff(whole.start) > 0).all() else whole.take(np.argsort(whole.start, kind="stable"))


def _joined_extras(parts: Sequence[Timeline]) -> ExtraSums | None:
    if not (present := [part.extras.columns for part in parts if part.extras]):
        return None
    columns, first = np.unique(np.concatenate(present)), 0
    seconds, energy = np.zeros((2, sum(part.size for part in parts), len(columns)))
    for part in parts:
        if part.extras:
            cells = slice(first, first + part.size), np.searchsorted(columns, part.extras.columns)
            seconds[cells], energy[cells] = part.extras.seconds, part.extras.energy
        first += part.size
    return ExtraSums(columns, seconds, energy)


def of_samples(block: Block) -> Timeline:
    samples, levels, extras = block.samples, block.levels(), None
    start, seconds = np.ascontiguousarray(samples["start"]), samples["duration"] / 1000
    if block.extras is not None and len(columns := np.flatnonzero((block.extras != MISSING).any(axis=0))):
        hundredths = block.extras[:, columns]
        present = hundredths != MISSING
        times = present * seconds[:, None]
        energy = energies_of(hundredths / EXTRAS_PER_DECIBEL) * np.where(IS_MAXIMUM[columns], present, times)
        extras = ExtraSums(columns, times, energy)
    exposure, uncalibrated = seconds * energies_of(levels), seconds * (samples["flags"] & UNCALIBRATED > 0)
    return Timeline(start, start + samples["duration"], exposure, seconds, uncalibrated, levels, levels, extras)


def of_quarters(quarters: Sequence[Quarter], *, with_extras: bool) -> Timeline:
    rows = [
        (start, start + QUARTER, kept.exposure, kept.seconds, kept.uncalibrated / 1000, *extremes)
        for start, kept, *_ in quarters
        for extremes in [(kept.lowest / PER_DECIBEL, kept.highest / PER_DECIBEL) if kept.measured else (None, None)]
    ]
    extras = None
    if with_extras and any(lots := [quarter.kept.extras for quarter in quarters]):
        times, energies = tabulated(lots)
        extras = ExtraSums.of(times / 1000, np.where(IS_MAXIMUM, energies, energies / 1000))
    found = Timeline.of(rows, extras)
    return found.merged(found.start)  # a quarter-hour comes once for each resolution in it


class _Levels(msgspec.Struct, gc=False):
    """Decoding only these fields of a record is several times as fast as decoding all."""

    end: datetime
    laeq: float | None
    energy: float
    seconds: float
    uncalibrated_seconds: float = 0.0
    lmin: float | None = None
    lmax: float | None = None


_Bands: Any = msgspec.defstruct(
    "Bands",
    [(f"band_{i}", float, msgspec.field(default=math.nan, name=name)) for i, name in enumerate(THIRDS)],
    gc=False,
)
_NO_BANDS = _Bands()


class _WithExtras(_Levels, gc=False):
    lafmax: float = 0.0
    lceq: float = 0.0
    lcpeak: float = 0.0
    lafmax_coverage: float = 0.0
    lceq_coverage: float = 0.0
    lcpeak_coverage: float = 0.0
    bands: _Bands | None = None
    bands_coverage: float = 0.0
    bands_per_octave: int = 0


def of_records(undecoded: Iterable[tuple[int, bytes]], *, with_extras: bool) -> Timeline:
    """Of periods or days, with their starts. A day's record has no extremes, so its level stands for them."""
    decode = msgspec.json.Decoder(_WithExtras if with_extras else _Levels).decode
    starts, records = [], []
    for stamp, body in undecoded:
        starts.append(stamp)
        records.append(decode(body))
    start, end = (
        np.array(starts, np.int64),
        np.array([round(each.end.timestamp() * 1000) for each in records], np.int64),
    )
    laeq, exposure, seconds, uncalibrated, lmin, lmax = _columns(records, *_Levels.__struct_fields__[1:])
    extras = _extras_in(records, (end - start) / 1000) if with_extras else None
    return Timeline(start, end, exposure, seconds, uncalibrated, np.fmin(lmin, laeq), np.fmax(lmax, laeq), extras)


def _extras_in(records: list[Any], lengths: Floats) -> ExtraSums | None:
    *coverages, bands_coverage = _columns(records, *(f"{name}_coverage" for name in (*BROADBAND, "bands")))
    if not (np.any(coverages) or bands_coverage.any()):
        return None
    spectra = chain.from_iterable(msgspec.structs.astuple(each.bands or _NO_BANDS) for each in records)
    bands = np.fromiter(spectra, np.float64).reshape(-1, len(THIRDS))
    *broadband, per_octave = _columns(records, *BROADBAND, "bands_per_octave")
    # The columns are those of QUANTITIES: the broadband levels, the thirds and the octaves.
    thirds, octaves = (~np.isnan(bands) * (bands_coverage * (per_octave == count))[:, None] for count in (3, 1))
    is_octave = np.isin(THIRDS, OCTAVES)
    seconds = np.column_stack([*coverages, thirds, octaves[:, is_octave]]) * lengths[:, None]
    levels = np.column_stack([*broadband, bands, bands[:, is_octave]])
    return ExtraSums.of(seconds, np.where(seconds > 0, energies_of(levels) * np.where(IS_MAXIMUM, 1, seconds), 0))


def _columns(records: list[Any], *names: str) -> list[Floats]:
    """None becomes NaN."""
    return [np.array(list(map(attrgetter(name), records)), np.float64) for name in names]


def band_names(centres: Iterable[str], per_octave: int) -> list[str]:
    """Those in QUANTITIES of a record's bands."""
    return [f"{'third' if per_octave == 3 else 'octave'} {centre}" for centre in centres]


def _levels(exposure: Floats, seconds: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return levels_of(exposure / seconds)
