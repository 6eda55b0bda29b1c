"""The vehicles of a soak, on one connection. A new call goes out whenever one is done."""

import asyncio
import time
from random import Random

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.injury import triage
from aacn.runtime.backoff import Backoff
from aacn.uplink import Call, Uplink
from aacn_sim.fleet.mix import typical_crash

VEHICLES, KINDS = 1000, 1000
UPDATED, SENT_TWICE = 0.05, 0.02
"""Shares of the calls. An update changes the colour, so the PSAP must get a second revision or a later first."""
UPDATE_WITHIN_S = 2.0
MAKE = "aacn soak"
RESEND = Backoff(first_s=6, longest_s=15)
"""Slower than a vehicle's, since a full window makes every call wait."""
TICK_S = 0.02


class Traffic:
    def __init__(self, broker, ledger, seed):
        self.strangers = 0
        """Calls at the PSAP that are not ours, but the flooding device's."""
        self._ledger, self._random = ledger, Random(seed)
        self._kinds = [self._kind() for _ in range(KINDS)]
        self.uplink = Uplink(broker, client_id="soak", vehicle_id=None, on_receipt=self._on_receipt, backoff=RESEND)

    async def run(self, calls, window, patience_s, stopping):
        """Return when every call that was sent is done or given up."""
        ledger = self._ledger
        while ledger.in_flight or (ledger.sent < calls and not stopping.is_set()):
            while len(ledger.in_flight) < window and ledger.sent < calls and not stopping.is_set():
                self._send()
            await asyncio.sleep(TICK_S)
            ledger.give_up(time.monotonic() - patience_s)
            if ledger.wrong.total() >= window:
                stopping.set()  # a stack that is dead would take days to lose the rest

    def on_arrival(self, notification):
        vehicle, revision = notification.get("vehicle", {}), notification["revision"]
        if vehicle.get("make") != MAKE:
            self.strangers += revision == 1
            return
        facts = notification["severity"], vehicle["color"]
        self._ledger.arrive(int(vehicle["model"]), notification["incidentId"], revision, facts, time.monotonic())

    def _kind(self):
        report = typical_crash(self._random)
        place = {"latitude": self._random.uniform(45.7, 48.9), "longitude": self._random.uniform(-123.5, -117.1)}
        report.MergeFrom(v1.CrashReport(test=True, location=place | {"accuracy_m": 8}, vehicle={"make": MAKE}))
        return report, v1.Severity.Name(triage(report).severity)

    def _send(self):
        number, (kind, severity), luck = self._ledger.sent, self._random.choice(self._kinds), self._random.random()
        crashed_at = stamp(time.time())

        def call(sequence, color):
            vehicle = {"model": str(number), "color": color}  # the PSAP learns no other id of ours
            report = v1.CrashReport(event_id=str(number), sequence=sequence, time=crashed_at, vehicle=vehicle)
            report.MergeFrom(kind)
            return Call(f"soak-{number % VEHICLES}", report)

        first = last = call(1, "grey")
        if luck < UPDATED:
            last = call(2, "red")
            asyncio.get_running_loop().call_later(self._random.uniform(0, UPDATE_WITHIN_S), self.uplink.send, last)
        self._ledger.send((severity, last.report.vehicle.color), last.report.sequence, time.monotonic())
        self.uplink.send(first)
        if luck > 1 - SENT_TWICE:
            self.uplink.publish(first)

    def _on_receipt(self, vehicle_id, receipt):
        if vehicle_id.startswith("soak-") and receipt.state != v1.RECEIPT_STATE_REJECTED:
            self._ledger.receipt(int(receipt.event_id), receipt.sequence, time.monotonic())
