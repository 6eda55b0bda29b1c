"""The bridge brings a scripted PSAP into a room of a real exchange."""

import re

import pytest

from aacn import v1
from aacn.runtime.address import Address
from aacn_sim.psap import SimulatedPsap
from aacn_sim.psap.sip import serve_sip
from psap_bridge.channels import ng911
from tests.integration.conftest import redis, redis_url  # noqa: F401
from tests.samples.psap import INCIDENT_ID, notification
from tests.sip.peers import installed
from tests.sip.scripted import SDP, header, scripted_psap
from tests.voice.bridges import PSAP_HZ, audio_of, hear_each_other, is_reinvite, sdp_of, talks_through, world_with
from tests.waiting import eventually

NUMBER = "tel:+1-202-555-0111"


@pytest.fixture
async def psap():
    async with scripted_psap() as peer:
        yield peer


@pytest.fixture
async def world(psap, redis, redis_url, tmp_path, monkeypatch):  # noqa: F811
    installed("espeak-ng")
    async with world_with(redis, redis_url, tmp_path, monkeypatch) as world:
        yield world


@pytest.fixture
async def desk(world, psap):
    """The call taker's telephone, at a PSAP that takes data."""
    telephone = await world.telephone(PSAP_HZ)
    talks_through(psap, telephone, psap.acknowledge)
    return telephone


def calls_to(psap):
    return [each for each in psap.invites if not is_reinvite(each)]


async def put_through(world, desk):
    car = await world.join()
    await world.submit()
    await world.delivered()
    await world.want_psap()
    await hear_each_other(car, desk)
    return car


async def test_the_data_call_carries_the_voice_through_a_cancellation_hold_and_a_move(world, psap, desk):
    await world.bridge(psap.uri, sip_hold_s=0)
    car = await put_through(world, desk)
    await world.submit(revision=2, status=v1.STATUS_CANCELLED)
    await world.delivered(2)
    assert len(psap.got("INFO")) == 1

    await psap.offer(sdp_of(psap, desk, "a=sendonly"))
    await eventually(lambda: any(leg.on_hold for leg in world.room.legs))
    other_desk = await world.telephone(1300)
    desk.hz = None
    other_desk.send_to(*audio_of(await psap.offer(sdp_of(psap, other_desk))))
    await hear_each_other(car, other_desk)
    assert (len(calls_to(psap)), psap.got("BYE")) == (1, [])

    await world.voice.leave(INCIDENT_ID, "the operator hung up")
    await psap.gets("BYE")
    assert (await world.step("County was ended: the operator hung up"))[1] == v1.VOICE_STEP_KIND_ENDED


async def test_of_two_bridges_the_one_with_the_call_joins_and_the_other_takes_over_when_it_stops(world, psap, desk):
    stop_first = await world.bridge(psap.uri)
    await world.submit()
    await world.delivered()
    await world.bridge(psap.uri)
    car = await put_through(world, desk)
    assert len(calls_to(psap)) == 1
    await stop_first()
    await eventually(lambda: len(psap.invites) == 4)
    await hear_each_other(car, desk)
    assert "VEDS" in calls_to(psap)[1]


async def test_the_limit_on_held_calls_spares_an_attended_one(world, psap, desk, monkeypatch):
    monkeypatch.setattr(ng911, "MAX_HELD_CALLS", 2)
    async with ng911.sip_calls(Address("127.0.0.1", 0), None, 60) as calls:
        channel = ng911.Ng911(calls, ng911.Contact(psap.uri))
        await channel.send(notification(incident_id="attended"), lambda: None)
        calls.attended.update(calls.lines("attended"))
        for incident_id in ("idle", "new"):
            await channel.send(notification(incident_id=incident_id), lambda: None)
        assert header(await psap.gets("BYE"), "Call-ID") == header(psap.invites[1], "Call-ID")
        assert calls.lines("attended")


async def test_a_transfer_takes_the_room_along(world, psap, desk):
    await world.bridge(psap.uri)
    car = await put_through(world, desk)
    async with scripted_psap() as ambulance:
        talks_through(ambulance, other_desk := await world.telephone(1300), ambulance.acknowledge)
        await psap.request("REFER", f"Refer-To: <{ambulance.uri}>")
        await psap.gets("BYE")
        desk.hz = None
        await hear_each_other(car, other_desk)
        await ambulance.request("BYE")
        await eventually(lambda: len(world.room.legs) == 1 and not world.room.psap_wanted)


async def test_a_psap_with_no_keys_hears_the_script_once_and_then_the_occupants(world, psap, desk):
    talks_through(psap, desk, psap.answer)
    await world.bridge({"url": psap.uri, "data": False})
    car = await world.join()
    await world.want_psap()
    await world.submit()
    await hear_each_other(car, desk)
    assert len(psap.utterances) >= 2, "the script and the prompt came before the move"
    assert (await world.entry(lambda entry: entry.status.tasks)).settled_revision == 0
    desk.press("1")
    await world.delivered()

    car.hz = 0
    await eventually(lambda: not desk.hears_sound())
    await world.submit(revision=2)
    await eventually(desk.hears_sound)
    assert car.hears() == {PSAP_HZ}
    desk.press("1")
    await world.delivered(2)
    assert (world.scripts, len(calls_to(psap))) == ([1, 2], 1)


