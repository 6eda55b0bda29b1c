"""voice_exchange over real gRPC and UDP."""

import asyncio
import socket
from contextlib import AsyncExitStack, closing

import av
import numpy as np
import pytest
from aioice import stun
from aiortc import AudioStreamTrack, RTCConfiguration, RTCPeerConnection, RTCSessionDescription

from aacn import v1
from aacn.errors import NotFoundError, RefusedError, UnavailableError
from aacn.sip.media.sdes import SUITES
from tests.voice.rig import HEARD_FRAMES, Telephone, running_exchange, tone, tones_in
from tests.waiting import eventually, running
from voice_exchange import api, room

VEHICLE, OPERATOR, PSAP = v1.PARTY_VEHICLE, v1.PARTY_OPERATOR, v1.PARTY_PSAP


@pytest.fixture
async def client():
    async with running_exchange() as (client, _):
        yield client


@pytest.fixture
async def telephone():
    async with AsyncExitStack() as opened:
        yield lambda *args, **options: opened.enter_async_context(Telephone(*args, **options))


def room_of(client):
    """Empty until the news of it has come, which may be later than its first audio."""
    return client.room("a") or v1.Room()


def legs(client):
    return list(room_of(client).legs)


def is_free(port):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


class ToneTrack(AudioStreamTrack):
    async def recv(self):
        silence = await super().recv()
        frame = av.AudioFrame.from_ndarray(tone(700, 160, silence.pts)[None], "s16", "mono")
        frame.pts, frame.sample_rate, frame.time_base = silence.pts, 8000, silence.time_base
        return frame


@pytest.fixture
async def tab():
    connection = RTCPeerConnection(RTCConfiguration(iceServers=[]))
    connection.addTrack(ToneTrack())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("aioice.ice.get_host_addresses", lambda **_: ["127.0.0.1"])
        await connection.setLocalDescription(await connection.createOffer())
    yield connection
    await connection.close()


def offer_of(tab):
    """As Chrome writes it, with a name that nobody resolves in place of each address."""
    sdp = tab.localDescription.sdp.replace(" 127.0.0.1 ", " 1f4712db-ea17-4bcf-a596-105139dfd8bf.local ")
    return v1.Opening(incident_id="a", party=OPERATOR, name="desk", webrtc_offer=sdp)


async def accept(tab, leg):
    lines = leg.seat.webrtc_answer.splitlines(keepends=True)
    on_loopback = "".join(line for line in lines if "a=candidate" not in line or " 127.0.0.1 " in line)
    await tab.setRemoteDescription(RTCSessionDescription(on_loopback, "answer"))


@pytest.mark.parametrize(("suite", "packet_ms"), [("", 10), (SUITES[0], 30), (SUITES[1], 60)])
async def test_each_party_hears_the_others_and_not_itself(client, telephone, suite, packet_ms):
    car, desk = await telephone(440, packet_ms=packet_ms), await telephone(700)
    psap, elsewhere = await telephone(1000, payload_type=8), await telephone(1300)
    await car.join(client, "a", VEHICLE, suite=suite)
    await desk.join(client, "a", OPERATOR)
    await psap.join(client, "a", PSAP)
    await elsewhere.join(client, "b", OPERATOR)
    await eventually(lambda: (car.hears(), desk.hears(), psap.hears()) == ({700, 1000}, {440, 1000}, {440, 700}))
    assert [leg.encrypted for leg in legs(client)] == [bool(suite), False, False]
    assert not elsewhere.hears_sound()


async def test_a_browser_talks_with_a_telephone_and_leaves_nothing_behind(client, telephone, tab):
    car, heard = await telephone(440), []
    await car.join(client, "a", VEHICLE)
    leg = await client.join(offer_of(tab))
    await accept(tab, leg)

    async def listen():
        while True:
            heard.append((await tab.getReceivers()[0].track.recv()).to_ndarray()[0])

    async with running(listen()):
        await eventually(lambda: car.hears() == {700} and tones_in(heard[-HEARD_FRAMES:]) == {440})
    await tab.close()
    await eventually(leg.ended.is_set)
    assert (leg.reason, leg.lost) == ("the browser's connection has closed", False)
    await eventually(lambda: is_free(int(leg.seat.webrtc_answer.split("m=audio ")[1].split()[0])))


