"""A voice call in Chromium, through the real tsp_operator and voice_exchange. The tests play gateway and bridge."""

import re
import shutil
import socket
import subprocess
import time
import uuid
from contextlib import AsyncExitStack, closing
from types import SimpleNamespace

import grpc
import pytest
import pytest_asyncio

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.log import Record, Topic, open_log
from aacn.rpc.channels import open_channel
from aacn.runtime.address import Address
from aacn.runtime.settings import Settings
from aacn.store import redis_client
from aacn.v1.operator_pb2_grpc import OperatorServiceStub
from tests.e2e.console.conftest import QUIET_BROWSER
from tests.e2e.rig.redis_server import RedisServer
from tests.e2e.rig.up import AACN, environment
from tests.waiting import eventually
from tsp_operator.console.accounts import Accounts, Role

async_api = pytest.importorskip("playwright.async_api")
pytest.importorskip("aiortc", reason="voice needs the extra `voice`")
rig = pytest.importorskip("tests.voice.rig")
expect = async_api.expect
pytestmark = pytest.mark.asyncio(loop_scope="module")

TOKEN = "a token that is long enough for the API"
API_OPTIONS = {"metadata": [("authorization", f"Bearer {TOKEN}")], "timeout": 20}
FLAGS = [
    *QUIET_BROWSER,
    "--use-fake-device-for-media-stream",
    "--deny-permission-prompts",
    "--allow-loopback-in-peer-connection",
    "--disable-features=WebRtcHideLocalIpsWithMdns",
    "--no-proxy-server",
    "--host-resolver-rules=MAP console.test 127.0.0.1",
]
# What the page sends to its loudspeaker: the tones that it starts, and the strongest pitch of the call.
EARS = """
const start = OscillatorNode.prototype.start, play = HTMLMediaElement.prototype.play;
window.tones = [];
window.pitch = () => 0;
OscillatorNode.prototype.start = function (at) { tones.push(this.frequency.value); start.call(this, at); };
HTMLMediaElement.prototype.play = function () {
  const audio = new AudioContext(), ear = new AnalyserNode(audio), levels = new Float32Array(ear.frequencyBinCount);
  audio.createMediaStreamSource(this.srcObject).connect(ear);
  window.pitch = () => {
    ear.getFloatFrequencyData(levels);
    return (levels.indexOf(Math.max(...levels)) * audio.sampleRate) / ear.fftSize;
  };
  return play.call(this);
};
"""


def reserve_address(parts):
    """Bound but not listening: nobody else is given the port, and our server may still take it."""
    holder = parts.enter_context(socket.socket())
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return Address(*holder.getsockname())


def start_operator(parts, folder, settings):
    (folder / "token").write_text(TOKEN)
    variables = {f"AACN_{name.upper()}": str(value) for name, value in settings.items()}
    variables |= {"AACN_API_TOKEN_FILE": str(folder / "token"), "AACN_ADMIN_LISTEN": "127.0.0.1:0"}
    output = parts.enter_context((folder / "log").open("w"))
    command = [*AACN, "serve", "tsp_operator"]
    process = subprocess.Popen(command, cwd=folder, env=environment(**variables), stdout=output, stderr=output)
    parts.enter_context(process)
    parts.callback(process.kill)
    return lambda: process.poll() is not None or '"started"' in (folder / "log").read_text()


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def site(tmp_path_factory):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    expect.set_options(timeout=20_000)
    folder = tmp_path_factory.mktemp("voice")
    async with AsyncExitStack() as parts:
        url = parts.enter_context(closing(RedisServer(tmp_path_factory.mktemp("redis")))).url
        stores = {"redis_url": url, "log_url": url}
        console, api, no_bridge, voice = (reserve_address(parts) for _ in range(4))
        addresses = {"console_listen": console, "operator_listen": api, "bridge_address": no_bridge}
        started = start_operator(parts, folder, stores | addresses | {"voice_address": voice, "screening_hold_s": 300})
        site = SimpleNamespace(console=console, exchange=await parts.enter_async_context(AsyncExitStack()))

        async def start_exchange():
            site.voice, _ = await site.exchange.enter_async_context(rig.running_exchange(voice_listen=str(voice)))

        site.start_exchange = start_exchange
        await start_exchange()
        playwright = await parts.enter_async_context(async_api.async_playwright())
        site.browser = await playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        site.log = await parts.enter_async_context(open_log(Settings(**stores)))
        site.accounts = Accounts(await parts.enter_async_context(redis_client.connect_as_set(Settings(**stores))))
        site.api = OperatorServiceStub(await parts.enter_async_context(open_channel(api)))
        await eventually(started, within_s=60)
        assert '"started"' in (folder / "log").read_text(), (folder / "log").read_text()
        yield site
        assert "Traceback" not in (folder / "log").read_text()


