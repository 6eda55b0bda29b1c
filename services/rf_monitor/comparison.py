"""What the provider received, against what the laboratory did. What either side lacks is never a match. Pure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal
from unicodedata import normalize

from google.protobuf.timestamp_pb2 import Timestamp

from aacn import v1
from aacn.calls.enum_words import word
from aacn.calls.geography import distance_km
from aacn.calls.timestamps import unix_s
from aacn.injury.facts import Directions, Impact, impact, rolled_over

TIME_TOLERANCE_S = 60.0
PLACE_TOLERANCE_M = 150.0
"""The plan has one position for a whole test track, and a fix taken under a roof is poor."""
DELTA_V_TOLERANCE = 0.10
"""The accuracy that 49 CFR 563 asks of a recorder."""
MAX_REBOUND = 0.20
"""Of the closing speed. A vehicle bounces off the barrier, so its delta-V is more than its speed."""
MOVING_SHARE = (0.3, 0.7)
"""By momentum the struck vehicle takes barrier / (barrier + vehicle) of the speed: mass ratios of 3:7 to 7:3."""

_YES_NO = {True: "yes", False: "no", None: None}


@dataclass(frozen=True)
class Item:
    name: str
    expected: str | None
    received: str | None
    tolerance: str
    result: Literal["match", "mismatch", "not compared"]


def compare(plan: v1.TestPlan, received: v1.CrashReport) -> list[Item]:
    planned, told, crash = plan.vehicle, received.vehicle, received.crash
    hit = impact(crash)
    return [
        _time(plan, received),
        _place(plan.location, received.location),
        _same("body type", word(v1.VehicleType, planned.type, ""), word(v1.VehicleType, told.type, "")),
        _same("make", planned.make, told.make),
        _same("model", planned.model, told.model),
        _same("colour", planned.color, told.color),
        _direction(plan.direction, hit.directions if hit else (crash.direction,)),
        _delta_v(plan, hit),
        *_belts(plan, crash),
        _same("rollover", _flag(plan, "rollover"), _YES_NO[rolled_over(crash)]),
    ]


def utc(time: Timestamp) -> str:
    return f"{time.ToDatetime():%Y-%m-%d %H:%M:%S} UTC"


def _item(name: str, expected: str | None, received: str | None, tolerance: str, agrees: bool | None) -> Item:
    if not expected or not received or agrees is None:
        return Item(name, expected or None, received or None, tolerance, "not compared")
    return Item(name, expected, received, tolerance, "match" if agrees else "mismatch")


def _same(name: str, expected: str | None, received: str | None) -> Item:
    """Case, spaces and punctuation aside: an F-150 is an F150."""
    ours, theirs = (
        "".join(filter(str.isalnum, normalize("NFKC", text or "").casefold())) for text in (expected, received)
    )
    return _item(name, expected, received, "the same", ours == theirs if ours and theirs else None)


def _flag(message: Any, name: str) -> str | None:
    return _YES_NO[getattr(message, name)] if message.HasField(name) else None


def _time(plan: v1.TestPlan, report: v1.CrashReport) -> Item:
    expected = utc(plan.impact_time) if plan.HasField("impact_time") else None
    received = utc(report.time) if report.HasField("time") else None
    late_s = unix_s(report.time) - unix_s(plan.impact_time)
    if expected and received:
        received += f" ({late_s:+.1f} s)"
    return _item("time", expected, received, f"within {TIME_TOLERANCE_S:g} s", abs(late_s) <= TIME_TOLERANCE_S)


def _place(laboratory: v1.Location, told: v1.Location) -> Item:
    """The vehicle's own `accuracy_m` widens nothing: it could excuse any position."""
    expected, received = (
        f"{each.latitude:.5f}, {each.longitude:.5f}"
        if each.HasField("latitude") and each.HasField("longitude")
        else None
        for each in (laboratory, told)
    )
    apart_m = _distance_m(laboratory, told)
    if expected and received:
        received += f" ({apart_m:,.0f} m away)"
    return _item("place", expected, received, f"within {PLACE_TOLERANCE_M:g} m", apart_m <= PLACE_TOLERANCE_M)


def _distance_m(*places: v1.Location) -> float:
    if not all(abs(each.latitude) <= 90 and abs(each.longitude) <= 180 for each in places):
        return math.inf
    return 1000 * distance_km(*((each.latitude, each.longitude) for each in places))


def _direction(struck: v1.Direction.ValueType, possible: Directions) -> Item:
    """Unsigned delta-V gives an axis but no side: that can be wrong, but cannot be shown right."""
    received = " or ".join(filter(None, (word(v1.Direction, each, "") for each in possible)))
    agrees = None if struck in possible and len(possible) > 1 else struck in possible
    return _item("direction", word(v1.Direction, struck, ""), received, "the same", agrees)


def _delta_v(plan: v1.TestPlan, hit: Impact | None) -> Item:
    least, most = MOVING_SHARE if plan.moving_barrier else (1, 1)
    low_kmh = plan.speed_kmh * least * (1 - DELTA_V_TOLERANCE)
    high_kmh = plan.speed_kmh * most * (1 + MAX_REBOUND) * (1 + DELTA_V_TOLERANCE)
    share = f"{least:.0%} to {most:.0%} of the speed" if plan.moving_barrier else "the speed"
    tolerance = f"{share}, up to {MAX_REBOUND:.0%} rebound, ±{DELTA_V_TOLERANCE:.0%}"
    expected = f"{low_kmh:.1f} to {high_kmh:.1f} km/h" if plan.HasField("speed_kmh") else None
    if hit is None:
        return _item("delta-V", expected, None, tolerance, None)
    kmh = hit.delta_v_kmh
    if hit.lower_bound:
        # "At least" can be too high, but can never be shown right.
        return _item("delta-V", expected, f"at least {kmh:.1f} km/h", tolerance, False if kmh > high_kmh else None)
    return _item("delta-V", expected, f"{kmh:.1f} km/h", tolerance, low_kmh <= kmh <= high_kmh)


def _belts(plan: v1.TestPlan, crash: v1.Crash) -> Iterator[Item]:
    ours, theirs = (
        {word(v1.Seat, each.seat, ""): _flag(each, "belted") for each in side.occupants} for side in (plan, crash)
    )
    seats = [seat for seat in ours | theirs if seat]
    for seat in seats:
        yield _same(f"belted, {seat}", ours.get(seat), theirs.get(seat))
    if not seats:
        yield _same("belted", None, None)
