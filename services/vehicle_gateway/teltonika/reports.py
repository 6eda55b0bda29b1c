"""The call that an event amounts to. Pure."""

from collections.abc import Sequence

from aacn import v1
from aacn.calls.timestamps import stamp
from vehicle_gateway.reading import admit
from vehicle_gateway.teltonika.events import CRASH_CODES, is_declared
from vehicle_gateway.teltonika.trace import crash_from_trace


def calls_of(
    events: Sequence[v1.TrackerEvent], vehicle: v1.RegisteredVehicle, *, received_at: float, key: bytes
) -> list[v1.ReportedCrash]:
    """An event calls if the tracker declared a crash, or if its trace passes Part 563's trigger."""
    calls = []
    for event in events:
        crash, flaws = _measure(event, vehicle)
        if crash is not None or is_declared(event):
            calls.append(
                admit(
                    vehicle.vehicle_id,
                    _report(event, crash),
                    flaws,
                    received_at=received_at,
                    key=key,
                    registered=vehicle,
                    source=v1.SOURCE_TRACKER,
                )
            )
    return calls


def lacks_sample_rate(event: v1.TrackerEvent, vehicle: v1.RegisteredVehicle) -> bool:
    return not vehicle.sample_rate_hz and any(record.samples for record in event.records)


def _measure(event: v1.TrackerEvent, vehicle: v1.RegisteredVehicle) -> tuple[v1.Crash | None, list[v1.Flaw]]:
    if lacks_sample_rate(event, vehicle):
        return None, [v1.Flaw(field="crash.delta_v", reason="the registry has no sample rate for the trace")]
    return crash_from_trace(event, vehicle), []


def _report(event: v1.TrackerEvent, crash: v1.Crash | None) -> v1.CrashReport:
    records = sorted(event.records, key=lambda record: (record.code not in CRASH_CODES, record.time_ms))
    places = [record.location for record in records if record.HasField("location")]
    return v1.CrashReport(
        event_id=event.event_id,
        sequence=len(records),
        time=stamp(records[0].time_ms / 1000) if 0 < records[0].time_ms < 2**63 else None,
        location=min(places, key=lambda place: place.HasField("fix_time"), default=None),
        trigger=v1.TRIGGER_ACCELEROMETER,
        crash=crash,
    )
