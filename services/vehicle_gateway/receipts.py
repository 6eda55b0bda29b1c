"""Receipts to vehicles."""

import asyncio

from aacn import v1
from aacn.errors import UnavailableError
from aacn.mqtt import MqttClient, wire
from aacn.mqtt.wire import VehicleTopic
from aacn.store import Store

CONFIRM_TIMEOUT_S = 5


class Receipts:
    """A lost STORED or REJECTED is repaired by the vehicle's resend. A DELIVERED has no such help."""

    def __init__(self, mqtt: MqttClient, addresses: Store[v1.ReturnAddress]) -> None:
        self._mqtt = mqtt
        self._addresses = addresses

    def stored(self, topic: VehicleTopic, crash: v1.ReportedCrash) -> None:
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
                receipt = v1.Receipt(
                    event_id=address.event_id,
                    sequence=status.sequence,
                    state=v1.RECEIPT_STATE_DELIVERED,
                    incident_id=status.incident_id,
                    severity=status.severity,
                )
                sent.append(self._send(address.vehicle_id, receipt, json=address.json))
        if sent:
            await asyncio.wait(sent, timeout=CONFIRM_TIMEOUT_S)
        if not all(confirmed.done() and confirmed.result() for confirmed in sent):
            raise UnavailableError("the MQTT broker did not confirm a receipt")

    def _send(self, vehicle_id: str, receipt: v1.Receipt, *, json: bool) -> asyncio.Future[bool]:
        return self._mqtt.publish(str(VehicleTopic(vehicle_id, "receipt", json)), wire.encode(receipt, json=json))
