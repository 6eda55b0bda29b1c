"""The client of one Redis or Valkey server."""

import asyncio
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ConnectionError as RedisConnectionError

TIMEOUT_S = 3
MAX_CONNECTIONS = 32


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
        self._idle: list[Any] = []

    async def execute_command(self, *args: Any, **options: Any) -> Any:
        return (await self.in_one_trip([args], options))[0]

    async def in_one_trip(self, commands: list[tuple[Any, ...]], options: dict[str, Any] | None = None) -> list[Any]:
        """The replies to commands that went down one connection together. `options` belong to the first."""
        async with asyncio.timeout(TIMEOUT_S), self._turns:
            connection = self._idle.pop() if self._idle else self.connection_pool.make_connection()  # type: ignore[no-untyped-call]
            connection.socket_timeout = None
            first, *rest = commands
            unread = len(rest)
            try:
                # A connection closes itself when interrupted, so no late reply can be taken for the next one.
                packed = connection.pack_commands(commands) if rest else connection.pack_command(*first)
                await connection.send_packed_command(packed, check_health=False)
                replies = [await self.parse_response(connection, first[0], **options or {})]
                while unread:
                    unread -= 1
                    replies.append(await connection.read_response())
                return replies
            except RedisConnectionError:
                await self.drop_idle()  # the server has restarted, and they would each fail once
                raise
            finally:
                if unread:
                    await connection.disconnect(nowait=True)
                self._idle.append(connection)

    async def drop_idle(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)

    async def hang_up(self) -> None:
        await self.drop_idle()
        await self.connection_pool.disconnect()
