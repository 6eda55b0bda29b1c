"""A primary and its replicas as one client, on which a write counts once two disks have it.

Any two of three machines share one with any other two, and Sentinel promotes the replica that has the most. So what
two disks had survives the loss of any machine, and a primary that has been deposed can confirm nothing.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import structlog
from redis.asyncio import Redis
from redis.asyncio.client import Pipeline
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import ReadOnlyError, RedisError, ResponseError

from aacn.runtime.address import Address
from aacn.runtime.sentinel_url import SentinelUrl
from aacn.store.sentinels import ANSWER_WITHIN_S, Sentinels, open_server
from aacn.store.server import Server

logger = structlog.get_logger()

LAST_RESORT_AFTER_S = 10.0
"""A machine that is alone tells the PSAP of a call that it has held for this long: twice is better than never."""
LAST_RESORT_UNTIL_S = 3600.0
"""An older call in its copy stays there. The machine may have been off, and the others long done with it."""

COPY_WITHIN_S = 0.7
COUNT_WITHIN_S = 0.4

# WAITAOF covers only what its own connection wrote. A swap that found its work done must still wait for whoever did it.
_MARK = ("EVAL", "#!lua flags=allow-oom\nreturn redis.call('SET', KEYS[1], '')", 1, "aacn:written")

_READS = "DBSIZE EXISTS GET HGET HGETALL HLEN HMGET HSCAN HVALS INFO MGET PTTL SCAN SCRIPT STRLEN TIME TYPE XINFO XLEN"
_RANGES = "XPENDING XRANGE XREVRANGE ZCARD ZCOUNT ZRANGE ZRANGEBYSCORE ZREVRANGEBYSCORE ZSCAN ZSCORE"
_BOOKKEEPING = "XACK XAUTOCLAIM XGROUP XREADGROUP"  # losing these only repeats a record
_UNCOPIED = frozenset(f"{_READS} {_RANGES} {_BOOKKEEPING}".split())

_one_disk_will_do = ContextVar("one_disk_will_do", default=False)


@contextmanager
def one_disk_will_do() -> Iterator[None]:
    """For a script that only reads or tidies. Any other command is taken for a write that something rests on."""
    token = _one_disk_will_do.set(True)
    try:
        yield
    finally:
        _one_disk_will_do.reset(token)


class ReplicatedRedis(Redis):
    """It follows the primary while `sentinels.run` runs. `ping` asks whether a write would count."""

    def __init__(self, url: SentinelUrl, *, accept_one_disk: bool = False) -> None:
        super().__init__(protocol=2)
        self.sentinels = Sentinels(url, self._follow)
        self.primary: Address | None = None
        self._url = url
        self._replicas_needed = 0 if accept_one_disk else 1
        self._servers: dict[Address, Server] = {}
        self._found = asyncio.Event()
        self._under_way: set[asyncio.Timeout] = set()
        self._unconfirmed_since: float | None = None
        self._nearest: Server | None = None

    @property
    def alone_s(self) -> float:
        """For how long no write has counted, although one was tried."""
        return 0.0 if self._unconfirmed_since is None else time.monotonic() - self._unconfirmed_since

    async def execute_command(self, *args: Any, **options: Any) -> Any:
        if _is_uncopied(args) or _one_disk_will_do.get():
            async with self._on_primary() as server:
                return await server.execute_command(*args, **options)
        async with self.writing() as server:
            reply, *_, disks = await server.in_one_trip([args, *_wait_for(self._replicas_needed)], options)
            self._check(disks)
        return reply

    def pipeline(self, transaction: bool = True, shard_hint: str | None = None) -> Pipeline:
        return _CopiedPipeline(self, transaction)

    async def count_copies(self) -> int:
        """Write, and count the disks that have it soon after."""
        replicas = max(2, len(self.sentinels.nodes) - 1)
        with suppress(RedisError, OSError):
            async with self.writing(probe=False) as server:
                *_, disks = await server.in_one_trip(_wait_for(replicas, COUNT_WITHIN_S))
                with suppress(RedisError):
                    self._check(disks)
                return int(sum(disks))
        return 0

    async def any_copy(self, *command: Any) -> Any:
        """Read from the most advanced server that can be reached, primary or not. The reply may be out of date."""
        if self._nearest is None:
            servers = self.servers()
            offsets = await asyncio.gather(*map(_offset, servers))
            if max(offsets, default=-1) < 0:
                raise RedisConnectionError("no server can be reached")
            self._nearest = servers[offsets.index(max(offsets))]
        try:
            return await self._nearest.execute_command(*command)
        except (RedisError, OSError):
            self._nearest = None
            raise

    def servers(self) -> list[Server]:
        return [self._server(address) for address in self.sentinels.nodes]

    async def hang_up(self) -> None:
        for server in self._servers.values():
            await server.hang_up()

    @asynccontextmanager
    async def writing(self, *, probe: bool = True) -> AsyncIterator[Server]:
        """The primary, for a write that ends in `confirm` or the like."""
        began = time.monotonic()
        try:
            async with self._on_primary() as server:
                if probe and self._unconfirmed_since is not None:
                    await self.confirm(server)  # or each retry would add to what a lone primary holds
                yield server
        except (RedisConnectionError, ReadOnlyError, OSError):
            self._note_failure(began)
            raise
        except ResponseError as error:
            if "unknown command" in str(error) and "waitaof" in str(error).lower():
                raise ResponseError("a second disk needs WAITAOF, which Valkey and Redis 7.2 or newer have") from None
            raise

    async def confirm(self, server: Server) -> None:
        """Wait until two disks have all that this server was told so far."""
        self._check((await server.in_one_trip(_wait_for(self._replicas_needed)))[-1])

    def _check(self, disks: list[int]) -> None:
        if not disks[0] or disks[1] < self._replicas_needed:
            self._note_failure(time.monotonic() - COUNT_WITHIN_S)
            raise RedisConnectionError(f"no second disk confirms what {self.primary} writes")
        self._unconfirmed_since = self._nearest = None

    def _note_failure(self, since: float) -> None:
        if self._unconfirmed_since is None:
            self._unconfirmed_since = since

    @asynccontextmanager
    async def _on_primary(self) -> AsyncIterator[Server]:
        """A fail-over ends the block at once: a frozen primary would keep it waiting."""
        address = await self._primary_address()
        server = self._server(address)
        try:
            async with asyncio.timeout(None) as patience:
                self._under_way.add(patience)
                try:
                    yield server
                finally:
                    self._under_way.discard(patience)
        except (TimeoutError, ReadOnlyError) as error:
            await server.drop_idle()
            if isinstance(error, TimeoutError):
                raise RedisConnectionError(f"the primary {address} does not answer") from None
            raise

    async def _primary_address(self) -> Address:
        if self.primary is None:
            with suppress(TimeoutError):
                async with asyncio.timeout(2 * ANSWER_WITHIN_S):
                    await self._found.wait()
        if self.primary is None:
            causes = "; ".join(f"{address}: {cause}" for address, cause in self.sentinels.silences.items())
            raise RedisConnectionError(f"no Sentinel names the primary {self._url.name!r} ({causes})")
        return self.primary

    def _follow(self, primary: Address) -> None:
        if primary != self.primary:
            if self.primary:
                logger.warning("primary_changed", was=str(self.primary), now=str(primary))
            self.primary = primary
            self._found.set()
            while self._under_way:
                if not (patience := self._under_way.pop()).expired():
                    patience.reschedule(0)

    def _server(self, address: Address) -> Server:
        if address not in self._servers:
            self._servers[address] = open_server(self._url, address)
        return self._servers[address]


class _CopiedPipeline(Pipeline):
    """It stays on the server that was primary at its first command, and asks that same one for the second disk."""

    def __init__(self, owner: ReplicatedRedis, transaction: bool) -> None:
        super().__init__(owner.connection_pool, owner.response_callbacks, transaction, None)
        self._owner = owner

    async def immediate_execute_command(self, *args: Any, **options: Any) -> Any:
        async with self._owner._on_primary() as server:
            self._stay_on(server)
            return await super().immediate_execute_command(*args, **options)  # type: ignore[no-untyped-call]

    async def execute(self, raise_on_error: bool = True) -> list[Any]:
        only_reads = all(_is_uncopied(args) for args, _ in self.command_stack) and not self.watching
        async with self._owner._on_primary() if only_reads else self._owner.writing() as server:
            self._stay_on(server)
            replies = await super().execute(raise_on_error)
            if not only_reads:
                await self._owner.confirm(server)
        return replies

    def _stay_on(self, server: Server) -> None:
        if self.connection and self.connection_pool is not server.connection_pool:
            raise RedisConnectionError("the primary has changed")
        self.connection_pool = server.connection_pool


def _wait_for(replicas: int, within_s: float = COPY_WITHIN_S) -> list[tuple[Any, ...]]:
    """The last reply counts the disks, the primary's and the replicas'.

    A replica that is asked answers before it syncs, and by itself speaks only once a second. So it is asked twice.
    """
    within_ms = round(within_s * 1000)
    return [_MARK, ("WAIT", replicas, within_ms), ("WAITAOF", 1, replicas, within_ms)]


def _is_uncopied(command: Sequence[Any]) -> bool:
    return command[0].partition(" ")[0] in _UNCOPIED


async def _offset(server: Server) -> int:
    with suppress(RedisError, OSError):
        async with asyncio.timeout(ANSWER_WITHIN_S):
            return int((await server.info("replication"))["master_repl_offset"])
    return -1
