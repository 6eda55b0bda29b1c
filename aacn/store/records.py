"""Protobuf records in Redis, changed by pure functions under optimistic locking.

A record and its places in the indexes are written in one atomic step. An index is a sorted set, most often of the
times at which work is due, so "seen" and "still to do" can never part company, and any replica can pick up the work.
"""

import asyncio
import math
import time
from collections import OrderedDict, defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Generic, TypeVar

from google.protobuf.message import Message
from redis.asyncio import Redis

from aacn.errors import UnavailableError
from aacn.store.clock import Reading, SteadyClock
from aacn.store.deadlines import Deadline, bound, shift
from aacn.store.redis_client import confirming
from aacn.store.swap import Row, Scores, swap

M = TypeVar("M", bound=Message)

FORMAT = b"\x01"
POLL_S = 0.2
"""How soon work is noticed that another replica scheduled."""

AT_ONCE = -1e10
"""Add to a time to make it due whatever the clock does, while keeping its order."""

SOON_S = 5.0
"""Work that is due within this time is not worth checking for a missed step of the clock."""

MAX_REMEMBERED = 4096
MAX_REMEMBERED_BYTES = 4096


def pack(record: Message) -> bytes:
    """A record as it is stored, behind its format version. An empty record is no bytes at all."""
    body = record.SerializeToString()
    return FORMAT + body if body else b""


def unpack(message_type: type[M], value: bytes) -> M:
    if value and not value.startswith(FORMAT):
        raise UnavailableError(f"a stored {message_type.__name__} has format {value[0]}, which needs a newer release")
    return message_type.FromString(value[1:])


@dataclass
class _Agenda:
    """Work that this process made due need not wait for the next look at the index. It is only ever a hint."""

    due_here: dict[str, None] = field(default_factory=dict)
    news: asyncio.Event = field(default_factory=asyncio.Event)
    poll_at: float = 0
    clock_settings: int = 0

    def add(self, record_id: str) -> None:
        if len(self.due_here) < MAX_REMEMBERED:
            self.due_here[record_id] = None
        self.news.set()


