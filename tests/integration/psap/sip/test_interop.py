"""Our NG9-1-1 calls against SIPp, through Kamailio, and under Wireshark's eyes."""

import asyncio
from dataclasses import replace

import pytest

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.runtime.address import Address
from psap_bridge.channels import ng911_call
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.channels.ng911 import Ng911, sip_calls
from psap_bridge.psap import Contact
from tests.sip import peers
from tests.waiting import eventually, running

DELIVERED = Result(Verdict.DELIVERED)
# How we reach the proxy, if there is one, and how the PSAP is reached.
PATHS = [(None, "udp"), (None, "tcp"), ("udp", "udp"), ("tcp", "tcp"), ("tls", "udp")]
on_every_path = pytest.mark.parametrize(("first_hop", "last_hop"), PATHS)


def crash(make="First", **fields):
    call = {
        "incident_id": "9b1f04aa",
        "revision": 1,
        "provider": v1.Provider(name="Roadside", callback="+1-202-555-0100"),
        "time": stamp(1_772_384_645),
        "location": v1.Location(latitude=47.6062, longitude=-122.3321, accuracy_m=8),
        "vehicle": v1.Vehicle(type=v1.VEHICLE_TYPE_CAR, make=make),
        "trigger": v1.TRIGGER_AIRBAG,
        "severity": v1.SEVERITY_HIGH,
    }
    return v1.PsapNotification(**call | fields)


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    with peers.kamailio(tmp_path_factory.mktemp("kamailio")) as kamailio:
        asyncio.run(eventually(lambda: peers.is_bound("tcp", kamailio.last_port)))
        yield kamailio


@pytest.fixture
def contact(proxy):
    def of(psap, first_hop):
        if not first_hop:
            return Contact(psap.url)
        return Contact(
            psap.url, proxy=proxy.urls[first_hop], username="aacn", secret="open sesame", ca_file=proxy.ca_file
        )

    return of


@pytest.fixture
async def calls():
    async with sip_calls(Address(peers.HOST, 0), None, hold_s=60) as calls:
        yield calls


async def send(calls, contact, notification):
    async with asyncio.timeout(30):
        return await Ng911(calls, contact).send(notification, answered=lambda: None)


@on_every_path
async def test_a_revision_and_a_cancellation_use_the_acknowledged_call(tmp_path, calls, contact, first_hop, last_hop):
    async with peers.sipp(tmp_path, "revised", last_hop) as psap:
        for each in (crash(), crash("Second", revision=2), crash("Third", revision=3, status=v1.STATUS_CANCELLED)):
            assert await send(calls, contact(psap, first_hop), each) == DELIVERED
        await psap.finish()
    _, _, bye = psap.messages().partition("\nBYE ")
    assert bye.partition("SIP/2.0 200")[0].count("Via:") == (2 if first_hop else 1)


@on_every_path
async def test_a_busy_psap_that_acknowledges_has_the_crash(tmp_path, calls, contact, first_hop, last_hop):
    async with peers.sipp(tmp_path, "busy", last_hop) as psap:
        assert await send(calls, contact(psap, first_hop), crash()) == DELIVERED
        await psap.finish()


@on_every_path
async def test_answers_send_data_and_calls_anew_after_the_psaps_bye(tmp_path, calls, contact, first_hop, last_hop):
    async with peers.sipp(tmp_path, "asking", last_hop, calls=2) as psap:
        assert await send(calls, contact(psap, first_hop), crash()) == DELIVERED
        await eventually(lambda: not calls.agent.calls)
        assert await send(calls, contact(psap, first_hop), crash("Second", revision=2)) == DELIVERED
        await psap.finish()


@on_every_path
async def test_a_call_withdrawn_while_ringing_is_cancelled(tmp_path, calls, contact, first_hop, last_hop):
    async with peers.sipp(tmp_path, "ringing", last_hop) as psap:
        async with running(send(calls, contact(psap, first_hop), crash())):
            await eventually(lambda: "180 Ringing" in psap.messages())
        await psap.finish()


async def test_a_large_call_falls_back_to_udp_where_tcp_is_refused(tmp_path, calls):
    async with peers.sipp(tmp_path, "busy", "udp") as psap:
        assert await send(calls, Contact(psap.url.partition(";")[0]), crash()) == DELIVERED
        await psap.finish()


@pytest.mark.parametrize(
    ("change", "reason"), [({"secret": "wrong"}, "SIP 407"), ({"ca_file": None}, "its TLS certificate is not trusted")]
)
async def test_a_wrong_password_or_a_strange_certificate_is_a_refusal(tmp_path, calls, contact, change, reason):
    async with peers.sipp(tmp_path, "busy", "udp") as psap:
        assert await send(calls, replace(contact(psap, "tls"), **change), crash()) == Result(Verdict.REFUSED, reason)
    assert "INVITE" not in psap.messages()


async def test_a_providers_name_cannot_add_a_header_or_leave_its_quotes(tmp_path, calls):
    provider = v1.Provider(name='Road" <sip:x>\\\r\nSubject: y')
    async with peers.sipp(tmp_path, "busy", "udp") as psap:
        assert await send(calls, Contact(psap.url), crash(provider=provider)) == DELIVERED
        await psap.finish()
    head = psap.messages().partition("\nINVITE ")[2].partition("\n\n")[0]
    assert '\nFrom: "Road <sip:x>Subject: y" <sip:aacn@127.0.0.1>;tag=' in head
    assert "\nSubject" not in head


@pytest.mark.parametrize("transport", ["udp", "tcp"])
async def test_a_legacy_psap_gets_speech_and_wireshark_finds_nothing_malformed(tmp_path, calls, monkeypatch, transport):
    peers.installed("espeak-ng")
    monkeypatch.setattr(ng911_call, "voice_script", lambda _: "Crash.")
    async with peers.sipp(tmp_path, "uas", transport) as psap, peers.captured(tmp_path, psap) as file:
        # SIPp presses no key, but it echoes the audio.
        assert await send(calls, Contact(psap.url, confirm="audio"), crash()) == DELIVERED
        await calls.end_all()
    fields = ("frame.protocols", "sip.CSeq.method", "sip.Status-Code", "udp.srcport", "_ws.expert")
    rows = peers.dissected(file, *fields, "mime_multipart.last_boundary")
    assert any(row[5] for row in rows)  # Wireshark does not call an unclosed multipart body malformed
    assert {"sip", "sdp", "mime_multipart", "xml", "rtp"} <= {name for row in rows for name in row[0].split(":")}
    signalling = dict.fromkeys(f"{method} {status}".strip() for _, method, status, *_ in rows if method)
    assert list(signalling) == ["INVITE", "INVITE 180", "INVITE 200", "ACK", "BYE", "BYE 200"]
    echoed = [row for row in rows if row[0].endswith(":rtp") and row[3] == str(psap.media_port)]
    assert len(echoed) > 10
    assert [row for row in rows if "Malformed" in row[4] or "Error/" in row[4]] == []
