"""What became of an incident's occupants, as the provider learns it later. Pure."""

from collections.abc import Sequence

from aacn import v1
from aacn.calls.limits import MAX_OCCUPANTS
from aacn.calls.outcomes import check, says_something
from aacn.calls.timestamps import stamp
from aacn.errors import InputError


def record(incident: v1.Incident, action: v1.Action, now: float, *, outcomes: Sequence[v1.Outcome]) -> None:
    """Replace the outcomes of these seats, and keep the others: hospitals report one patient at a time."""
    check(outcomes)
    seats = {each.seat for each in outcomes}
    kept = [each for each in incident.outcomes if each.seat not in seats]
    given = [each for each in outcomes if says_something(each)]
    if len(kept) + len(given) > MAX_OCCUPANTS:
        raise InputError(f"an incident has up to {MAX_OCCUPANTS} outcomes")
    updated = v1.Incident(outcomes=[*kept, *given])
    for outcome in updated.outcomes[len(kept) :]:
        outcome.DiscardUnknownFields()
        outcome.entered_by = action.operator
        outcome.entered_at.CopyFrom(stamp(now))
    incident.ClearField("outcomes")
    incident.MergeFrom(updated)
