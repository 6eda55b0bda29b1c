"""A flawed call is still a call: drop or mark what cannot be true, record why, and keep the rest."""

import math
import re
from collections.abc import Iterator
from typing import Any

from aacn import v1
from aacn.calls.limits import MAX_AGE, MAX_DELTA_V, MAX_OCCUPANTS
from aacn.calls.timestamps import stamp, unix_s

MAX_AHEAD_S = 300
MAX_BEHIND_S = 5 * 365 * 86_400
"""Generous, because a call may have waited out of coverage. A reset clock or a GPS week rollover is decades off."""

MAX_TEXT = 64
MAX_EARLIER_POSITIONS = 10
MAX_QUARTER_TURNS = 100
MODEL_YEARS = range(1900, 2101)

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")

_BENIGN_IF_ABSENT = {
    "vehicle.type",
    "crash.delta_v.source",
    "crash.direction",
    "crash.quarter_turns",
    "crash.right_hand_drive",
    "ejected",
}

_Found = Iterator[tuple[str, str]]


def repair(report: v1.CrashReport, received_at: float) -> list[v1.Flaw]:
    """Mend `report` in place, and return what was wrong."""
    found = [*_enums(report, ""), *_location(report), *_clock(report, received_at), *_vehicle(report), *_crash(report)]
    return [v1.Flaw(field=field, reason=reason) for field, reason in (*found, *_travel(report.travel))]


def mark_losses(report: v1.CrashReport, unreadable: list[v1.Flaw]) -> None:
    """Where a field's absence would be good news, one that was sent but could not be read must not look absent."""
    for flaw in unreadable:
        if flaw.field == "location.fix_time":
            report.location.fix_time.SetInParent()
        elif flaw.field.startswith(("crash.delta_v", "crash.rollover", "crash.quarter_turns")):
            report.crash.delta_v.lower_bound = True


def bar_low(report: v1.CrashReport, flaws: list[v1.Flaw]) -> None:
    """The scorer does not take these at their worst when they are absent, so losing one must rule out "low"."""
    lost = {flaw.field.rpartition("].")[2] for flaw in flaws if flaw.reason != "missing"}
    if lost & _BENIGN_IF_ABSENT and report.crash.HasField("delta_v"):
        report.crash.delta_v.lower_bound = True


def _enums(message: Any, path: str) -> _Found:
    for field, value in message.ListFields():
        if field.enum_type and value not in field.enum_type.values_by_number:
            message.ClearField(field.name)
            yield path + field.name, "unknown value"
        elif field.is_repeated:
            for index, item in enumerate(value[:MAX_OCCUPANTS]):
                yield from _enums(item, f"{path}{field.name}[{index}].")
        elif field.message_type:
            yield from _enums(value, f"{path}{field.name}.")


def _location(report: v1.CrashReport) -> _Found:
    location = report.location
    if fault := _position_fault(location):
        report.ClearField("location")
        yield "location", fault
    elif not 0 <= location.accuracy_m < math.inf:
        location.ClearField("accuracy_m")
        yield "location.accuracy_m", "out of range"


def _travel(travel: v1.Travel) -> _Found:
    if not 0 <= travel.heading_deg <= 360:
        travel.ClearField("heading_deg")
        yield "travel.heading_deg", "out of range"
    if len(travel.earlier) > MAX_EARLIER_POSITIONS:
        del travel.earlier[MAX_EARLIER_POSITIONS:]
        yield "travel.earlier", f"more than {MAX_EARLIER_POSITIONS}"
    for index in reversed(range(len(travel.earlier))):
        if fault := _position_fault(travel.earlier[index]):
            del travel.earlier[index]
            yield f"travel.earlier[{index}]", fault


def _position_fault(location: v1.Location | v1.EarlierPosition) -> str | None:
    if not (location.HasField("latitude") and location.HasField("longitude")):
        return "no fix"
    if not (abs(location.latitude) <= 90 and abs(location.longitude) <= 180):
        return "out of range"
    if location.latitude == location.longitude == 0:
        return "0/0, which receivers report without a fix"
    return None


def _clock(report: v1.CrashReport, now: float) -> _Found:
    def plausible(moment: float) -> bool:
        return now - MAX_BEHIND_S <= moment <= now + MAX_AHEAD_S

    claimed = unix_s(report.time) if report.HasField("time") else None
    error_s = 0.0
    if claimed is None or not plausible(claimed):
        error_s = 0 if claimed is None else claimed - now
        report.time.CopyFrom(stamp(now))
        yield "time", f"{'missing' if claimed is None else 'implausible'}; the time of receipt stands in"
    elif not 0 <= report.time.nanos < 1e9:
        report.time.CopyFrom(stamp(claimed))

    if report.location.HasField("fix_time"):
        fix = unix_s(report.location.fix_time)
        if not plausible(fix):
            # If the same wrong clock stamped both, the age of the fix is still good. Failing that it must not pass
            # as current, and no fix is older than the epoch.
            fix = fix - error_s if plausible(fix - error_s) else 0
            yield "location.fix_time", "implausible"
        report.location.fix_time.CopyFrom(stamp(fix))


def _vehicle(report: v1.CrashReport) -> _Found:
    if not report.vehicle.type:
        yield "vehicle.type", "missing"
    for name in ("make", "model", "color"):
        sent = getattr(report.vehicle, name)
        kept = _UNPRINTABLE.sub("", sent)[:MAX_TEXT]
        if not sent:
            yield f"vehicle.{name}", "missing"
        elif kept != sent:
            setattr(report.vehicle, name, kept)
            yield f"vehicle.{name}", f"cut to {MAX_TEXT} printable characters"


def _delta_v(delta_v: Any) -> _Found:
    for field, value in delta_v.ListFields():
        component, _, unit = field.name.partition("_")
        limit = MAX_DELTA_V.get(unit)
        if limit and not (0 if component == "resultant" else -limit) <= value <= limit:
            delta_v.ClearField(field.name)
            delta_v.lower_bound = True  # what is left may be only part of the truth
            yield f"crash.delta_v.{field.name}", "out of range"


def _crash(report: v1.CrashReport) -> _Found:
    crash = report.crash
    yield from _delta_v(crash.delta_v)
    if crash.quarter_turns > MAX_QUARTER_TURNS:
        crash.ClearField("quarter_turns")
        yield "crash.quarter_turns", "out of range"
    if crash.HasField("model_year") and crash.model_year not in MODEL_YEARS:
        crash.ClearField("model_year")
        yield "crash.model_year", "out of range"
    if len(crash.occupants) > MAX_OCCUPANTS:
        del crash.occupants[MAX_OCCUPANTS - 1 :]
        crash.occupants.add()  # stands for the rest, of whom nothing is known
        yield "crash.occupants", f"more than {MAX_OCCUPANTS}"
    for index, occupant in enumerate(crash.occupants):
        if occupant.age > MAX_AGE:
            occupant.ClearField("age")
            yield f"crash.occupants[{index}].age", "out of range"
