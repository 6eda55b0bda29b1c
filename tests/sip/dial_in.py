"""The gateway's SIP side in this process, on a real store, and a vehicle to call it."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field

from aacn import v1
from aacn.runtime.address import Address
from aacn.runtime.settings import Settings
from aacn.service import Service
from aacn.sip import multipart
from aacn.sip.agent import user_agent
from aacn.sip.call import Call
from aacn.sip.media import sdp
from aacn.sip.ng911 import control
from aacn.sip.uri import Hop
from tests.waiting import eventually, running
from vehicle_gateway.filing.clerk import Clerk
from vehicle_gateway.reception import Reception
from vehicle_gateway.records import caller_store, return_address_store, scene_store
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.sip.setup import open_sip_ports

HOST = "127.0.0.1"


@dataclass
class Gateway:
    """It stands in for the log and the bridge too. Clear `disk` to hold the next stage, or `store` for the records."""

    logged: list = field(default_factory=list)
    direct: list = field(default_factory=list)
    steps: list = field(default_factory=list)
    disk: asyncio.Event = field(default_factory=asyncio.Event)
    store: asyncio.Event = field(default_factory=asyncio.Event)
    transport: object = None

    async def append(self, _topic, records):
        self.steps += [v1.VoiceStep.FromString(each.value) for each in records]

    async def tells(self, words):
        return await eventually(lambda: next((each for each in self.steps if words in each.what), None))


@asynccontextmanager
async def gateway(redis, exchange=None, **settings):
    rig, scenes = Gateway(), scene_store(redis, 60)
    rig.disk.set()
    rig.store.set()

    class HeldClerk(Clerk):
        async def file(self, received):
            await rig.store.wait()
            return await super().file(received)

    def forward_to(stage):
        async def forward(crashes):
            await rig.disk.wait()
            stage.extend(crashes)

        return forward

    chosen = Settings(
        vehicle_sip_listen=f"{HOST}:0", **({"voice_address": str(exchange)} if exchange else {}), **settings
    )
    service, clerk = Service("vehicle_gateway", chosen), HeldClerk(return_address_store(redis, 60), scenes=scenes)
    reception = Reception(Registry(redis), clerk, forward_to(rig.logged), forward_to(rig.direct))
    async with service.resources, AsyncExitStack() as jobs:
        agent = await open_sip_ports(service, rig, reception, scenes, caller_store(redis, 60), b"key")
        rig.transport = agent.transport
        for job in service._jobs:
            await jobs.enter_async_context(running(job()))
        yield rig


def blocks(message):
    return multipart.find(message.get("Content-Type"), message.body, control.CONTROL_TYPE)


@dataclass
class Vehicle:
    agent: object
    infos: list = field(default_factory=list)
    """The control blocks that have come by INFO."""
    call: Call = None

    async def dial(self, rig, *parts, name="car", over="UDP", uri="urn:service:sos", port=4000, **how):
        """`how` may hold `offer`, `tls`, `credentials` and `key`. Returns the final response."""
        address = rig.transport.listening_tls if over == "TLS" else rig.transport.listening
        flow = await self.agent.transport.flow(Hop(over, HOST, address.port), how.get("tls"), fresh=over != "UDP")
        self.call = call = Call(
            self.agent,
            flow,
            f"<sip:{name}@{HOST}>",
            tls=how.get("tls"),
            credentials=how.get("credentials"),
            on_info=self._info,
        )
        call.local_sdp = how.get("offer") or sdp.offer(Address(HOST, port), how.get("key", b""))
        kind, body = multipart.join([multipart.Part(sdp.SDP_TYPE, call.local_sdp), *parts])
        return await call.invite(uri, [], [("Content-Type", kind)], body)

    def _info(self, info):
        self.infos += blocks(info)
        return info.reply(200, "OK")


@asynccontextmanager
async def vehicle():
    async with user_agent(Address(HOST, 0)) as agent:
        yield Vehicle(agent)
