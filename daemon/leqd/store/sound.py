"""What was measured: each quarter-hour's summary, and the raw samples for as long as they are kept."""

from collections.abc import Iterable

import msgspec

from leqd.integration.calendar import Range
from leqd.integration.packing import pack_samples, unpack_samples
from leqd.integration.quarter import taken_extent
from leqd.integration.sample import SampleArray, joined
from leqd.integration.summary import Summary
from leqd.store.database import Database

_BLOCK_SAMPLES = 16_384
_decode = msgspec.msgpack.Decoder(Summary).decode
_encode = msgspec.msgpack.Encoder().encode


def quarter(db: Database, terminal: int, start: int) -> tuple[bytes, Summary] | None:
    """A quarter-hour's taken stretches and its summary."""
    row = db.execute(
        "SELECT taken, summary FROM quarters WHERE terminal = ? AND start = ?", (terminal, start)
    ).fetchone()
    return (row[0], _decode(row[1])) if row else None


def put_quarters(db: Database, terminal: int, quarters: Iterable[tuple[int, bytes, Summary]]) -> None:
    rows = [(terminal, start, taken, _encode(summary)) for start, taken, summary in quarters]
    db.executemany("INSERT OR REPLACE INTO quarters VALUES (?, ?, ?, ?)", rows)


def summaries(db: Database, terminal: int, within: Range) -> list[tuple[int, Summary]]:
    query = "SELECT start, summary FROM quarters WHERE terminal = ? AND start >= ? AND start < ? ORDER BY start"
    return [(start, _decode(summary)) for start, summary in db.execute(query, (terminal, *within))]


def next_quarter(db: Database, terminal: int, since: int) -> int | None:
    start: int | None = db.value("SELECT min(start) FROM quarters WHERE terminal = ? AND start >= ?", terminal, since)
    return start


def extent(db: Database, terminal: int) -> Range | None:
    """From the first instant that a terminal measured to the last."""
    query = "SELECT taken, start FROM quarters WHERE terminal = ? ORDER BY start {} LIMIT 1"
    first, last = (db.execute(query.format(order), (terminal,)).fetchone() for order in ("ASC", "DESC"))
    return Range(taken_extent(*first).start, taken_extent(*last).end) if first and last else None


def put_raw(db: Database, terminal: int, samples: SampleArray, now: int) -> None:
    for first in range(0, len(samples), _BLOCK_SAMPLES):
        block = samples[first : first + _BLOCK_SAMPLES]
        start, end = int(block["start"].min()), int((block["start"] + block["duration"]).max())
        db.execute("INSERT INTO blocks VALUES (?, ?, ?, ?, ?)", (terminal, start, end, now, pack_samples(block)))


def raw(db: Database, terminal: int, within: Range) -> SampleArray:
    """The samples that start in a range and are still kept. They do not overlap, and may be in any order."""
    query = "SELECT samples FROM blocks WHERE terminal = ? AND end > ? AND start < ?"
    samples = joined([unpack_samples(block) for (block,) in db.execute(query, (terminal, *within))])
    return samples[(samples["start"] >= within.start) & (samples["start"] < within.end)]
