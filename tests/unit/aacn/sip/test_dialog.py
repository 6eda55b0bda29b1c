"""Routing, and what happens when messages are lost or cross. The peer is a list."""

import asyncio

import pytest
import uvloop

from aacn.runtime.address import Address
from aacn.sip import agent as transactions
from aacn.sip.call import Call, Dialog
from aacn.sip.message import SipMessage
from aacn.sip.transport import Flow
from tests.waiting import eventually, running


@pytest.mark.parametrize(
    ("recorded", "uri", "routes"),
    [
        ("<sip:far;lr>, <sip:near;lr=on>", "sip:psap", ["<sip:near;lr=on>", "<sip:far;lr>"]),
        ("<sip:far;lr>, <sip:near>", "sip:near", ["<sip:far;lr>", "<sip:psap>"]),
    ],
    ids=["loose", "strict"],
)
def test_requests_retrace_the_recorded_route(recorded, uri, routes):
    response = SipMessage(status=200, headers=[("To", "x"), ("Contact", "<sip:psap>"), ("Record-Route", recorded)])
    assert Dialog.opened_by(response, "").address() == (uri, [*(("Route", each) for each in routes), ("To", "x")])


class Peer:
    def __init__(self):
        self.heard = []
        self.agent = transactions.UserAgent()
        self.flow = Flow("UDP", Address("127.0.0.1", 5060), lambda data: self.heard.append(SipMessage.parse(data)))
        self.call = Call(self.agent, self.flow, "<sip:aacn>", tls=None, credentials=None, on_info=None)

    def invite(self):
        return self.call.invite("urn:service:test.sos", ["<sips:psap;lr>"], [], b"")

    def say(self, message):
        self.agent._receive(message, self.flow)

    async def hears(self, method, times=1):
        await eventually(lambda: sum(each.method == method for each in self.heard) >= times)
        return next(each for each in self.heard if each.method == method)

    async def answers(self):
        async with running(self.invite()) as inviting:
            self.say((await self.hears("INVITE")).reply(200, "OK"))
            return await inviting


@pytest.fixture
async def peer(monkeypatch):
    monkeypatch.setattr(transactions, "T1_S", 0.01)
    peer = Peer()
    yield peer
    peer.agent.transport.close()


async def test_an_unanswered_invite_is_repeated_unchanged(peer):
    async with running(peer.invite()):
        invite = await peer.hears("INVITE", times=3)
    assert all(each == invite for each in peer.heard)
    assert invite.get("Contact").startswith("<sips:")


async def test_a_repeated_200_is_acknowledged_again(peer):
    peer.say(await peer.answers())
    await peer.hears("ACK", times=2)


async def test_a_200_that_crosses_our_cancel_is_acknowledged_and_ended(peer):
    async with running(peer.invite()):
        invite = await peer.hears("INVITE")
    async with running(peer.call.hang_up()):
        peer.say(invite.reply(180, "Ringing"))
        await peer.hears("CANCEL")
        peer.say(invite.reply(200, "OK"))
        assert (await peer.hears("ACK")).get("To") == (await peer.hears("BYE")).get("To")


async def test_our_200_to_a_reinvite_is_repeated_until_the_ack_that_moves_the_audio(peer):
    ok = await peer.answers()
    headers = [*ok.only("Via", "Call-ID"), ("From", ok.get("To")), ("To", ok.get("From"))]
    peer.say(SipMessage("INVITE", "sip:aacn", headers=[*headers, ("CSeq", "1 INVITE")]))
    await eventually(lambda: sum(each.status == 200 for each in peer.heard) >= 3)
    peer.say(
        SipMessage(
            "ACK", "sip:aacn", headers=[*headers, ("CSeq", "1 ACK"), ("Content-Type", "application/sdp")], body=b"v=0"
        )
    )
    assert peer.call.remote_sdp == b"v=0"
    await eventually(lambda: asyncio.all_tasks() == {asyncio.current_task()})


async def test_one_silent_psap_does_not_break_the_flow_that_other_calls_share(peer, monkeypatch):
    await peer.answers()
    monkeypatch.setattr(transactions, "TIMEOUT_S", 0.05)
    with pytest.raises(TimeoutError):
        await peer.call.request("INFO", [])
    assert not peer.flow.broken.done()


async def test_an_unanswered_invite_does_not_break_the_flow_on_which_another_call_rings(peer, monkeypatch):
    monkeypatch.setattr(transactions, "TIMEOUT_S", 0.05)
    peer.flow.users.add("a call that rings")
    with pytest.raises(TimeoutError):
        await peer.invite()
    assert not peer.flow.broken.done()


async def test_an_unanswered_invite_breaks_a_flow_that_no_other_call_needs(peer, monkeypatch):
    monkeypatch.setattr(transactions, "TIMEOUT_S", 0.05)
    with pytest.raises(TimeoutError):
        await peer.invite()
    assert peer.flow.broken.done()


async def test_a_refused_call_needs_no_hanging_up(peer):
    async with running(peer.invite()) as inviting:
        peer.say((await peer.hears("INVITE")).reply(486, "Busy Here"))
        await inviting
    assert (peer.agent.calls, peer.agent.unacknowledged, peer.flow.users) == ({}, {}, set())


def test_uvloops_coarse_clock_sends_no_burst_at_the_deadline(monkeypatch):
    monkeypatch.setattr(transactions, "TIMEOUT_S", 0.0104)

    async def unanswered():
        peer = Peer()
        with pytest.raises(TimeoutError):
            await peer.invite()
        return len(peer.heard)

    assert {uvloop.run(unanswered()) for _ in range(10)} == {1}
