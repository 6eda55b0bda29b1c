"""Real bridges in this process, with a real exchange and store."""

import asyncio
import json
import re
import time
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

from aacn import v1
from aacn.log.voice_steps import VoiceSteps
from aacn.rpc.voice_client import VoiceClient
from aacn.runtime.settings import Settings
from aacn.service import Service
from psap_bridge import delivery
from psap_bridge.bootstrap import bootstrap
from psap_bridge.channels import ng911_call
from psap_bridge.outbox import outbox_store
from psap_bridge.rooms import put_through
from psap_bridge.rooms.tokens import KEY_NAME
from tests.samples.psap import INCIDENT_ID, notification
from tests.sip.scripted import SDP, header
from tests.voice.rig import Telephone, running_exchange
from tests.waiting import eventually, running

CAR_HZ, PSAP_HZ = 440, 1000


class World:
    def __init__(self, stack, redis, redis_url, folder):
        self.stack, self.redis, self.redis_url, self.folder = stack, redis, redis_url, folder
        self.outbox = outbox_store(redis, 3600)
        self.steps, self.scripts, self.clients = [], [], []

    async def bridge(self, *channels, accepts_tests=False, **settings):
        """Returns what stops it."""
        entry = {"id": "county", "name": "County", "default": True, "accepts_tests": accepts_tests}
        feature = {"type": "Feature", "geometry": None, "properties": entry | {"channels": channels}}
        (directory := self.folder / "psaps.geojson").write_text(
            json.dumps({"type": "FeatureCollection", "features": [feature]})
        )
        ours = {"redis_url": self.redis_url, "psap_directory": directory, "bridge_listen": "127.0.0.1:0"}
        service = Service("psap_bridge", Settings(voice_address=str(self.address), **ours, **settings))
        stack = await self.stack.enter_async_context(AsyncExitStack())
        await stack.enter_async_context(service.resources)
        await bootstrap(service)
        before = len(self.clients)
        for job in service._jobs:
            await stack.enter_async_context(running(job()))
        await eventually(lambda: len(self.clients) > before and self.clients[-1].is_up)
        await eventually(lambda: self.redis.get(KEY_NAME))
        return stack.aclose

    async def submit(self, **changes):
        submission = v1.Submission(notification=notification(**changes))
        await self.outbox.update([(INCIDENT_ID, partial(delivery.submit, submission=submission, now=time.time()))])

    async def entry(self, condition):
        async def holds():
            entry = await self.outbox.get(INCIDENT_ID)
            return condition(entry) and entry

        return await eventually(holds)

    async def delivered(self, revision=1):
        return await self.entry(lambda entry: entry.settled_revision >= revision)

    async def telephone(self, hz):
        return await self.stack.enter_async_context(Telephone(hz))

    async def join(self, party=v1.PARTY_VEHICLE):
        """A telephone that sends CAR_HZ, with its `leg`. Returns once every bridge knows of the room."""
        telephone = await self.telephone(CAR_HZ)
        telephone.leg = await telephone.join(self.voice, INCIDENT_ID, party)
        self.stack.callback(telephone.leg.drop)
        await eventually(lambda: all(each.room(INCIDENT_ID) for each in self.clients))
        return telephone

    async def want_psap(self):
        await self.voice.ask(INCIDENT_ID, v1.WISH_PSAP)

    async def step(self, pattern):
        return await eventually(lambda: next((each for each in self.steps if re.search(pattern, each[0])), None))

    @property
    def room(self):
        return self.voice.room(INCIDENT_ID) or v1.Room()


@asynccontextmanager
async def world_with(redis, redis_url, folder, monkeypatch):
    async with AsyncExitStack() as stack:
        world = World(stack, redis, redis_url, folder)
        exchange = await stack.enter_async_context(AsyncExitStack())
        world.voice, world.address = await exchange.enter_async_context(running_exchange())
        world.stop_exchange = exchange.aclose
        note, run = VoiceSteps.note, VoiceClient.run

        def noted(self, incident_id, what, kind=0):
            world.steps.append((what, kind))
            note(self, incident_id, what, kind)

        async def watched(self):
            world.clients.append(self)
            try:
                await run(self)
            finally:
                world.clients.remove(self)

        monkeypatch.setattr(VoiceSteps, "note", noted)
        monkeypatch.setattr(VoiceClient, "run", watched)
        monkeypatch.setattr(put_through, "HOLDER_FIRST_S", 0.8)
        monkeypatch.setattr(ng911_call, "voice_script", lambda each: world.scripts.append(each.revision) or "A crash.")
        yield world
        print(*world.steps, sep="\n")
    await asyncio.sleep(0)


def audio_of(message):
    return re.search(r"c=IN IP4 (\S+)", message)[1], int(re.search(r"m=audio (\d+)", message)[1])


def is_reinvite(invite):
    return ";tag=" in header(invite, "To")


def sdp_of(psap, telephone, *more):
    return psap.sdp("0", *more).replace(f"m=audio {psap.ear.port} ", f"m=audio {telephone.port} ")


def talks_through(psap, telephone, first):
    """The scripted PSAP gives a new call to `first`, and answers a re-INVITE with the telephone's address."""

    def on_invite(invite):
        if is_reinvite(invite):
            telephone.send_to(*audio_of(invite))
            psap.respond(invite, 200, SDP, body=sdp_of(psap, telephone))
        else:
            first(invite)

    psap.on_invite = on_invite


async def hear_each_other(car, desk):
    car.frames.clear()
    desk.frames.clear()
    await eventually(lambda: car.hears() == {desk.hz} and desk.hears() == {car.hz})
