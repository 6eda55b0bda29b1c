"""A steady stream of crashes, for a stack that should have something to show."""

import asyncio
import math
import random
import secrets

from aacn import v1
from aacn.mqtt import Broker
from aacn.uplink import Uplink
from aacn_sim.demo_crashes import CRASHES
from aacn_sim.ledger import Ledger
from aacn_sim.vehicle import CONNECT_WITHIN_S, simulated_call

PATIENCE_S = 30


async def trickle(broker: Broker, vehicles: int, per_second: float, duration_s: float) -> Ledger:
    ledger, loop = Ledger(), asyncio.get_running_loop()

    def on_receipt(_vehicle_id: str, receipt: v1.Receipt) -> None:
        if receipt.state == v1.RECEIPT_STATE_DELIVERED:
            ledger.record_delivery(receipt.event_id, receipt.severity, revision=1)

    uplink = Uplink(broker, client_id=f"fleet-{secrets.token_hex(4)}", vehicle_id=None, on_receipt=on_receipt)
    async with uplink.connected(CONNECT_WITHIN_S):
        start = loop.time()
        for number in range(math.ceil(per_second * duration_s)):
            await asyncio.sleep(start + number / per_second - loop.time())
            call = simulated_call(f"fleet-{random.randrange(vehicles)}", random.choice(CRASHES).sensed)
            ledger.open(call.report.event_id, call.vehicle_id)
            uplink.send(call)
        deadline = loop.time() + PATIENCE_S
        while ledger.awaited and loop.time() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
    return ledger
