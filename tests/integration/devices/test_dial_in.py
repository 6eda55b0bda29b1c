"""Vehicles dial the gateway, with a real store and a real voice_exchange."""

import asyncio
import ssl
import subprocess
import sys
import time
from datetime import timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509

from aacn import v1
from aacn.runtime.address import Address
from aacn.sip import multipart
from aacn.sip.digest import Credentials
from aacn.sip.incoming import IncomingCall
from aacn.sip.media import sdp
from aacn.sip.ng911.control import acknowledgements, requests
from aacn_cli.certs.authority import issue, new_authority, pem
from tests.ports import free_port
from tests.samples.msd import pack_msd
from tests.sip.dial_in import HOST, blocks, gateway, vehicle
from tests.sip.peers import installed, started
from tests.sip.real_agents import own_network
from tests.voice.rig import Telephone, running_exchange
from tests.waiting import eventually
from vehicle_gateway.sip import answering, line
from vehicle_gateway.sip.bodies import MSD_TYPE


def msd(content_id="m1", **fields):
    return multipart.Part(MSD_TYPE, pack_msd(timestamp=int(time.time()), **fields), content_id)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """On a busy machine the gateway would rightly answer before the store has, or turn a caller away unseated."""
    monkeypatch.setattr(answering, "ANSWER_AFTER_S", 20)
    monkeypatch.setattr(line, "SEAT_WITHIN_S", 20)


@pytest.fixture
async def exchange():
    async with running_exchange(speaking=False) as both:
        yield both


@pytest.fixture
async def car():
    async with vehicle() as made:
        yield made


def is_seated(client, incident_id):
    room = client.room(incident_id)
    return room and any(leg.party == v1.PARTY_VEHICLE and leg.connected for leg in room.legs)


@pytest.mark.parametrize("over", ["UDP", "TCP"])
async def test_an_ecall_is_stored_heard_asked_for_data_and_called_back(redis, exchange, car, over):
    client, address = exchange
    async with gateway(redis, address) as rig, Telephone(440) as occupant, Telephone(1000) as operator:
        answer = await car.dial(rig, msd(), over=over, port=occupant.port)
        assert (answer.status, acknowledgements(blocks(answer)), len(rig.logged)) == (200, {"m1": True}, 1)
        assert f"received={HOST};rport=" in answer.get("Via")
        incident = rig.logged[0].incident_id
        occupant.send_to(car.call.rtp_peer.host, car.call.rtp_peer.port)
        seat = await operator.join(client, incident, v1.PARTY_OPERATOR)
        await eventually(lambda: (occupant.hears(), operator.hears()) == ({1000}, {440}))

        await client.ask(incident, v1.WISH_DATA)
        await eventually(lambda: requests(car.infos) == [("send-data", "eCall.MSD")])
        kind, body = multipart.join([msd("m2", message_id=2, occupants=4)])
        await car.call.request("INFO", [("Content-Type", kind)], body)
        await eventually(lambda: acknowledgements(car.infos) == {"m2": True})
        update = rig.logged[-1]
        assert (update.incident_id, update.report.sequence, len(update.report.crash.occupants)) == (incident, 2, 4)

        await car.call.hang_up()
        assert (await rig.tells("hung up")).can_call_back
        await eventually(lambda: not is_seated(client, incident))
        rung = answers_calls(car, occupant.port)
        await client.ask(incident, v1.WISH_CALL_BACK)
        await rig.tells("answered the call back")
        await eventually(lambda: is_seated(client, incident))
        await client.leave(incident, "all done")
        await eventually(rung[0].ended.is_set)
        seat.drop()
        await eventually(lambda: not client.rooms())


def answers_calls(car, port=4000):
    rung = []

    def on_invite(invite, flow):
        rung.append(IncomingCall(car.agent, flow, invite))
        rung[-1].answer(Address(HOST, port))

    car.agent.on_invite = on_invite
    return rung


@pytest.mark.parametrize("proven", [True, False])
async def test_another_gateway_dials_the_contact_only_of_a_proven_caller(redis, exchange, car, tmp_path, proven):
    (client, address), rung = exchange, answers_calls(car)
    (passwords := tmp_path / "passwords").write_text("car:secret\n")
    async with gateway(redis, **({"vehicle_sip_passwords": passwords} if proven else {})) as first:
        await car.dial(first, over="TCP", credentials=Credentials("car", "secret"))
        await eventually(lambda: redis.keys("vehicle_gateway:callers:record:*"))
    async with gateway(redis, address) as second:
        await client.ask(first.logged[0].incident_id, v1.WISH_CALL_BACK)
        await second.tells("answered the call back" if proven else "there is no address")
    assert len(rung) == proven


