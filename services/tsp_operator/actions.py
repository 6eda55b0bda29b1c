"""What an operator can do to an incident. Pure; each raises RefusedError rather than do harm."""

from collections.abc import Callable
from dataclasses import dataclass

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.calls.updates import is_worse
from aacn.errors import InputError, NotFoundError, RefusedError
from tsp_operator import annotations
from tsp_operator.lifecycle import Lifecycle, is_settled, may_lower

MAX_AUDIT = 1000
MAX_NAME, MAX_NOTE = 100, 500


@dataclass(frozen=True)
class Act:
    """The circumstances of one action."""

    action: v1.Action
    life: Lifecycle
    now: float


Deed = Callable[[v1.Incident, Act], str]
"""Changes the incident, and says what it did."""


def check(action: v1.Action) -> None:
    if not action.operator.strip() or len(action.operator) > MAX_NAME or len(action.note) > MAX_NOTE:
        raise InputError(f"an action needs a name of up to {MAX_NAME} characters, and its note has up to {MAX_NOTE}")


def perform(incident: v1.Incident, act: Act, deed: Deed, *, seen_anything: bool = False) -> None:
    """Do the deed and audit it, unless someone else has acted since the actor looked."""
    action = act.action
    check(action)
    if not incident.HasField("opened_at"):
        raise NotFoundError("there is no such incident")
    if action.version != incident.version and not seen_anything:
        since = "; ".join(f"{each.who} {each.what}" for each in incident.audit[action.version :][-3:])
        raise RefusedError(f"the incident has changed since you looked ({since or 'no such version'}): look again")
    if len(incident.audit) >= MAX_AUDIT:
        raise RefusedError(f"the incident has reached the limit of {MAX_AUDIT} actions")
    what = deed(incident, act)
    incident.version += 1
    incident.audit.add(time=stamp(act.now), who=action.operator, what=what, note=action.note)


def claim(incident: v1.Incident, act: Act) -> str:
    earlier, incident.claimed_by = incident.claimed_by, act.action.operator
    if not earlier:
        incident.first_claimed_at.CopyFrom(stamp(act.now))
    return f"took it over from {earlier}" if earlier not in ("", incident.claimed_by) else "claimed it"


def annotate(incident: v1.Incident, act: Act, notes: v1.Annotations) -> str:
    annotations.check(notes)
    if not incident.HasField("reported"):
        raise RefusedError("the vehicle called the PSAP directly, so there is no report to add to")
    if incident.cancelled and incident.notification.severity == v1.SEVERITY_HIGH:
        raise RefusedError("it is cancelled, so no PSAP would hear of this: send it after all, and then add to it")
    incident.annotations.CopyFrom(notes)
    incident.annotations.DiscardUnknownFields()
    act.life.rescore(incident, act.now)
    return f"entered {annotations.describe(notes)}"


def confirm_low(incident: v1.Incident, act: Act) -> str:
    if not may_lower(incident):
        raise RefusedError("no low score is waiting to be confirmed: look again")
    incident.low_unconfirmed = False
    act.life.revise(incident, v1.SEVERITY_LOW, stamp(act.now))
    return "confirmed that the severity is low"


def forward(incident: v1.Incident, act: Act) -> str:
    if not (incident.HasField("hold_until") or incident.cancelled or incident.restored):
        raise RefusedError("the call is neither held nor cancelled, so it has gone out by itself")
    incident.ClearField("hold_until")
    incident.ClearField("closed_at")
    incident.cancelled = incident.withdrawn = incident.restored = False
    _revise(incident, act)
    return "sent it to the PSAP"


def cancel(incident: v1.Incident, act: Act, seen: v1.CancelRequest | None = None) -> str:
    if seen and seen.severity and is_worse(incident.notification, seen):
        raise RefusedError("the crash has become worse since you looked: look again")
    merged = incident.reported.merged or incident.direct_mark.merged
    if seen and merged and 0 < seen.revision < incident.notification.revision:
        raise RefusedError("the device has called again since you looked: look again")
    if incident.cancelled and not incident.restored:
        raise RefusedError("it is already cancelled")
    if incident.restored:
        incident.restored = False
        incident.ClearField("closed_at")
    incident.cancelled, incident.withdrawn = True, not incident.released
    incident.ClearField("hold_until")
    _revise(incident, act)
    if not incident.cancelled:
        raise RefusedError("a worse report has just come in: look again")
    return "cancelled it as a false alarm" + (", before any PSAP was told" if incident.withdrawn else "")


def close(incident: v1.Incident, act: Act) -> str:
    if incident.HasField("closed_at"):
        raise RefusedError("it is already closed")
    if not (is_settled(incident) or incident.restored) or incident.HasField("score_deadline"):
        raise RefusedError("no PSAP has its newest revision yet, so it stays open")
    incident.closed_at.CopyFrom(stamp(act.now))
    return "closed it" + (", and left the PSAP untold" if incident.restored else "")


def _revise(incident: v1.Incident, act: Act) -> None:
    act.life.revise(incident, incident.notification.severity or v1.SEVERITY_UNKNOWN, stamp(act.now))
