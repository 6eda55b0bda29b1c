"""Sending recorded crashes through a stack, and finding out what became of each."""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress

from aacn import v1
from aacn.mqtt import Broker
from aacn.tables.cases import Case
from aacn.uplink import Uplink
from aacn_sim.arrivals import listening
from aacn_sim.ledger import Ledger
from aacn_sim.psap import Arrival
from aacn_sim.vehicle import CONNECT_WITHIN_S, simulated_call

# Enough to keep every stage busy, and too few to overflow a broker's queue (Mosquitto's holds 1,000).
WINDOW = 200
# "Unknown" is final where no model applies, and otherwise stands in for a late score. Only time tells which.
LATE_SCORE_WAIT_S = 5


class Replay:
    """With `psap_url`, a call is delivered once that simulated PSAP has it; without, once a receipt says so.

    The run ends early when nothing has moved for `patience_s`.
    """

    def __init__(self, broker: Broker, *, psap_url: str | None, patience_s: float) -> None:
        self._broker = broker
        self._psap_url = psap_url
        self._patience_s = patience_s
        self._name = f"replay-{secrets.token_hex(4)}"
        self._ledger = Ledger()
        self._event_ids: dict[str, str] = {}
        self._moved = asyncio.Event()

    async def run(self, cases: Sequence[Case], on_progress: Callable[[int], object] = lambda delivered: None) -> Ledger:
        ledger = self._ledger
        uplink = Uplink(self._broker, client_id=self._name, vehicle_id=None, on_receipt=self._on_receipt)
        async with listening(self._psap_url, self._on_arrival), uplink.connected(CONNECT_WITHIN_S):
            with suppress(TimeoutError):
                while ledger.sent < len(cases) or ledger.awaited:
                    for case in cases[ledger.sent : ledger.sent + WINDOW - ledger.awaited]:
                        self._send(uplink, case)
                    await self._movement(self._patience_s)
                    on_progress(ledger.delivered)
                while ledger.severities[v1.SEVERITY_UNKNOWN]:
                    await self._movement(min(LATE_SCORE_WAIT_S, self._patience_s))
        return ledger

    def _send(self, uplink: Uplink, case: Case) -> None:
        # A table's own ids may hold anything, so they stay out of topics.
        call = simulated_call(f"{self._name}-{self._ledger.sent + 1}", case.report)
        # A PSAP learns no id of ours. The model name lets us know the call there without trusting the stack's word.
        call.report.vehicle.make = "aacn replay"
        call.report.vehicle.model = call.report.event_id
        self._ledger.open(call.report.event_id, case.vehicle)
        self._event_ids[call.vehicle_id] = call.report.event_id
        uplink.send(call)

    async def _movement(self, within_s: float) -> None:
        async with asyncio.timeout(within_s):
            await self._moved.wait()
        self._moved.clear()

    def _on_receipt(self, vehicle_id: str, receipt: v1.Receipt) -> None:
        # A rejection may name no event, but each of these vehicles makes only one call.
        receipt.event_id = receipt.event_id or self._event_ids.get(vehicle_id, "")
        if receipt.state == v1.RECEIPT_STATE_DELIVERED and self._psap_url is None:
            # A receipt bears no revision, but with one report a score can only follow "unknown".
            revision = 1 if receipt.severity == v1.SEVERITY_UNKNOWN else 2
            moved = self._ledger.record_delivery(receipt.event_id, receipt.severity, revision)
        else:
            moved = self._ledger.record_receipt(receipt)
        if moved:
            self._moved.set()

    def _on_arrival(self, arrival: Arrival) -> None:
        told = arrival.notification
        if self._ledger.record_delivery(told.vehicle.model, told.severity, told.revision):
            self._moved.set()
