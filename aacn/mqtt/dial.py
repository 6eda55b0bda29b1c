"""Opening a socket on the event loop.

paho does it in blocking calls. In threads, a few brokers that do not answer would hold up every other connection.
"""

import asyncio
import os
import socket
import ssl
from collections.abc import Callable


async def dial(host: str, port: int, tls: ssl.SSLContext | None, within_s: float) -> socket.socket:
    """A connected socket that does not block. `within_s` is shared among the addresses of a name."""
    sock = await _connect(host, port, within_s)
    try:
        if tls:
            sock = tls.wrap_socket(sock, server_hostname=host, do_handshake_on_connect=False)
            await _shake_hands(sock)
    except BaseException:
        sock.close()
        raise
    return sock


async def _connect(host: str, port: int, within_s: float) -> socket.socket:
    try:
        *others, last = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except UnicodeError as error:
        raise OSError(f"that is no host name: {error}") from None
    for family, *_, address in others:
        try:
            async with asyncio.timeout(within_s / (len(others) + 1)):
                return await _connect_to(family, address)
        except OSError:
            continue
    return await _connect_to(last[0], last[-1])


async def _connect_to(family: int, address: tuple[object, ...]) -> socket.socket:
    sock = socket.socket(family)
    try:
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        await asyncio.get_running_loop().sock_connect(sock, address)
    except BaseException as error:
        sock.close()
        if isinstance(error, OSError) and error.errno:
            raise OSError(error.errno, os.strerror(error.errno)) from None  # asyncio's own words hide the cause
        raise
    return sock


async def _shake_hands(sock: ssl.SSLSocket) -> None:
    loop = asyncio.get_running_loop()
    while True:
        try:
            sock.do_handshake()
        except ssl.SSLWantReadError:
            await _ready(sock, loop.add_reader, loop.remove_reader)
        except ssl.SSLWantWriteError:
            await _ready(sock, loop.add_writer, loop.remove_writer)
        else:
            return


async def _ready(
    sock: socket.socket, watch: Callable[[int, Callable[[], None]], None], unwatch: Callable[[int], object]
) -> None:
    ready = asyncio.Event()
    watch(sock.fileno(), ready.set)
    try:
        await ready.wait()
    finally:
        unwatch(sock.fileno())
