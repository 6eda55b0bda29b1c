"""Group commit: one synced write for whatever is waiting."""

import asyncio
from typing import TypeVar

T = TypeVar("T")


async def next_batch(queue: asyncio.Queue[T], limit: int) -> list[T]:
    """Wait for one item and take what else is there. Never wait for a batch to fill."""
    batch = [await queue.get()]
    while len(batch) < limit and not queue.empty():
        batch.append(queue.get_nowait())
    return batch
