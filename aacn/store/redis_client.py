"""Connecting to Redis or Valkey."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager
from dataclasses import replace

from redis.asyncio import Redis
from redis.exceptions import RedisError

from aacn.errors import UnavailableError
from aacn.runtime.sentinel_url import SentinelUrl, names_sentinels
from aacn.runtime.settings import Settings
from aacn.store.replicated import ReplicatedRedis
from aacn.store.server import MAX_CONNECTIONS, TIMEOUT_S, Server

__all__ = ["MAX_CONNECTIONS", "TIMEOUT_S", "confirming", "connect", "connect_as_set", "ping"]


@asynccontextmanager
async def connect(url: str, password: str | None = None, *, accept_one_disk: bool = False) -> AsyncIterator[Redis]:
    """A password in the URL wins over `password`. Through Sentinels, a write waits for a second disk."""
    if not names_sentinels(url):
        server = Server(url, password)
        try:
            yield server
        finally:
            await server.hang_up()
        return
    where = SentinelUrl.parse(url)
    redis = ReplicatedRedis(replace(where, password=where.password or password), accept_one_disk=accept_one_disk)
    following = asyncio.create_task(redis.sentinels.run())
    try:
        yield redis
    finally:
        following.cancel()
        await asyncio.wait([following])
        await redis.hang_up()


def connect_as_set(settings: Settings, url: str | None = None) -> AbstractAsyncContextManager[Redis]:
    """The server at `url`, or else at redis_url."""
    return connect(url or settings.redis_url, settings.redis_password, accept_one_disk=settings.accept_one_disk)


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
