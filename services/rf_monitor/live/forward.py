"""From a pipe or a growing file to the sender."""

import asyncio
import os
import select

from aacn import v1
from aacn.errors import InputError
from aacn.runtime.signals import stop_request
from rf_monitor.live.rows import Rows
from rf_monitor.live.sender import Sender

BATCH_S, BATCH_BYTES = 0.25, 256 * 1024


async def forward(descriptor: int, rows: Rows, sender: Sender, *, follow: bool) -> None:
    """Return once all is receipted. With `follow`, only a signal ends the input. A second one gives up."""

    async def pump(stop: asyncio.Event) -> InputError | None:
        try:
            await _pump(descriptor, rows, sender, stop, follow=follow)
        except InputError as error:
            # What was read before is still delivered, but never as a whole trace.
            sender.break_off()
            return error
        return None

    try:
        with stop_request() as stop:
            async with asyncio.TaskGroup() as tasks:
                connection, pumping = tasks.create_task(sender.client.run()), tasks.create_task(pump(stop))
                await sender.run()
                connection.cancel()
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    if error := pumping.result():
        raise error


async def _pump(descriptor: int, rows: Rows, sender: Sender, stop: asyncio.Event, *, follow: bool) -> None:
    end = False
    while not end:
        stopping = stop.is_set()
        data, exhausted = _available(descriptor)
        behind = len(data) >= BATCH_BYTES
        end = (exhausted and not follow) or (stopping and not behind)
        for chunk in await asyncio.to_thread(rows.feed, data, end=end):
            await sender.send(chunk)
        # A pipe holds little, and the logger must not be left waiting for room in it.
        if not end and len(data) < select.PIPE_BUF:
            await asyncio.sleep(BATCH_S)
    await sender.send(v1.TraceChunk(last=True))


def _available(descriptor: int) -> tuple[bytes, bool]:
    """What can be read without waiting, and whether the end of the input was met."""
    data = b""
    while len(data) < BATCH_BYTES and select.select([descriptor], [], [], 0)[0]:
        if not (more := os.read(descriptor, BATCH_BYTES)):
            return data, True
        data += more
    return data, False
