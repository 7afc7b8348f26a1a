"""Samples as they arrived: one cheap write makes those of all terminals safe enough to acknowledge."""

from collections.abc import Iterator

import numpy as np

from leqd.integration.sample import SAMPLE, SampleArray
from leqd.store.database import Database


def append(db: Database, samples: SampleArray) -> int:
    return db.execute("INSERT INTO journal (samples) VALUES (?)", (samples.view(np.uint8).data,)).lastrowid or 0


def entries(db: Database) -> Iterator[tuple[int, SampleArray]]:
    """One query at a time, so that the caller may write between them."""
    entry = 0
    while row := db.execute("SELECT entry, samples FROM journal WHERE entry > ? LIMIT 1", (entry,)).fetchone():
        entry = row[0]
        yield entry, np.frombuffer(row[1], SAMPLE)


def drop_before(db: Database, entry: int) -> None:
    db.execute("DELETE FROM journal WHERE entry < ?", (entry,))
