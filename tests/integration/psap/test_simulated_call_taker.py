"""Each thing that the simulated PSAP can do to a SIP call, done to the bridge's own channel."""

import asyncio
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from aacn.runtime.address import Address
from aacn_sim.psap import Behaviour, SimulatedPsap
from aacn_sim.psap.behaviour import Pace
from aacn_sim.psap.sip import serve_sip
from psap_bridge.channels import ng911_call
from psap_bridge.channels.interface import Verdict
from psap_bridge.channels.ng911 import Ng911, sip_calls
from psap_bridge.psap import Contact
from tests.samples.psap import notification
from tests.sip.peers import installed
from tests.waiting import eventually, running

LOOPBACK = Address("127.0.0.1", 0)
BRISK = Pace(ring_s=0.1, queue_s=0.1, hold_s=0.1)
PRESSED = "heard the message, and pressed 1."


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    installed("espeak-ng")
    monkeypatch.setattr(ng911_call, "voice_script", lambda _: "Crash.")


@asynccontextmanager
async def rehearsal(behaviour, transport="tcp", pace=BRISK):
    psap, told = SimulatedPsap(), []
    psap.behave(Behaviour(behaviour))
    async with (
        serve_sip(psap, LOOPBACK, pace=pace, tell=lambda text: told.append(text.partition(": ")[2])) as uri,
        sip_calls(LOOPBACK, None, 20) as calls,
    ):
        channel = Ng911(calls, Contact(f"{uri};transport={transport}"))

        async def send(**changes):
            return (await asyncio.wait_for(channel.send(notification(**changes), lambda: None), 60)).verdict

        yield SimpleNamespace(
            send=send, told=told, revisions=lambda: [each.notification.revision for each in psap.arrivals]
        )


@pytest.mark.parametrize(
    ("behaviour", "transport", "event"),
    [
        ("ringing", "udp", "ringing for 0.1 s."),
        ("queued", "tcp", "queued for 0.1 s."),
        ("redirect", "tcp", "redirected to sip:second-desk@127.0.0.1:"),
        ("redirect", "udp", "redirected to sip:second-desk@127.0.0.1:"),
        ("transfer", "tcp", "the second desk has it."),
        ("transfer", "udp", "the second desk has it."),
        ("other-port", "udp", "answering from port "),
        ("other-port", "tcp", "answering as usual."),
    ],
)
async def test_a_call_and_its_update_get_through_as_data(behaviour, transport, event):
    async with rehearsal(behaviour, transport) as psap:
        assert [await psap.send(), await psap.send(revision=2)] == [Verdict.DELIVERED] * 2
        await eventually(lambda: any(each.startswith(event) for each in psap.told))
        assert psap.revisions() == [1, 2]


@pytest.mark.parametrize(
    ("behaviour", "transport", "events"),
    [
        ("legacy", "tcp", ["answered."]),
        ("refuses-data", "tcp", ["refused with 404, for it holds data.", "answered."]),
        ("ignores-data", "udp", ["ignored, for it holds data.", "answered."]),
        ("early-sdp", "udp", ["gave its SDP in a 183, and got the PRACK.", "answered."]),
        ("g729", "udp", ["offered only G.729. The caller answered 488."]),
        ("video", "tcp", ["offered video. The caller answered 200, video 0 RTP/AVP 96."]),
        (
            "hold",
            "udp",
            [
                "put on hold for 0.1 s. The caller answered 200, recvonly.",
                "taken off hold. The caller answered 200, sendrecv.",
            ],
        ),
    ],
)
async def test_a_spoken_call_is_delivered_by_the_key(behaviour, transport, events):
    async with rehearsal(behaviour, transport) as psap:
        assert await psap.send() is Verdict.DELIVERED
        assert [each for each in psap.told if each in (*events, PRESSED)][-len(events) - 1 :] == [*events, PRESSED]
        assert not psap.revisions()


async def test_a_refused_update_is_sent_once_more_and_then_spoken():
    async with rehearsal("refuses-updates") as psap:
        assert [await psap.send(), await psap.send(revision=2)] == [Verdict.DELIVERED] * 2
        assert psap.told == ['answered an update with 200, and then with received="false".'] * 2 + [PRESSED]
        assert psap.revisions() == [1]


async def test_a_psap_that_hangs_up_has_not_got_the_call():
    async with rehearsal("hangs-up") as psap:
        assert await psap.send() is Verdict.NEEDS_VOICE
        assert psap.told[-2:] == ["answered.", "hung up."]


async def test_a_deaf_psap_has_not_got_the_call_by_the_time_that_one_who_listens_has():
    async with rehearsal("deaf") as deaf, rehearsal("legacy") as listening, running(deaf.send()) as call:
        await eventually(lambda: "answered." in deaf.told)
        assert await listening.send() is Verdict.DELIVERED
        assert not call.done() or call.result() is Verdict.NEEDS_VOICE
        assert PRESSED not in deaf.told


async def test_a_call_that_is_withdrawn_while_it_rings_is_not_taken():
    async with rehearsal("ringing", pace=Pace(ring_s=600)) as psap:
        async with running(psap.send()):
            await eventually(lambda: psap.told)
        await eventually(lambda: "the caller gave up." in psap.told)
        assert not psap.revisions()
