"""Incidents as the pages show them. Pure."""

from typing import Any

from google.protobuf.json_format import MessageToDict

from aacn import v1
from aacn.calls.enum_words import word
from aacn.calls.timestamps import unix_s
from aacn.calls.voice_script import voice_script
from aacn.injury import facts
from tsp_operator.annotations import annotated
from tsp_operator.lifecycle import is_settled, may_lower
from tsp_operator.urgency import urgency
from tsp_operator.voice.history import failures


def row(incident: v1.Incident) -> dict[str, Any]:
    """A line of the queue or the history."""
    told = incident.notification if incident.HasField("notification") else incident.reported.report
    vehicle = told.vehicle
    body = word(v1.VehicleType, vehicle.type, "")
    return {
        "id": incident.notification.incident_id or incident.reported.incident_id,
        "opened": unix_s(incident.opened_at),
        "severity": word(v1.Severity, incident.notification.severity),
        "mayLower": may_lower(incident),
        "test": told.test,
        "vehicle": " ".join(filter(None, [vehicle.color, vehicle.make, vehicle.model])) or body or "unknown vehicle",
        "body": body,
        "vehicleId": incident.reported.vehicle_id,
        "trigger": word(v1.Trigger, told.trigger, ""),
        "position": [told.location.latitude, told.location.longitude] if told.HasField("location") else None,
        "delivery": delivery_state(incident),
        "psap": incident.delivery.psap,
        "holdUntil": unix_s(incident.hold_until) if incident.HasField("hold_until") else None,
        "cancelled": incident.cancelled,
        "closed": incident.HasField("closed_at"),
        "deviceCalls": max(incident.reported.device_calls, incident.direct_mark.device_calls),
        "merged": incident.reported.merged or incident.direct_mark.merged,
        "claimedBy": incident.claimed_by,
        "failedLines": [{"party": word(v1.Party, each.party), "what": each.what} for each in failures(incident)],
        "canCallBack": incident.voice.can_call_back,
        "urgency": urgency(incident),
    }


def detail(incident: v1.Incident) -> dict[str, Any]:
    crash = annotated(incident).report.crash
    impact = facts.impact(crash)
    return {
        "row": row(incident),
        # Outcomes are medical records, for which the desk has no use.
        "incident": {name: value for name, value in MessageToDict(incident).items() if name != "outcomes"},
        "occupants": [MessageToDict(each) for each in crash.occupants],
        "impact": impact
        and {"kmh": impact.delta_v_kmh, "directions": [word(v1.Direction, each) for each in impact.directions]},
        "script": voice_script(incident.notification) if incident.HasField("notification") else "",
    }


def delivery_state(incident: v1.Incident) -> str:
    status = incident.delivery
    if incident.withdrawn:
        return "not sent"
    if incident.restored:
        return "not sent" if incident.HasField("closed_at") else "restored"
    if incident.HasField("hold_until"):
        return "held"
    if is_settled(incident):
        return "withheld" if status.state == v1.DELIVERY_STATE_WITHHELD else "delivered"
    if status.tasks:
        return "phone"
    return "overdue" if status.overdue else "retrying" if status.state == v1.DELIVERY_STATE_RETRYING else "sending"
