"""The simulated occupant on a default `aacn up`, as a newcomer with no espeak-ng would run it."""

import asyncio
import json
import os
import subprocess

import pytest

from aacn import v1
from aacn.mqtt import Broker
from aacn.rpc.voice_client import connect_to_voice
from aacn.runtime.settings import Settings
from aacn_sim.ecu.play import play
from aacn_sim.ecu.scenario import load_scenario
from aacn_sim.occupant import Occupant, gateway_hop
from tests.e2e.rig.up import AACN, Up, environment, get
from tests.waiting import eventually, running

rig = pytest.importorskip("tests.voice.rig", reason="voice needs the extra `voice`")


@pytest.fixture(scope="module")
def without_espeak(tmp_path_factory):
    folder = tmp_path_factory.mktemp("path")
    (folder / "espeak-ng").symlink_to("/bin/false")
    return {"PATH": f"{folder}:{os.environ['PATH']}"}


@pytest.fixture(scope="module")
def stack(tmp_path_factory, without_espeak):
    up = Up(tmp_path_factory.mktemp("stack"), [], without_espeak | {"AACN_VOICE_CONNECT_AFTER_S": "600"})
    try:
        up.start()
        up.wait_until_ready()
        yield up
    finally:
        up.stop()


def at_the_psap(stack, make):
    calls = json.loads(get(f"{stack.endpoints['psap']}/calls")[1])["calls"]
    return [each["notification"] for each in calls if each["notification"]["vehicle"]["make"] == make]


def simulate(*flags, **variables):
    return subprocess.run([*AACN, "simulate", *flags], capture_output=True, text=True, env=environment(**variables))


async def test_the_occupant_speaks_sends_fresh_data_is_called_back_and_meets_the_psap(stack):
    occupant, broker = Occupant("sim-1", gateway_hop(stack.endpoints["sip"])), Broker.from_url(stack.endpoints["mqtt"])

    async def until(what):
        await eventually(lambda: any(what in step.what for step in occupant.steps), within_s=60)

    async with (
        connect_to_voice(Settings(voice_address=stack.endpoints["voice"])) as voice,
        running(voice.run()),
        running(occupant.run(stay_s=600)),
        rig.Telephone(1000) as operator,
    ):
        played = await play(load_scenario("side-pole"), broker, vehicle_id="sim-1", on_call=occupant.note, within_s=60)
        (incident_id,) = {each.receipt.incident_id for each in played.deliveries}
        await until("is answered")
        await eventually(lambda: voice.room(incident_id), within_s=60)
        await operator.join(voice, incident_id, v1.PARTY_OPERATOR)
        await eventually(operator.hears_sound, within_s=60)
        await until("hears the other end")

        await voice.ask(incident_id, v1.WISH_DATA)
        await until("fresh data")

        (leg,) = (each for each in voice.room(incident_id).legs if each.party == v1.PARTY_VEHICLE)
        await voice.leave(incident_id, "a tunnel", leg.id)
        await until("has lost the line")
        await voice.ask(incident_id, v1.WISH_CALL_BACK)
        await until("answers a call-back")
        operator.frames.clear()
        await eventually(operator.hears_sound, within_s=60)

        await voice.ask(incident_id, v1.WISH_PSAP)
        await eventually(lambda: sum(leg.connected for leg in voice.room(incident_id).legs) == 3, within_s=60)

    told = await asyncio.to_thread(at_the_psap, stack, "Mazda")
    assert {(each["incidentId"], each["test"]) for each in told} == {(incident_id, True)}
    assert told[-1]["severity"] == "SEVERITY_HIGH"


def test_the_command_dials_a_running_stack_and_beeps_for_want_of_words(stack, without_espeak):
    where = ["--mqtt", stack.endpoints["mqtt"], "--sip", stack.endpoints["sip"]]
    done = simulate("ncap-frontal", "--voice", "--stay-s", "1", "--json", *where, **without_espeak)
    assert (done.returncode, done.stderr) == (0, "")
    voice = json.loads(done.stdout)["voice"]
    steps = [step["what"] for step in voice["steps"]]
    assert (voice["answered"], steps[-1]) == (True, "hangs up")
    assert any("beeps SOS" in step for step in steps)
    assert len({each["incidentId"] for each in at_the_psap(stack, "Toyota")}) == 1


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--stay-s 5", "add --voice"),
        ("--voice --mqtt mqtt://127.0.0.1:1", "needs both --mqtt and --sip"),
        ("--voice --stay-s nan", "--stay-s must be above 0"),
        ("--voice --mqtt mqtt://127.0.0.1:1 --sip http://127.0.0.1:1", "--sip takes"),
    ],
)
def test_flags_that_cannot_work_are_refused(flags, complaint):
    done = simulate("rear", *flags.split())
    assert (done.returncode, complaint in done.stderr) == (2, True), done.stderr
