"""Today's stack carries on with what a release's stack stored. test_stack_checks.py runs each rule on lost data."""

import socket

import grpc
import pytest

from aacn import v1
from aacn.v1.operator_pb2_grpc import OperatorServiceStub
from tests.e2e.rig.calls import from_now
from tests.e2e.rig.waiting import DEADLINE_S
from tests.kafka.broker import own_log_url
from tests.releases.rig.crashes import DIRECT, PROVIDER, TRACKER, Crash
from tests.releases.rig.documents import as_known_to
from tests.releases.rig.web import Console
from tests.releases.stored.legacy import CORRECTED_LATITUDE, DEVICES, PASSWORD, STOPS, USERS, send_chunks
from tests.releases.stored.upgrade import upgrade
from tests.samples.tracker_frames import GREETING


# A module's, so that the stack does not idle through the rest of the suite.
@pytest.fixture(scope="module", params=["streams", pytest.param("kafka", marks=pytest.mark.kafka)])
def today(request, release, tmp_path_factory):
    log_url = own_log_url(request.getfixturevalue("kafka_url")) if request.param == "kafka" else None
    with upgrade(release, tmp_path_factory.mktemp("upgrade"), log_url) as upgraded:
        yield upgraded


def revisions_after(today, crash):
    """What the PSAP has had since the last word of the release."""
    told = today.psap.told(crash)
    return told[told.index(today.old.told[crash]) + 1 :]


def send_through(today, kind):
    """What was sent before this new call, by the same way, has then had its effect."""
    crash = Crash(kind)
    today.fleet.send(crash)
    today.eventually(lambda: today.fleet.receipts(crash, "DELIVERED"), f"a new call on {kind}")


def test_a_live_trace_that_was_half_sent_can_be_finished(today):
    """It comes first, since rf_monitor ends a trace after a minute of silence."""
    assert not send_chunks(today.fleet, today.old.unsent_chunks, today.eventually)
    trace = today.eventually(lambda: today.lab.json("GET", "/tests/live")["trace"], "the verdict")
    assert trace["verdict"] == "pass"
    assert trace["bands"][0]["call_duration_s"] == pytest.approx(45, abs=0.2)


@pytest.mark.parametrize("stop", STOPS)
def test_a_receipted_call_goes_out_from_wherever_it_waited(today, stop):
    crash = today.old.stranded[stop]
    today.eventually(lambda: [each for each in today.psap.told(crash) if each["severity"] == "SEVERITY_HIGH"], stop)
    receipt = today.eventually(lambda: today.fleet.receipts(crash, "DELIVERED"), "the vehicle to hear of it")[0]

    told = today.psap.told(crash)
    assert {each["incidentId"] for each in told} == {receipt["incidentId"]}
    sent = {name: crash.call[name] for name in ("time", "vehicle", "trigger")} | {"status": "STATUS_ACTIVE"}
    assert as_known_to(sent, told[-1]) == sent
    assert (told[-1]["location"]["latitude"], told[-1].get("test", False)) == (crash.latitude(1), False)


def test_word_of_a_delivery_that_waited_on_the_log_reaches_vehicle_and_operator(today):
    crash = today.old.unanswered
    receipt = today.eventually(lambda: today.fleet.receipts(crash, "DELIVERED"), "the receipt")[0]
    assert receipt["incidentId"] == today.psap.told(crash)[0]["incidentId"]
    today.eventually(lambda: [row["delivery"] for row in today.console.rows(crash)] == ["delivered"], "the console")


@pytest.mark.parametrize("kind", DEVICES)
def test_an_update_to_an_old_incident_is_its_next_revision(today, kind):
    crash = today.old.to_update[kind]
    before = today.old.told[crash]
    today.fleet.send(crash)

    def has_the_news(body):
        if kind == TRACKER:  # Its update is the trace.
            return body["severity"] == "SEVERITY_HIGH" != before["severity"]
        return body["location"]["latitude"] == pytest.approx(crash.latitude(2))

    today.eventually(lambda: any(map(has_the_news, revisions_after(today, crash))), "the update")
    assert {each["incidentId"] for each in today.psap.told(crash)} == {before["incidentId"]}
    assert revisions_after(today, crash)[-1]["revision"] > before["revision"]


@pytest.mark.parametrize("kind", DEVICES)
def test_a_resend_of_an_old_call_makes_no_incident_and_no_revision(today, kind):
    crash = today.old.to_resend[kind]
    receipts = len(today.fleet.receipts(crash, "STORED"))
    today.fleet.send(crash, sequence=1)
    if kind != TRACKER:  # It gets no such receipt.
        today.eventually(lambda: len(today.fleet.receipts(crash, "STORED")) > receipts, "a receipt for the copy")
    send_through(today, kind)
    assert revisions_after(today, crash) == []


