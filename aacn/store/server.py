"""The client of one Redis or Valkey server."""

import asyncio
from dataclasses import dataclass
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ConnectionError as RedisConnectionError

from aacn.store.link import Link

TIMEOUT_S = 3
MAX_CONNECTIONS = 32


@dataclass
class _Read:
    """A reply that has been read, in the place of the connection from which redis-py's parsers would read it."""

    reply: Any
    _resp2_fallback = False

    async def read_response(self, **_options: Any) -> Any:
        return self.reply


class Server(Redis):
    """redis-py without its pool's lock, retry wrapper, telemetry and task a write, which cost more than the command.

    The connection is made at first use. Only the caller knows what is safe to repeat, so nothing is retried.
    """

    def __init__(self, url: str, password: str | None = None, username: str | None = None) -> None:
        pool = BlockingConnectionPool.from_url(
            url,
            username=username,
            password=password,
            max_connections=MAX_CONNECTIONS,
            timeout=TIMEOUT_S,
            socket_timeout=TIMEOUT_S,
            socket_connect_timeout=TIMEOUT_S,
            retry=Retry(NoBackoff(), 0),
            protocol=2,
        )
        super().__init__(connection_pool=pool)
        self._turns = asyncio.Semaphore(MAX_CONNECTIONS)
        self._idle: list[Link] = []

    async def execute_command(self, *args: Any, **options: Any) -> Any:
        return (await self.in_one_trip([args], options))[0]

    async def in_one_trip(self, commands: list[tuple[Any, ...]], options: dict[str, Any] | None = None) -> list[Any]:
        """The replies to commands that went down one connection together. `options` belong to the first."""
        within_s = float(TIMEOUT_S)
        while self._idle and not self._idle[-1].is_open:
            self._idle.pop()
        if self._idle and not self._turns.locked():
            await self._turns.acquire()
            link = self._idle.pop()
        else:
            link, within_s = await self._wait_for_link()
        try:
            replies = await link.ask(commands, within_s)
            for reply in replies:
                if isinstance(reply, Exception):
                    raise reply
        except RedisConnectionError:
            link.close()
            await self.drop_idle()  # the server has restarted, and they might each fail once
            raise
        finally:
            if link.is_open:
                self._idle.append(link)
            self._turns.release()
        if (name := commands[0][0]) in self.response_callbacks:
            read: Any = _Read(replies[0])
            replies[0] = await self.parse_response(read, name, **options or {})
        return replies

    async def _wait_for_link(self) -> tuple[Link, float]:
        """Take a turn too. Return what is left of the time."""
        async with asyncio.timeout(TIMEOUT_S) as patience:
            await self._turns.acquire()
            try:
                if self._idle and self._idle[-1].is_open:
                    link = self._idle.pop()
                else:
                    connection = self.connection_pool.make_connection()  # type: ignore[no-untyped-call]
                    connection.socket_timeout = None
                    await connection.connect()
                    link = Link(connection)
            except BaseException:
                self._turns.release()
                raise
        return link, (patience.when() or 0) - asyncio.get_running_loop().time()

    async def drop_idle(self) -> None:
        while self._idle:
            self._idle.pop().close()

    async def hang_up(self) -> None:
        await self.drop_idle()
        await self.connection_pool.disconnect()
