"""The call of a simulated vehicle."""

import time
import uuid

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.uplink import Call

CONNECT_WITHIN_S = 5


def simulated_call(vehicle_id: str, sensed: v1.CrashReport) -> Call:
    """A new event, always marked as a test. It happens now, unless `sensed` has a time of its own."""
    report = v1.CrashReport()
    report.CopyFrom(sensed)
    report.event_id = uuid.uuid4().hex
    report.sequence = 1
    report.test = True
    if not report.HasField("time"):
        report.time.CopyFrom(stamp(time.time()))
    return Call(vehicle_id, report)


def new_vehicle_id() -> str:
    return f"sim-{uuid.uuid4().hex[:12]}"
