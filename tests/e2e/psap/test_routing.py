"""Routing and fail-over, on one stack whose directory has an area for each case."""

import base64
import hmac
import ipaddress
import json
import socket
import ssl
import subprocess
import time
import urllib.request
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.e2e.rig.calls import crash_call, update
from tests.e2e.rig.up import AACN, Up, environment
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import DEADLINE_S, eventually
from tests.e2e.rig.webhook import Webhook

FAIL_OVER_S = 10
TURN_S = 6
"""What a PSAP that may yet answer is given. Whatever comes sooner did not wait for it."""
SECRET = b"known to the bridge and one PSAP"
PHONE = "+1-202-555-0111"
WEBHOOKS = {
    **dict.fromkeys(["default", "standby", "lab", "hanging", "healthy", "first", "second", "live", "live-spare"], 200),
    "overloaded": 503,
    "gone": 404,
    "pausing": 429,
    "broken-lab": 404,
}
AREAS = [
    *["dead", "hanging", "overloaded", "busy", "gone", "pausing", "signed", "untrusted", "swamped-lab", "healthy"],
    *["first", "second", "live", "broken-lab", "phone"],
]
ALTERNATES = {"live": "live-spare", "broken-lab": "live-spare", "live-spare": "lab"}
ALTERNATES |= dict.fromkeys(["dead", "hanging", "overloaded", "busy", "gone", "untrusted"], "standby")


def latitude_of(area):
    return 10.5 + AREAS.index(area)


def call_in(area, test=False):
    return update(crash_call(test=test), 1, latitude_of(area))


