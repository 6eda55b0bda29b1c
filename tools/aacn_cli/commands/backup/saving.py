"""Taking a backup of a stack that goes on working.

Redis is asked for a little at a time, so no call waits behind it. The log is read before the records, which is the way
that calls travel: one that had its receipt when the backup began is found in one place or the other.
"""

import os
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from google.protobuf.message import DecodeError
from redis.asyncio import Redis

from aacn import v1
from aacn.errors import InputError, InputNotice
from aacn.files.durable import sync
from aacn.log import Log, Topic, open_log
from aacn.runtime.settings import Settings
from aacn.store import unpack
from aacn.store.redis_client import confirming, connect
from aacn.store.replicated import one_disk_will_do
from aacn_cli.commands.backup import contents
from aacn_cli.commands.backup.archive import MAGIC, Kind, Writer
from aacn_cli.commands.backup.contents import INCIDENTS, OUTBOX
from aacn_cli.commands.backup.waiting_reports import waiting_reports
from aacn_cli.terminal.progress import counting
from psap_bridge.revisions import direct_news
from vehicle_gateway.registry.pages import count_in
from vehicle_gateway.registry.store import Registry, ReplacedError

STRIDE = 200
MAX_PARKED = 10_000
_SCANS = {b"hash": (Kind.HASH, "HSCAN"), b"set": (Kind.SET, "SSCAN"), b"zset": (Kind.ZSET, "ZSCAN")}

# Not MULTI, which a full server refuses.
_READ = """#!lua flags=no-writes
local rows = {}
for i, key in ipairs(KEYS) do rows[i] = {redis.call('MGET', key)[1], redis.call('PEXPIRETIME', key)} end
return rows
"""


async def save(path: Path, settings: Settings) -> Counter[str]:
    """Return how many of each thing the file holds."""
    try:
        return await _save(path, settings)
    except ReplacedError:
        _notice("the vehicle registry was imported anew meanwhile, so the backup began again")
        return await _save(path, settings)


async def _save(path: Path, settings: Settings) -> Counter[str]:
    async with connect(settings.redis_url, settings.redis_password) as redis, open_log(settings) as log:
        with confirming():
            key: Any = await redis.get(contents.INCIDENT_KEY)
            total = await redis.dbsize()
        if not key:
            raise InputError("no stack has run on this Redis, so there is nothing to back up")
        with one_disk_will_do(), _replacing(path) as file, counting("Keys", total=total) as progress:
            writer = Writer(file)
            writer.add(Kind.TAKEN, b"%d" % (time.time() * 1000), key)
            saver = _Saver(redis, writer)
            await saver.log(settings, log)
            await saver.keys(progress)
            await saver.vehicles()
            saver.files(settings.rf_data)
            writer.finish()
    return saver.counts


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """Only its owner can read the file, and it has its name only once it is whole and on disk."""
    try:
        if path.exists() and not (path.is_file() and _is_replaceable(path)):
            raise InputError(f"{path} exists and is not a backup, so it is left alone: choose another name")
        descriptor, draft = tempfile.mkstemp(prefix=".aacn-backup-", suffix=".draft", dir=path.parent)
        try:
            with os.fdopen(descriptor, "wb") as file:
                yield file
                file.flush()
                os.fsync(descriptor)
            Path(draft).replace(path)
            sync(path.parent)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _is_replaceable(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MAGIC)) in (MAGIC, b"")