class Call:
    """One incident, and its parties' telephones."""

    def __init__(self, site, car, psap):
        self.id, self.car, self.psap, self._site = uuid.uuid4().hex, car, psap, site

    @property
    def room(self):
        return self._site.voice.room(self.id) or v1.Room()

    @property
    def parties(self):
        return [leg.party for leg in self.room.legs if leg.connected]

    async def publish(self, topic, message):
        await self._site.log.append(topic, [Record(self.id, message.SerializeToString())])

    async def report(self, trigger=v1.TRIGGER_AIRBAG):
        report = {"sequence": 1, "trigger": trigger, "vehicle": {"make": "Ford", "model": self.id[:8]}}
        reported = v1.ReportedCrash(incident_id=self.id, received_at=stamp(time.time()), report=report)
        scored = v1.ScoredCrash(reported=reported, score={"severity": v1.SEVERITY_LOW}, scored_at=stamp(time.time()))
        await self.publish(Topic.SCORED, scored)

    async def step(self, what, kind):
        fields = {"time": stamp(time.time()), "party": v1.PARTY_VEHICLE, "can_call_back": True}
        await self.publish(Topic.VOICE, v1.VoiceStep(incident_id=self.id, what=what, kind=kind, **fields))

    async def dial_in(self):
        self.leg = await self.car.join(self._site.voice, self.id, v1.PARTY_VEHICLE)
        await self.step("The vehicle dialled in", v1.VOICE_STEP_KIND_CONNECTED)

    async def connect_psap(self):
        await eventually(lambda: self.room.psap_wanted)
        self.psap_leg = await self.psap.join(self._site.voice, self.id, v1.PARTY_PSAP, name="Harbour <b>911</b>")


async def is_exchange_in_touch(site):
    try:
        await site.api.ListRooms(v1.ListRoomsRequest(), **API_OPTIONS)
    except grpc.aio.AioRpcError as error:
        if error.code() != grpc.StatusCode.UNAVAILABLE:
            raise
        return False
    return site.voice.is_up


@pytest_asyncio.fixture(loop_scope="module")
async def call(site):
    # The exchange runs in this loop, which stands still between tests: for minutes, if another worker's is `alone`.
    await eventually(lambda: is_exchange_in_touch(site))
    async with rig.Telephone(440) as car, rig.Telephone(0) as psap:
        yield (call := Call(site, car, psap))
        await site.voice.leave(call.id, "the test is over")


@pytest_asyncio.fixture(loop_scope="module")
async def visit(site):
    contexts, faults = [], []

    async def sign_in(name, role=Role.OPERATOR, *, microphone=True, host="127.0.0.1"):
        await site.accounts.put(name, role, None)
        link = await site.accounts.issue("link", await site.accounts.find(name))
        options = {"permissions": ["microphone"] if microphone else [], "viewport": {"width": 1300, "height": 800}}
        contexts.append(await site.browser.new_context(base_url=f"http://{host}:{site.console.port}", **options))
        page = await contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        await page.add_init_script(EARS)
        await page.goto(f"/login#link={link}")
        await expect(page.locator("#queue h2")).to_contain_text(re.compile(r"\d"))
        return page

    yield sign_in
    for context in contexts:
        await context.close()
    assert faults == []


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


