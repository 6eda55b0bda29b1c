"""The calls that no PSAP has yet, for an operator at a terminal."""

import shlex
import textwrap
import time

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.rpc.bridge_client import connect_to_bridge
from aacn.runtime.settings import Settings
from aacn_cli.terminal import printable


async def fetch(settings: Settings) -> v1.ListUndeliveredResponse:
    async with connect_to_bridge(settings) as bridge:
        return await bridge.list_undelivered()


async def confirm(settings: Settings, incident_id: str, revision: int, psap_id: str = "") -> None:
    async with connect_to_bridge(settings) as bridge:
        await bridge.confirm_relay(incident_id, revision, psap_id)


def as_text(waiting: v1.ListUndeliveredResponse) -> str:
    lines = []
    for call in waiting.calls:
        incident_id, age_s = call.notification.incident_id, time.time() - unix_s(call.waiting_since)
        lines.append(f"{incident_id}  waiting {age_s:,.0f} s  {printable(call.status.reason) or 'being tried'}")
        # A PSAP and its stand-ins go together, since any one of them will do.
        areas = [task.area for task in call.status.tasks]
        tasks = sorted(call.status.tasks, key=lambda task: areas.index(task.area))
        for place, task in enumerate(tasks):
            verb = "OR CALL" if place and task.area == tasks[place - 1].area else "CALL"
            phone = printable(task.phone) or "its emergency line"
            which = f" --psap {shlex.quote(printable(task.psap_id))}" if task.psap_id else ""
            lines += [
                "",
                f"  {verb} {printable(task.name)} NOW on {phone}, and say:",
                "",
                textwrap.indent(task.script, "    "),
                "",
                f"  Then: aacn psap confirm {incident_id} {call.status.revision}{which}",
                "",
            ]
    return "\n".join([*lines, f"Undelivered calls: {waiting.total:,}"])
