"""Delta-V from the trace records of an event. Pure."""

import struct
from collections.abc import Sequence
from statistics import median

from aacn import v1
from aacn.pulse import Trace, analyse, to_crash
from vehicle_gateway.registry.mounting import Axis, axes
from vehicle_gateway.teltonika.events import CALIBRATED_CODES

USUAL_RANGE_G = 8

_LEAST_GRAVITY_MG = 500
_MOST_GRAVITY_MG = 2000


def crash_from_trace(event: v1.TrackerEvent, vehicle: v1.RegisteredVehicle) -> v1.Crash | None:
    """None unless there is a trace, its rate is known, and it passes Part 563's trigger."""
    pieces = sorted((record for record in event.records if record.samples), key=lambda record: record.time_ms)
    if not (pieces and vehicle.sample_rate_hz):
        return None
    samples_mg = [sample for piece in pieces for sample in struct.iter_unpack(">hhh", piece.samples)]
    oriented = bool(vehicle.mounting) or all(piece.code in CALIBRATED_CODES for piece in pieces)
    # A tracker reads acceleration along an axis as negative.
    forward_g, right_g = (
        [-sign * sample[index] / 1000 for sample in samples_mg]
        for index, sign in (axes(vehicle.mounting) if oriented else _level_axes(samples_mg))
    )
    analysis = analyse(Trace(vehicle.sample_rate_hz, forward_g, right_g, range_g=vehicle.range_g or USUAL_RANGE_G))
    if not analysis.events:
        return None

    crash = to_crash(analysis)
    # Nothing marks the last record of a trace, nor a missing one, so even a clean trace may be only part of the crash.
    crash.delta_v.lower_bound = True
    if not crash.multi_event:
        crash.ClearField("multi_event")
    if not oriented:
        crash.ClearField("direction")
        crash.delta_v.ClearField("longitudinal_kmh")
        crash.delta_v.ClearField("lateral_kmh")
    return crash


def _level_axes(samples_mg: Sequence[Sequence[int]]) -> list[Axis]:
    """The two axes that do not carry gravity, so that a pothole is no impact. X and Y if none does."""

    def gravity_mg(index: int) -> float:
        usual_mg = abs(median(sample[index] for sample in samples_mg))
        return usual_mg if _LEAST_GRAVITY_MG <= usual_mg <= _MOST_GRAVITY_MG else 0

    upright = max((2, 1, 0), key=gravity_mg)
    return [(index, 1) for index in range(3) if index != upright]
