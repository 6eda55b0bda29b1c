"""Wires the bridge's side of voice."""

from dataclasses import replace
from functools import partial

from redis.asyncio import Redis

from aacn import v1
from aacn.log.interface import Log
from aacn.log.voice_steps import VoiceSteps
from aacn.rpc.voice_client import connect_to_voice
from aacn.runtime.retry import forever
from aacn.service import Service
from aacn.store import Store
from psap_bridge.channels.ng911 import HeldCalls
from psap_bridge.channels.phone import Phone
from psap_bridge.channels.switchboard import ChannelFor
from psap_bridge.rooms.call_back import CallBacks
from psap_bridge.rooms.put_through import PutThrough, Router
from psap_bridge.rooms.tokens import Tokens
from psap_bridge.rooms.trunk import Trunk, TrunkPhone


async def set_up_voice(
    service: Service, log: Log, redis: Redis, calls: HeldCalls, outbox: Store[v1.OutboxEntry], router: Router
) -> ChannelFor:
    """Returns what makes the channel for a telephone number."""
    settings = service.settings
    trunk, steps = Trunk.of(settings), VoiceSteps(log, v1.PARTY_PSAP)
    voice = await service.resources.enter_async_context(connect_to_voice(settings))
    put_through = PutThrough(voice, steps, calls, outbox, router, trunk)
    if voice.is_set_up:
        tokens = Tokens(settings.sip_call_back_s)
        call_backs = CallBacks(calls.agent, voice, steps, tokens, put_through.read)
        calls.exchange = replace(calls.exchange, token_for=tokens.issue)
        calls.agent.on_invite = call_backs.on_invite
        service.resources.push_async_callback(call_backs.hang_up)
        service.keep_running(partial(forever, "call_back_key", partial(tokens.keep_key, redis)))
        for job in (voice.run, steps.run, put_through.run):
            service.keep_running(job)
    if trunk and settings.sip_trunk_speaks:
        return partial(TrunkPhone, calls, trunk, put_through.has_operator_with_psap)
    return lambda _contact: Phone()
