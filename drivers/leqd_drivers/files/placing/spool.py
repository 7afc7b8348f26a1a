"""Keep a file's rows on disk between reading them and placing them, so that memory stays bounded."""

import os
from collections.abc import Iterable
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.files.columns.roles import Rows
from leqd_drivers.files.placing.step import even_step
from leqd_drivers.files.table.cells import Floats
from leqd_drivers.jit import kernel, reads, writes


class _Progression(NamedTuple):
    """A column that is constant or evenly spaced, as most but the levels are."""

    first: float
    step: float


class _Written(NamedTuple):
    position: int
    hundredths: bool  # in two bytes, as levels mostly fit; the temporary folder may be in memory


class Spool:
    """Several may share a file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._pieces: list[tuple[int, int, dict[str, _Progression | _Written]]] = []
        self._length = 0
        self._types: dict[str, np.dtype[Any]] = {}

    def __len__(self) -> int:
        return self._length

    @property
    def names(self) -> list[str]:
        return list(self._types)

    def append(self, rows: Rows) -> None:
        if count := len(rows["time"]):
            columns = {name: self._store(values) for name, values in rows.items()}
            self._pieces.append((self._length, count, columns))
            self._length += count
            self._types = {name: values.dtype for name, values in rows.items()}

    def read(self, names: Iterable[str], start: int, stop: int) -> Rows:
        rows = {name: np.empty(stop - start, self._types[name]) for name in names}
        for first, count, columns in self._pieces:
            low, high = max(start, first), min(stop, first + count)
            for name in rows if low < high else ():
                self._load(columns[name], low - first, rows[name][low - start : high - start])
        return rows

    def _store(self, values: Floats) -> _Progression | _Written:
        if (step := even_step(values)) is not None:
            return _Progression(float(values[0]), step)
        values, short = np.ascontiguousarray(values, np.float64), np.empty(len(values), np.int16)
        written = _Written(self._file.seek(0, os.SEEK_END), _in_hundredths(values, short))
        self._file.write((short if written.hundredths else values).data)
        return written

    def _load(self, stored: _Progression | _Written, start: int, into: Floats) -> None:
        if isinstance(stored, _Progression):
            first = stored.first + stored.step * start
            into[:] = np.arange(first, first + stored.step * (len(into) - 0.5), stored.step) if stored.step else first
            return
        kind = np.dtype(np.int16 if stored.hundredths else np.float64)
        self._file.seek(stored.position + kind.itemsize * start)
        values = np.frombuffer(self._file.read(kind.itemsize * len(into)), kind)
        np.divide(values, 100 if stored.hundredths else 1, out=into, casting="unsafe")


@kernel(reads(float), writes(np.int16), nogil=True)
def _in_hundredths(values: Floats, short: NDArray[np.int16]) -> bool:
    """Returns whether `short` holds them all exactly."""
    exact = 0
    for row in range(len(values)):
        hundredths = np.rint(values[row] * 100)
        fits = abs(hundredths) < 2**15
        short[row] = hundredths if fits else 0.0
        exact += fits & (hundredths / 100 == values[row])
    return exact == len(values)


def select(rows: Rows, which: np.ndarray | slice) -> Rows:
    """Some of the rows, by a mask, their indices or a slice."""
    if isinstance(which, np.ndarray) and which.dtype == np.bool_ and which.any():
        first = int(which.argmax())
        run = slice(first, first + np.count_nonzero(which))
        if which[run].all():  # a slice copies nothing
            which = run
    return {name: values[which] for name, values in rows.items()}
