"""The call that an event amounts to. Pure."""

from collections.abc import Sequence

from aacn import v1
from aacn.calls.timestamps import stamp
from vehicle_gateway.reading import admit
from vehicle_gateway.trackers import fixes
from vehicle_gateway.trackers.events import is_declared
from vehicle_gateway.trackers.news import Measure


def calls_of(
    events: Sequence[v1.TrackerEvent], vehicle: v1.RegisteredVehicle, measure: Measure, received_at: float, key: bytes
) -> list[v1.ReportedCrash]:
    """An event calls if the tracker asked for help, or if a crash can be measured in it."""
    calls = []
    for event in events:
        crash, flaws = measure(event, vehicle)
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


def _report(event: v1.TrackerEvent, crash: v1.Crash | None) -> v1.CrashReport:
    time_ms = fixes.time_ms(event)
    return v1.CrashReport(
        event_id=event.event_id,
        sequence=len(event.records) + event.fix_changes,
        time=stamp(time_ms / 1000) if 0 < time_ms < 2**63 else None,
        location=fixes.location(event),
        trigger=v1.TRIGGER_MANUAL if event.records[0].button else v1.TRIGGER_ACCELEROMETER,
        crash=crash,
    )
