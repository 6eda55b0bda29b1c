"""Changes to several stores, and their output to the log, in one atomic write with one sync."""

from collections.abc import Callable, Iterable
from typing import Any

from redis.asyncio import Redis

from aacn.store.records import M, Store
from aacn.store.swap import Entries, Row, swap


class Draft:
    """Its changes are made to the records as this process remembers them, and most records are new.

    If one was not as remembered, nothing is written, and the caller does the same work a step at a time.
    """

    def __init__(self, redis: Redis) -> None:
        self.entries: Entries | None = None
        self._redis = redis
        self._rows: dict[Store[Any], list[Row]] = {}

    def update(self, store: Store[M], changes: Iterable[tuple[str, Callable[[M], object]]]) -> dict[str, M]:
        """Return the records as they will stand. Call it at most once for each store."""
        assert store not in self._rows
        records, self._rows[store] = store.rehearse(changes)
        return records

    async def commit(self) -> bool:
        """Whether it is on disk. Raises UnavailableError if Redis does not say."""
        stores = [(store.index_keys, rows) for store, rows in self._rows.items()]
        conflicts = await swap(self._redis, stores, whole=True, entries=self.entries)
        for store, rows in self._rows.items():
            store.learn(rows, conflicts, whole=True)
        return not conflicts
