"""Where notifications are kept until a PSAP has them."""

from redis.asyncio import Redis

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.store import AT_ONCE, Store
from psap_bridge.delivery import has_work, is_waiting, overdue_at

SEND = "send"
ANNOUNCE = "announce"
WAITING = "waiting"


def outbox_store(redis: Redis, retention_s: float) -> Store[v1.OutboxEntry]:
    indexes = {SEND: _send_at, ANNOUNCE: _announce_at, WAITING: _waiting_since}
    return Store(redis, "psap_bridge", v1.OutboxEntry, indexes=indexes, retention_s=retention_s)


def _send_at(entry: v1.OutboxEntry) -> float | None:
    if not has_work(entry):
        return None
    # First attempts go ahead of all retries.
    return unix_s(entry.next_attempt_at) if entry.HasField("next_attempt_at") else AT_ONCE + unix_s(entry.waiting_since)


def _announce_at(entry: v1.OutboxEntry) -> float | None:
    return AT_ONCE + unix_s(entry.unannounced[0].time) if entry.unannounced else overdue_at(entry)


def _waiting_since(entry: v1.OutboxEntry) -> float | None:
    return unix_s(entry.waiting_since) if is_waiting(entry) else None
