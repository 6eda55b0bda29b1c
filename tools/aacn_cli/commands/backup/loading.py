"""Putting a checked backup into an empty store.

Each write adds only what is absent, and a call is held back before it is written. So a restore can stop anywhere and
be repeated, and harms nothing even if a stack has run on the half of it.
"""

import math
import os
import time
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from google.protobuf.message import Message
from redis.asyncio import Redis

from aacn import v1
from aacn.errors import InputError, InputNotice, RefusedError
from aacn.files.durable import make_folder, write_durably
from aacn.log import Log, Record, Topic, open_log
from aacn.runtime.settings import Settings
from aacn.runtime.triage import load_policy
from aacn.store import Store, unpack
from aacn.store.redis_client import confirming, connect
from aacn_cli.commands.backup import contents, target
from aacn_cli.commands.backup.archive import BLOCK_BYTES, Entry, Kind
from aacn_cli.commands.backup.checking import Backup
from aacn_cli.commands.backup.old_calls import OldCalls
from aacn_cli.commands.vehicles.stages import stages
from aacn_cli.terminal.progress import counting
from psap_bridge.outbox import outbox_store
from tsp_operator.incidents import HISTORY, UNDELIVERED, incident_store
from vehicle_gateway.registry.edit import Edit
from vehicle_gateway.registry.store import Registry

M = TypeVar("M", bound=Message)

UNFINISHED = "restore:unfinished"
"""Holds the checksum of the backup that is being restored."""
STRIDE = 200


async def load(backup: Backup, settings: Settings) -> dict[str, int]:
    """Return how many of each thing there now are."""
    policy = load_policy(settings, on_failure=_note_failure)
    old_calls = OldCalls(backup.taken_at, time.time(), policy.score)
    await target.require_stopped(settings)
    async with connect(settings.redis_url, settings.redis_password) as redis, open_log(settings) as log:
        await _begin(redis, backup, settings.rf_data)
        loader = _Loader(redis, log, settings, old_calls)
        with counting("Entries restored", total=backup.kinds.total()) as progress:
            done = 0
            for batch in _batches(backup.entries):
                await loader.put(batch)
                progress(done := done + len(batch))
        await loader.register()
        # They stand first in the file, but belong on top of the incidents.
        reports = (each for each in backup.entries if each.kind is Kind.REPORT)
        for batch in _batches(islice(reports, backup.kinds[Kind.REPORT])):
            await loader.add_reports(batch)
        counts = await loader.counts()
        with confirming():
            await redis.delete(UNFINISHED)
    return counts


async def _begin(redis: Redis, backup: Backup, crash_tests: Path) -> None:
    with confirming():
        begun = await redis.get(UNFINISHED)
    if begun == backup.entries.checksum:
        return
    if begun:
        raise RefusedError("the restore of another backup is unfinished here: repeat that one, or use an empty store")
    try:
        await target.require_empty(redis, crash_tests)
        if backup.kinds[Kind.FILE]:
            make_folder(crash_tests)
    except OSError as error:
        raise InputError(f"{crash_tests} cannot hold the crash tests (the setting rf_data): {error.strerror}") from None
    first: Any = {UNFINISHED: backup.entries.checksum, contents.INCIDENT_KEY: backup.incident_key}
    with confirming():
        await redis.mset(first)


def _note_failure(model: str, _error: Exception) -> None:
    warnings.warn(f"a call was scored without the model {model}, which failed", InputNotice, stacklevel=2)