async def test_a_slow_store_delays_only_the_acknowledgement_and_the_call_then_finds_its_room(
    redis, exchange, car, monkeypatch
):
    client, address = exchange
    async with gateway(redis, address) as rig:
        await car.dial(rig)
        await car.call.hang_up()
        incident = rig.logged[0].incident_id
        await rig.tells("hung up")
        await eventually(lambda: not is_seated(client, incident))
        rig.store.clear()
        monkeypatch.setattr(answering, "ANSWER_AFTER_S", 0.5)
        answer = await car.dial(rig, msd())
        assert (answer.status, blocks(answer), car.infos, len(rig.logged)) == (200, [], [], 1)
        rig.store.set()
        await eventually(lambda: acknowledgements(car.infos) == {"m1": True})
        await eventually(lambda: is_seated(client, incident) and len(client.rooms()) == 1)
        assert not car.call.ended.is_set()


@pytest.mark.parametrize("voice", ["absent", "dead"])
async def test_with_no_exchange_the_data_is_stored_and_the_operator_told(redis, car, voice):
    async with gateway(redis, voice == "dead" and f"{HOST}:{free_port()}") as rig:
        answer = await car.dial(rig, msd(), multipart.Part(MSD_TYPE, b"\x09", "bad"), uri=f"sip:direct@{HOST}")
        assert (answer.status, acknowledgements(blocks(answer))) == (486, {"m1": True, "bad": False})
        step = await rig.tells("no voice line")
        assert (step.kind, step.incident_id, rig.logged) == (v1.VOICE_STEP_KIND_FAILED, rig.direct[0].incident_id, [])


async def test_an_offer_without_g711_has_its_data_taken(redis, exchange, car):
    async with gateway(redis, exchange[1]) as rig:
        offer = sdp.offer(Address(HOST, 4000)).partition(b"m=")[0] + b"m=audio 4000 RTP/AVP 18\r\n"
        answer = await car.dial(rig, msd(), offer=offer)
        assert (answer.status, acknowledgements(blocks(answer))) == (488, {"m1": True})
        await rig.tells("no G.711")


async def test_a_pile_up_from_one_address_is_all_stored_though_the_exchange_is_full(redis, car):
    async with running_exchange(voice_max_rooms=5) as (_, address), gateway(redis, address) as rig:
        answers = await asyncio.gather(*(car.dial(rig, msd(), name=f"car-{each}") for each in range(40)))
        assert all(acknowledgements(blocks(each)) == {"m1": True} for each in answers)
        assert sorted(each.status for each in answers) == [200] * 5 + [486] * 35
        assert len({each.incident_id for each in rig.logged}) == 40


async def test_a_closed_gateway_knows_a_vehicle_by_certificate_or_digest(redis, exchange, car, tmp_path):
    authority, life = new_authority("devices"), timedelta(days=1)
    (ca := tmp_path / "ca").write_bytes(pem(authority.certificate))
    for name, hosts in (("gateway", [x509.IPAddress(ip_address(HOST))]), ("certified", [])):
        made = issue(authority, name, life, hosts)
        (tmp_path / name).write_bytes(pem(made.certificate) + made.key_pem)
    (passwords := tmp_path / "passwords").write_text("# fleet\nvan:se:cret\n")
    own = {"tls_listen": f"{HOST}:0", "tls_cert": tmp_path / "gateway", "tls_key": tmp_path / "gateway"}
    own |= {"ca": ca, "passwords": passwords}
    bare, certified = ssl.create_default_context(cafile=ca), ssl.create_default_context(cafile=ca)
    certified.load_cert_chain(tmp_path / "certified")
    async with gateway(redis, exchange[1], **{f"vehicle_sip_{name}": each for name, each in own.items()}) as rig:
        tries = [{}, {"over": "TLS", "tls": bare}, {"credentials": Credentials("van", "wrong")}]
        tries += [{"credentials": Credentials("van", "se:cret")}, {"over": "TLS", "tls": certified, "key": bytes(30)}]
        assert [(await car.dial(rig, **each)).status for each in tries] == [401, 401, 403, 200, 200]
        assert [each.vehicle_id for each in rig.logged] == ["van", "certified"]
        assert car.call.rtp_peer.srtp_key


@pytest.mark.parametrize("transport", ["u1", "t1"])
async def test_sipp_makes_a_plain_call(redis, exchange, tmp_path, transport):
    async with gateway(redis, exchange[1]) as rig:
        command = [installed("sipp"), "-sn", "uac", rig.transport.listening, "-t", transport, "-m", 1, "-nostdin"]
        command += ["-i", HOST, "-ci", HOST, "-mi", HOST, "-p", free_port(), "-mp", free_port(), "-max_socket", 100]
        with started(list(map(str, command)), tmp_path) as sipp:
            await eventually(lambda: sipp.poll() is not None)
        await rig.tells("hung up")
        assert (sipp.returncode, [each.vehicle_id for each in rig.logged]) == (0, ["sipp"])


@pytest.mark.parametrize("agent", ["baresip", "pjsua2"])
def test_a_real_telephone_dials_in_by_digest_and_is_called_back(tmp_path, agent):
    """In a process of its own, since gRPC's threads would not follow this one into another network."""
    installed(agent) if agent == "baresip" else pytest.importorskip(agent)
    with own_network():
        subprocess.run([sys.executable, "-m", "tests.sip.real_callers", agent, tmp_path], check=True, timeout=90)