async def press_and_agree(page, key):
    for each in (key, "Tab", "Enter"):
        await page.keyboard.press(each)


async def open_incident(page, call):
    await page.locator("#queue a", has_text=call.id[:8]).click()
    await expect(page.locator("#page h1")).to_contain_text(call.id[:8])


async def post(page, call, step, **body):
    headers = {"X-CSRF-Token": (await (await page.request.get("/api/me")).json())["csrf"]}
    return (
        await page.request.post(
            f"/api/incidents/{call.id}/voice/{step}",
            data=body or "{}",
            headers=headers | {"Content-Type": "application/json"},
        )
    ).status


async def test_an_operator_answers_talks_brings_in_the_psap_and_hands_over_by_key(visit, call):
    page = await visit("ann")
    await page.get_by_role("link", name="History").click()
    await call.dial_in()
    await expect(page.locator("#ringing")).to_contain_text(re.compile(r"A vehicle.*Put through to the PSAP in \d"))
    await eventually(lambda: page.evaluate("tones.includes(523)"))
    await call.report(v1.TRIGGER_MANUAL)
    await expect(page.locator("#queue a", has_text=call.id[:8])).to_contain_text(re.compile("Held.*Calling"))

    await page.keyboard.press("a")
    await expect(page.locator("header.incident")).to_contain_text("claimed by ann")
    await expect(page.locator("#ringing")).to_be_hidden()
    await expect(page.locator("#call")).to_contain_text("Vehicle speaking")
    await eventually(lambda: page.evaluate("Math.abs(pitch() - 440) < 30"))
    await eventually(lambda: call.car.hears_sound())
    await expect(button(page, "Hand over and leave")).to_be_disabled()
    assert await post(page, call, "hand-over", legId=call.room.legs[1].id) == 409
    assert await post(page, call, "mute", legId=call.leg.seat.leg_id) == 404

    await page.get_by_role("link", name="History").click()
    await page.locator("#page").focus()
    await page.keyboard.press("m")
    await expect(page.locator("#call")).to_contain_text("You muted")
    await expect(button(page, "Mute")).to_have_attribute("aria-pressed", "true")
    await eventually(lambda: not call.car.hears_sound())
    await page.keyboard.press("m")
    await eventually(lambda: call.car.hears_sound())
    await page.keyboard.press("d")
    await eventually(lambda: call.room.data_asked == 1)

    await open_incident(page, call)
    await page.keyboard.type("pull ")  # meant for a field: the P asks, and the space goes back
    await page.keyboard.press("Escape")
    await expect(page.locator("dialog")).to_have_count(0)
    assert not call.room.psap_wanted
    await press_and_agree(page, "p")
    await expect(page.locator("#call")).to_contain_text("PSAP being called")
    await expect(page.locator("#timeline")).to_contain_text("Released: the PSAP is wanted on the line")
    await call.connect_psap()
    await expect(page.locator("#call")).to_contain_text("Harbour <b>911</b> on the line")
    await press_and_agree(page, "l")
    await expect(page.locator("#call")).to_be_hidden()
    await eventually(lambda: call.parties == [v1.PARTY_VEHICLE, v1.PARTY_PSAP] and call.psap.hears() == {440})
    steps = ["The vehicle dialled in", "ann answered", "ann muted", "ann unmuted", "fresh data", "ann handed the call"]
    await expect(page.locator("#timeline")).to_contain_text(re.compile(".*".join(steps)))
    await expect(page.locator("#voice-notice")).to_be_hidden()
    assert (await (await page.request.get(f"/api/incidents/{call.id}")).json())["incident"].get("version", 0) == 0


