"""SQLite with a format version, for several threads and processes of one user."""

import sqlite3
import threading
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from geomarket.errors import FormatError

_THREAD = threading.local()


class Schema(NamedTuple):
    """A file's tables and indexes by name, and how an older file comes to have them."""

    tables: Mapping[str, str]
    indexes: Mapping[str, str] = {}
    migrations: Mapping[int, str] = {}
    """The SQL that leads to each version. Tables that are merely missing are made afterwards."""
    only_keys: Collection[str] = ()
    """The tables that hold nothing but their key, and would otherwise store it twice."""

    @property
    def version(self) -> int:
        return max(self.migrations, default=1)

    def statements_after(self, version: int) -> list[str]:
        """What brings a file of `version` up to date. A new file has version 0."""
        steps = [sql for to, sql in sorted(self.migrations.items()) if 0 < version < to]
        return [
            *(statement for step in steps for statement in step.split(";")),
            *(
                f"CREATE TABLE IF NOT EXISTS {name} ({body})"
                + " WITHOUT ROWID" * (name in self.only_keys)
                for name, body in self.tables.items()
            ),
            *(f"CREATE INDEX IF NOT EXISTS {name} ON {on}" for name, on in self.indexes.items()),
            f"PRAGMA user_version = {self.version}",
        ]


class Database:
    """One SQLite file. Opening it migrates it, wholly or not at all."""

    def __init__(self, path: Path | None, schema: Schema) -> None:
        """With no path, it lives in memory."""
        if path is not None:
            path.touch(mode=0o600)
        self.lock = threading.RLock()
        """Keeps this process's other threads from the file."""
        self._connection = sqlite3.connect(
            path or ":memory:", timeout=60, isolation_level=None, check_same_thread=False
        )
        try:
            found = self.value("PRAGMA user_version")
        except sqlite3.DatabaseError:
            raise FormatError(f"{path} is damaged: restore this home from its backup") from None
        if found == schema.version:
            return
        with self.transaction():
            found = self.value("PRAGMA user_version")  # another process may have been quicker
            if found > schema.version:
                raise FormatError(
                    f"{path} is from a later geomarket. It has format version {found}, "
                    f"and this geomarket reads {schema.version}: upgrade it"
                )
            for statement in schema.statements_after(found):
                self.write(statement)

    def rows(self, query: str, *values: object) -> list[Any]:
        with self.lock:
            return self._connection.execute(query, values).fetchall()

    def value(self, query: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(query, *values)
        return rows[0][0] if rows else None

    def edition(self) -> object:
        """A value that stays equal until this process or another changes the file."""
        return self._connection.total_changes, self.value("PRAGMA data_version")

    def write(self, statement: str, *values: object) -> None:
        self.rows(statement, *values)

    def write_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        with self.transaction():
            self._connection.executemany(statement, rows)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self.lock:
            if self._connection.in_transaction:
                yield
                return
            self._connection.execute("BEGIN IMMEDIATE")
            _THREAD.transactions = _open_transactions() + 1
            try:
                with self._connection:
                    yield
            finally:
                _THREAD.transactions -= 1


def assert_no_transaction() -> None:
    """Guards a wait for another machine, which in a transaction would block every other thread."""
    assert not _open_transactions(), "a transaction is open"


def assert_in_transaction() -> None:
    assert _open_transactions(), "no transaction is open"


def _open_transactions() -> int:
    return getattr(_THREAD, "transactions", 0)


class Mutex:
    """A re-entrant lock over threads and, given a file, processes. A killed holder frees it."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._holder: int | None = None

    @property
    def is_held(self) -> bool:
        """Whether the calling thread holds it."""
        return self._holder == threading.get_ident()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock, ExitStack() as stack:
            if not self.is_held:
                if self._path is not None:
                    self._path.touch(mode=0o600)
                    file = sqlite3.connect(self._path, timeout=1, isolation_level=None)
                    stack.callback(file.close)
                    while not _try_to_lock(file):
                        pass
                self._holder = threading.get_ident()
                stack.callback(setattr, self, "_holder", None)
            yield


def _try_to_lock(file: sqlite3.Connection) -> bool:
    # SQLite's own wait cannot be interrupted, so it is kept short and repeated.
    try:
        file.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        return False
    return True
