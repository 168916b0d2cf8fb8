"""Records that a process keeps, so that a question which is asked again costs only what is new."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from geomarket.store.database import Database

Record = TypeVar("Record")
Summary = TypeVar("Summary")

_MOST_TOUCHED = 500
"""After more events than this, all records are read afresh."""


class Mark(NamedTuple):
    """How far the mirror has come. Between two rewinds, events are only added."""

    rewinds: int
    row: int


def mark_of(cache: Database) -> Mark:
    query = "SELECT (SELECT max(rowid) FROM rewinds), (SELECT max(rowid) FROM events)"
    return Mark(*(number or 0 for number in cache.rows(query)[0]))


def _anything(records: list[Any]) -> object:
    return object()


class View(Generic[Record]):
    """The batches or offers that meet one condition, by their ids and oldest first.

    A record is replaced and never changed, so callers may keep it, and must not change it.
    """

    def __init__(
        self, cache: Database, read: Callable[[list[bytes] | None], dict[bytes, Record]]
    ) -> None:
        """`read` gives those of some ids that meet the condition, or with None all that do."""
        self._cache = cache
        self._read = read
        self._mark = Mark(-1, 0)
        self._records: dict[bytes, Record] = {}
        self._summaries: dict[object, Any] = {}

    def records(self) -> list[Record]:
        with self._cache.lock:
            self._catch_up()
            return list(self._records.values())

    def edition(self) -> object:
        """A value that stays equal for as long as the records do."""
        return self.summary(_anything)

    def summary(self, of: Callable[[list[Record]], Summary]) -> Summary:
        """What `of` makes of the records. It is called again only once they have changed."""
        with self._cache.lock:
            self._catch_up()
            if of not in self._summaries:
                self._summaries[of] = of(list(self._records.values()))
            made: Summary = self._summaries[of]
            return made

    def _catch_up(self) -> None:
        # The mark is read first, so whatever another process adds meanwhile is read again later.
        mark = mark_of(self._cache)
        if mark == self._mark:
            return
        if mark.rewinds == self._mark.rewinds and 0 < mark.row - self._mark.row <= _MOST_TOUCHED:
            self._read_touched(mark)
        else:
            self._records, self._summaries = self._read(None), {}
        self._mark = mark

    def _read_touched(self, mark: Mark) -> None:
        # The subject of a proven lie is its offer, and its party is the batch.
        query = """SELECT subject FROM events WHERE rowid > ?1 AND rowid <= ?2 UNION
            SELECT party FROM events WHERE rowid > ?1 AND rowid <= ?2 AND +name = 'LieProven'"""
        touched = [row[0] for row in self._cache.rows(query, self._mark.row, mark.row)]
        fresh = self._read(touched)
        gone = [id_ for id_ in touched if id_ in self._records and id_ not in fresh]
        for id_ in gone:
            del self._records[id_]
        self._records |= fresh
        if fresh or gone:
            self._summaries = {}
