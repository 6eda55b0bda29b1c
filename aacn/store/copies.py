"""Keeping count of the disks, for the metrics and for noticing that this machine is alone."""

import asyncio

import structlog
from prometheus_client import Gauge

from aacn.store.redis_client import confirming
from aacn.store.replicated import ReplicatedRedis

logger = structlog.get_logger()

COUNT_EVERY_S = 1.0


async def keep_counting(redis: ReplicatedRedis) -> None:
    """Once a process. The gauges are made here, so that a single server shows none."""
    primary = Gauge("aacn_store_primary", "1 for the server that this service takes for the primary.", ["address"])
    copies = Gauge("aacn_store_copies", "Disks that confirmed the latest check.")
    Gauge("aacn_store_alone_seconds", "For how long no write has counted.").set_function(lambda: redis.alone_s)
    known = None
    while True:
        with confirming():
            count = await redis.count_copies()
        copies.set(count)
        primary.clear()
        if redis.primary:
            primary.labels(str(redis.primary)).set(1)
        if count != known:
            report = logger.error if redis.alone_s else logger.warning if known and count < known else logger.info
            report("copies", copies=count, primary=str(redis.primary))
            known = count
        await asyncio.sleep(COUNT_EVERY_S)
