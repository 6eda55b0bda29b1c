"""A browser's audio on a WebSocket, where WebRTC finds no way: behind a strict firewall, or with no network at all."""

import asyncio
import hmac
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from aiohttp import WSMsgType, web

from aacn.errors import InputError
from aacn.rpc.voice_leg import MAX_UNSENT_FRAMES, VoiceLeg
from tsp_operator.console.accounts import Role, csrf_token
from tsp_operator.console.guard import SESSION, USER

MAX_MESSAGE_BYTES = 1024
TOKEN_WITHIN_S = 10


async def admit(request: web.Request, socket: web.WebSocketResponse) -> None:
    """To the guard this is only a GET, which any page could make. So the first message is the page's CSRF token."""
    token = ""
    with suppress(TimeoutError, TypeError):
        token = await socket.receive_str(timeout=TOKEN_WITHIN_S)
    if not hmac.compare_digest(token.encode(), csrf_token(request[SESSION]).encode()):
        raise InputError("This page is out of date. Reload it.")
    if request[USER].role is not Role.OPERATOR:
        raise InputError("You may look, but not act.")


@contextmanager
def relaying(socket: web.WebSocketResponse, leg: VoiceLeg) -> Iterator[None]:
    unheard: asyncio.Queue[bytes] = asyncio.Queue(MAX_UNSENT_FRAMES)

    async def down() -> None:
        with suppress(ConnectionError):
            while True:
                await socket.send_bytes(await unheard.get())

    async def up() -> None:
        async for message in socket:
            if message.type is WSMsgType.BINARY:
                leg.say(message.data)

    leg.on_samples = lambda samples: None if unheard.full() else unheard.put_nowait(samples)
    tasks = asyncio.create_task(down()), asyncio.create_task(up())
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
