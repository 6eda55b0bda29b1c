"""A TCP link that can become a black hole."""

import asyncio
from contextlib import asynccontextmanager, suppress


class Link:
    def __init__(self):
        self.target = None
        self.broken = False
        self._generation = 0

    def swallow(self):
        """Connections that exist now, or are made before `heal`, stay open and carry nothing ever again."""
        self.broken = True
        self._generation += 1

    def heal(self):
        self.broken = False

    @asynccontextmanager
    async def serve(self):
        server = await asyncio.start_server(self._carry, "127.0.0.1", 0)
        try:
            yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        finally:
            server.close()

    async def _carry(self, reader, writer):
        generation = None if self.broken else self._generation

        async def pump(source, sink):
            with suppress(OSError):
                while data := await source.read(65536):
                    if generation == self._generation:
                        sink.write(data)
            sink.close()

        with suppress(OSError, asyncio.CancelledError):
            far_reader, far_writer = await asyncio.open_connection(*self.target.split(":"))
            await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))
        writer.close()
