"""Connecting to Redis or Valkey."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError

from aacn.errors import UnavailableError

TIMEOUT_S = 3


@asynccontextmanager
async def connect(url: str, password: str | None = None) -> AsyncIterator[Redis]:
    """The connection is made at first use. Only the caller knows what is safe to repeat, so redis-py never retries.

    A password in the URL wins over `password`.
    """
    pool = BlockingConnectionPool.from_url(
        url,
        password=password,
        max_connections=32,
        timeout=TIMEOUT_S,
        socket_timeout=TIMEOUT_S,
        socket_connect_timeout=TIMEOUT_S,
        retry=Retry(NoBackoff(), 0),
        protocol=2,
    )
    try:
        yield Redis(connection_pool=pool)
    finally:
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
