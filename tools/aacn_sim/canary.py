"""A test call through the whole path, again and again. Every part can be healthy while the path is broken."""

import asyncio
import time
from functools import partial

import structlog
from prometheus_client import Gauge

from aacn import v1
from aacn.mqtt import Broker
from aacn.mqtt.readiness import ping_any
from aacn.service import Service
from aacn.uplink import Uplink
from aacn_sim.vehicle import simulated_call

logger = structlog.get_logger()

VEHICLE_ID = "canary"
# It is high only if the scorer has seen it, so the fallback cannot hide a dead scorer.
SENSED = v1.CrashReport(
    vehicle=v1.Vehicle(type=v1.VEHICLE_TYPE_CAR, make="aacn", model="canary", color="yellow"),
    trigger=v1.TRIGGER_AIRBAG,
    crash=v1.Crash(delta_v=v1.DeltaV(longitudinal_kmh=-60, lateral_kmh=0)),
)

AGE = Gauge("aacn_canary_age_seconds", "Since the last canary call that got through was sent, or since the start.")
BROKER_AGE = Gauge("aacn_canary_broker_age_seconds", "The same, for the calls through one broker.", ["broker"])
LATENCY = Gauge("aacn_canary_latency_seconds", "From sending that call to its DELIVERED receipt.")


async def bootstrap(service: Service, *, every_s: float) -> None:
    """Each broker gets calls of its own: one that fails would go unnoticed if the canary moved on like a vehicle."""
    canaries = [Canary(broker, every_s) for broker in Broker.each_from_settings(service.settings)]
    AGE.set_function(lambda: min(canary.age_s() for canary in canaries))
    service.admin.needs["mqtt"] = partial(ping_any, [canary.uplink.client for canary in canaries])
    for canary in canaries:
        BROKER_AGE.labels(repr(canary.uplink.client.broker)).set_function(canary.age_s)
        service.keep_running(canary.uplink.run)
        service.keep_running(canary.run)


class Canary:
    def __init__(self, broker: Broker, every_s: float) -> None:
        self.uplink = Uplink(broker, client_id=VEHICLE_ID, vehicle_id=VEHICLE_ID, on_receipt=self._on_receipt)
        self.last_success_sent_at = time.monotonic()
        self._every_s = every_s
        self._awaited = ""
        self._sent_at = 0.0

    def age_s(self) -> float:
        return time.monotonic() - self.last_success_sent_at

    async def run(self) -> None:
        client = self.uplink.client
        while True:
            # While one call is still being resent, more would only pile up behind it.
            if self.uplink.unanswered:
                cause = "no receipt" if client.connected.is_set() else client.last_failure or "not connected yet"
                logger.warning("canary_not_stored", broker=repr(client.broker), cause=cause)
            else:
                if self._awaited:
                    logger.warning("canary_missed", broker=repr(client.broker), hint="a PSAP must accept test calls")
                call = simulated_call(VEHICLE_ID, SENSED)
                self._awaited, self._sent_at = call.report.event_id, time.monotonic()
                self.uplink.send(call)
            await asyncio.sleep(self._every_s)

    def _on_receipt(self, _vehicle_id: str, receipt: v1.Receipt) -> None:
        if receipt.event_id == self._awaited and receipt.severity == v1.SEVERITY_HIGH:
            self._awaited, self.last_success_sent_at = "", self._sent_at
            LATENCY.set(time.monotonic() - self._sent_at)
