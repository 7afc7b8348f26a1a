"""A connection to the store. Each thread has its own, and other processes may have theirs at the same time."""

import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, Self

from leqd.store.damage import REMEDY
from leqd.store.lock import alone_in, running_daemon
from leqd.store.schema import APPLICATION_ID, MIGRATIONS
from leqd_drivers.errors import InputError

FILE_NAME = "leqd.sqlite"
_PATIENCE = 30.0  # seconds to wait for another writer
_ROWS_AT_ONCE = 96, 24, 4, 1  # older versions of SQLite take 999 parameters


@cache
def _with_values(query: str, rows: int, columns: int) -> str:
    return query.format("VALUES " + ",".join([f"({','.join('?' * columns)})"] * rows))


class Database(sqlite3.Connection):
    commits = 0  # that changed something

    @classmethod
    def open(cls, state_dir: Path, *, create: bool = False, upgrade: bool = True) -> Self:
        """Without `upgrade`, a store of an older format stays so, and is good only for copying."""
        path = state_dir / FILE_NAME
        if not path.exists():
            if not create:
                raise InputError(f"there is no store in {state_dir} yet; `leqd run` or `leqd import` makes it")
            cls._create(path)
        if not path.stat().st_size:  # SQLite would take it for a new one, and delete the log of writes beside it
            raise InputError(f"{path} is damaged (it is empty); restore a backup, or delete it to start with no data")
        return cls._prepared(str(path), upgrade=upgrade)

    @classmethod
    def _create(cls, path: Path) -> None:
        """It appears whole or not at all, so an empty file is always a damaged store."""
        path.parent.mkdir(parents=True, exist_ok=True)
        with alone_in(path.parent), closing(cls.temporary()) as new:
            if not path.exists():
                new.copy_to(path)

    @classmethod
    def temporary(cls) -> Self:
        return cls._prepared("")

    @classmethod
    def untouched(cls, state_dir: Path) -> Self:
        """The store, to read. If its format is older, a temporary copy is upgraded in its place."""
        if (stored := cls.open(state_dir, upgrade=False)).value("PRAGMA user_version") == len(MIGRATIONS):
            return stored
        with closing(stored):
            stored.backup(copy := cls("", isolation_level=None))
        copy._migrate("")
        return copy

    @classmethod
    def _prepared(cls, path: str, *, upgrade: bool = True) -> Self:
        try:
            database = cls(path, timeout=_PATIENCE, isolation_level=None, cached_statements=256)
        except sqlite3.OperationalError as error:
            raise OSError(f"cannot open {path} ({error}); run as the user who owns it") from None
        try:
            database._migrate(path, upgrade=upgrade)
        except BaseException:
            database.close()
            raise
        return database

    def _migrate(self, path: str, *, upgrade: bool = True) -> None:
        try:
            with self.snapshot():
                version, application = self.value("PRAGMA user_version"), self.value("PRAGMA application_id")
                foreign = application != APPLICATION_ID and self.value("SELECT count(*) FROM sqlite_master")
        except sqlite3.OperationalError as error:
            raise OSError(
                f"cannot read {path} ({error}); check the free space, and run as the user who owns it"
            ) from None
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path} is damaged ({error}). {REMEDY}") from None
        if foreign:
            raise InputError(f"{path} is not a leqd store; choose another state_dir")
        if version > len(MIGRATIONS):
            raise InputError(
                f"{path} has format {version}, from a newer leqd; this one knows up to {len(MIGRATIONS)}. "
                "Upgrade leqd. The store was not touched"
            )
        self.execute("PRAGMA journal_mode = WAL")
        self.execute("PRAGMA synchronous = FULL")  # a commit is acknowledged, so it must outlive a power cut
        self.execute("PRAGMA secure_delete = FAST")  # some builds would write zeros over each page of the journal
        self.execute("PRAGMA wal_autocheckpoint = 4000")  # pages; a close writes many of them again and again
        self.execute("PRAGMA journal_size_limit = 33554432")
        if version < len(MIGRATIONS) and upgrade:
            if version and path and (holder := running_daemon(Path(path).parent)) and holder.pid != os.getpid():
                raise InputError(
                    f"an older leqd still runs on {path} as process {holder.pid}; restart the service first"
                )
            with self.transaction():
                for migration in MIGRATIONS[self.value("PRAGMA user_version") :]:
                    migration(self)
                self.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
                self.execute(f"PRAGMA application_id = {APPLICATION_ID}")

    def value(self, query: str, *parameters: object) -> Any:
        """The first column of the first row, or None."""
        row = self.execute(query, parameters).fetchone()
        return row and row[0]

    def for_each(self, query: str, rows: Sequence[Sequence[object]]) -> list[Any]:
        """Run a statement with `rows` as the VALUES in place of its `{}`, and return all that it finds.

        SQLite names the values `column1`, `column2` and so on, and a row may have ten. It is far cheaper than a
        statement for each row. Only a few sizes are used, so that the prepared statements are reused.
        """
        found, done = [], 0
        for size in _ROWS_AT_ONCE:
            while len(rows) - done >= size:
                values = list(chain.from_iterable(rows[done : done + size]))
                found += self.execute(_with_values(query, size, len(rows[0])), values).fetchall()
                done += size
        return found

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._begin_writing()
        changes = self.total_changes
        try:
            yield
            self.commit()
            self.commits += self.total_changes != changes
        except BaseException:
            self.rollback()
            raise

    def _begin_writing(self) -> None:
        """SQLite's own wait looks only ten times a second, and would miss the gaps that a busy writer leaves."""
        deadline = time.monotonic() + _PATIENCE
        self.execute("PRAGMA busy_timeout = 2")
        try:
            while not self.in_transaction:
                try:
                    self.execute("BEGIN IMMEDIATE")
                except sqlite3.OperationalError as error:
                    if error.sqlite_errorcode & 255 != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                        raise
        finally:
            self.execute(f"PRAGMA busy_timeout = {_PATIENCE * 1000:.0f}")

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads inside see one state of the store, and hold up no writer."""
        self.execute("BEGIN")
        try:
            yield
        finally:
            self.rollback()

    def overwrite_deleted(self) -> None:
        """From now on, this connection leaves nothing of what it deletes in the file's free pages."""
        self.execute("PRAGMA secure_delete = ON")

    def get(self, key: str) -> Any:
        return self.value("SELECT value FROM meta WHERE key = ?", key)

    def put(self, key: str, value: object) -> None:
        self.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, value))

    def copy_to(self, path: Path) -> None:
        """A consistent copy while others write. `path` appears only once it is whole and on disk."""
        partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
        try:
            self.execute("VACUUM INTO ?", (str(partial.absolute()),))
            with closing(sqlite3.connect(partial)) as copy:
                if (finding := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                    raise OSError(f"the copy is damaged ({finding}); check the disk")
            with partial.open("rb") as written:
                os.fsync(written.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
