"""Finding a crash test's call among the incidents of tsp_operator."""

from aacn import v1
from aacn.calls.timestamps import stamp, unix_s
from aacn.calls.updates import time_assumed
from aacn.errors import InputError, UnavailableError
from aacn.rpc.operator_client import OperatorClient
from rf_monitor.comparison import utc

SOURCE = "tsp_operator"
WINDOW_S = 3600
"""Around the impact. It is wide, so that a call at the wrong time is found and shown as wrong."""


async def fetch_call(operator: OperatorClient, test: v1.CrashTest) -> tuple[v1.CrashReport | None, str]:
    """The vehicle's automatic call nearest the impact or, with no time given, its last since the record was made.

    Also says where it came from, or why there is none.
    """
    plan, impact_s = test.plan, unix_s(test.plan.impact_time)
    request = v1.ListIncidentsRequest(text=plan.vehicle_id, since=test.created_at, limit=200)
    if plan.HasField("impact_time"):
        request.since.CopyFrom(stamp(impact_s - WINDOW_S))
        request.until.CopyFrom(stamp(impact_s + WINDOW_S))
    try:
        incidents = (await operator.list(request)).incidents
    except (UnavailableError, InputError) as error:
        return None, f"{SOURCE} could not be asked: {error}"
    # The call before the test is made by hand, and is not the one.
    calls = [
        each.reported
        for each in incidents
        if each.reported.vehicle_id == plan.vehicle_id and each.reported.report.trigger != v1.TRIGGER_MANUAL
    ]
    if not calls:
        return None, f"{SOURCE} has no automatic call from {plan.vehicle_id} since {utc(request.since)}"
    call = min(calls, key=lambda each: abs(unix_s(each.received_at) - impact_s)) if impact_s else calls[0]
    report = call.report
    if time_assumed(call):
        report.ClearField("time")  # the time of receipt stands in there, and is not the vehicle's
    flaws = "".join(f"; {flaw.field}: {flaw.reason}" for flaw in call.flaws)
    return report, f"{SOURCE}, incident {call.incident_id}{flaws}"
