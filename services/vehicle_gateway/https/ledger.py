"""What became of each posted call. Any gateway can tell, from the store and the bridge."""

from functools import partial

from redis.asyncio import Redis

from aacn import v1
from aacn.errors import NotFoundError
from aacn.rpc.bridge_client import BridgeClient
from aacn.runtime.retry import until_confirmed
from aacn.store import Store
from vehicle_gateway.reading import incident_id

MAX_REPORTS = 16


class Ledger:
    def __init__(self, redis: Redis, retention_s: float, bridge: BridgeClient, key: bytes) -> None:
        self._calls = Store(redis, "vehicle_gateway:posted", v1.PostedCall, indexes={}, retention_s=retention_s)
        self._bridge = bridge
        self._key = key

    async def enter(self, sent: v1.ReportedCrash, filed: v1.ReportedCrash) -> None:
        """Only once the call is on disk, or a question could be answered STORED for a call that is then lost."""
        change = partial(_enter, sent.report.sequence, filed)
        await until_confirmed("ledger", lambda: self._calls.update([(sent.incident_id, change)]))

    async def receipt(self, vehicle_id: str, event_id: str) -> v1.Receipt:
        """Raises NotFoundError or UnavailableError."""
        if not (call := await self._calls.get(incident_id(self._key, vehicle_id, event_id))):
            raise NotFoundError("this vehicle has posted no call with this event id; send it")
        try:
            status = await self._bridge.get_status(call.incident_id)
        except NotFoundError:
            status = v1.DeliveryStatus()  # it is being scored or screened
        behind = [each.sequence for each in call.reports if each.merged_sequence <= status.sequence]
        if status.state != v1.DELIVERY_STATE_DELIVERED or not behind:
            return v1.Receipt(event_id=event_id, sequence=call.reports[-1].sequence, state=v1.RECEIPT_STATE_STORED)
        return v1.Receipt(
            event_id=event_id,
            sequence=behind[-1],
            state=v1.RECEIPT_STATE_DELIVERED,
            incident_id=call.incident_id,
            severity=status.severity,
        )


def _enter(sequence: int, filed: v1.ReportedCrash, call: v1.PostedCall) -> None:
    if call.incident_id != filed.incident_id:
        call.CopyFrom(v1.PostedCall(incident_id=filed.incident_id))  # the id has been used for another crash
    if not call.reports or sequence > call.reports[-1].sequence:
        call.reports.add(sequence=sequence, merged_sequence=filed.report.sequence)
        del call.reports[1 : 1 - MAX_REPORTS]
