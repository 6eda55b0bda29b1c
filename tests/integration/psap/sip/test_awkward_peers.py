"""Slow paths, shared connections and messages that cross: none may cost a call, or leave anything behind."""

import asyncio
import errno
import re
from types import SimpleNamespace

import pytest

from aacn.sip.locate import Locator
from aacn.sip.media import rtp
from aacn.sip.message import SipMessage
from aacn.sip.uri import Hop
from psap_bridge import failover
from psap_bridge.channels import dialler, ng911_call
from psap_bridge.channels.interface import Verdict
from psap_bridge.channels.ng911 import HeldCalls
from psap_bridge.channels.progress import Stage
from psap_bridge.psap import Contact
from tests.samples.psap import notification
from tests.sip.scripted import CONTROL, SDP, ack_of, header, is_plain, other_socket
from tests.waiting import eventually, running

SEND_DATA = (
    '<EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">'
    '<request action="send-data" datatype="VEDS"/></EmergencyCallData.Control>'
)


async def delivered(sending):
    return (await sending).verdict is Verdict.DELIVERED


async def confirmed(psap, sending):
    await psap.hears_the_prompt()
    psap.press()
    return await delivered(sending)


@pytest.mark.parametrize("error", [TimeoutError(), OSError(errno.EHOSTUNREACH, "prohibited")], ids=["drop", "reject"])
async def test_a_firewall_that_stops_tcp_does_not_stop_the_plain_call(psap, call, impatient, monkeypatch, error):
    async def filtered(*_address, **_options):
        await asyncio.sleep(2 * dialler.SILENCE_S)
        raise error

    monkeypatch.setattr(asyncio, "open_connection", filtered)
    psap.on_invite = lambda invite: is_plain(invite) and psap.respond(invite, 180)
    sending = call(Contact(f"sip:psap@{psap.address}"))
    await eventually(lambda: sending.done() or sending.progress.stage is Stage.RINGING)
    assert not sending.done()


async def test_an_answered_call_is_not_silent_while_its_contact_is_looked_up(psap, call, monkeypatch):
    class Slow(Locator):
        async def targets(self, hop):
            if hop.host == "behind-nat.test":
                await asyncio.sleep(dialler.SILENCE_S + 0.2)
                raise OSError
            return await super().targets(hop)

    contact, psap.uri = Contact(psap.uri), "sip:psap@behind-nat.test"
    call.calls.agent.locator = Slow()
    psap.on_invite = lambda invite: psap.respond(invite, 180) if is_plain(invite) else psap.acknowledge(invite)
    sending = call(contact)
    await eventually(lambda: sending.done() or len(psap.invites) > 1)
    assert len(psap.invites) == 1
    assert await delivered(sending)


async def test_of_two_tries_that_are_answered_together_one_goes_on(psap, call, spoken, impatient):
    psap.on_invite = lambda invite: None
    sending = call()
    await psap.gets("INVITE sip:")
    agent, answers = call.calls.agent, []
    psap.reply_from = SimpleNamespace(sendto=lambda data, _to: answers.append(SipMessage.parse(data)))
    for invite in reversed(psap.invites):
        psap.answer(invite)
    psap.reply_from = None
    for answer in reversed(answers):  # as when one read brings both
        agent._receive(answer, None)
    await psap.gets("BYE")
    assert await confirmed(psap, sending)
    assert len(psap.got("BYE")) == 1


@pytest.mark.parametrize(("data", "plain"), [(100, 404), (100, 486), (404, 100)])
async def test_a_try_that_is_being_put_through_outlasts_the_refusal_of_the_other(
    psap, call, impatient, monkeypatch, data, plain
):
    monkeypatch.setattr(dialler, "SILENCE_S", 30)
    psap.on_invite = lambda invite: psap.respond(invite, plain if is_plain(invite) else data)
    sending = call()
    await psap.gets("INVITE sip:")
    await asyncio.sleep(2 * dialler.TRYING_S)
    assert (sending.done(), psap.got("CANCEL")) == (False, [])
    psap.respond(psap.invites[plain == 100], 180)
    await eventually(lambda: sending.progress.stage is Stage.RINGING)


async def test_a_try_that_never_gets_past_100_is_given_up_for_the_refusal(psap, call, impatient, monkeypatch):
    monkeypatch.setattr(dialler, "PUTTING_THROUGH_S", 1)
    psap.on_invite = lambda invite: psap.respond(invite, 486 if is_plain(invite) else 100)
    assert (await call()).reason == "SIP 486"
    await psap.gets("CANCEL")


async def test_the_data_of_one_incident_does_not_choke_the_connection_on_which_another_rings(call):
    async def ring_unless_large(reader, writer):
        try:
            while (invite := SipMessage.parse_head(await reader.readuntil(b"\r\n\r\n"))).uri.startswith("sip:"):
                await reader.readexactly(invite.content_length)
                writer.write(bytes(invite.reply(180, "Ringing")))
        finally:
            writer.close()

    async with await asyncio.start_server(ring_unless_large, "127.0.0.1", 0) as server:
        contact = Contact(f"sip:psap@127.0.0.1:{server.sockets[0].getsockname()[1]};transport=tcp")
        first = call(contact, incident_id="first")
        await eventually(lambda: first.progress.stage is Stage.RINGING)
        second = call(contact, incident_id="second")
        await eventually(lambda: second.progress.stage is Stage.RINGING)
        assert not first.done()
        server.close()
        call.calls.agent.transport.close()


