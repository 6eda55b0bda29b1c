"""A store in memory, laid over whichever copy of the real one can still be read. It is for a machine that is alone."""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from aacn.errors import UnavailableError
from aacn.store.records import M, Store, pack
from aacn.store.redis_client import confirming
from aacn.store.replicated import ReplicatedRedis

MAX_RECORDS = 20_000


class Scratch(Store[M]):
    """Changes stay in this process, and the indexes hold only the records that were changed or touched here."""

    def __init__(self, real: Store[M], redis: ReplicatedRedis) -> None:
        super().__init__(
            redis, real._name, real._message_type, indexes=real._indexes, retention_s=0, deadlines=real._deadlines
        )
        self.clock = real.clock
        self._copies = redis
        self._values: dict[str, bytes] = {}
        self._scores: dict[str, dict[str, float]] = {index: {} for index in self._indexes}

    def ids(self) -> list[str]:
        return list(self._values)

    def forget(self, ids: Iterable[str]) -> None:
        for record_id in list(ids):
            self._values.pop(record_id, None)
            self._remembered.pop(record_id, None)
            for scores in self._scores.values():
                scores.pop(record_id, None)

    async def first_in_copy(self, index: str, limit: int) -> list[str]:
        with confirming():
            return [
                each.decode() for each in await self._copies.any_copy("ZRANGE", self._index_key(index), 0, limit - 1)
            ]

    async def first(self, index: str, limit: int) -> list[tuple[str, float]]:
        return heapq.nsmallest(limit, self._scores[index].items(), key=lambda row: row[1])

    async def _poll(self, index: str, limit: int, agenda: Any) -> list[tuple[str, float]]:
        return await self.first(index, limit)

    async def _set_clock(self) -> None:
        pass

    async def _read(self, ids: Sequence[str]) -> dict[str, bytes]:
        copied = {}
        if unknown := [each for each in ids if each not in self._values]:
            # With no copy at all, a call is still a call.
            with suppress(UnavailableError), confirming():
                copied = dict(zip(unknown, await self._copies.any_copy("MGET", *map(self._key, unknown)), strict=True))
        return {each: self._values.get(each) or copied.get(each) or b"" for each in ids}

    async def _write(self, before: Mapping[str, bytes], records: Mapping[str, M]) -> dict[str, bytes]:
        current = await self._read(list(before))
        conflicts = {each: current[each] for each in before if current[each] != before[each]}
        for record_id in before.keys() - conflicts.keys():
            if not (value := pack(records[record_id])):
                continue
            if record_id not in self._values and len(self._values) >= MAX_RECORDS:
                raise UnavailableError(f"more than {MAX_RECORDS:,} records would be held in memory")
            self._values[record_id] = value
            self._remember(record_id, value)
            for index, rank in self._indexes.items():
                self._scores[index].pop(record_id, None)
                if (score := rank(records[record_id])) is not None:
                    self._scores[index][record_id] = score
        return conflicts
