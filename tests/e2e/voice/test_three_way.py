"""Whole calls on a real `aacn up`, in a network with only loopback. Each party sends a tone of its own."""

import asyncio
import json
import re
from contextlib import asynccontextmanager, closing

import pytest

from aacn.runtime.address import Address
from aacn.sip.agent import user_agent
from aacn.sip.incoming import IncomingCall
from aacn_sim.psap.calls import crash_data
from tests.e2e.console.conftest import QUIET_BROWSER
from tests.e2e.rig.webhook import Webhook
from tests.sip.peers import HOST, installed
from tests.sip.real_agents import baresip, own_network, write_tone
from tests.waiting import eventually

async_api = pytest.importorskip("playwright.async_api")
rig = pytest.importorskip("tests.voice.rig", reason="voice needs the extra `voice`")

VEHICLE, OPERATOR, PSAP = TONES_HZ = (440, 700, 1300)
WITHIN_S = 60
# A browser takes a steady tone for noise, so its filters are turned off. The ear is on what the page plays.
IN_THE_PAGE = """
const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices), play = HTMLMediaElement.prototype.play;
navigator.mediaDevices.getUserMedia = () =>
  open({ audio: { echoCancellation: false, noiseSuppression: false, autoGainControl: false } });
window.hears = () => [];
HTMLMediaElement.prototype.play = function () {
  const audio = new AudioContext(), ear = new AnalyserNode(audio, { smoothingTimeConstant: 0 });
  const levels = new Float32Array(ear.frequencyBinCount);
  audio.createMediaStreamSource(this.srcObject).connect(ear);
  window.hears = (tones) => {
    ear.getFloatFrequencyData(levels);
    return tones.filter((hz) => levels[Math.round((hz * ear.fftSize) / audio.sampleRate)] > -42);
  };
  return play.call(this);
};
"""


@pytest.fixture(autouse=True)
def network():
    with own_network():
        yield


def frames_of(agent):
    audio = agent.heard()
    return audio[: len(audio) // 160 * 160].reshape(-1, 160)


def stretches_of(agent):
    """Whole ones, always cut at the same places, so that what was once heard now is also heard ever."""
    frames, step = frames_of(agent), rig.HEARD_FRAMES
    return [frames[at : at + step] for at in range(0, len(frames) - step + 1, step)]


def heard_now(agent):
    return {hz for last in stretches_of(agent)[-1:] for hz in rig.tones_in(last, TONES_HZ)}


def heard_ever(agent):
    return {hz for stretch in stretches_of(agent) for hz in rig.tones_in(stretch, TONES_HZ)}


async def until_heard(expected, listen):
    """On failure, pytest shows what was heard instead."""
    deadline = asyncio.get_running_loop().time() + WITHIN_S
    while (heard := await listen()) != expected and asyncio.get_running_loop().time() < deadline:  # noqa: ASYNC110
        await asyncio.sleep(0.2)
    assert heard == expected


@asynccontextmanager
async def console(stack, folder, by):
    write_tone(microphone := folder / "microphone.wav", OPERATOR, 10)
    flags = [*QUIET_BROWSER, "--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={microphone}"]
    if by == "webrtc":  # With no network, Chromium otherwise finds no way for it.
        flags.append("--allow-loopback-in-peer-connection")
    async with async_api.async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=installed("chromium"), args=flags)
        page = await (await browser.new_context(permissions=["microphone"])).new_page()
        page.set_default_timeout(WITHIN_S * 1000)
        await page.add_init_script(IN_THE_PAGE)
        await page.goto(stack.endpoints["sign_in"])
        sockets = []
        page.on("websocket", lambda socket: sockets.append(socket.url))
        yield page
        assert bool(sockets) == (by == "relay")