async def test_the_call_goes_on_for_data_when_the_exchange_dies(world, psap, desk):
    await world.bridge(psap.uri)
    await put_through(world, desk)
    await world.stop_exchange()
    assert (await world.step("was lost"))[1] == v1.VOICE_STEP_KIND_FAILED
    assert audio_of(await psap.gets("INVITE", 3)) == audio_of(psap.invites[0])
    await world.submit(revision=2)
    await world.delivered(2)
    assert (len(calls_to(psap)), psap.got("BYE")) == (1, [])


async def test_an_operator_is_told_of_a_psap_that_refuses_the_move(world, psap):
    psap.on_invite = lambda invite: psap.respond(invite, 488) if is_reinvite(invite) else psap.acknowledge(invite)
    await world.bridge(psap.uri)
    await world.join()
    await world.submit()
    await world.want_psap()
    assert (await world.step("would not move its audio"))[1] == v1.VOICE_STEP_KIND_FAILED
    await eventually(lambda: not world.room.psap_wanted)
    assert not psap.got("BYE")


async def test_the_psap_calls_the_vehicle_back_by_a_key(world, psap, desk):
    await world.bridge(psap.uri)
    car = await put_through(world, desk)
    await car.leg.leave("the vehicle hung up")
    await eventually(lambda: len(world.room.legs) == 1 and not desk.hears() and desk.hears_sound())
    desk.press("*")
    await eventually(lambda: world.room.call_back_wanted)


async def dials(psap, desk, uri, number):
    """Returns the final response."""
    host, port = re.search(r"@([\d.]+):(\d+)", uri).groups()
    psap.caller = host, int(port)
    lines = [f"Via: SIP/2.0/UDP {psap.address};branch=z9hG4bKback{number}", f"From: <{psap.uri}>;tag=back"]
    lines += [f"To: <{uri}>", f"Call-ID: back-{number}", "CSeq: 1 INVITE", f"Contact: <{psap.uri}>", SDP]
    psap._send(f"INVITE {uri} SIP/2.0", lines, sdp_of(psap, desk))
    ours = f"back-{number}"
    finals = ("SIP/2.0 2", "SIP/2.0 4", "SIP/2.0 5")
    return await eventually(lambda: next((each for each in psap.got(finals) if header(each, "Call-ID") == ours), None))


@pytest.mark.parametrize("name", ["Contact", "From"])
async def test_the_psap_calls_the_vehicle_back_at_the_address_that_our_call_gave_it(world, psap, desk, name):
    await world.bridge(psap.uri, sip_hold_s=0)
    await world.submit()
    await psap.gets("BYE")
    uri = re.search("<(.*)>", header(psap.invites[0], name))[1]
    assert (await dials(psap, desk, uri.replace(INCIDENT_ID, "another"), 1)).startswith("SIP/2.0 404")
    assert not world.voice.rooms()
    desk.send_to(*audio_of(await dials(psap, desk, uri, 2)))
    await eventually(lambda: world.room.call_back_wanted)
    await hear_each_other(await world.join(), desk)


async def test_a_trunk_speaks_to_a_telephone_beside_the_task_and_only_a_key_counts(world, psap):
    psap.on_invite = lambda invite: psap.respond(invite, 180)
    await world.bridge(NUMBER, sip_trunk_url=f"sip:{psap.address};transport=udp")
    await world.submit()
    invite = await psap.gets(f"INVITE sip:+12025550111@{psap.address};transport=udp;user=phone ")
    assert INCIDENT_ID not in invite
    await world.entry(lambda entry: entry.status.tasks)
    psap.answer(invite)
    await psap.hears_the_prompt()
    assert not (await world.entry(lambda entry: entry.status.tasks)).holders
    psap.press()
    assert (await world.delivered()).status.psap == "County"


async def test_an_operator_with_no_vehicle_telephones_the_psap_of_a_task(world, psap, desk):
    talks_through(psap, desk, psap.answer)
    await world.bridge(NUMBER, sip_trunk_url=f"sip:{psap.address};transport=udp", sip_trunk_speaks=False)
    await world.submit()
    await world.entry(lambda entry: entry.status.tasks)
    operator = await world.join(v1.PARTY_OPERATOR)
    assert not psap.invites
    await world.want_psap()
    await hear_each_other(operator, desk)
    assert not (await world.entry(lambda entry: entry.status.tasks)).holders


@pytest.mark.parametrize(("test", "cause"), [(True, "a test never dials"), (False, "no SIP trunk is set up")])
async def test_no_number_is_dialled_for_a_test_or_without_a_trunk(world, psap, test, cause):
    trunk = {"sip_trunk_url": f"sip:{psap.address};transport=udp"} if test else {}
    await world.bridge(NUMBER, accepts_tests=True, **trunk)
    await world.submit(test=test)
    await world.join()
    await world.want_psap()
    assert (await world.step(cause))[1] == v1.VOICE_STEP_KIND_FAILED
    assert not psap.received


async def test_a_psap_that_took_a_webhook_is_called_and_the_simulated_one_takes_the_move(world):
    simulated, told = SimulatedPsap(), []
    base = await world.stack.enter_async_context(simulated.serve())
    uri = await world.stack.enter_async_context(serve_sip(simulated, Address("127.0.0.1", 0), tell=told.append))
    await world.bridge(f"{base}/webhook", uri)
    await world.submit()
    await world.delivered()
    await world.join()
    await world.want_psap()
    await eventually(lambda: [leg.party for leg in world.room.legs if leg.connected][1:] == [v1.PARTY_PSAP])
    assert any("moved its audio" in each for each in told)
