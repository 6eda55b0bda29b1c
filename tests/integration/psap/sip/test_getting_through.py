"""From the first INVITE to a PSAP that has the data: ringing, stepping down, other servers, redirects and transfers."""

import asyncio
import socket
from urllib.parse import quote

import pytest

from aacn.runtime.address import Address
from aacn.sip.locate import Locator
from psap_bridge.channels import dialler, line, ng911_call
from psap_bridge.channels.interface import Verdict
from psap_bridge.channels.progress import Stage
from psap_bridge.psap import Contact, Psap
from tests.sip.dns_server import dns_server
from tests.sip.scripted import CONTROL, ack_of, body, header, is_plain, other_socket
from tests.waiting import eventually

CHALLENGE = 'WWW-Authenticate: Digest realm="psap", nonce="1"'


async def delivered(sending):
    return (await sending).verdict is Verdict.DELIVERED


@pytest.mark.parametrize("status", [180, 182, 183])
async def test_a_ringing_or_queued_call_keeps_its_place(psap, call, monkeypatch, status):
    monkeypatch.setattr(dialler, "TRYING_S", 0.1)
    psap.on_invite = lambda invite: psap.respond(invite, status)
    sending = call()
    await eventually(lambda: sending.progress.stage is Stage.RINGING)
    await asyncio.sleep(dialler.SILENCE_S)  # past every other wait
    assert (len(psap.invites), psap.got("CANCEL")) == (1, [])
    psap.acknowledge(psap.invites[0])
    assert await delivered(sending)


@pytest.mark.parametrize("status", [None, 100, 400, 404, 415, 416, 420, 480, 488, 500, 503, 513, 606])
async def test_a_psap_that_cannot_take_the_data_gets_a_small_plain_call(psap, call, spoken, impatient, status):
    psap.on_invite = lambda invite: psap.answer(invite) if is_plain(invite) else status and psap.respond(invite, status)
    sending = call()
    await psap.hears_the_prompt()
    psap.press()
    assert await delivered(sending)
    plain = await psap.gets("INVITE sip:")
    assert plain.startswith(f"INVITE {psap.uri} SIP/2.0")
    assert (header(plain, "Content-Type"), header(plain, "Route")) == ("application/sdp", None)
    assert len(plain) < 1300
    assert len(psap.got("CANCEL")) == (status == 100)


async def test_each_new_incident_tries_the_data_first_unless_the_directory_says_that_it_takes_none(psap, call):
    psap.on_invite = lambda invite: psap.respond(invite, 486 if is_plain(invite) else 500)
    await call(incident_id="first")
    await call(incident_id="second")
    await call(Contact(psap.uri, data=False), incident_id="third")
    assert [is_plain(each) for each in psap.invites] == [False, True, False, True, True]


@pytest.mark.parametrize("status", [486, 600, 603])
async def test_busy_is_busy(psap, call, status):
    psap.on_invite = lambda invite: psap.respond(invite, status)
    result = await call()
    assert (result.verdict, result.reason, len(psap.invites)) == (Verdict.REFUSED, f"SIP {status}", 1)


async def test_a_psap_that_is_only_slow_still_gets_the_data(psap, call, impatient):
    psap.on_invite = lambda invite: None
    sending = call()
    await psap.gets("INVITE sip:")
    psap.acknowledge(psap.invites[0])
    assert await delivered(sending)


async def test_a_lost_invite_is_sent_again_unchanged(psap, call):
    psap.on_invite = lambda invite: None
    sending = call()
    await eventually(lambda: len(psap.received) > 1)
    assert psap.received[0] == psap.received[1]
    psap.acknowledge(psap.invites[0])
    assert await delivered(sending)


async def test_an_answer_from_another_port_is_matched_by_its_branch(psap, call):
    psap.on_invite = psap.acknowledge
    with other_socket() as psap.reply_from:
        assert await delivered(call())
        assert (await psap.request("BYE")).startswith("SIP/2.0 200")


async def test_a_closed_port_fails_without_waiting_for_a_time_out(call):
    with other_socket() as gone:
        port = gone.getsockname()[1]
    assert (await call(Contact(f"sip:psap@127.0.0.1:{port}"))).reason == "no connection"


