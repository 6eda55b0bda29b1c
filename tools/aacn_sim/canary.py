"""A test call through the whole path, again and again. Every part can be healthy while the path is broken."""

import asyncio
import time

import structlog
from prometheus_client import Gauge

from aacn import v1
from aacn.mqtt import Broker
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
LATENCY = Gauge("aacn_canary_latency_seconds", "From sending that call to its DELIVERED receipt.")


async def bootstrap(service: Service, *, every_s: float) -> None:
    canary = Canary(Broker.from_settings(service.settings), every_s)
    AGE.set_function(lambda: time.monotonic() - canary.last_success_sent_at)
    service.admin.needs["mqtt"] = canary.uplink.ping
    service.keep_running(canary.uplink.run)
    service.keep_running(canary.run)


class Canary:
    def __init__(self, broker: Broker, every_s: float) -> None:
        self.uplink = Uplink(broker, client_id=VEHICLE_ID, vehicle_id=VEHICLE_ID, on_receipt=self._on_receipt)
        self.last_success_sent_at = time.monotonic()
        self._every_s = every_s
        self._awaited = ""
        self._sent_at = 0.0

    async def run(self) -> None:
        while True:
            # While one call is still being resent, more would only pile up behind it.
            if not self.uplink.unanswered:
                if self._awaited:
                    logger.warning("canary_missed", hint="a PSAP must accept test calls")
                call = simulated_call(VEHICLE_ID, SENSED)
                self._awaited, self._sent_at = call.report.event_id, time.monotonic()
                self.uplink.send(call)
            await asyncio.sleep(self._every_s)

    def _on_receipt(self, _vehicle_id: str, receipt: v1.Receipt) -> None:
        if receipt.event_id == self._awaited and receipt.severity == v1.SEVERITY_HIGH:
            self._awaited, self.last_success_sent_at = "", self._sent_at
            LATENCY.set(time.monotonic() - self._sent_at)
