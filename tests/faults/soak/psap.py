"""A webhook PSAP that does as little as it can, to leave the processor to the stack. It keeps nothing."""

import asyncio
import json
import re
from contextlib import asynccontextmanager

_LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)
_TAKEN = b"HTTP/1.1 204 No Content\r\n\r\n"
_REFUSED = b"HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\n\r\n"


class LeanPsap:
    """`on_arrival` gets each notification as a dict. A call that it fails or leaves hanging has not arrived."""

    def __init__(self):
        self.on_arrival = lambda _notification: None
        self.answer = _TAKEN
        self.hanging = []

    def fail(self):
        self.answer = _REFUSED

    def hang(self):
        self.answer = b""

    def recover(self):
        """As the simulated PSAP does, it fails the calls that it left hanging."""
        self.answer = _TAKEN
        while self.hanging:
            if not (line := self.hanging.pop()).is_closing():
                line.write(_REFUSED)

    @asynccontextmanager
    async def serve(self):
        server = await asyncio.get_running_loop().create_server(lambda: _Line(self), "127.0.0.1", 0, backlog=2048)
        try:
            yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        finally:
            server.close()


class _Line(asyncio.Protocol):
    def __init__(self, psap):
        self._psap, self._unread = psap, b""

    def connection_made(self, transport):
        self._transport = transport

    def data_received(self, data):
        self._unread += data
        head, found, body = self._unread.partition(b"\r\n\r\n")
        if found and len(body) >= int(_LENGTH.search(head)[1]):
            self._unread = b""
            if self._psap.answer is _TAKEN:
                self._psap.on_arrival(json.loads(body))
            if self._psap.answer:
                self._transport.write(self._psap.answer)
            else:
                self._psap.hanging.append(self._transport)
