"""aacn demo --serve: a stack to look around in, with a crash now and then."""

import asyncio
import itertools
import random

from aacn import v1
from aacn.mqtt import Broker
from aacn.uplink import Uplink
from aacn_cli.stack import Endpoints
from aacn_sim.demo_crashes import CRASHES
from aacn_sim.fleet.mix import typical_crash
from aacn_sim.vehicle import CONNECT_WITHIN_S, simulated_call

EVERY_S = 15


async def trickle(endpoints: Endpoints) -> None:
    print(
        f"\nThe console is at {endpoints.sign_in}\nA test crash comes about every {EVERY_S} s. Ctrl-C stops it all.",
        flush=True,
    )
    dice = random.Random()
    uplink = Uplink(Broker.from_url(endpoints.mqtt), client_id="demo", vehicle_id=None, on_receipt=lambda *_: None)
    async with uplink.connected(CONNECT_WITHIN_S):
        for number in itertools.count(len(CRASHES) + 1):
            sensed = typical_crash(dice)
            sensed.vehicle.CopyFrom(dice.choice(CRASHES).sensed.vehicle)
            sensed.location.CopyFrom(
                v1.Location(latitude=dice.gauss(47.6, 0.1), longitude=dice.gauss(-122.2, 0.05), accuracy_m=8)
            )
            uplink.send(simulated_call(f"demo-{number}", sensed))
            await asyncio.sleep(dice.uniform(0.5, 1.5) * EVERY_S)