async def test_a_lone_vehicle_hears_the_announcement_and_is_put_through(client, telephone):
    car, psap = await telephone(440), await telephone(0)
    await car.join(client, "a", VEHICLE, connect_after_s=0.2)
    await eventually(lambda: car.hears_sound() and room_of(client).psap_wanted)
    leg = await psap.join(client, "a", PSAP)
    await eventually(lambda: psap.hears() == {440} and not car.hears_sound())
    await leg.leave("the PSAP hung up")
    await eventually(lambda: car.hears_sound() and not room_of(client).psap_wanted)


async def test_a_muted_party_is_neither_heard_nor_shown_as_speaking(client, telephone):
    car, desk = await telephone(0), await telephone(700)
    await car.join(client, "a", VEHICLE)
    leg = await desk.join(client, "a", OPERATOR)
    await eventually(lambda: car.hears() == {700} and [each.speaking for each in legs(client)] == [False, True])
    await client.mute("a", leg.seat.leg_id, muted=True)
    await eventually(lambda: not car.hears_sound() and legs(client)[1].muted and not legs(client)[1].speaking)
    with pytest.raises(NotFoundError):
        await client.mute("a", "gone", muted=True)


async def test_a_clip_plays_to_one_party_until_it_is_cancelled_or_the_party_leaves(client, telephone):
    psap, desk = await telephone(0), await telephone(0)
    leg = await psap.join(client, "a", PSAP)
    await desk.join(client, "a", OPERATOR)
    await leg.play(tone(1300, 801).tobytes())
    async with running(leg.play(tone(1300, 800_000).tobytes())):
        await eventually(lambda: psap.hears() == {1300})
        assert not desk.hears_sound()
    await eventually(lambda: not psap.hears_sound())
    playing = asyncio.create_task(leg.play(tone(1300, 800_000).tobytes()))
    await eventually(psap.hears_sound)
    await client.leave("a", "enough", leg.seat.leg_id)
    with pytest.raises(NotFoundError):
        await playing


async def test_each_key_press_is_told_once_and_arriving_audio_is_told(client, telephone):
    psap, keys, audible = await telephone(0), [], asyncio.Event()
    leg = await psap.join(client, "a", PSAP)
    leg.on_key, leg.on_audible = keys.append, audible.set
    await eventually(audible.is_set)
    for key in "11#":
        psap.press(key)
    await eventually(lambda: "#" in keys)
    assert keys == ["1", "1", "#"]


async def test_audio_follows_a_peer_behind_nat_and_a_latecomer_is_not_heard(client, telephone):
    car, private, intruder, desk = [await telephone(hz) for hz in (440, None, 1300, 700)]
    await desk.join(client, "a", OPERATOR)
    leg = await client.join(v1.Opening(incident_id="a", party=VEHICLE))
    leg.connect(private.peer())
    car.send_to(leg.seat.host, leg.seat.port)
    await eventually(lambda: car.hears() == {700})
    intruder.send_to(leg.seat.host, leg.seat.port)
    before = desk.packets
    await eventually(lambda: desk.packets > before + 2 * HEARD_FRAMES and desk.hears() == {440})
    assert intruder.packets == 0


async def test_plain_rtp_is_not_taken_on_an_encrypted_line(client, telephone):
    car, desk = await telephone(440), await telephone(0)
    await desk.join(client, "a", OPERATOR)
    leg = await client.join(v1.Opening(incident_id="a", party=VEHICLE))
    leg.connect(car.peer(srtp_suite=SUITES[0], srtp_key=car.key))
    car.send_to(leg.seat.host, leg.seat.port)
    await eventually(lambda: car.packets > HEARD_FRAMES)
    assert not desk.hears_sound()


async def test_a_full_exchange_refuses_new_rooms_but_not_help_for_those_it_has():
    async with running_exchange(voice_max_rooms=1) as (client, _):
        first = await client.join(v1.Opening(incident_id="a", party=VEHICLE))
        with pytest.raises(UnavailableError, match=r"RESOURCE_EXHAUSTED.*full"):
            await client.join(v1.Opening(incident_id="b", party=VEHICLE))
        with pytest.raises(RefusedError, match="on the line already"):
            await client.join(v1.Opening(incident_id="a", party=VEHICLE))
        psap = await client.join(v1.Opening(incident_id="a", party=PSAP))
        assert not first.ended.is_set()
    await eventually(lambda: first.lost and psap.lost)


