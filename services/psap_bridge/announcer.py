"""Publishes delivery statuses on psap.delivery, apart from sending, so that a log outage delays no call."""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial

from aacn import v1
from aacn.log import Log, Record, Topic
from aacn.log.interface import MAX_BATCH
from aacn.log.redis_streams import RedisStreamsLog
from aacn.store import Store
from aacn.store.draft import Draft
from psap_bridge import delivery
from psap_bridge.outbox import ANNOUNCE

PAUSE_S = 0.1
"""No ambulance waits for a status, so under load they go out in few batches, and leave the processor to the calls."""


async def announce_due(outbox: Store[v1.OutboxEntry], log: Log) -> None:
    ids = await outbox.wait_due(ANNOUNCE, MAX_BATCH)
    entries = await outbox.update((each, partial(delivery.flag_overdue, now=time.time())) for each in ids)
    statuses = {each: list(entries[each].unannounced) for each in ids}
    await log.append(Topic.DELIVERY, [_record(status) for each in ids for status in statuses[each]])
    await outbox.update((each, partial(delivery.announced, statuses=statuses[each])) for each in ids)
    if len(ids) < MAX_BATCH:
        await asyncio.sleep(PAUSE_S)


async def update_and_announce(
    new_draft: Callable[[], Draft],
    outbox: Store[v1.OutboxEntry],
    log: RedisStreamsLog,
    changes: Sequence[tuple[str, Callable[[v1.OutboxEntry], object]]],
) -> dict[str, v1.OutboxEntry]:
    """As `outbox.update`. Where the log is in the store, the same write can publish what the changes have to say."""
    draft, statuses = new_draft(), list[Record]()

    def take_statuses(entry: v1.OutboxEntry) -> None:
        statuses.extend(map(_record, entry.unannounced))
        entry.ClearField("unannounced")

    entries = draft.update(outbox, [*changes, *((each, take_statuses) for each in dict(changes))])
    log.append_with(draft, Topic.DELIVERY, statuses)
    return entries if await draft.commit() else await outbox.update(changes)


def _record(status: v1.DeliveryStatus) -> Record:
    return Record(status.incident_id, status.SerializeToString())
