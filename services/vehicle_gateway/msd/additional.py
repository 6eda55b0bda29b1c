"""An MSD's additional data. Euro NCAP's tells of the impact; any other kind is named and passed over. Pure."""

import re
from typing import Any

from aacn import v1
from vehicle_gateway.msd.codec import Additional, read_as

EURO_NCAP = "8.1"
MAX_KMH = 255
MAX_OID_BYTES = 16

# Qualcomm's encoder passes the data on as text. The binary form has five bytes, so it is never taken for that.
_HEX_TEXT = re.compile(rb"((?:[0-9a-fA-F]{2}){5,})[\s\0]*")
_ENDS = {"front": v1.DIRECTION_FRONT, "rear": v1.DIRECTION_REAR}
_SIDES = ("driverSide", "otherSide")


def add_to(crash: v1.Crash, additional: Additional, right_hand_drive: bool | None) -> list[v1.Flaw]:
    """Return what was not used, or had to be assumed."""
    if (oid := _dotted(additional.oid)) != EURO_NCAP:
        return [_flaw(f"{len(additional.data)} bytes under OID {oid} were passed over")]
    text = _HEX_TEXT.fullmatch(additional.data)
    incident = _read(bytes.fromhex(text[1].decode()) if text else additional.data)
    if "rollover" in incident:
        crash.rollover = incident["rollover"]
    if "deltaV" not in incident:
        return [_flaw("Euro NCAP's delta-V is cut short or broken")]
    return _add_side(crash, incident["impact"], right_hand_drive) + _add_delta_v(crash, incident)


def _read(data: bytes) -> dict[str, Any]:
    """Of broken data only a rollover is kept, since that alone decides the severity."""
    if incident := read_as("Incident", data):
        return incident
    start = read_as("NoDeltaV", data)
    return {"rollover": True} if start and start["hasRollover"] and start["rollover"] else {}


def _add_side(crash: v1.Crash, impact: str | None, right_hand_drive: bool | None) -> list[v1.Flaw]:
    if impact in _ENDS:
        crash.direction = _ENDS[impact]
    elif impact in _SIDES:
        # The models ask which side is the driver's, so a wrong guess at left and right leaves the score as it is.
        on_the_left = (impact == "driverSide") != bool(right_hand_drive)
        crash.direction = v1.DIRECTION_LEFT if on_the_left else v1.DIRECTION_RIGHT
        if right_hand_drive is None:
            return [_flaw("the driver's side is taken as the left, since the registry does not say")]
    return []


def _add_delta_v(crash: v1.Crash, incident: dict[str, Any]) -> list[v1.Flaw]:
    """The sign of Y is unconfirmed, so only the sizes count, with the stated side."""
    x, y, sensor_range = (incident["deltaV"][name] for name in ("x", "y", "range"))
    if x == y == 0:
        return [_flaw("a delta-V of 0/0 is taken as not measured")]
    clipped = max(abs(x), abs(y)) >= min(sensor_range, MAX_KMH)
    # X and Y say little of a blow from above or below, or of a call that came with no impact at all.
    is_level = incident["impact"] in ("unknown", *_ENDS, *_SIDES)
    crash.delta_v.CopyFrom(
        v1.DeltaV(longitudinal_kmh=x, lateral_kmh=y, magnitudes_only=True, lower_bound=clipped or not is_level)
    )
    return []


def _dotted(oid: bytes) -> str:
    """Each number is in base 128, with the top bit set in all its bytes but the last."""
    numbers, number = [], 0
    for byte in oid[:MAX_OID_BYTES]:
        number = number << 7 | byte & 0x7F
        if byte < 0x80:
            numbers.append(str(number))
            number = 0
    is_whole = 0 < len(oid) <= MAX_OID_BYTES and oid[-1] < 0x80
    return ".".join(numbers if is_whole else [*numbers, "?"])


def _flaw(reason: str) -> v1.Flaw:
    return v1.Flaw(field="msd.additional_data", reason=reason)
