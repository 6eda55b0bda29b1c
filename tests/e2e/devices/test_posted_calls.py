"""Calls over HTTP and HTTPS, and Traccar's events, all the way to the PSAP."""

import base64
import json
import socket
import ssl
import subprocess
import time
import uuid
from contextlib import closing
from http.client import HTTPConnection, HTTPSConnection
from urllib.parse import quote, urlsplit

import pytest
from google.protobuf import json_format
from openapi_schema_validator import OAS30Validator
from openapi_spec_validator import validate

from aacn import v1
from aacn_cli.certs.folder import SecretsFolder
from aacn_cli.certs.stack import initialise
from aacn_cli.certs.vehicles import issue_certificate, revoke, set_password
from aacn_cli.stack.ports import Ports
from tests.e2e.devices.test_teltonika import register
from tests.e2e.rig.calls import crash_call, update
from tests.e2e.rig.up import AACN, environment
from tests.e2e.rig.waiting import eventually
from tests.samples.msd import pack_msd
from tests.samples.traccar import traccar_event

STORED, DELIVERED, REJECTED = (f"RECEIPT_STATE_{each}" for each in ("STORED", "DELIVERED", "REJECTED"))


def exchange(connection, path, body=None, headers=None):
    payload = json.dumps(body).encode() if isinstance(body, dict) else body
    connection.request("GET" if body is None else "POST", path, payload, headers or {})
    response = connection.getresponse()
    content = response.read()
    return response.status, json.loads(content) if "json" in response.getheader("Content-Type") else content


def ask(url, body=None, headers=None):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
        return exchange(connection, urlsplit(url).path, body, headers)


@pytest.fixture
def car(stack):
    return f"{stack.endpoints['http']}/v1/vehicles/{uuid.uuid4().hex}"


@pytest.fixture
def token(stack):
    return {"Authorization": f"Bearer {(stack.data / 'traccar_token').read_text()}"}


def test_a_call_is_stored_then_delivered_as_the_served_description_says(stack, psap, car):
    call = crash_call(eventId="a/b c?")
    status_url = f"{car}/calls/{quote(call['eventId'], safe='')}"
    assert ask(status_url)[0] == 404
    psap.status = 503
    assert ask(f"{car}/crash", call) == (200, {"eventId": "a/b c?", "sequence": 1, "state": STORED})
    eventually(lambda: psap.has_refused(call), "an attempt")
    assert ask(status_url)[1]["state"] == STORED
    psap.status = 200
    assert ask(f"{car}/crash", update(call, 2, 47.607))[0] == ask(f"{car}/crash", call)[0] == 200
    expected = {"eventId": "a/b c?", "sequence": 2, "state": DELIVERED, "severity": "SEVERITY_HIGH"}
    expected["incidentId"] = psap.wait_for(call)["incidentId"]
    eventually(lambda: ask(status_url) == (200, expected), "DELIVERED")
    psap.assert_one_incident_in_order(call)
    assert ask(status_url.replace("/calls/", "x/calls/"))[0] == 404

    described = ask(f"{stack.endpoints['http']}/openapi.json")[1]
    validate(described)
    for name, document in (("CrashReport", call), ("Receipt", expected)):
        OAS30Validator({"$ref": f"#/components/schemas/{name}", **described}).validate(document)


@pytest.mark.parametrize(("kind", "severity"), [("crash", "SEVERITY_HIGH"), ("direct", "SEVERITY_LOW")])
def test_protobuf_is_answered_in_protobuf(psap, car, kind, severity):
    call = crash_call(severity="SEVERITY_LOW")
    payload = json_format.ParseDict(call, v1.CrashReport()).SerializeToString()
    _, answer = ask(f"{car}/{kind}", payload, {"Content-Type": "application/x-protobuf"})
    assert v1.Receipt.FromString(answer).state == v1.RECEIPT_STATE_STORED
    psap.wait_for(call, severity=severity)


def test_an_msd_with_euro_ncaps_data_is_scored(car):
    msd = pack_msd(timestamp=int(time.time()), test=True, additional=bytes.fromhex("020801050832d28480"))
    url = f"{car}/calls/{ask(f'{car}/msd', msd)[1]['eventId']}"
    eventually(lambda: ask(url)[1].get("severity") == "SEVERITY_HIGH", "a score")


def test_what_is_no_call_is_refused_by_name(stack, car):
    for body, status, cause in ((b"", 400, "empty"), (b"{x", 400, "unreadable"), (b" " * 70_000, 413, "oversized")):
        got, receipt = ask(f"{car}/crash", body, {"Content-Type": "application/json"})
        assert (got, receipt["state"], receipt["reason"].partition(":")[0]) == (status, REJECTED, cause)
    assert [ask(f"{car}{bad}/crash", crash_call())[0] for bad in ("%2Fx", "%23", "%00", "x" * 129)] == [400] * 4
    assert ask(f"{car}/crash", crash_call(), {"Origin": "https://page.example"})[0] == 403
    assert ask(f"{car}/crash", b"this is not compressed", {"Content-Encoding": "gzip"})[0] == 400
    eventually(lambda: "malformed_request" in stack.log("vehicle_gateway"), "a line in the log")


