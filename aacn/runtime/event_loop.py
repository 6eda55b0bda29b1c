"""The services' event loop: uvloop, on which a name that DNS is slow to refuse holds up no other.

A dead machine's name can take ten seconds to fail, and its clients ask again at once. uvloop looks up two names at a
time and never drops a question, so the names of the machines that live would wait behind an ever longer queue.
"""

import asyncio
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import uvloop

from aacn.runtime.address import is_numeric

MAX_NAMES_AT_ONCE = 32


class EventLoop(uvloop.Loop):
    def __init__(self) -> None:
        super().__init__()
        self._threads = ThreadPoolExecutor(MAX_NAMES_AT_ONCE, "names")
        self._asking: dict[tuple[Any, ...], asyncio.Future[list[Any]]] = {}

    async def getaddrinfo(
        self,
        host: Any,
        port: Any,
        *,
        family: int = 0,
        type: int = 0,  # noqa: A002
        proto: int = 0,
        flags: int = 0,
    ) -> list[Any]:
        """All who ask the same share one thread and its answer."""
        if not _is_name(host):
            return await super().getaddrinfo(host, port, family=family, type=type, proto=proto, flags=flags)
        question = host, port, family, type, proto, flags
        if question not in self._asking:
            asking = self._asking[question] = asyncio.wrap_future(self._threads.submit(socket.getaddrinfo, *question))
            # Reading the error keeps it out of the log if everybody has given up.
            asking.add_done_callback(lambda _: self._asking.pop(question).exception())
        return list(await asyncio.shield(self._asking[question]))

    async def create_connection(self, protocol_factory: Any, host: Any = None, port: Any = None, **options: Any) -> Any:
        """uvloop's own does not go through `getaddrinfo`."""
        if not _is_name(host):
            return await super().create_connection(protocol_factory, host, port, **options)
        if options.get("ssl") and options.get("server_hostname") is None:
            options["server_hostname"] = host
        found = await self.getaddrinfo(host, port, family=options.get("family", 0), type=socket.SOCK_STREAM)
        *others, last = (address[:2] for *_, address in found)
        for address in others:
            try:
                return await super().create_connection(protocol_factory, *address, **options)
            except ssl.SSLError:
                raise  # It has answered, and the next address's refusal would hide why that failed.
            except OSError:
                continue
        return await super().create_connection(protocol_factory, *last, **options)

    def close(self) -> None:
        self._threads.shutdown(wait=False)
        super().close()


def _is_name(host: object) -> bool:
    return isinstance(host, str) and bool(host) and not is_numeric(host)
