"""aacn demo --serve: a stack to look around in, with calls in every state and a crash now and then."""

import asyncio
import itertools
import random
import time
from collections.abc import Iterator
from pathlib import Path

from aacn import v1
from aacn.errors import UnavailableError
from aacn.mqtt import Broker
from aacn.rpc.channels import open_channel
from aacn.rpc.operator_client import OperatorClient
from aacn.runtime.address import Address
from aacn.uplink import Uplink
from aacn_cli.commands.demo.cast import LASTING, WAITING, Part
from aacn_cli.commands.demo.region import HOLD_S
from aacn_cli.stack import Endpoints
from aacn_sim.demo_crashes import CRASHES
from aacn_sim.fleet.mix import typical_crash
from aacn_sim.vehicle import CONNECT_WITHIN_S, simulated_call
from tsp_operator.lifecycle import is_settled

EVERY_S = 15
COLLEAGUE = "demo-desk"
READY_WITHIN_S = 30


async def trickle(endpoints: Endpoints) -> None:
    dice, vehicle_ids = random.Random(), (f"demo-{number}" for number in itertools.count(len(CRASHES) + 1))
    uplink = Uplink(Broker.from_url(endpoints.mqtt), client_id="demo", vehicle_id=None, on_receipt=lambda *_: None)
    async with uplink.connected(CONNECT_WITHIN_S):
        await _set_the_scene(endpoints, uplink, vehicle_ids)
        print(
            f"\nThe console is at {endpoints.sign_in}\nIts PSAPs, trauma centres and calls are made up. "
            f"A test crash comes about every {EVERY_S} s.\nCtrl-C stops it all.",
            flush=True,
        )
        renewed_at = time.monotonic()
        while True:
            await asyncio.sleep(dice.uniform(0.5, 1.5) * EVERY_S)
            sensed = typical_crash(dice)
            sensed.vehicle.CopyFrom(dice.choice(CRASHES).sensed.vehicle)
            sensed.location.CopyFrom(
                v1.Location(latitude=dice.uniform(47.35, 47.7), longitude=dice.uniform(-122.2, -122.1), accuracy_m=8)
            )
            uplink.send(simulated_call(next(vehicle_ids), sensed))
            if time.monotonic() - renewed_at > HOLD_S:
                renewed_at = time.monotonic()
                for part in WAITING:
                    uplink.send(simulated_call(next(vehicle_ids), part.sensed()))


async def _set_the_scene(endpoints: Endpoints, uplink: Uplink, vehicle_ids: Iterator[str]) -> None:
    token = (await asyncio.to_thread(Path(endpoints.api_token_file).read_text)).strip()
    async with open_channel(Address.parse(endpoints.operator)) as channel:
        for part, vehicle_id in zip((*WAITING, *LASTING), vehicle_ids, strict=False):
            uplink.send(simulated_call(vehicle_id, part.sensed()))
            if part.deeds:
                await _play_colleague(OperatorClient(channel, token), part, vehicle_id)


async def _play_colleague(operator: OperatorClient, part: Part, vehicle_id: str) -> None:
    incident = await _once_settled(operator, vehicle_id)
    for version, deed in enumerate(part.deeds, incident.version):
        action = v1.Action(incident_id=incident.reported.incident_id, version=version, operator=COLLEAGUE)
        if deed == "claim":
            await operator.claim(action)
        elif deed == "cancel":
            action.note = "The driver says that nobody is hurt."
            await operator.cancel(v1.CancelRequest(action=action))
        else:
            action.note = "Responders are at the scene."
            await operator.close(action)


async def _once_settled(operator: OperatorClient, vehicle_id: str) -> v1.Incident:
    deadline = time.monotonic() + READY_WITHIN_S
    while time.monotonic() < deadline:
        for each in (await operator.list(v1.ListIncidentsRequest(open_only=True))).incidents:
            is_scored = each.reported.vehicle_id == vehicle_id and each.HasField("score")
            if is_scored and (each.HasField("hold_until") or is_settled(each)):
                return each
        await asyncio.sleep(0.05)
    raise UnavailableError(f"the call of {vehicle_id} was not delivered within {READY_WITHIN_S} s")
