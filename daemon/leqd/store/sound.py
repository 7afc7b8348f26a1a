"""What was measured: the parts of each quarter-hour, and the raw samples for as long as they are kept."""

import binascii
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from leqd.integration.calendar import QUARTER, Range
from leqd.integration.extras import Block
from leqd.integration.packing import Packed, pack_blocks, unpack_block
from leqd.integration.quarter import Part, Provenance, taken_by_all, taken_ranges
from leqd.integration.summary import Encoded, decode, encode
from leqd.store.database import Database

BLOCK_SAMPLES = 16_384

_decode_numbers = msgspec.json.Decoder(list[int]).decode


class EncodedSummaries(NamedTuple):
    terminal: NDArray[np.int64]
    start: NDArray[np.int64]
    encoded: Encoded


def parts(db: Database, terminal: int, within: Range) -> list[Part]:
    """In order of time."""
    query = """
        SELECT start, import, offset, undated, taken, summary FROM quarters
        WHERE terminal = ? AND start >= ? AND start < ? ORDER BY start
    """
    rows = db.execute(query, (terminal, *within))
    return [Part(start, Provenance(a, b, c), taken, decode(summary)) for start, a, b, c, taken, summary in rows]


def summaries(db: Database, terminals: Iterable[int], within: Range) -> tuple[EncodedSummaries, set[int]]:
    """Of each part in order, which is all that most readers need.

    The terminals that have a dated offset, or several parts in a quarter-hour, are left out and named instead.
    """
    (numbers, starts, sizes), packed = _joined_summaries(db, [(terminal, *within) for terminal in terminals])
    order = np.lexsort((starts, numbers))
    numbers, starts, ends, sizes = numbers[order], starts[order], sizes.cumsum()[order], sizes[order]
    is_odd = sizes == 0
    is_odd[1:] |= (starts[1:] == starts[:-1]) & (numbers[1:] == numbers[:-1])
    plain = ~np.isin(numbers, others := numbers[is_odd])
    encoded = Encoded(packed, np.array([ends - sizes, ends]).compress(plain, axis=1))
    return EncodedSummaries(numbers[plain], starts[plain], encoded), set(others.tolist())


def _joined_summaries(db: Database, asked: Sequence[tuple[int, int, int]]) -> tuple[NDArray[np.int64], bytes]:
    """Rows of their terminals, starts and sizes, and they themselves. One with a dated offset is empty.

    SQLite joins them, since Python would take twice as long to fetch each.
    """
    query = """
        SELECT json_group_array(terminal), json_group_array(start),
        json_group_array(length(summary) * (offset = undated)),
        CAST(group_concat(CASE offset WHEN undated THEN %s END, '') AS BLOB)
        FROM ({}) CROSS JOIN quarters ON terminal = column1 AND start >= column2 AND start < column3
    """
    # Older versions of SQLite end what they have joined at its first zero.
    for summary, read in (("summary", bytes), ("hex(summary)", binascii.unhexlify)):
        rows = db.for_each(query % summary, asked)
        columns = [list(chain.from_iterable(_decode_numbers(row[index]) for row in rows)) for index in range(3)]
        table, packed = np.array(columns, np.int64), read(b"".join(row[3] or b"" for row in rows))
        if table[2].sum() == len(packed):
            return table, packed
    raise msgspec.DecodeError("the summary of a quarter-hour cannot be unpacked")


def taken(db: Database, terminal: int, quarter: int) -> bytes:
    rows = db.execute("SELECT taken FROM quarters WHERE terminal = ? AND start = ?", (terminal, quarter))
    return taken_by_all([found for (found,) in rows])


def parts_at(db: Database, quarters: Sequence[tuple[int, int]]) -> dict[tuple[int, int], list[Part]]:
    """By terminal and start, those of the quarter-hours that have any."""
    query = """
        SELECT terminal, start, import, offset, undated, taken, summary FROM ({}) CROSS JOIN quarters
        ON terminal = column1 AND start = column2
    """
    found = defaultdict(list)
    for terminal, start, a, b, c, taken, summary in db.for_each(query, quarters):
        found[terminal, start].append(Part(start, Provenance(a, b, c), taken, decode(summary)))
    return found


def put_parts(db: Database, new: Iterable[tuple[int, Part]], replacing: Iterable[tuple[int, Part]]) -> None:
    """Each with its terminal. The new ones are of quarter-hours that had none, which is much quicker."""
    for found, on_conflict in ((new, "FAIL"), (replacing, "REPLACE")):
        rows = [
            (terminal, start, *provenance, summary.resolution, taken, encode(summary))
            for terminal, (start, provenance, taken, summary) in found
        ]
        db.for_each(f"INSERT OR {on_conflict} INTO quarters {{}}", rows)


def next_quarter(db: Database, terminal: int, since: int) -> int | None:
    start: int | None = db.value("SELECT min(start) FROM quarters WHERE terminal = ? AND start >= ?", terminal, since)
    return start


