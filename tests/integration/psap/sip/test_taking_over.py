"""A call's audio passes from one sender to the next, as from the bridge's script to the exchange."""

import secrets
from contextlib import closing

from aacn.runtime.address import Address
from aacn.sip.agent import user_agent
from aacn.sip.call import Call
from aacn.sip.media import sdp
from aacn.sip.media.g711 import RATE_HZ
from aacn.sip.media.rtp import FRAME_S, AudioStream, sequence_numbers
from aacn.sip.media.speech import Speech
from aacn.sip.uri import Hop
from tests.sip.peers import HOST
from tests.sip.real_agents import baresip, own_network
from tests.waiting import eventually


async def test_baresip_plays_a_stream_that_takes_over_before_its_buffer_has_filled(tmp_path, monkeypatch):
    falling = iter(range(30_000, 0, -100))
    with own_network():
        async with baresip(tmp_path) as psap, user_agent(Address(HOST, 0)) as agent:
            flow = await agent.transport.flow(Hop("UDP", HOST, 5060), None)
            call = Call(agent, flow, f"<sip:car@{HOST}>", tls=None, credentials=None, on_info=None)
            call.local_sdp = sdp.offer(Address(HOST, 4000))
            await call.invite(psap.url, [], [("Content-Type", sdp.SDP_TYPE)], call.local_sdp)
            peer = sdp.Listener(Address(HOST, call.rtp_peer.port), call.rtp_peer.payload_type)
            monkeypatch.setattr(secrets, "randbits", lambda _: next(falling))  # chance at its worst
            for seconds in (3 * FRAME_S, 2):
                with closing(AudioStream(HOST)) as stream:
                    await stream.play(Speech.silence(seconds), lambda: peer)
            await eventually(lambda: len(psap.heard()) > RATE_HZ / 2)


def test_numbers_run_on_from_the_first_packet_and_never_begin_just_before_the_wrap(monkeypatch):
    numbers = sequence_numbers()
    monkeypatch.setattr("time.time", lambda: 1300.0)
    assert [next(numbers) for _ in range(538)][-4:] == [65_534, 65_535, 0, 1]
    monkeypatch.setattr("time.time", lambda: 1310.7)
    assert next(sequence_numbers()) == 0