def feature(name, channel):
    properties = {"id": name, "channels": [channel], "default": name == "default", "accepts_tests": "lab" in name}
    geometry = None
    if name in AREAS:
        south, north = latitude_of(name) - 0.4, latitude_of(name) + 0.4
        ring = [[-123, south], [-122, south], [-122, north], [-123, north], [-123, south]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
    if name in ALTERNATES:
        properties["alternate"] = ALTERNATES[name]
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def self_signed(folder):
    """A server's context for 127.0.0.1. Its certificate is left in ca.pem."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=PSAP")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(hours=1), now + timedelta(hours=1))
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / "ca.pem").write_bytes(certificate.public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "ca.pem", folder / "key.pem")
    return context


@pytest.fixture(scope="module")
def simulator(tmp_path_factory):
    """`aacn psap simulate`: its URLs, and the calls that it has printed."""
    output = tmp_path_factory.mktemp("simulator") / "stdout"
    command = [*AACN, "psap", "simulate", "--listen", "127.0.0.1:0", "--sip", "127.0.0.1:0", "--json"]

    def lines():
        return [json.loads(line) for line in output.read_text().split("\n")[:-1]]

    with output.open("w") as file, subprocess.Popen(command, stdout=file, env=environment()) as process:
        try:
            urls = eventually(lines, "the simulated PSAP")[0]
            yield SimpleNamespace(**urls, got=lambda: [line["notification"] for line in lines()[1:]])
        finally:
            process.terminate()
    assert process.returncode == 0


@contextmanager
def behaving(simulator, behaviour):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    opener.open(simulator.behaviour, behaviour.encode(), DEADLINE_S).close()
    yield
    opener.open(simulator.behaviour, b"normal", DEADLINE_S).close()


@pytest.fixture(scope="module")
def world(tmp_path_factory, simulator):
    folder = tmp_path_factory.mktemp("routing")
    with ExitStack() as stack:
        psaps = {name: stack.enter_context(closing(Webhook(status))) for name, status in WEBHOOKS.items()}
        psaps["signed"] = stack.enter_context(closing(Webhook(tls=self_signed(folder))))
        closed = stack.enter_context(socket.socket())  # bound, so that the port stays ours, but not listening
        closed.bind(("127.0.0.1", 0))
        silent = stack.enter_context(socket.create_server(("127.0.0.1", 0), backlog=512))
        (folder / "secret").write_bytes(SECRET)
        channels = {name: psap.url for name, psap in psaps.items()} | {
            "dead": f"http://127.0.0.1:{closed.getsockname()[1]}/",
            "swamped-lab": f"http://127.0.0.1:{silent.getsockname()[1]}/",
            "busy": simulator.sip,
            "signed": {"url": psaps["signed"].url, "ca_file": "ca.pem", "secret_file": "secret"},
            "untrusted": psaps["signed"].url,
            "phone": f"tel:{PHONE}",
        }
        features = [feature(name, channel) for name, channel in channels.items()]
        (folder / "psaps.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        up = Up(folder, [], {"AACN_PSAP_DIRECTORY": str(folder / "psaps.geojson")})
        stack.callback(up.stop)
        up.start()
        vehicle = stack.enter_context(closing(Vehicle(up.endpoints["mqtt"])))
        yield SimpleNamespace(up=up, vehicle=vehicle, psaps=psaps)


@pytest.fixture(scope="module")
def waiting(world):
    """The cases that take a PSAP's whole turn, begun together."""
    calls = {area: call_in(area) for area in ("dead", "hanging", "overloaded")}
    astray = call_in("first")
    world.vehicle.send(astray)
    world.psaps["first"].wait_for(astray, severity="SEVERITY_HIGH")
    calls["corrected"] = update(astray, 2, latitude_of("swamped-lab"))
    stall = world.psaps["hanging"].stall(calls["hanging"])
    sent_at = time.monotonic()
    world.vehicle.send(*calls.values())
    yield SimpleNamespace(calls=calls, sent_at=sent_at)
    stall.set()


def seconds_to_reach(world, name, call):
    sent_at = time.monotonic()
    world.vehicle.send(call)
    world.psaps[name].wait_for(call)
    return world.psaps[name].first_got_at(call) - sent_at


def run_psap(world, *arguments):
    command = [*AACN, "psap", *arguments, "--data", world.up.data, "--json"]
    return json.loads(subprocess.check_output(command, env=environment(), timeout=DEADLINE_S))


def test_a_sip_psap_named_by_the_flag_gets_the_call_and_its_revision(simulator, start_own_stack):
    call = crash_call()
    with closing(Vehicle(start_own_stack("--psap", simulator.sip).endpoints["mqtt"])) as vehicle:
        for each in (call, update(call, 2, latitude=47.7)):
            vehicle.send(each)
            vehicle.wait_for(each, "DELIVERED")
    first, *_, last = got = simulator.got()
    assert (first["location"], last["location"]["latitude"]) == (call["location"], 47.7)
    assert (last["vehicle"], last["severity"], last["test"]) == (call["vehicle"], "SEVERITY_HIGH", True)
    assert first["incidentId"] == last["incidentId"]
    assert [each["revision"] for each in got] == sorted({each["revision"] for each in got})


@pytest.mark.usefixtures("waiting")  # so that they wait while the next tests run
@pytest.mark.parametrize("area", ["gone", "untrusted"])
def test_a_permanent_refusal_fails_over_at_once(world, area):
    call = call_in(area)
    assert seconds_to_reach(world, "standby", call) < TURN_S
    assert world.psaps["gone"].has_refused(call) == (area == "gone")
    assert not world.psaps["signed"].got(call)


def test_a_busy_sip_psap_fails_over_at_once(world, simulator):
    with behaving(simulator, "busy"):
        assert seconds_to_reach(world, "standby", call_in("busy")) < TURN_S


def test_retry_after_is_honoured_and_the_call_stays_with_its_psap(world):
    psap, call = world.psaps["pausing"], call_in("pausing")
    psap.answer_headers = {"Retry-After": "1"}
    world.vehicle.send(call)
    eventually(lambda: psap.refused, "the first attempt")
    psap.status = 200
    world.vehicle.wait_for(call, "DELIVERED")
    assert psap.posts[1].at - psap.posts[0].at >= 1
    assert psap.got(call)
    assert not world.psaps["default"].got(call)


def test_an_https_webhook_can_check_who_sent_the_call_and_when(world):
    seconds_to_reach(world, "signed", call_in("signed"))
    _, headers, body = world.psaps["signed"].posts[0]
    signed = f"{headers['Webhook-Id']}.{headers['Webhook-Timestamp']}.".encode() + body
    assert headers["Webhook-Signature"] == f"v1,{base64.b64encode(hmac.digest(SECRET, signed, 'sha256')).decode()}"
    assert headers["Idempotency-Key"] == "{incidentId}-{revision}".format(**json.loads(body))
    assert abs(int(headers["Webhook-Timestamp"]) - time.time()) < DEADLINE_S


def test_a_corrected_position_tells_both_psaps_from_then_on(world):
    call = call_in("first")
    seconds_to_reach(world, "first", call)
    for sequence in (2, 3):
        moved = update(call, sequence, latitude_of("second") + sequence / 16)
        world.vehicle.send(moved)
        world.vehicle.wait_for(moved, "DELIVERED")
        assert [world.psaps[name].got(call)[-1]["location"] for name in ("first", "second")] == [moved["location"]] * 2
    assert len({body["incidentId"] for name in ("first", "second") for body in world.psaps[name].got(call)}) == 1


def test_a_test_call_reaches_only_entries_that_opted_in_on_fail_over_too(world):
    skipping, failing_over = call_in("live", test=True), call_in("broken-lab", test=True)
    for call in (skipping, failing_over):
        seconds_to_reach(world, "lab", call)
        world.vehicle.wait_for(call, "DELIVERED")
    assert world.psaps["broken-lab"].has_refused(failing_over)
    tested = {name for name, psap in world.psaps.items() for post in psap.posts if json.loads(post.body).get("test")}
    assert tested == {"lab", "broken-lab"}


@pytest.mark.parametrize(
    ("case", "stand_in"),
    [("dead", "standby"), ("hanging", "standby"), ("overloaded", "standby"), ("corrected", "default")],
)
def test_a_psap_that_does_not_take_the_call_is_stood_in_for_within_ten_seconds(world, waiting, case, stand_in):
    call = waiting.calls[case]
    world.vehicle.wait_for(call, "DELIVERED")
    assert world.psaps[stand_in].first_got_at(call) - waiting.sent_at < FAIL_OVER_S


def test_a_hundred_calls_waiting_on_a_dead_psap_do_not_hold_up_another_psaps(world):
    # As tests they have no stand-in, so they go on waiting.
    world.vehicle.store(*(call_in("swamped-lab", test=True) for _ in range(100)))
    eventually(lambda: int(run_psap(world, "tasks").get("total", 0)) >= 100, "the bridge to have them all")
    assert seconds_to_reach(world, "healthy", call_in("healthy")) < TURN_S / 2
    assert int(run_psap(world, "tasks")["total"]) >= 100


def test_a_phone_only_psap_is_a_task_that_outlives_the_bridge_and_is_delivered_only_when_confirmed(world):
    scored, direct = call_in("phone"), call_in("phone")
    world.vehicle.send(scored)
    world.vehicle.publish(json.dumps(direct), "direct/json")

    def both_tasks():
        calls = [each for each in run_psap(world, "tasks").get("calls", []) if each.get("status", {}).get("tasks")]
        final = [each for each in calls if each["status"]["revision"] == each["notification"]["revision"]]
        by_model = {each["notification"]["vehicle"]["model"]: each["status"] for each in final}
        return by_model if len(by_model) == 2 else None

    eventually(both_tasks, "two tasks")
    world.up.kill("psap_bridge")
    world.up.wait_until_ready()
    statuses = eventually(both_tasks, "two tasks after the kill")
    for call in (scored, direct):
        status = statuses[call["vehicle"]["model"]]
        (task,) = status["tasks"]
        assert task["phone"] == PHONE
        assert "longitude one two two point" in task["script"]
        world.vehicle.wait_for(call, "STORED")
        assert not world.vehicle.receipts_of(call, "DELIVERED")
        run_psap(world, "confirm", status["incidentId"], str(status["revision"]))
        world.vehicle.wait_for(call, "DELIVERED")
        assert not world.psaps["default"].got(call)
