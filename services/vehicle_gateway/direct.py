"""Direct-to-PSAP mode: Table 7 goes to the bridge with the vehicle's own severity, past the scorer and the operator."""

from collections.abc import Sequence

from aacn import v1
from aacn.calls.table7_filter import to_table7
from aacn.calls.updates import time_assumed
from aacn.mqtt.wire import VehicleTopic
from aacn.rpc.bridge_client import BridgeClient


async def send_direct(bridge: BridgeClient, provider: v1.Provider, crashes: Sequence[v1.ReportedCrash]) -> None:
    await bridge.notify([as_submission(crash, provider) for crash in crashes])


def as_submission(crash: v1.ReportedCrash, provider: v1.Provider) -> v1.Submission:
    return v1.Submission(
        notification=to_table7(crash, crash.report.severity or v1.SEVERITY_UNKNOWN, provider),
        sequence=crash.report.sequence,
        direct=True,
        time_assumed=time_assumed(crash),
        merged=crash.merged,
        device_calls=crash.device_calls,
        trace_parent=crash.trace_parent,
    )


def goes_direct(topic: VehicleTopic, filed: v1.ReportedCrash) -> bool:
    """A SIP call goes the way of the reports that it has joined."""
    return filed.dialled_direct if filed.dialled else topic.kind == "direct"
