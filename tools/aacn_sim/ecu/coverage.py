"""A mobile network that is not there yet: a relay on loopback, which hangs up until there is coverage."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from dataclasses import replace

from aacn.mqtt import Broker


@asynccontextmanager
async def patchy_network(broker: Broker, covered: Callable[[], bool]) -> AsyncIterator[Broker]:
    """The broker and its alternates, as the vehicle reaches them."""
    async with AsyncExitStack() as relays:
        first, *rest = [await relays.enter_async_context(_relayed(each, covered)) for each in broker.each()]
        yield replace(first, alternates=tuple(rest))


@asynccontextmanager
async def _relayed(broker: Broker, covered: Callable[[], bool]) -> AsyncIterator[Broker]:
    """The relay does any TLS, since only it knows the broker's name."""
    connections: set[asyncio.Task[None]] = set()

    async def relay(from_vehicle: asyncio.StreamReader, to_vehicle: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            from_broker, to_broker = await asyncio.open_connection(broker.host, broker.port, ssl=broker.tls)
            await asyncio.gather(_copy(from_vehicle, to_broker), _copy(from_broker, to_vehicle))

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not covered():
            writer.close()
            return
        connection = asyncio.create_task(relay(reader, writer))
        connections.add(connection)
        connection.add_done_callback(connections.discard)
        connection.add_done_callback(lambda _: writer.close())

    with closing(await asyncio.start_server(accept, "127.0.0.1", 0)) as server:
        try:
            yield replace(broker, host="127.0.0.1", port=server.sockets[0].getsockname()[1], tls=None)
        finally:
            for connection in connections:
                connection.cancel()
            await asyncio.gather(*connections, return_exceptions=True)


async def _copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with closing(writer), suppress(OSError):
        while data := await reader.read(2**16):
            writer.write(data)
            await writer.drain()
