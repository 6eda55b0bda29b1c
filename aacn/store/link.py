"""One connection to Redis: redis-py opens it and signs in, and hiredis then speaks on it directly.

redis-py's own reading and writing, through asyncio's streams, took a third of the services' time on a call.
"""

import asyncio
from collections.abc import Sequence
from typing import Any

import hiredis
from redis._parsers import BaseParser
from redis.asyncio.connection import AbstractConnection
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import InvalidResponse


class Link(asyncio.Protocol):
    """It carries one request at a time, and closes if that is interrupted, so no late reply is taken for the next."""

    def __init__(self, connection: AbstractConnection) -> None:
        assert connection._writer
        self.is_open = True
        self._connection = connection  # which closes the socket once it is collected
        self._transport: Any = connection._writer.transport
        self._reader = hiredis.Reader(protocolError=InvalidResponse, replyError=BaseParser.parse_error)
        self._loop = asyncio.get_running_loop()
        self._answered: asyncio.Future[None] | None = None
        self._replies: list[Any] = []
        self._expected = 0
        self._transport.set_protocol(self)

    async def ask(self, commands: Sequence[tuple[Any, ...]], within_s: float) -> list[Any]:
        """The bare replies, with a refusal as an exception in its place."""
        request = b"".join(map(_packed, commands))
        if self._transport.is_closing():
            self.is_open = False
            raise RedisConnectionError("the server has closed the connection")
        self._replies, self._expected, self._answered = [], len(commands), self._loop.create_future()
        self._transport.write(request)
        alarm = self._loop.call_later(within_s, self._fail, TimeoutError())
        try:
            await self._answered
        except BaseException:
            self.close()
            raise
        finally:
            alarm.cancel()
        replies, self._replies = self._replies, []
        return replies

    def close(self) -> None:
        self.is_open = False
        self._transport.abort()
        self._connection._close()  # type: ignore[no-untyped-call]

    def data_received(self, data: bytes) -> None:
        self._reader.feed(data)
        try:
            while (reply := self._reader.gets()) is not False:
                self._replies.append(reply)
        except InvalidResponse as error:
            self._fail(error)
        if not self._answered or self._answered.done():
            self.close()  # nobody asked
        elif len(self._replies) >= self._expected:
            self._answered.set_result(None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail(RedisConnectionError(f"the connection was lost: {exc}" if exc else "the server has hung up"))

    def _fail(self, error: Exception) -> None:
        if self._answered and not self._answered.done():
            self._answered.set_exception(error)
        elif not isinstance(error, TimeoutError):
            self.close()


def _packed(command: tuple[Any, ...]) -> bytes:
    name = command[0]
    packed: bytes = hiredis.pack_command((*name.split(), *command[1:]) if " " in name else command)
    return packed
