"""SQLite with a format version, for several threads and processes of one user."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from geomarket.errors import FormatError


class Database:
    """One SQLite file. Its versions differ only in that later ones have more tables.

    Each module adds the tables that it uses, so an older file is migrated by being opened.
    """

    def __init__(self, path: Path | None, version: int) -> None:
        """With no path, it lives in memory."""
        if path is not None:
            path.touch(mode=0o600)
        self._lock = threading.RLock()
        self._added: set[str] = set()
        self._connection = sqlite3.connect(
            path or ":memory:", timeout=60, isolation_level=None, check_same_thread=False
        )
        try:
            found = self.value("PRAGMA user_version")
        except sqlite3.DatabaseError:
            raise FormatError(f"{path} is damaged: restore this home from its backup") from None
        if found < version:
            self.write(f"PRAGMA user_version = {version}")
        elif found > version:
            raise FormatError(
                f"{path} has format version {found}, and this geomarket reads {version}: upgrade it"
            )

    def add_tables(self, *schemas: str) -> None:
        """Each schema is `CREATE ... IF NOT EXISTS` statements, between semicolons."""
        for schema in schemas:
            if schema not in self._added:
                for statement in schema.split(";"):
                    self.write(statement)
                self._added.add(schema)

    def rows(self, query: str, *values: object) -> list[Any]:
        with self._lock:
            return self._connection.execute(query, values).fetchall()

    def value(self, query: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(query, *values)
        return rows[0][0] if rows else None

    def write(self, statement: str, *values: object) -> None:
        self.rows(statement, *values)

    def write_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        with self.transaction():
            self._connection.executemany(statement, rows)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._lock:
            if self._connection.in_transaction:
                yield
                return
            self._connection.execute("BEGIN IMMEDIATE")
            with self._connection:
                yield


class Mutex:
    """A re-entrant lock over threads and, given a file, processes. A killed holder frees it."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._held = False

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if self._held or self._path is None:
                yield
                return
            self._path.touch(mode=0o600)
            with closing(sqlite3.connect(self._path, timeout=1, isolation_level=None)) as file:
                while not _try_to_lock(file):
                    pass
                self._held = True
                try:
                    yield
                finally:
                    self._held = False


def _try_to_lock(file: sqlite3.Connection) -> bool:
    # SQLite's own wait cannot be interrupted, so it is kept short and repeated.
    try:
        file.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        return False
    return True
