"""What a tracker's records mean, and the calls that its events amount to. Pure."""

from collections.abc import Sequence

from aacn import v1
from vehicle_gateway.teltonika.codec import AvlRecord
from vehicle_gateway.teltonika.events import AVL_CRASH, FAKE_CODES, MAKE, alarm_records, crash_records
from vehicle_gateway.teltonika.trace import crash_from_trace
from vehicle_gateway.trackers import reports
from vehicle_gateway.trackers.fixes import good_fix
from vehicle_gateway.trackers.news import News


def news_of(records: Sequence[AvlRecord], vehicle: v1.RegisteredVehicle, received_at: float, sent: str) -> News:
    crashes, alarms = crash_records(records), alarm_records(records)
    fixes = (
        good_fix(each.latitude_e7 / 1e7, each.longitude_e7 / 1e7, each.time_ms, received_at)
        for each in records
        if each.satellites
    )
    passed_over = ""
    if any(each.samples for each in crashes) and not vehicle.sample_rate_hz:
        passed_over = "a trace, which cannot be read until the registry has its sample_rate_hz"
    elif any(each.io.get(AVL_CRASH) in FAKE_CODES for each in records):
        passed_over = "the tracker itself took this for a fake crash"
    return News(
        MAKE,
        sent,
        received_at,
        records=[*crashes, *alarms] if vehicle.alarm_button else crashes,
        fixes=[fix for fix in fixes if fix],
        measure=_measure,
        alarms=0 if vehicle.alarm_button else len(alarms),
        passed_over=passed_over,
    )


def calls_of(
    events: Sequence[v1.TrackerEvent], vehicle: v1.RegisteredVehicle, *, received_at: float, key: bytes
) -> list[v1.ReportedCrash]:
    """An event calls if the tracker declared a crash, or if its trace passes Part 563's trigger."""
    return reports.calls_of(events, vehicle, _measure, received_at, key)


def lacks_sample_rate(event: v1.TrackerEvent, vehicle: v1.RegisteredVehicle) -> bool:
    return not vehicle.sample_rate_hz and any(record.samples for record in event.records)


def _measure(event: v1.TrackerEvent, vehicle: v1.RegisteredVehicle) -> tuple[v1.Crash | None, list[v1.Flaw]]:
    if lacks_sample_rate(event, vehicle):
        return None, [v1.Flaw(field="crash.delta_v", reason="the registry has no sample rate for the trace")]
    return crash_from_trace(event, vehicle), []
