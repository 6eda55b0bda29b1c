"""Where incidents are kept."""

from redis.asyncio import Redis

from aacn import v1
from aacn.store import AT_ONCE, Store
from aacn.timestamps import unix_s
from tsp_operator.lifecycle import awaits_forwarding, is_settled

DUE = "due"
UNDELIVERED = "undelivered"


def incident_store(redis: Redis, retention_s: float) -> Store[v1.Incident]:
    indexes = {DUE: _due_at, UNDELIVERED: _undelivered_since}
    return Store(redis, "tsp_operator", v1.Incident, indexes=indexes, retention_s=retention_s)


def _due_at(incident: v1.Incident) -> float | None:
    if awaits_forwarding(incident):
        return AT_ONCE + unix_s(incident.opened_at)
    return unix_s(incident.score_deadline) if incident.HasField("score_deadline") else None


def _undelivered_since(incident: v1.Incident) -> float | None:
    if is_settled(incident):
        return None
    return unix_s(incident.opened_at)
