"""How calls ended, and how long they waited for a PSAP and for an operator. Pure."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from aacn import v1
from aacn.calls.timestamps import unix_s

OUTCOMES = ("delivered", "cancelled", "screened", "unsent", "waiting")
_DELIVERED = re.compile(r"revision \d+ delivered")


@dataclass
class Tally:
    outcomes: Counter[str] = field(default_factory=Counter)
    to_psap_s: list[float] = field(default_factory=list)
    to_claim_s: list[float] = field(default_factory=list)

    def add(self, incident: v1.Incident) -> None:
        opened_at, told_at, claimed_at = unix_s(incident.opened_at), _first_told_at(incident), _claimed_at(incident)
        self.outcomes[_outcome(incident, told=told_at is not None)] += 1
        # Of a call in direct mode this service hears only afterwards, so its wait would pass for none.
        if told_at is not None and incident.HasField("reported") and not incident.direct_mark.count:
            self.to_psap_s.append(max(0.0, told_at - opened_at))
        if claimed_at is not None:
            self.to_claim_s.append(max(0.0, claimed_at - opened_at))

    def summary(self) -> dict[str, Any]:
        return {
            "calls": self.outcomes.total(),
            "outcomes": {name: self.outcomes[name] for name in OUTCOMES},
            "toPsap": _spread(self.to_psap_s),
            "toClaim": _spread(self.to_claim_s),
        }


def _outcome(incident: v1.Incident, *, told: bool) -> str:
    if incident.cancelled:
        return "screened" if incident.withdrawn else "cancelled"
    if told:
        return "delivered"
    given_up = incident.delivery.state == v1.DELIVERY_STATE_WITHHELD or incident.HasField("closed_at")
    return "unsent" if given_up else "waiting"


def _first_told_at(incident: v1.Incident) -> float | None:
    for each in incident.revisions:
        if each.HasField("delivered_at"):
            return unix_s(each.delivered_at)
    if incident.revisions and incident.revisions[0].revision == 1:
        return None
    # An earlier release kept this only in words.
    return next((unix_s(each.time) for each in incident.timeline if _DELIVERED.match(each.what)), None)


def _claimed_at(incident: v1.Incident) -> float | None:
    if incident.HasField("first_claimed_at"):
        return unix_s(incident.first_claimed_at)
    return next((unix_s(each.time) for each in incident.audit if each.what == "claimed it"), None)


def _spread(waits_s: list[float]) -> dict[str, float] | None:
    """By nearest rank, so that each figure is a wait that some call had."""
    if not waits_s:
        return None
    ordered = sorted(waits_s)
    median, p95 = (ordered[math.ceil(len(ordered) * percent / 100) - 1] for percent in (50, 95))
    return {"count": len(ordered), "median": median, "p95": p95, "longest": ordered[-1]}