@pytest.mark.parametrize("trouble", ["closed", "silent", 503])
async def test_the_next_server_of_a_domain_stands_in_for_the_first(psap, other, call, impatient, trouble):
    psap.on_invite, other.on_invite = lambda invite: trouble == 503 and psap.respond(invite, 503), other.acknowledge
    if trouble == "closed":
        psap.transport.close()
    first, second = (Address.parse(each.address).port for each in (psap, other))
    zone = f"""
psap.test. NAPTR 10 10 "S" "SIP+D2U" "" _sip._udp.psap.test.
_sip._udp.psap.test. SRV 1 0 {first} one.psap.test.
_sip._udp.psap.test. SRV 2 0 {second} two.psap.test.
one.psap.test. A 127.0.0.1
two.psap.test. A 127.0.0.1
"""
    async with dns_server(zone) as nameserver:
        call.calls.agent.locator = Locator([nameserver])
        assert await delivered(call(Contact("sip:911@psap.test")))
    assert header(other.invites[0], "Route") == "<sip:911@psap.test;lr>"
    assert bool(psap.invites) == (trouble != "closed")


async def test_an_agent_that_chokes_on_the_data_gets_the_plain_call_on_a_new_connection(call):
    starts = []

    async def read_one_line(reader, writer):
        starts.append((await reader.readline()).split()[1].decode())
        writer.close()

    async with await asyncio.start_server(read_one_line, "127.0.0.1", 0, family=socket.AF_INET) as server:
        uri = f"sip:psap@127.0.0.1:{server.sockets[0].getsockname()[1]};transport=tcp"
        await call(Contact(uri))
    assert starts == ["urn:service:sos.ecall.automatic", uri]


def redirecting(psap, *uris):
    psap.on_invite = lambda invite: psap.respond(invite, 302, *(f"Contact: {each}" for each in uris))


def challenging(psap):
    def on_invite(invite):
        return psap.acknowledge(invite) if header(invite, "Authorization") else psap.respond(invite, 401, CHALLENGE)

    psap.on_invite = on_invite


async def test_a_redirect_is_followed_to_the_most_preferred_address(psap, other, call):
    redirecting(psap, f"<sip:last@{psap.address}>;q=0.1", "<tel:911>", f"<{other.uri}>;q=0.9")
    other.on_invite = other.acknowledge
    assert await delivered(call())
    assert (len(psap.invites), header(other.invites[0], "Route")) == (1, f"<{other.uri};lr>")


async def test_redirects_end_after_a_few_hops(psap, call):
    psap.on_invite = lambda invite: psap.respond(invite, 302, f"Contact: <sip:{len(psap.invites)}@{psap.address}>")
    assert (await call()).reason == "SIP 302: it redirects too often"
    assert len(psap.invites) == 1 + line.MAX_HOPS


async def test_our_credentials_do_not_follow_a_redirect_but_the_directorys_for_that_address_do(
    psap, other, call, listed
):
    redirecting(psap, f"<{other.uri}>")
    challenging(other)
    ours = Contact(psap.uri, username="first", secret="secret")
    assert (await call(ours)).reason == "SIP 401"
    assert not any("Authorization" in each for each in other.received)
    listed.append(Psap("other", "Other", (Contact(other.uri, username="second", secret="its own"),)))
    assert await delivered(call(ours))
    assert 'username="second"' in header(other.invites[-1], "Authorization")


@pytest.mark.parametrize(
    ("test", "entry", "followed"),
    [
        (True, None, False),
        (True, {}, False),
        (True, {"accepts_tests": True}, True),
        (False, {"accepts_tests": True, "tests_only": True}, False),
    ],
)
async def test_a_call_goes_on_only_where_the_directory_would_send_it(psap, other, call, listed, test, entry, followed):
    listed += [] if entry is None else [Psap("other", "Other", (Contact(other.uri),), **entry)]
    redirecting(psap, f"<{other.uri}>")
    other.on_invite = other.acknowledge
    assert await delivered(call(test=test)) == followed
    psap.on_invite = psap.acknowledge
    assert await delivered(call(incident_id="transferred", test=test))
    assert (await psap.request("REFER", f"Refer-To: <{other.uri}>"))[8:11] == ("202" if followed else "403")
    assert bool(other.received) == followed


