"""What an occupant's outcome may say. Pure."""

from collections.abc import Sequence

from aacn import v1
from aacn.calls.limits import MAX_OCCUPANTS
from aacn.errors import InputError

MAX_ISS, MAX_MAIS, MAX_HOURS_TO_DEATH = 75, 7, 100_000


def check(outcomes: Sequence[v1.Outcome]) -> None:
    if not 0 < len(outcomes) <= MAX_OCCUPANTS:
        raise InputError(f"give from 1 to {MAX_OCCUPANTS} outcomes for an incident")
    for outcome in outcomes:
        if outcome.seat not in v1.Seat.values() or outcome.facility not in v1.Facility.values():
            raise InputError("an outcome's seat or facility is not a known value")
        if outcome.iss > MAX_ISS or outcome.mais > MAX_MAIS:
            raise InputError(f"an ISS is from 0 to {MAX_ISS}, and a MAIS from 0 to {MAX_MAIS}")
        if not 0 <= outcome.hours_to_death <= MAX_HOURS_TO_DEATH:
            raise InputError(f"the hours to a death are from 0 to {MAX_HOURS_TO_DEATH:,}")
        if outcome.HasField("hours_to_death") and not outcome.died:
            raise InputError("the hours to a death are given for somebody who is not said to have died")


def says_something(outcome: v1.Outcome) -> bool:
    return bool(outcome.facility) or outcome.HasField("iss") or outcome.HasField("mais") or outcome.HasField("died")
