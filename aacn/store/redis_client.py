"""Connecting to Redis or Valkey."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import RedisError

from aacn.errors import UnavailableError

TIMEOUT_S = 3
MAX_CONNECTIONS = 32


class _LeanRedis(Redis):
    """redis-py without its pool's lock, retry wrapper, telemetry and task a write, which cost more than the command."""

    def __init__(self, pool: BlockingConnectionPool) -> None:
        super().__init__(connection_pool=pool)
        self._turns = asyncio.Semaphore(MAX_CONNECTIONS)
        self._idle: list[Any] = []

    async def execute_command(self, *args: Any, **options: Any) -> Any:
        async with asyncio.timeout(TIMEOUT_S), self._turns:
            connection = self._idle.pop() if self._idle else self.connection_pool.make_connection()  # type: ignore[no-untyped-call]
            connection.socket_timeout = None
            try:
                # A connection closes itself when interrupted, so no late reply can be taken for the next one.
                await connection.send_packed_command(connection.pack_command(*args), check_health=False)
                return await self.parse_response(connection, args[0], **options)
            except RedisConnectionError:
                await self.drop_idle()  # the server has restarted, and they would each fail once
                raise
            finally:
                self._idle.append(connection)

    async def drop_idle(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)


@asynccontextmanager
async def connect(url: str, password: str | None = None) -> AsyncIterator[Redis]:
    """The connection is made at first use. Only the caller knows what is safe to repeat, so redis-py never retries.

    A password in the URL wins over `password`.
    """
    pool = BlockingConnectionPool.from_url(
        url,
        password=password,
        max_connections=MAX_CONNECTIONS,
        timeout=TIMEOUT_S,
        socket_timeout=TIMEOUT_S,
        socket_connect_timeout=TIMEOUT_S,
        retry=Retry(NoBackoff(), 0),
        protocol=2,
    )
    redis = _LeanRedis(pool)
    try:
        yield redis
    finally:
        await redis.drop_idle()
        await pool.disconnect()


@contextmanager
def confirming() -> Iterator[None]:
    """Report a lost reply or a refusal (out of memory, still loading, a full disk) as UnavailableError."""
    task = asyncio.current_task()
    cancellations = task.cancelling() if task else 0
    try:
        yield
    except (RedisError, OSError) as error:
        # For a pipeline redis-py quotes the failed command, payload and all, before the cause.
        cause = str(error).rpartition("caused error: ")[2]
        raise UnavailableError(f"Redis: {cause or type(error).__name__}") from None
    finally:
        # redis-py sends under asyncio.wait_for, which in Python 3.11 can swallow a cancellation, and with it SIGTERM.
        if task and task.cancelling() > cancellations:
            raise asyncio.CancelledError


async def ping(redis: Redis) -> None:
    with confirming():
        await redis.ping()
