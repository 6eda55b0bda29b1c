"""What an MSD says, as a CrashReport. Pure."""

import math

from aacn import v1
from vehicle_gateway.msd.additional import add_to
from vehicle_gateway.msd.codec import Msd
from vehicle_gateway.repair import MAX_BEHIND_S

MAS_PER_DEGREE = 3_600_000
UNKNOWN_MAS = 2**31 - 1
UNKNOWN_OCCUPANTS = UNKNOWN_HEADING = 255
HEADING_STEP_DEG, STEP_MAS = 2, 100
NO_CLOCK_WINDOW_S = 600
RESET_CLOCK_WINDOW_S = 3600

_TYPES = {
    "m1": v1.VEHICLE_TYPE_CAR,
    "n1": v1.VEHICLE_TYPE_VAN,
    **dict.fromkeys(("m2", "m3"), v1.VEHICLE_TYPE_BUS),
    **dict.fromkeys(("n2", "n3"), v1.VEHICLE_TYPE_HEAVY),
    **dict.fromkeys(("l1e", "l2e", "l3e", "l4e", "l5e"), v1.VEHICLE_TYPE_MOTORCYCLE),
    **dict.fromkeys(("l6e", "l7e", "o", "r", "s", "t", "g", "sa", "sb", "sc", "sd", "other"), v1.VEHICLE_TYPE_OTHER),
}


def to_report(
    msd: Msd, received_at: float, flaws: list[v1.Flaw], registered: v1.RegisteredVehicle | None = None
) -> v1.CrashReport:
    """Adds to `flaws` what the unit doubts or garbled."""
    report = v1.CrashReport(
        event_id=_event_id(msd, received_at),
        sequence=msd.message_id,
        test=msd.test,
        # An MSD does not name the sensor. This trigger claims the least: that a crash was measured.
        trigger=v1.TRIGGER_ACCELEROMETER if msd.automatic else v1.TRIGGER_MANUAL,
    )
    if msd.timestamp_s:
        report.time.seconds = msd.timestamp_s
    if UNKNOWN_MAS not in (msd.latitude_mas, msd.longitude_mas):
        report.location.latitude = msd.latitude_mas / MAS_PER_DEGREE
        report.location.longitude = msd.longitude_mas / MAS_PER_DEGREE
        if not msd.position_trusted:
            flaws.append(v1.Flaw(field="location", reason="not trusted by the unit"))
    _add_travel(msd, report)
    if msd.category in _TYPES:
        report.vehicle.type = _TYPES[msd.category]
    if msd.occupants and msd.occupants != UNKNOWN_OCCUPANTS:
        report.crash.occupants.extend([v1.Occupant()] * msd.occupants)
    if msd.additional:
        is_known = registered is not None and registered.HasField("right_hand_drive")
        flaws += add_to(report.crash, msd.additional, registered.right_hand_drive if registered and is_known else None)
    if msd.tail_broken:
        flaws.append(v1.Flaw(field="msd.optional_data", reason="unreadable"))
    return report


def mark_untrusted_position(msd: Msd, report: v1.CrashReport) -> None:
    """Date it 1970, like every fix that must not pass as current.

    This follows the repair of the clock, which would take 1970 for a reset clock's reading and move it to the present.
    """
    if report.HasField("location") and not msd.position_trusted:
        report.location.fix_time.FromSeconds(0)


def _add_travel(msd: Msd, report: v1.CrashReport) -> None:
    if msd.heading_steps != UNKNOWN_HEADING:
        report.travel.heading_deg = msd.heading_steps * HEADING_STEP_DEG
    north_mas, east_mas = msd.latitude_mas, msd.longitude_mas
    for north, east in msd.steps_back:
        # Version 3 cannot leave a step out, so a unit that has none sends zeros.
        if (north or east) and report.HasField("location"):
            north_mas, east_mas = north_mas + north * STEP_MAS, east_mas + east * STEP_MAS
            longitude = math.remainder(east_mas / MAS_PER_DEGREE, 360)
            report.travel.earlier.add(latitude=north_mas / MAS_PER_DEGREE, longitude=longitude)


def _event_id(msd: Msd, received_at: float) -> str:
    """The timestamp stays the same in every resend, so it names the event.

    A missing or reset clock may give tomorrow's crash the same one. The period of receipt then joins the name, and a
    resend across a period's end opens a second incident, which beats a lost one. The flags are in the name so that
    a test or a press of the button cannot swallow a crash.
    """
    name = f"msd-{msd.timestamp_s}-{'auto' if msd.automatic else 'manual'}{'-test' if msd.test else ''}"
    if abs(msd.timestamp_s - received_at) <= MAX_BEHIND_S:
        return name
    window_s = RESET_CLOCK_WINDOW_S if msd.timestamp_s else NO_CLOCK_WINDOW_S
    return f"{name}@{received_at // window_s:.0f}"