async def test_a_delivered_call_is_transferred_and_revisions_follow_it(psap, other, call):
    psap.on_invite, other.on_invite = psap.acknowledge, other.acknowledge
    assert await delivered(call())
    replaces = "abc;to-tag=1;from-tag=2"
    await psap.request("REFER", f"Refer-To: <{other.uri}?Replaces={quote(replaces)}&Route=x>", "Referred-By: <sip:a@b>")
    await psap.gets("BYE")
    assert [body(each) for each in psap.got("NOTIFY")] == ["SIP/2.0 100 Trying\r\n", "SIP/2.0 200 OK\r\n"]
    assert [header(other.invites[0], each) for each in ("Replaces", "Referred-By")] == [replaces, "<sip:a@b>"]
    other.on_info = lambda info: other.send("INFO", CONTROL, body=ack_of(info))
    assert await delivered(call(revision=2))
    assert ("Revision 2" in other.got("INFO")[0], len(psap.invites)) == (True, 1)


async def test_a_transfer_in_the_middle_of_the_speech_is_delivered_by_whoever_takes_it(psap, other, call, spoken):
    other.on_invite = lambda invite: other.respond(invite, 180)
    sending = call()
    await eventually(lambda: psap.packets)
    await psap.request("REFER", f"Refer-To: <{other.uri}>")
    await psap.request("BYE")
    invite = await other.gets("INVITE")
    assert not sending.done()
    other.acknowledge(invite)
    assert await delivered(sending)


async def test_after_a_failed_transfer_the_first_call_hears_the_message_again(psap, other, call, spoken):
    other.on_invite = lambda invite: other.respond(invite, 486)
    sending = call()
    await eventually(lambda: psap.packets)
    await psap.request("REFER", f"Refer-To: <{other.uri}>")
    assert body(await psap.gets("NOTIFY", 2)).startswith("SIP/2.0 503")
    await psap.hears_the_prompt()
    psap.press()
    assert await delivered(sending)


async def test_an_update_that_the_psap_cannot_read_is_sent_again_and_then_spoken(psap, call, spoken):
    psap.on_invite = psap.acknowledge
    psap.on_info = lambda info: psap.send("INFO", CONTROL, body=ack_of(info, "false"))
    await call()
    sending = call(revision=2)
    await psap.hears_the_prompt()
    assert (sending.done(), len(psap.got("INFO")), set(spoken)) == (False, 2, {2})
    psap.press()
    assert await delivered(sending)


async def test_a_refusal_that_comes_late_takes_the_delivery_back(psap, call, spoken, monkeypatch):
    monkeypatch.setattr(ng911_call, "ACK_WAIT_S", 0.05)
    psap.on_invite = psap.acknowledge
    await call()
    sending = call(revision=2)
    assert await delivered(sending)
    await psap.request("INFO", CONTROL, body=ack_of(psap.got("INFO")[0], "false"))
    assert sending.retracted == [2]
    call(revision=2)
    await eventually(lambda: psap.packets)


@pytest.mark.parametrize(("allowed", "method"), [("INVITE, UPDATE", "UPDATE"), ("INVITE", "INVITE sip:")])
async def test_we_refresh_the_session_when_asked_to(psap, call, allowed, method):
    timer = ["Require: timer", "Session-Expires: 2;refresher=uac", f"Allow: {allowed}"]
    psap.on_invite = lambda invite: psap.acknowledge(invite, *timer)
    await call()
    psap.on_invite = psap.answer
    refresh = await psap.gets(method)
    assert header(refresh, "Session-Expires") == "2;refresher=uac"
    if method != "UPDATE":
        await psap.gets("ACK", 2)
        assert body(refresh) in psap.invites[0]
    assert not psap.got("BYE")


async def test_a_session_that_the_psap_stops_refreshing_is_ended(psap, call):
    psap.on_invite = lambda invite: psap.acknowledge(invite, "Session-Expires: 90;refresher=uas")
    await call()
    accepted = await psap.request("UPDATE", "Supported: timer", "Session-Expires: 2")
    assert (header(accepted, "Session-Expires"), header(accepted, "Require")) == ("2;refresher=uac", "timer")
    await asyncio.wait_for(psap.gets("BYE"), 20)


async def test_a_session_interval_that_is_too_small_is_raised(psap, call):
    psap.on_invite = lambda invite: (
        psap.acknowledge(invite) if header(invite, "Session-Expires") else psap.respond(invite, 422, "Min-SE: 600")
    )
    assert await delivered(call())
    assert [header(each, "Min-SE") for each in psap.invites] == [None, "600"]
