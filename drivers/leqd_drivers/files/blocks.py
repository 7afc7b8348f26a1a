"""Cut a table into blocks of rows, and work on several at once."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

import pyarrow as pa
from pyarrow import csv

from leqd_drivers.files import arrays
from leqd_drivers.files.clocks import Cells
from leqd_drivers.files.layout import Column, Layout, split
from leqd_drivers.files.text import reading

_WORKERS = min(os.cpu_count() or 1, 4)

T = TypeVar("T")


def each_block(layout: Layout, work: Callable[[bytes], T]) -> Iterator[T]:
    """The result of `work` on each block of the table's lines, in the order of the file."""
    pending: deque[Future[T]] = deque()
    with ThreadPoolExecutor(_WORKERS) as pool, reading():
        for block in layout.text.blocks(skip=layout.first_row):
            pending.append(pool.submit(work, block))
            if len(pending) > _WORKERS:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def cells_of(block: bytes, separator: str, columns: list[Column]) -> Cells:
    """Each line is one row, even an empty one, so that rows can be traced to their lines."""
    indices = sorted({column.index for column in columns})
    if not separator.startswith(" "):
        with suppress(pa.ArrowInvalid, pa.ArrowKeyError):
            cells = _even_rows(block, separator, indices)
            # A stray quote would swallow the lines after it, and Arrow sees no quote that follows a space.
            if b'"' not in block or (b' "' not in block and len(cells[indices[0]]) == len(block.splitlines())):
                return cells
    rows = [split(line.decode(errors="replace"), separator) for line in block.splitlines()]
    return {index: arrays.strings([row[index] if index < len(row) else "" for row in rows]) for index in indices}


def _even_rows(block: bytes, separator: str, indices: list[int]) -> Cells:
    """Many times faster than splitting in Python, but only for rows that all have the same number of cells."""
    names = [f"f{index}" for index in indices]
    table = csv.read_csv(
        pa.py_buffer(block),
        csv.ReadOptions(autogenerate_column_names=True, use_threads=False, block_size=len(block) + 1),
        csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    columns = (column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns)
    return dict(zip(indices, columns, strict=True))