def _batches(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    batch, size = [], 0
    for entry in entries:
        batch.append(entry)
        size += sum(map(len, entry.parts))
        if len(batch) == STRIDE or size >= BLOCK_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


class _Saved(NamedTuple):
    id: str
    record: Any
    expiry_ms: int


class _Loader:
    def __init__(self, redis: Redis, log: Log, settings: Settings, old_calls: OldCalls) -> None:
        self._redis = redis
        self._log = log
        self._crash_tests = settings.rf_data
        self._old_calls = old_calls
        self._incidents = incident_store(redis, settings.retention_s)
        self._outbox = outbox_store(redis, settings.retention_s)
        self._registry, self._vehicles = Registry(redis), Edit()
        self._expired = 0

    async def put(self, entries: list[Entry]) -> None:
        await self._calls([each for each in entries if each.kind is Kind.CALL])
        keys = [each for each in entries if each.kind in (Kind.STRING, Kind.HASH, Kind.SET, Kind.ZSET)]
        await self._keys([each for each in keys if each.parts[0] != contents.REGISTRY])
        for _, (key, _, *values) in keys:
            if key == contents.REGISTRY:
                await self._note_absent(contents.vehicles_in(values))
        parked = [Record(parts[0].decode(), parts[1]) for kind, parts in entries if kind is Kind.PARKED]
        await self._log.append(Topic.PARKED, parked)
        for kind, parts in entries:
            if kind is Kind.FILE:
                self._file(*parts)

    async def register(self) -> None:
        """The vehicles go in as an import would, which makes their index and their count."""
        if self._vehicles.vehicles.count:
            with stages() as progress:
                await self._registry.apply(self._vehicles, progress=progress)

    async def add_reports(self, entries: list[Entry]) -> None:
        reports = [v1.ReportedCrash.FromString(each.parts[0]) for each in entries]
        await self._incidents.update(
            (each.incident_id, partial(self._old_calls.take_report, reported=each)) for each in reports
        )

    async def counts(self) -> dict[str, int]:
        with confirming():
            users = await self._redis.hlen(contents.USERS)
        return {
            "incidents": await self._incidents.count(HISTORY),
            "awaiting_operator": await self._incidents.count(UNDELIVERED),
            "expired": self._expired,
            "vehicles": await self._registry.count(),
            "users": users,
            "crash_tests": sum(1 for _ in (self._crash_tests / "tests").glob("*.test")),
        }

    async def _note_absent(self, vehicles: Iterator[v1.RegisteredVehicle]) -> None:
        """A vehicle that is registered already stays as it is, and keeps its tracker."""
        if not await self._registry.count():
            self._vehicles.add(vehicles)
        while some := list(islice(vehicles, STRIDE)):
            present = await self._registry.by_ids(each.vehicle_id for each in some)
            for each, owner in zip(some, await self._registry.owners([each.imei for each in some]), strict=True):
                if owner:
                    each.imei = ""
            self._vehicles.add(each for each in some if each.vehicle_id not in present)

    async def _calls(self, entries: list[Entry]) -> None:
        incidents, outbox = [], []
        for _, (name, stored, expiry, stored_entry, entry_expiry) in entries:
            incident, entry = unpack(v1.Incident, stored), unpack(v1.OutboxEntry, stored_entry)
            ends_ms = int(expiry if stored else entry_expiry)
            self._old_calls.take_in(incident, entry)
            awaits_operator = incident.restored and not incident.HasField("closed_at")
            if (ends_ms or math.inf) <= time.time() * 1000 and not awaits_operator:
                self._expired += 1
                continue
            incidents.append(_Saved(name.decode(), incident, ends_ms))
            if stored_entry:
                outbox.append(_Saved(name.decode(), entry, int(entry_expiry)))
        await self._records(self._outbox, contents.OUTBOX, outbox)
        await self._records(self._incidents, contents.INCIDENTS, incidents)

    async def _records(self, store: Store[M], prefix: bytes, saved: list[_Saved]) -> None:
        """The store puts each in its indexes, and starts its retention afresh, which is then undone."""
        await store.update((each.id, partial(_fill, each.record)) for each in saved)
        with confirming():
            async with self._redis.pipeline(transaction=False) as batch:
                for each in saved:
                    if each.expiry_ms:
                        batch.pexpireat(prefix + each.id.encode(), each.expiry_ms, xx=True)
                await batch.execute()

    async def _keys(self, entries: list[Entry]) -> None:
        with confirming():
            async with self._redis.pipeline() as batch:
                for kind, (key, expiry, *values) in entries:
                    _queue(batch, kind, key, int(expiry), values)
                await batch.execute()

    def _file(self, name: bytes, changed_ms: bytes, content: bytes) -> None:
        path = self._crash_tests / name.decode()
        try:
            if not path.exists():
                write_durably(path, content, private=True)
                os.utime(path, (time.time(), int(changed_ms) / 1000))  # tests are listed in this order
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; see to that, and repeat the restore") from None


def _fill(saved: Message, record: Message) -> None:
    if not record.ByteSize():
        record.CopyFrom(saved)


def _queue(batch: Any, kind: Kind, key: bytes, expiry_ms: int, values: list[bytes]) -> None:
    pairs = dict(zip(values[::2], values[1::2], strict=False))
    if kind is Kind.STRING:
        batch.set(key, values[0], nx=True, pxat=expiry_ms or None)
        return
    if kind is Kind.SET:
        batch.sadd(key, *values)
    elif kind is Kind.ZSET:
        batch.zadd(key, pairs, nx=True)
    else:
        for name, value in pairs.items():
            batch.hsetnx(key, name, value)
    if expiry_ms:
        batch.pexpireat(key, expiry_ms, nx=True)
