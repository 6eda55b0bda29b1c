"""Where notifications are kept until a PSAP has them."""

from redis.asyncio import Redis

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.store import AT_ONCE, Store
from aacn.store.deadlines import Deadline
from psap_bridge.delivery import LEASE_S, RETRY, has_work, is_waiting, overdue_at
from psap_bridge.failover import MAX_PAUSE_S, REDIAL_PAUSES_S

SEND = "send"
ANNOUNCE = "announce"
WAITING = "waiting"


def outbox_store(redis: Redis, retention_s: float) -> Store[v1.OutboxEntry]:
    indexes = {SEND: _send_at, ANNOUNCE: _announce_at, WAITING: _waiting_since}
    return Store(redis, "psap_bridge", v1.OutboxEntry, indexes=indexes, retention_s=retention_s, deadlines=deadlines)


def deadlines(entry: v1.OutboxEntry) -> list[Deadline]:
    # If nobody knows what is left of a pause, calling again too soon is the lesser harm.
    longest_pause_s = max(MAX_PAUSE_S, *REDIAL_PAUSES_S)
    found = [Deadline(pause.until, longest_pause_s, REDIAL_PAUSES_S[0]) for pause in entry.pauses.values()]
    if entry.HasField("next_attempt_at"):
        found.append(Deadline(entry.next_attempt_at, max(LEASE_S, RETRY.longest_s)))
    if entry.HasField("waiting_since"):
        found.append(Deadline(entry.waiting_since, 0))  # turns and being overdue count from it
    return found


def _send_at(entry: v1.OutboxEntry) -> float | None:
    if not has_work(entry):
        return None
    if entry.HasField("next_attempt_at"):
        return unix_s(entry.next_attempt_at) - entry.clock_lead_s
    # First attempts go ahead of all retries.
    return AT_ONCE + unix_s(entry.waiting_since) - entry.clock_lead_s


def _announce_at(entry: v1.OutboxEntry) -> float | None:
    if entry.unannounced:
        return AT_ONCE + unix_s(entry.unannounced[0].time)
    return None if (due_at := overdue_at(entry)) is None else due_at - entry.clock_lead_s


def _waiting_since(entry: v1.OutboxEntry) -> float | None:
    return unix_s(entry.waiting_since) - entry.clock_lead_s if is_waiting(entry) else None