class _Saver:
    def __init__(self, redis: Redis, writer: Writer) -> None:
        self.counts: Counter[str] = Counter()
        self._redis = redis
        self._writer = writer
        self._read_at_once = redis.register_script(_READ)

    async def log(self, settings: Settings, log: Log) -> None:
        async for report in waiting_reports(settings, log):
            if _is_report(report):
                self._writer.add(Kind.REPORT, report)
                self.counts["reports_on_log"] += 1
            else:
                aside = v1.RejectedMessage(service="backup", source=Topic.REPORTED, cause="unreadable", payload=report)
                self._park("", aside.SerializeToString())
        parked = await log.newest(Topic.PARKED, MAX_PARKED + 1)
        if len(parked) > MAX_PARKED:
            _notice(f"only the newest {MAX_PARKED:,} records of {Topic.PARKED} are in the backup")
        for record in parked[-MAX_PARKED:]:
            self._park(record.key, record.value)

    async def keys(self, progress: Callable[[int], None]) -> None:
        cursor, seen, foreign = 0, 0, 0
        while True:
            with confirming():
                found: Any = await self._redis.scan(cursor, count=STRIDE)
            cursor, keys = found
            saved = [key for key in keys if contents.is_saved(key) and key != contents.REGISTRY]
            await self._calls([key for key in saved if key.startswith((INCIDENTS, OUTBOX))])
            await self._plain([key for key in saved if not key.startswith((INCIDENTS, OUTBOX))])
            foreign += sum(not contents.is_ours(key) for key in keys)
            progress(seen := seen + len(keys))
            if not cursor:
                break
        if foreign:
            _notice(f"keys that belong to no service of aacn are not in the backup: {foreign:,}")

    async def vehicles(self) -> None:
        async for found in Registry(self._redis).scan():
            self._writer.add(Kind.HASH, contents.REGISTRY, b"0", *_flat(Kind.HASH, found))
            self.counts["vehicles"] += sum(count_in(*field) for field in found.items())

    def files(self, folder: Path) -> None:
        """Takes come before tests, so a take that is marked as judged has its verdict in the backup."""
        try:
            if not folder.is_dir():
                _notice(f"no crash tests are in the backup: there is no folder {folder} (the setting rf_data)")
            for part in ("takes", "tests"):
                self._folder(folder, folder / part)
        except OSError as error:
            raise InputError(f"{error.filename or 'the backup'}: {error.strerror}") from None

    def _folder(self, top: Path, folder: Path) -> None:
        with suppress(FileNotFoundError):  # rf_monitor discards old takes
            for path in sorted(folder.iterdir()):
                name = path.relative_to(top).as_posix()
                if path.suffix == ".draft" or name == "takes/discarded":
                    continue
                if not contents.is_safe_path(name):
                    _notice(f"{path} is not rf_monitor's, and is not in the backup")
                elif path.is_dir():
                    self._folder(top, path)
                elif path.is_file():
                    self._writer.add(Kind.FILE, name.encode(), b"%d" % (path.stat().st_mtime * 1000), path.read_bytes())
                    self.counts["crash_tests"] += path.suffix == ".test"

    async def _calls(self, keys: list[bytes]) -> None:
        """An incident and its outbox entry are read in one step, whichever of the two was found."""
        ids = [key.split(b":", 2)[2] for key in keys]
        rows = await self._read([prefix + each for each in ids for prefix in (INCIDENTS, OUTBOX)])
        for key, incident_id, incident, entry in zip(keys, ids, rows[::2], rows[1::2], strict=True):
            is_first = key.startswith(INCIDENTS) or not incident[0]
            # The scan finds an incident that is older than its entry. One of direct mode is younger, and may be missed.
            if (incident[0] or entry[0]) and (is_first or direct_news(unpack(v1.OutboxEntry, entry[0])).mark.count):
                self._writer.add(Kind.CALL, incident_id, *incident, *entry)
                self.counts["incidents"] += is_first

    async def _plain(self, keys: list[bytes]) -> None:
        for key, (value, expiry) in zip(keys, await self._read(keys), strict=True):
            if value:
                self._writer.add(Kind.STRING, key, expiry, value)
            else:
                await self._collection(key, expiry)
            self.counts["other_keys"] += key != contents.USERS

    async def _collection(self, key: bytes, expiry: bytes) -> None:
        with confirming():
            kind: Any = await self._redis.type(key)
        if kind == b"string":
            self._writer.add(Kind.STRING, key, expiry, b"")
        if kind in (b"string", b"none"):
            return
        if kind not in _SCANS:
            raise InputError(f"the key {key[:80]!r} is a {kind.decode()}, which this release cannot back up")
        (stored_as, command), cursor = _SCANS[kind], 0
        while True:
            with confirming():
                cursor, found = await self._redis.execute_command(command, key, cursor, "COUNT", STRIDE)  # type: ignore[no-untyped-call]
            if found:
                self._writer.add(stored_as, key, expiry, *_flat(stored_as, found))
            if key == contents.USERS:
                self.counts["users"] += len(found)
            if not cursor:
                return

    async def _read(self, keys: list[bytes]) -> list[tuple[bytes, bytes]]:
        """The value of each key that holds a string, and its expiry, all at one moment."""
        if not keys:
            return []
        with confirming():
            rows = await self._read_at_once(keys)
        return [(value or b"", b"%d" % max(expiry, 0)) for value, expiry in rows]

    def _park(self, key: str, value: bytes) -> None:
        self._writer.add(Kind.PARKED, key.encode(), value)
        self.counts["parked"] += 1


def _flat(kind: Kind, found: Any) -> list[bytes]:
    if kind is Kind.HASH:
        return [part for pair in found.items() for part in pair]
    if kind is Kind.ZSET:
        return [part for member, score in found for part in (member, repr(score).encode())]
    return list(found)


def _is_report(value: bytes) -> bool:
    try:
        return contents.is_id(v1.ReportedCrash.FromString(value).incident_id.encode())
    except DecodeError:
        return False


def _notice(text: str) -> None:
    warnings.warn(text, InputNotice, stacklevel=2)