@pytest.mark.parametrize("kind", [PROVIDER, DIRECT])
def test_an_old_event_id_that_is_used_again_is_another_incident(today, kind):
    old, new = today.old.to_resend[kind], Crash(kind, time=from_now(days=-2))
    new.vehicle_id, new.call["eventId"] = old.vehicle_id, old.call["eventId"]
    today.fleet.send(new)
    told = today.eventually(lambda: today.psap.told(new), "the second crash")
    first = today.old.told[old]["incidentId"]
    assert told[0]["incidentId"] != first
    assert today.console.incident(first)["notification"]["location"]["longitude"] == old.longitude


def test_an_old_correction_still_wins_over_the_vehicles_update(today):
    crash = today.old.corrected
    crash.call["vehicle"]["color"] = "red"
    today.fleet.send(crash)
    told = today.eventually(lambda: revisions_after(today, crash), "the update")[-1]
    assert (told["vehicle"]["color"], told["location"]["latitude"]) == ("red", CORRECTED_LATITUDE)


def test_an_incident_reads_as_it_did_with_its_audit(today):
    for incident_id, before in today.old.incidents.items():
        assert before["audit"]
        assert as_known_to(before, today.console.incident(incident_id)) == before


def test_old_incidents_keep_their_places_in_queue_and_history(today):
    def listed(**search):
        with grpc.insecure_channel(today.endpoints["operator"], [("grpc.enable_http_proxy", 0)]) as channel:
            found = OperatorServiceStub(channel).ListIncidents(
                v1.ListIncidentsRequest(**search),
                timeout=DEADLINE_S,
                metadata=[("authorization", f"Bearer {today.old.api_token}")],
            )
        return {incident.notification.incident_id for incident in found.incidents}

    closed, cancelled = today.old.incidents
    assert {closed, cancelled} <= listed()
    assert {closed, cancelled} & listed(open_only=True) == {cancelled}


def test_a_held_call_is_still_held_and_its_audit_goes_on(today):
    crash, incident_id = today.old.held, today.old.held_id
    assert [(row["delivery"], row["claimedBy"]) for row in today.console.rows(crash)] == [("held", "night-desk")]
    assert today.psap.told(crash) == []
    audit = today.console.act(incident_id, "forward")["audit"]
    assert [event["who"] for event in audit] == ["night-desk", "local"]
    assert today.eventually(lambda: today.psap.told(crash), "the call")[0]["incidentId"] == incident_id


@pytest.mark.parametrize("name", USERS)
def test_a_user_keeps_password_and_role(today, name):
    assert Console(today.endpoints["console"], name=name, password=PASSWORD).me["role"] == USERS[name]


def test_an_old_link_still_signs_in(today):
    assert Console(today.endpoints["console"], link=today.old.link).me["name"] == "local"


def test_the_registry_lists_what_it_did(today):
    assert as_known_to(today.old.registry, today.aacn("vehicles", "list")) == today.old.registry != []


def test_the_registry_still_fills_in_a_call(today):
    crash = today.old.registered
    today.fleet.send(crash)
    told = today.eventually(lambda: today.psap.told(crash), "the call")[0]
    looks = {"type": "VEHICLE_TYPE_UTILITY", "make": "Škoda", "model": "Kodiaq", "color": "green"}
    assert as_known_to(looks, told.get("vehicle")) == looks


def test_a_registered_tracker_is_still_let_in(today):
    host, _, port = today.endpoints["teltonika"].rpartition(":")
    with socket.create_connection((host, int(port)), timeout=DEADLINE_S) as tracker:
        tracker.sendall(GREETING)
        assert tracker.recv(1) == b"\x01"


def test_a_rejected_message_is_listed_with_its_id_and_bytes(today):
    assert as_known_to(today.old.rejected, today.aacn("rejected")) == today.old.rejected != []


def test_a_signed_crash_test_reads_as_it_did_and_cannot_change(today):
    before = today.old.signed_report
    assert as_known_to(before, today.lab.json("GET", "/tests/signed")) == before
    assert today.lab.ask("PUT", "/tests/signed", {"speed_kmh": 5})[0] == 409
    assert before["trace"]["sha256"] in today.lab.ask("GET", "/tests/signed/report.html")[1]
    is_kept = bool(before["trace"].get("kept"))  # not by a release that kept only the checksum
    assert today.lab.ask("GET", "/tests/signed/trace/file")[0] == (200 if is_kept else 404)