async def test_a_lost_line_is_called_back_and_no_slip_hangs_up(visit, call):
    page = await visit("ann")
    await call.step("The line to the vehicle was lost", v1.VOICE_STEP_KIND_FAILED)
    await call.report()
    await expect(page.locator("#queue a", has_text=call.id[:8])).to_contain_text("Voice line failed")
    await open_incident(page, call)
    await expect(page.locator("#line")).to_contain_text("was lost. The vehicle can be called back.")
    await button(page, "Call back").click()
    await eventually(lambda: call.room.call_back_wanted and call.parties == [v1.PARTY_OPERATOR])
    await call.dial_in()
    await expect(page.locator("#line .duty")).to_have_count(0)
    await expect(page.locator("#call")).to_contain_text("Vehicle speaking")

    for key in ("h", "h", "Enter"):
        await page.keyboard.press(key)
    await expect(page.locator("dialog")).to_have_count(0)
    await button(page, "Ask for fresh data").click()
    await eventually(lambda: call.room.data_asked and len(call.parties) == 2)
    await button(page, "Hang up").click()
    await button(page, "End the call").click()
    await eventually(call.leg.ended.is_set)
    await expect(page.locator("#timeline")).to_contain_text(re.compile("ann called the vehicle back.*ann hung up"))
    await expect(page.locator("#call")).to_be_hidden()


async def test_a_psap_is_phoned_with_no_vehicle_and_an_empty_line_lets_the_operator_go(visit, call):
    page = await visit("ann")
    await call.report()
    await open_incident(page, call)
    task = v1.RelayTask(psap_id="hills", name="Hills", phone="+1-202-555-0111", script="A crash.")
    status = {"revision": 1, "state": v1.DELIVERY_STATE_NEEDS_OPERATOR, "time": stamp(time.time()), "tasks": [task]}
    await call.publish(Topic.DELIVERY, v1.DeliveryStatus(incident_id=call.id, **status))
    await button(page, "Phone this PSAP").click()
    await call.connect_psap()
    await eventually(lambda: call.psap.hears_sound() and call.parties == [v1.PARTY_OPERATOR, v1.PARTY_PSAP])
    await expect(button(page, "Hand over and leave")).to_be_disabled()
    await call.psap_leg.leave("it hung up")
    await expect(page.locator("#voice-notice")).to_contain_text("You are off the line: nobody else is on it.")
    await eventually(lambda: not call.room.legs)


async def test_a_colleague_may_listen_and_leave_and_whoever_goes_away_is_off_the_line(site, visit, call):
    await call.report()
    await call.dial_in()
    ann, bob = await visit("ann"), await visit("bob")
    await button(ann, "Answer").click()
    await open_incident(bob, call)
    await button(bob, "Join the call").click()
    await expect(ann.locator("#call")).to_contain_text(re.compile("bob (on the line|speaking)"))
    await button(bob, "Leave to a colleague").click()
    await expect(bob.locator("#timeline")).to_contain_text("bob left the call to a colleague")
    await expect(bob.locator("header.incident")).to_contain_text("claimed by ann")

    await ann.close()
    await expect(bob.locator("#timeline")).to_contain_text("ann is off the line")
    await button(bob, "Answer").click()
    await eventually(lambda: v1.PARTY_OPERATOR in call.parties)
    await bob.route("**/api/me", lambda route: route.abort())  # so that it is not the page that leaves
    await site.accounts.remove("bob")
    await eventually(lambda: call.parties == [v1.PARTY_VEHICLE])

    cat = await visit("cat")
    await button(cat, "Answer").click()
    await eventually(lambda: v1.PARTY_OPERATOR in call.parties)
    await button(cat, "Sign out").click()
    await button(cat, "Sign out anyway").click()
    await eventually(lambda: call.parties == [v1.PARTY_VEHICLE])


