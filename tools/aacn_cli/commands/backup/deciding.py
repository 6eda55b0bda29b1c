"""The calls that a restore has held back, for an operator at a terminal."""

import warnings
from typing import Any

from aacn import v1
from aacn.calls.enum_words import word
from aacn.errors import InputNotice, RefusedError
from aacn.rpc.operator_client import connect_to_operator
from aacn.runtime.settings import Settings
from aacn_cli.terminal import printable
from tsp_operator import actions
from tsp_operator.desk import MAX_PAGE


async def waiting(settings: Settings) -> list[dict[str, Any]]:
    async with connect_to_operator(settings) as operator:
        queue = (await operator.list(v1.ListIncidentsRequest(open_only=True, limit=MAX_PAGE))).incidents
    if len(queue) == MAX_PAGE:
        cause = f"only the first {MAX_PAGE:,} open incidents were read; live calls from a backup are at their head"
        warnings.warn(cause, InputNotice, stacklevel=2)
    return [_row(each) for each in queue if each.restored]


async def decide(settings: Settings, action: v1.Action, *, send: bool) -> None:
    actions.check(action)
    async with connect_to_operator(settings) as operator:
        incident = await operator.get(action.incident_id)
        if not incident.restored:
            raise RefusedError("this call is not held back by a restore; the console shows how it stands")
        action.version, told = incident.version, incident.notification
        if not send:
            await operator.close(action)
        elif incident.cancelled:
            await operator.cancel(v1.CancelRequest(action=action, severity=told.severity, trigger=told.trigger))
        else:
            await operator.forward(action)


def as_text(rows: list[dict[str, Any]]) -> str:
    lines = []
    for row in rows:
        place = "{:.5f}, {:.5f}".format(*row["position"]) if row["position"] else "no position"
        marks = [mark for mark in ("test", "cancelled") if row[mark]]
        cells = [row["incident_id"], row["opened"], row["severity"], place, printable(row["vehicle"]), *marks]
        lines.append("  ".join(cells))
    lines.append(f"Calls from a backup that wait for an operator: {len(rows):,}")
    if rows:
        lines.append("Ask the PSAP about each. Then: aacn restored --send ID, or aacn restored --close ID")
    return "\n".join(lines)


def _row(incident: v1.Incident) -> dict[str, Any]:
    told = incident.notification
    return {
        "incident_id": told.incident_id,
        "opened": f"{incident.opened_at.ToDatetime():%Y-%m-%dT%H:%M:%SZ}",
        "severity": word(v1.Severity, told.severity),
        "position": [told.location.latitude, told.location.longitude] if told.HasField("location") else None,
        "vehicle": " ".join(filter(None, [told.vehicle.color, told.vehicle.make, told.vehicle.model])),
        "test": told.test,
        "cancelled": incident.cancelled,
    }
