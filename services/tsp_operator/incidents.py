"""Where incidents are kept."""

import math
from collections.abc import Callable
from functools import partial

from redis.asyncio import Redis

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.runtime.settings import MAX_HOLD_S
from aacn.store import AT_ONCE, Store
from aacn.store.deadlines import Deadline
from tsp_operator.lifecycle import awaits_forwarding, is_settled
from tsp_operator.urgency import urgency
from tsp_operator.voice.history import is_only_a_line

DUE = "due"
UNDELIVERED = "undelivered"
QUEUE = "queue"
HISTORY = "history"
CHANGED = "changed"


def incident_store(
    redis: Redis, retention_s: float, *, score_wait_s: float = math.inf, hold_s: float = math.inf
) -> Store[v1.Incident]:
    """`score_wait_s` and `hold_s` bound what is left of a wait after a step of the clock that no process saw."""
    store: Store[v1.Incident] = Store(
        redis,
        "tsp_operator",
        v1.Incident,
        indexes={DUE: _due_at, UNDELIVERED: _once_opened(_undelivered_since)},
        listings={
            QUEUE: _once_opened(lambda incident: None if incident.HasField("closed_at") else urgency(incident)),
            HISTORY: _once_opened(lambda incident: unix_s(incident.opened_at)),
            CHANGED: _once_opened(lambda _incident: store.clock.now()),
        },
        retention_s=retention_s,
        deadlines=partial(deadlines, score_wait_s=score_wait_s, hold_s=hold_s),
    )
    return store


def deadlines(incident: v1.Incident, score_wait_s: float = math.inf, hold_s: float = math.inf) -> list[Deadline]:
    found = [Deadline(incident.score_deadline, score_wait_s)] if incident.HasField("score_deadline") else []
    if incident.HasField("hold_until"):
        # The hold may have begun under another setting. The record tells its length, unless a step has moved its end.
        given_s = unix_s(incident.hold_until) - unix_s(incident.opened_at)
        found.append(Deadline(incident.hold_until, max(hold_s, given_s if 0 < given_s <= MAX_HOLD_S else MAX_HOLD_S)))
    return found


def _once_opened(rank: Callable[[v1.Incident], float | None]) -> Callable[[v1.Incident], float | None]:
    return lambda incident: None if is_only_a_line(incident) else rank(incident)


def _due_at(incident: v1.Incident) -> float | None:
    if awaits_forwarding(incident):
        return AT_ONCE + unix_s(incident.opened_at)
    return min((unix_s(each.at) - incident.clock_lead_s for each in deadlines(incident)), default=None)


def _undelivered_since(incident: v1.Incident) -> float | None:
    """A held call is not late."""
    if is_settled(incident) or incident.HasField("hold_until"):
        return None
    return unix_s(incident.opened_at)
