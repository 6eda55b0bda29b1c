"""Polling to a deadline, for asynchronous tests."""

import asyncio
import inspect
from contextlib import asynccontextmanager, suppress


async def eventually(condition, within_s=30):
    """Return the first true value of `condition`, which may be a coroutine function."""
    async with asyncio.timeout(within_s):
        while True:
            value = condition()
            if value := (await value if inspect.isawaitable(value) else value):
                return value
            await asyncio.sleep(0.02)


@asynccontextmanager
async def running(coroutine):
    """Run `coroutine` for the length of the block, and raise what it raised."""
    task = asyncio.create_task(coroutine)
    try:
        yield task
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
