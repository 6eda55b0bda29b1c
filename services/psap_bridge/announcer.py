"""Publishes delivery statuses on psap.delivery, apart from sending, so that a log outage delays no call."""

import asyncio
import time
from functools import partial

from aacn import v1
from aacn.log import Log, Record, Topic
from aacn.log.interface import MAX_BATCH
from aacn.store import Store
from psap_bridge import delivery
from psap_bridge.outbox import ANNOUNCE

PAUSE_S = 0.1
"""No ambulance waits for a status, so under load they go out in few batches, and leave the processor to the calls."""


async def announce_due(outbox: Store[v1.OutboxEntry], log: Log) -> None:
    ids = await outbox.wait_due(ANNOUNCE, MAX_BATCH)
    entries = await outbox.update((each, partial(delivery.flag_overdue, now=time.time())) for each in ids)
    statuses = {each: list(entries[each].unannounced) for each in ids}
    await log.append(
        Topic.DELIVERY, [Record(each, status.SerializeToString()) for each in ids for status in statuses[each]]
    )
    await outbox.update((each, partial(delivery.announced, statuses=statuses[each])) for each in ids)
    if len(ids) < MAX_BATCH:
        await asyncio.sleep(PAUSE_S)