async def test_a_transfer_that_follows_the_answer_at_once_is_accepted(psap, other, call):
    def answer_and_transfer(invite):
        psap.acknowledge(invite)
        psap.send("REFER", f"Refer-To: <{other.uri}>")

    psap.on_invite, other.on_invite = answer_and_transfer, other.acknowledge
    assert await delivered(call())
    assert (await psap.gets("SIP/2.0")).startswith("SIP/2.0 202")
    await other.gets("ACK")


async def test_a_psap_that_transfers_to_nowhere_and_hangs_up_is_not_dialled_again_at_once(psap, call, spoken):
    with other_socket() as gone:
        port = gone.getsockname()[1]
    sending = call()
    await eventually(lambda: psap.packets)
    psap.send("REFER", f"Refer-To: <sip:gone@127.0.0.1:{port}>")
    psap.send("BYE")
    result = await sending
    assert (result.verdict is Verdict.DELIVERED, result.dialled) == (False, True)


async def test_data_that_is_asked_for_is_never_older_than_what_was_spoken(psap, call, spoken):
    assert await confirmed(psap, call())
    assert await confirmed(psap, call(revision=2))
    await psap.request("INFO", CONTROL, body=SEND_DATA)
    assert re.findall(r"Revision \d", await psap.gets("INFO")) == ["Revision 2"]


async def test_a_late_acknowledgement_of_the_invite_ends_the_speech_of_a_newer_revision(psap, call, spoken):
    sending = call()
    await psap.gets("ACK")
    sending.progress.newest = notification(revision=2)
    await eventually(lambda: 2 in spoken)
    await psap.request("INFO", CONTROL, body=ack_of(psap.invites[0]))
    result = await sending
    assert (result.verdict, result.revision) == (Verdict.DELIVERED, 1)


async def test_an_acknowledgement_of_older_data_takes_nothing_from_what_was_heard(psap, call, spoken):
    psap.on_invite = psap.acknowledge
    psap.on_info = lambda info: psap.send("INFO", CONTROL, body=ack_of(info, "false"))
    await call()
    sending = call(revision=2)
    await eventually(lambda: psap.packets)
    await psap.request("INFO", CONTROL, body=ack_of(psap.invites[0]))
    assert await confirmed(psap, sending)
    assert sending.result().revision == 2


def test_an_update_without_objection_counts_before_the_next_channel_is_started():
    assert ng911_call.ACK_WAIT_S < failover.SILENCE_S


async def test_whoever_the_audio_is_moved_to_hears_the_message_from_its_start(psap, other, call, spoken, monkeypatch):
    monkeypatch.setattr(rtp, "FRAME_S", 0.02)
    sending = call()
    await eventually(lambda: psap.packets)
    await psap.offer(other.sdp())
    await eventually(lambda: other.packets)
    assert other.packets[0].marked_type == 0x80
    psap.press()
    assert await delivered(sending)


@pytest.mark.parametrize("host", ["media.psap.test", "224.0.0.1"])
async def test_an_audio_address_of_no_use_is_not_taken_for_hold(psap, call, host):
    psap.on_invite = lambda invite: psap.respond(invite, 200, SDP, body=psap.sdp(host=host))
    sending = call()
    await eventually(lambda: sending.done() or "hold" in sending.progress.reason)
    assert sending.done()
    assert "its audio address cannot be reached" in sending.result().reason


async def test_two_psaps_behind_one_address_leave_no_call_open(psap, call):
    psap.on_invite = psap.acknowledge
    assert [await delivered(each) for each in (call(), call())] == [True, True]
    await call.calls.end_all()
    assert {header(each, "Call-ID") for each in psap.got("BYE")} == {header(each, "Call-ID") for each in psap.invites}


async def test_a_bare_call_can_still_be_held(call):
    ended = asyncio.Event()

    async def hang_up():
        ended.set()

    HeldCalls(call.calls.agent, 0).hold((Contact("sip:psap"), "incident"), SimpleNamespace(hang_up=hang_up))
    assert await eventually(ended.is_set)


@pytest.mark.parametrize("ending", ["refused", "redirected", "withdrawn", "hung up", "broken"])
async def test_however_a_call_ends_nothing_of_it_is_left(psap, call, monkeypatch, ending):
    streams = []
    monkeypatch.setattr(ng911_call, "AudioStream", lambda host: streams.append(rtp.AudioStream(host)) or streams[-1])
    if ending == "broken":
        monkeypatch.setattr(ng911_call.bundle, "for_invite", None)
    status = {"refused": 404, "redirected": 302, "withdrawn": 180}.get(ending)
    psap.on_invite = lambda invite: psap.respond(invite, status) if status else psap.answer(invite)
    sending = call()
    if ending == "withdrawn":
        await eventually(lambda: sending.progress.stage is Stage.RINGING)
        sending.cancel()
    elif ending == "hung up":
        await psap.gets("ACK")
        psap.send("BYE")
    await asyncio.gather(sending, return_exceptions=True)
    await eventually(lambda: asyncio.all_tasks() == {asyncio.current_task()})
    agent = call.calls.agent
    assert (agent.calls, agent.unacknowledged) == ({}, {})
    assert not any(flow.users for flow in agent.transport._open)
    assert {each._socket.fileno() for each in streams} == {-1}


async def test_calls_that_wait_for_one_connection_all_get_it_at_once(psap, call):
    """If they took turns of the event loop, a busy bridge would time out on a PSAP that it has reached."""
    turns = [0]

    async def count_turns():
        while True:
            await asyncio.sleep(0)
            turns[0] += 1

    async def connect():
        return await call.calls.agent.transport.flow(Hop.of(psap.uri), None), turns[0]

    async with running(count_turns()):
        flows, got_at = zip(*await asyncio.gather(*(connect() for _ in range(40))), strict=True)
    assert len(set(flows)) == 1
    assert max(got_at) - min(got_at) <= 2