def having_sound(db: Database, terminals: Iterable[int], since: int) -> set[int]:
    query = (
        "SELECT column1 FROM ({}) WHERE EXISTS (SELECT 1 FROM quarters WHERE terminal = column1 AND start >= column2)"
    )
    return {terminal for (terminal,) in db.for_each(query, [(terminal, since) for terminal in terminals])}


def extent(db: Database, terminal: int) -> Range | None:
    """From the first instant that a terminal measured to the last."""
    if (first := next_quarter(db, terminal, 0)) is None:
        return None
    last = db.value("SELECT max(start) FROM quarters WHERE terminal = ?", terminal)
    opening, closing = (taken_ranges(taken(db, terminal, quarter), quarter) for quarter in (first, last))
    return Range(opening[0].start, closing[-1].end)


def live_calibrations(db: Database, terminal: int) -> list[tuple[Range, int]]:
    """The times in which live samples got one undated offset, each with that offset."""
    found: list[tuple[Range, int]] = []
    query = "SELECT start, undated FROM quarters WHERE terminal = ? AND import = 0 ORDER BY start"
    for start, undated in db.execute(query, (terminal,)):
        since = found.pop()[0].start if found and found[-1][1] == undated else start
        found.append((Range(since, start + QUARTER), undated))
    return found


def assume_offset(db: Database, terminal: int, offset: int) -> None:
    """For all that a terminal has stored. Format 1 did not record which offset it had applied."""
    for table in ("quarters", "blocks"):
        db.execute(f"UPDATE {table} SET offset = ?2, undated = ?2 WHERE terminal = ?1", (terminal, offset))


def range_of(block: Block) -> Range:
    starts = block.samples["start"]
    return Range(int(starts.min()), int((starts + block.samples["duration"]).max()))


def put_raw(db: Database, lots: Iterable[tuple[int, Provenance, Block]], now: int) -> None:
    """Each with its terminal."""
    if cut := [(terminal, provenance, block) for terminal, provenance, lot in lots for block in in_blocks(lot)]:
        terminals, provenances, blocks = zip(*cut, strict=True)
        extents, packed = zip(*pack_blocks(blocks), strict=True)
        put_packed(db, zip(terminals, provenances, extents, packed, strict=True), now)


def in_blocks(samples: Block) -> Iterator[Block]:
    for first in range(0, len(samples.samples), BLOCK_SAMPLES):
        yield samples.rows(slice(first, first + BLOCK_SAMPLES))


def put_packed(db: Database, blocks: Iterable[tuple[int, Provenance, Range, Packed]], now: int) -> None:
    query = "INSERT OR FAIL INTO blocks (terminal, start, end, stored, import, offset, undated, samples, extras) {}"
    db.for_each(query, [(terminal, *extent, now, *provenance, *data) for terminal, provenance, extent, data in blocks])


def raw(db: Database, terminal: int, within: Range, *, extras: bool = True) -> list[tuple[Provenance, Block]]:
    """The samples that start in a range and are still kept. They do not overlap, and may be in any order."""
    query = f"""
        SELECT import, offset, undated, samples, {"extras" if extras else "NULL"} FROM blocks
        WHERE terminal = ? AND end > ? AND start < ?
    """
    found = []
    for a, b, c, *packed in db.execute(query, (terminal, *within)):
        block = unpack_block(*packed)
        starts = block.samples["start"]
        found.append((Provenance(a, b, c), block.rows((starts >= within.start) & (starts < within.end))))
    return found


def next_raw(db: Database, terminal: int, since: int) -> int | None:
    """No raw sample starts from `since` up to this time."""
    start: int | None = db.value("SELECT min(start) FROM blocks WHERE terminal = ? AND end > ?", terminal, since)
    return None if start is None else max(start, since)


def drop_import(db: Database, terminal: int, number: int, within: Range) -> None:
    row = (terminal, number, *within)
    db.execute("DELETE FROM quarters WHERE terminal = ? AND import = ? AND start >= ? AND start < ?", row)
    db.execute("DELETE FROM blocks WHERE terminal = ? AND import = ? AND end > ? AND end <= ?", row)


def drop(db: Database, terminal: int, within: Range) -> None:
    """Whole quarter-hours, with their raw samples."""
    db.execute("DELETE FROM quarters WHERE terminal = ? AND start >= ? AND start < ?", (terminal, *within))
    where = "FROM blocks WHERE terminal = ?1 AND end > ?2 AND start < ?3"
    query = f"SELECT stored, import, offset, undated, samples, extras {where} AND (start < ?2 OR end > ?3)"
    across = db.execute(query, (terminal, *within)).fetchall()
    db.execute(f"DELETE {where}", (terminal, *within))
    for stored, a, b, c, *packed in across:
        put_raw(db, [(terminal, Provenance(a, b, c), unpack_block(*packed).outside(within))], stored)
