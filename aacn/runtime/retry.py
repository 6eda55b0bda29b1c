"""Waiting out an outage."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

import structlog
from prometheus_client import Counter

from aacn.errors import UnavailableError
from aacn.runtime.backoff import Backoff

logger = structlog.get_logger()

T = TypeVar("T")

OUTAGE = Backoff(first_s=0.05, longest_s=1)
RETRIES = Counter("aacn_retries", "Steps repeated because a broker, store or peer did not confirm.", ["step"])


async def until_confirmed(step: str, attempt: Callable[[], Awaitable[T]]) -> T:
    """Repeat `attempt`, which must be safe to repeat, for as long as it raises UnavailableError."""
    failures = 0
    while True:
        try:
            return await attempt()
        except UnavailableError as error:
            failures += 1
            RETRIES.labels(step).inc()
            if failures % 30 == 1:
                logger.warning("retrying", step=step, cause=str(error), failures=failures)
            await asyncio.sleep(OUTAGE.delay_s(failures))


async def forever(step: str, attempt: Callable[[], Awaitable[object]]) -> None:
    """Repeat `attempt`, which must wait for its work, through any outage."""
    while True:
        await until_confirmed(step, attempt)