@pytest.mark.parametrize("by", ["webrtc", "relay"])
async def test_each_of_three_hears_the_others_also_after_mute_and_hand_over(start_own_stack, tmp_path, by):
    installed("espeak-ng")
    with closing(Webhook()) as webhook:
        async with baresip(tmp_path, 5070, hz=VEHICLE) as vehicle, baresip(tmp_path, 5080, hz=PSAP) as psap:
            county = {"name": "County", "default": True, "channels": [webhook.url, {"url": psap.url, "data": False}]}
            features = [{"type": "Feature", "properties": county, "geometry": None}]
            (directory := tmp_path / "psaps.json").write_text(
                json.dumps({"type": "FeatureCollection", "features": features})
            )
            stack = start_own_stack(AACN_PSAP_DIRECTORY=str(directory), AACN_VOICE_CONNECT_AFTER_S="600")
            async with console(stack, tmp_path, by) as page:

                async def listen():
                    operator = set(await page.evaluate("(tones) => hears(tones)", list(TONES_HZ)))
                    return {VEHICLE: heard_now(vehicle), OPERATOR: operator, PSAP: heard_now(psap)}

                async def press(name):
                    await page.get_by_label("Your call").get_by_role("button", name=name).click()

                vehicle.do("dial", f"sip:sos@{stack.endpoints['sip']}")
                await page.get_by_role("button", name="Answer").click()
                await until_heard({VEHICLE: {OPERATOR}, OPERATOR: {VEHICLE}, PSAP: set()}, listen)

                everybody = {hz: set(TONES_HZ) - {hz} for hz in TONES_HZ}
                await press("Bring in the PSAP")
                await until_heard(everybody, listen)
                await press("Mute")
                await until_heard({VEHICLE: {PSAP}, OPERATOR: {VEHICLE, PSAP}, PSAP: {VEHICLE}}, listen)
                await press("Mute")
                await until_heard(everybody, listen)
                await press("Hand over and leave")
                await until_heard({VEHICLE: {PSAP}, OPERATOR: set(), PSAP: {VEHICLE}}, listen)

                for step in ("The vehicle dialled in", "County is on the line", "handed"):
                    await page.locator("#page").get_by_text(re.compile(step)).first.wait_for()
            assert (heard_ever(vehicle), heard_ever(psap)) == (everybody[VEHICLE], everybody[PSAP])
        assert len({json.loads(post.body)["incidentId"] for post in webhook.posts}) == 1


@asynccontextmanager
async def ng911_psap():
    """No free telephone takes VEDS. Yields its URI, its calls, and its handset."""
    calls = []
    async with user_agent(Address(HOST, 0)) as agent, rig.Telephone(PSAP) as handset:

        def answer(invite, flow):
            calls.append(call := IncomingCall(agent, flow, invite))
            call.on_change = lambda: call.rtp_peer and handset.send_to(call.rtp_peer.host, call.rtp_peer.port)
            acknowledgement = crash_data.acknowledgement(invite, received=True)
            headers = [("Recv-Info", "EmergencyCallData.VEDS"), crash_data.ACK_REFERENCE]
            call.answer(Address(HOST, handset.port), headers=headers, parts=[acknowledgement])

        agent.on_invite = answer
        yield f"sip:psap@{agent.transport.listening}", calls, handset


async def test_with_no_operator_the_caller_is_put_through_in_the_call_that_carried_the_data(start_own_stack, tmp_path):
    async with ng911_psap() as (url, calls, handset), baresip(tmp_path, 5070, hz=VEHICLE) as vehicle:
        stack = start_own_stack("--psap", url, AACN_VOICE_CONNECT_AFTER_S="3")

        async def listen():
            return {VEHICLE: heard_now(vehicle), PSAP: handset.hears(TONES_HZ)}

        vehicle.do("dial", f"sip:sos@{stack.endpoints['sip']}")
        await eventually(lambda: calls, within_s=WITHIN_S)
        await until_heard({VEHICLE: {PSAP}, PSAP: {VEHICLE}}, listen)

        (call,) = calls
        assert crash_data.read(call.invite).incident_id
        assert not call.ended.is_set()
        frames = frames_of(vehicle)
        joined = next(at for at in range(len(frames)) if rig.tones_in(frames[at : at + rig.HEARD_FRAMES], [PSAP]))
        assert abs(frames[:joined]).max() > 1000, "until then, it heard that help is being called"
        assert heard_ever(vehicle) == {PSAP}
