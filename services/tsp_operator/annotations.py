"""What operators have learned, laid over what the vehicle sent. Kept apart, it survives the vehicle's updates."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

from aacn import v1
from aacn.calls.enum_words import word
from aacn.calls.limits import MAX_AGE, MAX_OCCUPANTS
from aacn.errors import InputError


def annotated(incident: v1.Incident) -> v1.ReportedCrash:
    if not incident.HasField("annotations"):
        return incident.reported
    reported, notes = v1.ReportedCrash(), incident.annotations
    reported.CopyFrom(incident.reported)
    crash = reported.report.crash
    sensed = dict(_by_seat(crash.occupants))
    for place, occupant in _by_seat(notes.occupants):
        (sensed[place] if place in sensed else crash.occupants.add()).MergeFrom(occupant)
    if notes.HasField("no_answer"):
        crash.no_answer = notes.no_answer
    if notes.HasField("location"):
        reported.report.location.CopyFrom(notes.location)
    return reported


def forget_correction(incident: v1.Incident, call: v1.CrashReport | v1.PsapNotification) -> None:
    """An operator corrected the position of an earlier call, not of this one."""
    if call.HasField("location") and incident.annotations.HasField("location"):
        incident.annotations.ClearField("location")


def check(notes: v1.Annotations) -> None:
    """Unlike a vehicle, a person can be asked again, so a mistake is refused rather than dropped."""
    if len(notes.occupants) > MAX_OCCUPANTS:
        raise InputError(f"more than {MAX_OCCUPANTS} occupants")
    for occupant in notes.occupants:
        if occupant.age > MAX_AGE:
            raise InputError(f"an age is from 0 to {MAX_AGE}")
        if occupant.seat not in v1.Seat.values() or occupant.sex not in v1.Sex.values():
            raise InputError("an occupant's seat or sex is not a known value")
    if notes.HasField("location"):
        place = notes.location
        given = place.HasField("latitude") and place.HasField("longitude") and (place.latitude or place.longitude)
        if not (
            given and abs(place.latitude) <= 90 and abs(place.longitude) <= 180 and 0 <= place.accuracy_m < math.inf
        ):
            raise InputError("a position needs a latitude from -90 to 90 and a longitude from -180 to 180")
        if place.HasField("fix_time"):
            raise InputError("a corrected position is where the crash is, and has no time of fix")


def describe(notes: v1.Annotations) -> str:
    """For the audit."""
    parts = []
    for occupant in notes.occupants:
        if said := [f"{field.name} {value}".lower() for field, value in occupant.ListFields() if field.name != "seat"]:
            seat = word(v1.Seat, occupant.seat)
            parts.append(f"{seat if occupant.seat else 'an occupant'}: {', '.join(said)}")
    if notes.HasField("no_answer"):
        parts.append("no answer" if notes.no_answer else "they answered")
    if notes.HasField("location"):
        parts.append(f"position {notes.location.latitude:.5f}, {notes.location.longitude:.5f}")
    return "; ".join(parts) or "nothing"


def _by_seat(occupants: Iterable[v1.Occupant]) -> Iterator[tuple[tuple[int, int], v1.Occupant]]:
    """People are matched by seat and, where several share one or have none, by their order."""
    seen: Counter[int] = Counter()
    for occupant in occupants:
        seen[occupant.seat] += 1
        yield (occupant.seat, seen[occupant.seat]), occupant
