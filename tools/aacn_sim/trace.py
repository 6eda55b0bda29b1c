"""Following one call through a stack: its receipts, its incident, and what the PSAP got."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from aacn import v1
from aacn.mqtt import Broker
from aacn.store import Store
from aacn.uplink import Call, Uplink
from aacn_sim.psap import Arrival
from aacn_sim.vehicle import CONNECT_WITHIN_S

POLL_S = 0.02


@dataclass
class Trace:
    """What was not seen in time stays None. Times count from the first send."""

    call: Call
    stored_ms: float | None = None
    at_psap_ms: float | None = None
    confirmed_ms: float | None = None
    incident: v1.Incident | None = None
    notification: v1.PsapNotification | None = None

    @property
    def complete(self) -> bool:
        """The call is scored, and the PSAP has the revision that says so."""
        return (
            self.incident is not None
            and self.incident.HasField("score")
            and self.notification == self.incident.notification
        )


async def trace_call(
    call: Call, broker: Broker, incidents: Store[v1.Incident], arrivals: Sequence[Arrival], *, within_s: float
) -> Trace:
    """Send the call on a connection of its own. `arrivals` is the PSAP's list, which grows meanwhile."""
    trace = Trace(call)
    incident_id = ""

    def on_receipt(_vehicle_id: str, receipt: v1.Receipt) -> None:
        nonlocal incident_id
        if receipt.state == v1.RECEIPT_STATE_STORED and trace.stored_ms is None:
            trace.stored_ms = (time.time() - sent_at) * 1000
        elif receipt.state == v1.RECEIPT_STATE_DELIVERED and not incident_id:
            trace.confirmed_ms = (time.time() - sent_at) * 1000
            incident_id = receipt.incident_id

    uplink = Uplink(broker, client_id=call.vehicle_id, vehicle_id=call.vehicle_id, on_receipt=on_receipt)
    async with uplink.connected(CONNECT_WITHIN_S):
        sent_at = time.time()
        uplink.send(call)
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                while not trace.complete:
                    await asyncio.sleep(POLL_S)
                    if revisions := [each for each in arrivals if each.notification.incident_id == incident_id]:
                        trace.at_psap_ms = (revisions[0].received_at - sent_at) * 1000
                        trace.notification = revisions[-1].notification
                        trace.incident = await incidents.get(incident_id)
    return trace
