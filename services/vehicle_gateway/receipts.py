"""Receipts to vehicles."""

import asyncio
from functools import partial

from aacn import v1
from aacn.errors import UnavailableError
from aacn.mqtt import MqttClient, wire
from aacn.mqtt.wire import VehicleTopic
from aacn.store import Store
from vehicle_gateway.brokers import Brokers
from vehicle_gateway.filing.identity import MAX_EVENT_ID, shortened

CONFIRM_TIMEOUT_S = 5
MAX_LONG_IDS = 128


class Receipts:
    """A lost STORED or REJECTED is repaired by the vehicle's resend. A DELIVERED has no such help."""

    def __init__(self, mqtt: MqttClient | Brokers, addresses: Store[v1.ReturnAddress]) -> None:
        self._mqtt = mqtt
        self._addresses = addresses
        self._long_ids: dict[str, str] = {}
        """The latest event ids that were too long to store, so that their DELIVERED can still name them."""

    def stored(self, topic: VehicleTopic, crash: v1.ReportedCrash) -> None:
        if len(crash.report.event_id) > MAX_EVENT_ID:
            self._long_ids[shortened(crash.report.event_id)] = crash.report.event_id
            if len(self._long_ids) > MAX_LONG_IDS:
                del self._long_ids[next(iter(self._long_ids))]
        receipt = v1.Receipt(
            event_id=crash.report.event_id,
            sequence=crash.report.sequence,
            state=v1.RECEIPT_STATE_STORED,
            reason="; ".join(f"{flaw.field}: {flaw.reason}" for flaw in crash.flaws),
        )
        self._send(topic.vehicle_id, receipt, json=topic.json)

    def rejected(self, topic: VehicleTopic, reason: str) -> None:
        self._send(topic.vehicle_id, v1.Receipt(state=v1.RECEIPT_STATE_REJECTED, reason=reason), json=topic.json)

    async def delivered(self, statuses: list[v1.DeliveryStatus]) -> None:
        statuses = [status for status in statuses if status.state == v1.DELIVERY_STATE_DELIVERED]
        addresses = await self._addresses.get_many([status.incident_id for status in statuses])
        sent = []
        for status in statuses:
            if address := addresses.get(status.incident_id):
                for event_id, sequence in _answered(address, status.sequence):
                    receipt = v1.Receipt(
                        event_id=self._long_ids.get(event_id, event_id),
                        sequence=sequence,
                        state=v1.RECEIPT_STATE_DELIVERED,
                        incident_id=status.incident_id,
                        severity=status.severity,
                    )
                    sent.append(self._send(address.vehicle_id, receipt, json=address.json))
        if sent:
            await asyncio.wait(sent, timeout=CONFIRM_TIMEOUT_S)
        if not all(confirmed.done() and confirmed.result() for confirmed in sent):
            raise UnavailableError("the MQTT broker did not confirm a receipt")
        if merged := [
            each for each in statuses if each.incident_id in addresses and addresses[each.incident_id].merged
        ]:
            await self._addresses.update((each.incident_id, partial(_receipted, each.sequence)) for each in merged)

    def _send(self, vehicle_id: str, receipt: v1.Receipt, *, json: bool) -> asyncio.Future[bool]:
        return self._mqtt.publish(str(VehicleTopic(vehicle_id, "receipt", json)), wire.encode(receipt, json=json))


def _answered(address: v1.ReturnAddress, sequence: int) -> list[tuple[str, int]]:
    """The event ids and sequences, as the device gave them, of the reports behind the incident's `sequence`."""
    if address.joined:
        if not (behind := [each.sequence for each in address.joined if each.merged_sequence <= sequence]):
            return []
        sequence = max(behind)
    own = address.event_id, min(sequence, address.sequence) if address.merged_sequence else sequence
    return [own, *((each.event_id, each.sequence) for each in address.merged if each.merged_sequence <= sequence)]


def _receipted(sequence: int, address: v1.ReturnAddress) -> None:
    del address.merged[: sum(each.merged_sequence <= sequence for each in address.merged)]