def test_traccar_needs_its_token_and_a_repeated_event_is_one_incident(stack, psap, token, settle):
    imei, url = str(uuid.uuid4().int)[:15], stack.endpoints["traccar"]
    call, now = register(stack, name := uuid.uuid4().hex, imei), time.time()
    assert ask(url, traccar_event(imei, now - 1), {"Authorization": "Bearer wrong"})[0] == 401
    assert ask(url, b"[", token)[0] == 400
    for event in (
        traccar_event(imei, now - 2, "general"),
        traccar_event(imei, now),
        traccar_event(name, now, number=2),
    ):
        assert ask(url, event, token)[0] in (200, 202)
    assert psap.wait_for(call, trigger="TRIGGER_ACCELEROMETER", test=True)["location"]["latitude"] == 47
    settle()
    psap.assert_one_incident_in_order(call)


def test_a_device_that_only_traccar_knows_still_calls(stack, psap, token):
    ask(stack.endpoints["traccar"], traccar_event("owntracks/jane/#", time.time(), "sos", latitude=12.345), token)
    eventually(lambda: any(b"12.345" in post.body for post in psap.posts), "the call")


def test_an_alarm_outlives_a_stalled_store_and_no_call_is_said_to_be_stored(stack, psap, token, car):
    call = register(stack, name := uuid.uuid4().hex)
    with stack.suspended("redis"):
        assert ask(stack.endpoints["traccar"], traccar_event(name, time.time()), token)[0] == 202
        assert ask(f"{car}/crash", crash_call())[0] == 503
    psap.wait_for(call)


def test_an_alarm_outlives_a_sender_that_hangs_up_before_it_is_read(stack, psap, token):
    call, url = register(stack, name := uuid.uuid4().hex), urlsplit(stack.endpoints["traccar"])
    with stack.suspended("vehicle_gateway"):
        for age_s in range(5):
            body = json.dumps(traccar_event(name, time.time() - age_s))
            head = f"Host: x\r\nAuthorization: {token['Authorization']}\r\nContent-Length: {len(body)}"
            with socket.create_connection((url.hostname, url.port)) as sender:
                sender.sendall(f"POST {url.path} HTTP/1.1\r\n{head}\r\n\r\n{body}".encode())
    eventually(lambda: len({each["incidentId"] for each in psap.got(call)}) == 5, "five incidents")


@pytest.fixture
def secured(stack, tmp_path):
    """A second gateway on the stack's store, with HTTPS set up as compose does it."""
    initialise(folder := SecretsFolder(tmp_path))
    home, known = folder.services / "vehicle_gateway", stack.endpoints
    files = {"CERT": "sip/cert.pem", "KEY": "sip/key.pem", "CA": "sip/devices.pem", "PASSWORDS": "passwords"}
    with closing(Ports(free=True)) as ports:
        address = ports.reserve("HTTPS")
        ports.hand_over()
        variables = {f"AACN_VEHICLE_HTTPS_{name}": str(home / path) for name, path in files.items()}
        variables |= {f"AACN_{name.upper()}_URL": known[name] for name in ("mqtt", "redis", "log")}
        variables |= {"AACN_BRIDGE_ADDRESS": known["bridge"], "AACN_VEHICLE_HTTPS_LISTEN": str(address)}

        def listening():
            with socket.socket() as probe:
                return probe.connect_ex((address.host, address.port)) == 0

        def connect(device=None):
            context = ssl.create_default_context(cafile=folder.trust)
            if device:
                context.load_cert_chain(device / "cert.pem", device / "key.pem")
            return closing(HTTPSConnection(str(address), context=context, timeout=30))

        command = [*AACN, "serve", "vehicle_gateway"]
        with subprocess.Popen(command, env=environment(AACN_MQTT_CLIENT_ID="second", **variables)) as gateway:
            try:
                eventually(listening, "the second gateway", 120)
                yield folder, connect
            finally:
                gateway.terminate()


def test_https_takes_mqtts_credentials_and_follows_a_revocation_at_once(stack, secured):
    (folder, connect), call = secured, crash_call()
    secret = base64.b64encode(f"cloud.acme:{set_password(folder, 'cloud.acme')}".encode()).decode()
    cloud = {"Authorization": f"Basic {secret}"}
    own, makers = "/v1/vehicles/car-17", "/v1/vehicles/acme.5"
    asked = f"/calls/{call['eventId']}"
    with connect(issue_certificate(folder, "car-17")) as vehicle, connect() as other:
        assert exchange(other, f"{own}/crash", call)[0] == exchange(other, own + asked)[0] == 401
        assert exchange(vehicle, f"{own}/crash", call)[0] == exchange(other, f"{makers}/crash", call, cloud)[0] == 200
        assert exchange(vehicle, makers + asked)[0] == exchange(other, own + asked, None, cloud)[0] == 403
        assert exchange(vehicle, f"{makers}/crash", call)[0] == 403
        eventually(lambda: ask(stack.endpoints["http"] + own + asked)[1]["state"] == DELIVERED, "the other gateway")
        revoke(folder, "car-17")
        revoke(folder, "cloud.acme")
        assert exchange(vehicle, own + asked)[0] == exchange(other, makers + asked, None, cloud)[0] == 401
    with connect(folder.services / "scorer") as service, pytest.raises(OSError, match=r"."):
        exchange(service, "/v1/vehicles/scorer/crash", call)