async def test_the_public_host_and_the_range_of_ports_are_kept_to(tab):
    port = next(each for each in range(21_000, 22_000, 2) if is_free(each))
    async with running_exchange(voice_ports=f"{port}-{port + 1}", voice_public_host="127.0.0.9") as (client, _):
        leg = await client.join(v1.Opening(incident_id="a", party=VEHICLE))
        assert (leg.seat.host, leg.seat.port) == ("127.0.0.9", port)
        with pytest.raises(UnavailableError, match="no port"):
            await client.join(offer_of(tab))
        await leg.leave("done")
        await eventually(lambda: is_free(port))
        leg = await client.join(offer_of(tab))
        assert f" 127.0.0.9 {port} typ host" in leg.seat.webrtc_answer
        await leg.leave("done")


class StunServer(asyncio.DatagramProtocol):
    """It tells everybody that they are at 127.0.0.9:4000, and does not answer as a TURN server."""

    def connection_made(self, transport):
        self.transport = transport

    def datagram_received(self, data, source):
        request = stun.parse_message(data)
        if request.message_method == stun.Method.BINDING:
            response = stun.Message(stun.Method.BINDING, stun.Class.RESPONSE, request.transaction_id)
            response.attributes["XOR-MAPPED-ADDRESS"] = ("127.0.0.9", 4000)
            self.transport.sendto(bytes(response), source)


async def test_stun_gives_an_address_and_a_dead_turn_server_refuses_no_browser(tab):
    server, _ = await asyncio.get_running_loop().create_datagram_endpoint(StunServer, local_addr=("127.0.0.1", 0))
    address = f"127.0.0.1:{server.get_extra_info('sockname')[1]}"
    with closing(server):
        async with running_exchange(voice_ice_urls=f"stun:{address},turn:{address}") as (client, _):
            leg = await client.join(offer_of(tab), within_s=30)
            assert " 127.0.0.9 4000 typ srflx" in leg.seat.webrtc_answer
            await leg.leave("done")


@pytest.mark.parametrize("how", ["goodbye", "dropped", "hung up", "replaced", "bad peer", "silent", "unattended"])
async def test_ports_and_tasks_are_freed_however_a_leg_ends(how, telephone, monkeypatch):
    monkeypatch.setattr(room, "GONE_AFTER_S", 0.2 if how == "silent" else 60)
    car = await telephone(None)
    async with running_exchange(voice_unattended_s=0.3 if how == "unattended" else 900) as (client, _):
        tasks = len(asyncio.all_tasks())
        leg = await car.join(client, "a", VEHICLE)
        if how == "goodbye":
            await leg.leave("done")
        elif how == "dropped":
            leg.drop()
        elif how == "hung up":
            await client.leave("a", "done")
        elif how == "replaced":
            await (await car.join(client, "a", VEHICLE, replaces=True)).leave("done")
        elif how == "bad peer":
            leg.connect(car.peer(payload_type=9))
        await eventually(leg.ended.is_set)
        assert not leg.lost
        await eventually(lambda: is_free(leg.seat.port) and not client.rooms() and len(asyncio.all_tasks()) <= tasks)


@pytest.mark.parametrize("how", ["never connects", "dropped"])
async def test_a_browser_that_never_arrives_leaves_nothing_behind(how, client, tab, monkeypatch):
    monkeypatch.setattr(api, "BROWSER_WITHIN_S", 0.2 if how == "never connects" else 60)
    tasks = len(asyncio.all_tasks())
    leg = await client.join(offer_of(tab))
    if how == "dropped":
        leg.drop()
    await eventually(leg.ended.is_set)
    port = int(leg.seat.webrtc_answer.split("m=audio ")[1].split()[0])
    await eventually(lambda: is_free(port) and not client.rooms() and len(asyncio.all_tasks()) <= tasks)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"incident_id": "a b"}, "incident's id"),
        ({"party": v1.PARTY_UNSPECIFIED}, "who joins"),
        ({"connect_after_s": np.nan}, "connect_after_s"),
        ({"webrtc_offer": "hello"}, "one audio stream"),
        ({"webrtc_offer": "v=0\r\nm=audio x"}, "cannot be used"),
    ],
)
async def test_a_bad_opening_is_refused_with_its_cause(client, fields, cause):
    with pytest.raises(UnavailableError, match=f"INVALID_ARGUMENT.*{cause}"):
        await client.join(v1.Opening(**{"incident_id": "a", "party": OPERATOR, **fields}))
