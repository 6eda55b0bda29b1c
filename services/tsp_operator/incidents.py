"""Where incidents are kept."""

import time

from redis.asyncio import Redis

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.store import AT_ONCE, Store
from tsp_operator.lifecycle import awaits_forwarding, is_settled
from tsp_operator.urgency import urgency

DUE = "due"
UNDELIVERED = "undelivered"
QUEUE = "queue"
HISTORY = "history"
CHANGED = "changed"


def incident_store(redis: Redis, retention_s: float) -> Store[v1.Incident]:
    return Store(
        redis,
        "tsp_operator",
        v1.Incident,
        indexes={DUE: _due_at, UNDELIVERED: _undelivered_since},
        listings={
            QUEUE: lambda incident: None if incident.HasField("closed_at") else urgency(incident),
            HISTORY: lambda incident: unix_s(incident.opened_at),
            CHANGED: lambda _incident: time.time(),
        },
        retention_s=retention_s,
    )


def _due_at(incident: v1.Incident) -> float | None:
    if awaits_forwarding(incident):
        return AT_ONCE + unix_s(incident.opened_at)
    timers = (unix_s(getattr(incident, name)) for name in ("score_deadline", "hold_until") if incident.HasField(name))
    return min(timers, default=None)


def _undelivered_since(incident: v1.Incident) -> float | None:
    """A held call is not late."""
    if is_settled(incident) or incident.HasField("hold_until"):
        return None
    return unix_s(incident.opened_at)