class Store(Generic[M]):
    """`indexes` give a record's score in each index, or None to leave it out. A record that is in no index has no
    work left, and expires `retention_s` after its last change. `listings` are indexes that keep nothing alive.
    Methods raise UnavailableError if Redis fails.

    `deadlines` lists the times in a record that must follow a step of the wall clock. The record then needs a field
    `clock_lead_s`, and indexes of due work subtract it from their scores, which puts them in the time of `clock`.
    """

    def __init__(
        self,
        redis: Redis,
        name: str,
        message_type: type[M],
        *,
        indexes: Mapping[str, Callable[[M], float | None]],
        retention_s: float,
        listings: Mapping[str, Callable[[M], float | None]] | None = None,
        deadlines: Callable[[M], Sequence[Deadline]] | None = None,
    ) -> None:
        self.clock = SteadyClock(redis, f"{name}:clock_skew")
        self._deadlines = deadlines
        self._redis = redis
        self._name = name
        self._message_type = message_type
        self._work = len(indexes)
        self._indexes = {**indexes, **(listings or {})}
        self._retention_ms = max(1, round(retention_s * 1000))
        self.index_keys = [self._index_key(index) for index in self._indexes]
        self._remembered: OrderedDict[str, tuple[bytes, Scores | None]] = OrderedDict()
        self._agendas: dict[str, _Agenda] = {}

    async def get(self, record_id: str) -> M | None:
        return (await self.get_many([record_id])).get(record_id)

    async def get_many(self, ids: Sequence[str]) -> dict[str, M]:
        await self._set_clock()
        values, clock = await self._read(ids), self.clock.read()
        return {each: self._load(value, clock) for each, value in values.items() if value}

    def recall(self, record_id: str) -> M:
        """The record as this process last knew it, or an empty one. Another may have changed it since."""
        return self._load(self._guess(record_id), self.clock.read())

    async def update(self, changes: Iterable[tuple[str, Callable[[M], object]]]) -> dict[str, M]:
        """Apply each change in place to its record, or to an empty one, and return the records as they then stand.

        A change runs again if another writer got there first, so it must have no other effect.
        """
        waiting = _by_record(changes)
        records: dict[str, M] = {}
        if waiting:
            await self._set_clock()
        # A guess saves the read: a record is mostly as we last left it, or new. The swap checks.
        before, guessed = {each: self._guess(each) for each in waiting}, True
        while before:
            try:
                records |= self._changed(before, waiting)
            except Exception:
                if not guessed:
                    raise
                before = await self._read(list(before))
            else:
                before = await self._write(before, records)
            guessed = False
        return records

    def rehearse(self, changes: Iterable[tuple[str, Callable[[M], object]]]) -> tuple[dict[str, M], list[Row]]:
        """For a `Draft`: the records as `update` would leave them if it guessed right, and what it would write."""
        waiting = _by_record(changes)
        before = {each: self._guess(each) for each in waiting}
        records = self._changed(before, waiting)
        return records, self._rows(before, records)

    def learn(self, rows: Sequence[Row], conflicts: Mapping[str, bytes], *, whole: bool) -> None:
        """Take note of how a swap went."""
        now = self.clock.now() if self._agendas else 0
        for row in rows:
            if row.key in conflicts:
                self._remember(row.record_id, conflicts[row.key])
            elif row.scores is None:
                self._remember(row.record_id, row.old, row.old_scores)
            elif not (whole and conflicts):
                self._remember(row.record_id, row.new, row.scores)
                for index, due_at in zip(self._indexes, row.scores, strict=True):
                    if due_at is not None and due_at <= now and index in self._agendas:
                        self._agendas[index].add(row.record_id)

    async def first(self, index: str, limit: int) -> list[tuple[str, float]]:
        """The ids with the lowest scores, and those scores."""
        with confirming():
            rows: Any = await self._redis.zrange(self._index_key(index), 0, limit - 1, withscores=True)
        return [(record_id.decode(), score) for record_id, score in rows]

    async def after(self, index: str, place: tuple[float, str], limit: int) -> list[tuple[str, float]]:
        """As `first`, but from past a (score, id), which need not be in the index any more."""
        key, score = self._index_key(index), place[0]
        # Ties are read whole: an offset into them would skip one whenever another had left.
        with confirming():
            ties: Any = await self._redis.zrangebyscore(key, score, score, withscores=True)
            later: Any = await self._redis.zrangebyscore(key, f"({score!r}", "+inf", 0, limit, withscores=True)
        rows = [(record_id.decode(), each) for record_id, each in (*ties, *later)]
        return [(record_id, each) for record_id, each in rows if (each, record_id) > place][:limit]

    async def descending(
        self, index: str, *, below: tuple[float, str], down_to: float, stride: int
    ) -> AsyncIterator[list[tuple[str, float]]]:
        """Ids and scores a page at a time, from the highest (score, id) that is under `below`."""
        skip = 0
        while True:
            with confirming():
                page: Any = await self._redis.zrevrangebyscore(
                    self._index_key(index), below[0], down_to, start=skip, num=stride, withscores=True
                )
            rows = [(record_id.decode(), score) for record_id, score in page if (score, record_id.decode()) < below]
            if rows:
                yield rows
            if len(page) < stride:
                return
            # Redis pages by score alone, so ties are read again, and stepped over if they fill a page.
            last = page[-1][1], page[-1][0].decode()
            skip = skip + stride if last[0] == below[0] else 0
            below = min(below, last)

    async def trim(self, listing: str, *, below: float) -> None:
        with confirming():
            await self._redis.zremrangebyscore(self._index_key(listing), -math.inf, below)

    async def forget_expired(self, listing: str, *, below: float) -> None:
        """Of the records with a score under `below` in the listing, take those that are gone out of every index."""
        async for rows in self.descending(listing, below=(below, ""), down_to=-math.inf, stride=200):
            await self.update((record_id, lambda _record: None) for record_id, _ in rows)

    async def count(self, index: str) -> int:
        with confirming():
            return int(await self._redis.zcard(self._index_key(index)))

    async def wait_due(self, index: str, limit: int) -> list[str]:
        """Wait until some scores in the index, taken as times of `clock`, have passed, and return their ids.

        Some may have been dealt with since, so whatever is done to them must check that it is due.
        """
        agenda = self._agendas.setdefault(index, _Agenda())
        while True:
            agenda.news.clear()
            if time.monotonic() >= agenda.poll_at:
                rows = await self._poll(index, limit, agenda)
                now = self.clock.now()
                due = [record_id for record_id, due_at in rows if due_at <= now]
                waits_s = [POLL_S, *(due_at - now for _, due_at in rows[len(due) :][:1])]
                agenda.poll_at = 0 if len(due) == limit else time.monotonic() + min(waits_s)
            else:
                due = list(islice(agenda.due_here, limit))
            for record_id in due:
                agenda.due_here.pop(record_id, None)
            if due:
                return due
            if not agenda.due_here:
                alarm = asyncio.get_running_loop().call_later(
                    max(0.001, agenda.poll_at - time.monotonic()), agenda.news.set
                )
                try:
                    await agenda.news.wait()
                finally:
                    alarm.cancel()

    async def _poll(self, index: str, limit: int, agenda: _Agenda) -> list[tuple[str, float]]:
        if not self._deadlines:
            return await self.first(index, limit)
        await self.clock.set_once()
        if agenda.clock_settings != (settings := self.clock.settings):
            # The clock may have stepped back while no process ran. Loading a record pulls its deadlines in.
            later = self.descending(index, below=(math.inf, ""), down_to=self.clock.now() + SOON_S, stride=200)
            async for rows in later:
                await self.update((record_id, lambda _record: None) for record_id, _ in rows)
            agenda.clock_settings = settings
        return await self.clock.check_and_peek(self._index_key(index), limit)

    async def _set_clock(self) -> None:
        if self._deadlines:
            await self.clock.set_once()

    def _load(self, value: bytes, clock: Reading) -> M:
        record = unpack(self._message_type, value)
        if self._deadlines and value:
            shift(record, self._deadlines(record), clock)
        return record

    async def _read(self, ids: Sequence[str]) -> dict[str, bytes]:
        with confirming():
            values: Any = await self._redis.mget([self._key(each) for each in ids]) if ids else []
        return {each: value or b"" for each, value in zip(ids, values, strict=True)}

    async def _write(self, before: Mapping[str, bytes], records: Mapping[str, M]) -> dict[str, bytes]:
        """Write the records that differ from `before`. Return the true value of those for which `before` was wrong."""
        rows = self._rows(before, records)
        conflicts = await swap(self._redis, [(self.index_keys, rows)], whole=False)
        self.learn(rows, conflicts, whole=False)
        return {row.record_id: conflicts[row.key] for row in rows if row.key in conflicts}

    def _changed(self, before: Mapping[str, bytes], changes: Mapping[str, list[Callable[[M], object]]]) -> dict[str, M]:
        clock, records = self.clock.read(), {}
        for record_id, value in before.items():
            records[record_id] = record = self._load(value, clock)
            for change in changes[record_id]:
                change(record)
            if self._deadlines:
                bound(record, self._deadlines(record), clock)  # a change may bring a time from before a step
        return records

    def _rows(self, before: Mapping[str, bytes], records: Mapping[str, M]) -> list[Row]:
        rows = []
        for record_id, old in before.items():
            record, life_ms = records[record_id], None
            scores: Scores | None = None
            if not (new := pack(record)):
                # A record that does not exist is still taken out of the indexes, lest it stay due for ever.
                scores = (None,) * len(self._indexes)
            elif new != old:
                scores = tuple([rank(record) for rank in self._indexes.values()])
                life_ms = self._retention_ms if scores[: self._work].count(None) == self._work else None
            known, known_scores = self._remembered.get(record_id, (b"", None))
            old_scores = known_scores if known == old else None
            rows.append(Row(record_id, self._key(record_id), old, new, life_ms, scores, old_scores))
        return rows

    def _guess(self, record_id: str) -> bytes:
        return self._remembered.get(record_id, (b"", None))[0]

    def _remember(self, record_id: str, value: bytes, scores: Scores | None = None) -> None:
        self._remembered.pop(record_id, None)
        if value.startswith(FORMAT) and len(value) <= MAX_REMEMBERED_BYTES:
            self._remembered[record_id] = value, scores
        if len(self._remembered) > MAX_REMEMBERED:
            self._remembered.popitem(last=False)

    def _key(self, record_id: str) -> str:
        return f"{self._name}:record:{record_id}"

    def _index_key(self, index: str) -> str:
        return f"{self._name}:index:{index}"


def _by_record(changes: Iterable[tuple[str, Callable[[M], object]]]) -> dict[str, list[Callable[[M], object]]]:
    waiting = defaultdict(list)
    for record_id, change in changes:
        waiting[record_id].append(change)
    return waiting