BY_RELAY = """async ([id, token]) => {
  const { csrf } = await (await fetch("/api/me")).json();
  const socket = new WebSocket(`ws://${location.host}/api/incidents/${id}/voice/relay`);
  socket.onopen = () => socket.send(token ?? csrf);
  return new Promise((resolve) => (socket.onmessage = ({ data }) => resolve(JSON.parse(data))));
}"""


async def test_who_cannot_join_is_told_why(visit, call):
    await call.report()
    await call.dial_in()
    auditor = await visit("auditor", Role.READ_ONLY)
    await expect(auditor.locator("#ringing")).to_contain_text(call.id[:8])
    await expect(button(auditor, "Answer")).to_have_count(0)
    assert [await post(auditor, call, step, offer="v=0") for step in ("join", "psap", "hang-up")] == [403] * 3
    assert await auditor.evaluate(BY_RELAY, [call.id, None]) == {"error": "You may look, but not act."}

    remote = await visit("bob", microphone=False, host="console.test")
    await expect(remote.locator("#voice-notice")).to_contain_text("not on HTTPS")

    page = await visit("ann", microphone=False)
    await button(page, "Answer").click()
    await expect(page.locator("#voice-notice")).to_contain_text("The microphone was refused")
    assert [await post(page, call, "join", offer=offer) for offer in (7, "hello", "v=0\r\n")] == [400] * 3
    assert "out of date" in (await page.evaluate(BY_RELAY, [call.id, "another page's token"]))["error"]
    await open_incident(page, call)
    await button(page, "Bring in the PSAP").click()
    await eventually(lambda: call.room.psap_wanted)
    assert len(call.room.legs) == 1


async def test_a_program_has_the_same_wishes(site, call):
    action = v1.Action(incident_id=call.id, operator="dispatch", version=99)

    async def refusal(request):
        with pytest.raises(grpc.aio.AioRpcError) as error:
            await request
        return error.value.code()

    async def is_listed():
        rooms = (await site.api.ListRooms(v1.ListRoomsRequest(), **API_OPTIONS)).rooms
        return any(room.incident_id == call.id and leg.connected for room in rooms for leg in room.legs[:1])

    async def is_audited():
        incident = (await site.api.GetIncident(v1.GetIncidentRequest(incident_id=call.id), **API_OPTIONS)).incident
        return [each.who for each in incident.voice.audit] == ["dispatch"] * 3

    ask = v1.AskOnLineRequest(action=action, wish=v1.WISH_PSAP)
    assert await refusal(site.api.AskOnLine(ask)) == grpc.StatusCode.UNAUTHENTICATED
    await call.report()
    await call.dial_in()
    await eventually(is_listed)
    await site.api.AskOnLine(ask, **API_OPTIONS)
    await site.api.AskOnLine(v1.AskOnLineRequest(action=action, wish=v1.WISH_DATA), **API_OPTIONS)
    await eventually(lambda: call.room.psap_wanted and call.room.data_asked == 1)
    await site.api.HangUp(v1.HangUpRequest(action=action), **API_OPTIONS)
    await eventually(call.leg.ended.is_set)
    await eventually(is_audited)
    ask.action.incident_id = "unknown"
    assert await refusal(site.api.AskOnLine(ask, **API_OPTIONS)) == grpc.StatusCode.NOT_FOUND


async def test_the_operator_is_told_when_the_exchange_goes_and_data_still_comes(site, visit, call):
    page = await visit("ann")
    await call.dial_in()
    await button(page, "Answer").click()
    await eventually(lambda: v1.PARTY_OPERATOR in call.parties)
    await site.exchange.aclose()
    try:
        await expect(page.locator("#banner")).to_contain_text("voice_exchange is down")
        await expect(page.locator("#voice-notice")).to_contain_text("You are off the line")
        await call.report()
        await expect(page.locator("#timeline")).to_contain_text(re.compile("ann answered.*ann is off the line"))
    finally:
        await site.start_exchange()
    await expect(page.locator("#banner")).to_be_hidden()
