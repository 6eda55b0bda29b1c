"""Stopping at SIGTERM, or at Ctrl-C, which sends SIGINT."""

import asyncio
import signal
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_STOPS = (signal.SIGTERM, signal.SIGINT)


async def until_signalled(work: Coroutine[Any, Any, object]) -> None:
    """Run `work`, and cancel it at each signal: a second one cuts its orderly stop short."""
    task = asyncio.create_task(work)
    _handle(task.cancel)
    with suppress(asyncio.CancelledError):
        await task


@contextmanager
def stop_request() -> Iterator[asyncio.Event]:
    """For work that finishes by itself. The first signal sets the event, and a second ends the process."""
    stop = asyncio.Event()

    def on_signal() -> None:
        stop.set()
        _restore()

    _handle(on_signal)
    try:
        yield stop
    finally:
        _restore()


def _handle(callback: Callable[[], object]) -> None:
    for number in _STOPS:
        asyncio.get_running_loop().add_signal_handler(number, callback)


def _restore() -> None:
    for number in _STOPS:
        asyncio.get_running_loop().remove_signal_handler(number)
