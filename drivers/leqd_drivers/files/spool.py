"""Keep a file's rows on disk between reading them and understanding them, so that memory stays bounded."""

import os
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from leqd_drivers.files.arrays import Floats

# Compressing costs time, so it starts only when space matters: the temporary folder may be in memory.
UNCOMPRESSED_BYTES = 96 << 20

Rows = dict[str, NDArray[Any]]  # columns of equal length


class _Progression(NamedTuple):
    """A column that is constant or evenly spaced, as most but the levels are."""

    first: float
    step: float


class _Written(NamedTuple):
    position: int
    size: int
    compressed: bool


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._pieces: list[tuple[int, int, dict[str, _Progression | _Written]]] = []
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def append(self, rows: Rows) -> None:
        if count := len(rows["time"]):
            columns = {name: self._store(values) for name, values in rows.items()}
            self._pieces.append((self._length, count, columns))
            self._length += count

    def read(self, start: int, stop: int) -> Rows:
        parts: dict[str, list[Floats]] = {}
        for first, count, columns in self._pieces:
            if first < stop and start < first + count:
                for name, stored in columns.items():
                    part = self._load(stored, count, max(start - first, 0), min(stop - first, count))
                    parts.setdefault(name, []).append(part)
        return {name: np.concatenate(values) for name, values in parts.items()}

    def _store(self, values: Floats) -> _Progression | _Written:
        first, step = float(values[0]), float(values[min(1, len(values) - 1)]) - float(values[0])
        # The ends are tried first, since that costs nothing.
        ends_fit = step % 1 == 0 and values[-1] == first + step * (len(values) - 1)
        if ends_fit and np.all(np.diff(values) == step if step else values == values[0]):
            return _Progression(first, step)
        position = self._file.seek(0, os.SEEK_END)
        compressed = position >= UNCOMPRESSED_BYTES
        data = np.ascontiguousarray(values, np.float64).data
        return _Written(position, self._file.write(pa.compress(data, "zstd") if compressed else data), compressed)

    def _load(self, stored: _Progression | _Written, count: int, start: int, stop: int) -> Floats:
        if isinstance(stored, _Progression):
            if not stored.step:
                return np.broadcast_to(np.float64(stored.first), stop - start)
            return np.arange(start, stop, dtype=np.float64) * stored.step + stored.first
        if stored.compressed:
            self._file.seek(stored.position)
            return np.frombuffer(pa.decompress(self._file.read(stored.size), 8 * count, "zstd"))[start:stop]
        self._file.seek(stored.position + 8 * start)
        return np.frombuffer(self._file.read(8 * (stop - start)))


def select(rows: Rows, which: np.ndarray | slice) -> Rows:
    """Some of the rows, by a mask, their indices or a slice."""
    if isinstance(which, np.ndarray) and which.dtype == np.bool_ and which.any():
        first = int(which.argmax())
        run = slice(first, first + np.count_nonzero(which))
        if which[run].all():  # a slice copies nothing
            which = run
    return {name: values[which] for name, values in rows.items()}
