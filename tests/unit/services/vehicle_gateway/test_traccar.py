import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from aacn import v1
from aacn_cli.commands.decode.command import app
from tests.samples.traccar import iso, traccar_event
from vehicle_gateway.intake import VEHICLE_ID
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.traccar.calls import read_call, stand_in_id, trigger_of
from vehicle_gateway.traccar.events import read_event

NOW = 1_800_000_000
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()) | st.datetimes().map(str),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=3,
)
FIELDS = [(part, name) for part, fields in traccar_event("", 0).items() for name in fields]


def call(document, alarm_button=False):
    event = read_event(json.dumps(document).encode())
    trigger = trigger_of(event, alarm_button=alarm_button)
    return read_call(event, trigger, stand_in_id(event.unique_id), None, received_at=NOW, key=b"") if trigger else None


def test_a_real_traccars_sos_calls_and_its_general_alarm_does_not(shared_data):
    cases = json.loads((shared_data / "trackers/traccar_events.json").read_text())["cases"]
    documents = [each for case in cases for each in case["alarm_events_forwarded"]]
    assert [bool(call(each)) for each in documents] == [False, True, True, True]
    for document in documents:
        report = call(document, alarm_button=True).report
        assert (report.trigger, report.location.latitude) == (v1.TRIGGER_MANUAL, document["position"]["latitude"])


@pytest.mark.parametrize(
    ("changes", "trigger"),
    [
        ({"alarm": "sos"}, v1.TRIGGER_MANUAL),
        ({"alarm": "lowBattery,sos,accident"}, v1.TRIGGER_ACCELEROMETER),
        ({"alarm": "hardBraking"}, None),
        ({"alarm": "general"}, None),
        ({"kind": "deviceStopped"}, None),
    ],
)
def test_which_events_call(changes, trigger):
    crash = call(traccar_event("van", NOW, **changes))
    assert (crash and crash.report.trigger) == trigger


@pytest.mark.parametrize(
    ("position", "fix_time"),
    [
        ({}, None),
        ({"fixTime": iso(NOW - 90)}, NOW - 90),
        ({"valid": False, "fixTime": iso(NOW - 90)}, NOW - 90),
        ({"valid": False}, 0),
        ({"outdated": True}, 0),
        ({"fixTime": iso(0)}, 0),
    ],
)
def test_a_stale_position_never_passes_as_current(position, fix_time):
    location = call(traccar_event("van", NOW, **position)).report.location
    assert (location.fix_time.seconds if location.HasField("fix_time") else None) == fix_time
    assert not location.HasField("accuracy_m")


def test_the_trackers_time_names_the_event_unless_its_clock_stands_still():
    def incident(at=NOW, **changes):
        return call(traccar_event("van", at, **changes)).incident_id

    assert incident() == incident(number=2, serverTime=iso(NOW + 30))
    others = [incident(NOW + 1), incident(alarm="sos"), *(incident(serverTime=iso(NOW + s)) for s in (3600, 7200))]
    assert len({incident(), *others}) == 5


@given(st.dictionaries(st.sampled_from(FIELDS), VALUES, max_size=4))
def test_no_bad_field_costs_the_alarm(changes):
    document = traccar_event("van", NOW)
    for (part, name), value in changes.items():
        if name not in ("type", "attributes"):
            document[part][name] = value
    crash = call(document)
    assert crash.SerializeToString()
    assert VEHICLE_ID.fullmatch(crash.vehicle_id)
    assert "/" not in crash.vehicle_id


@given(st.binary(max_size=60) | VALUES.map(lambda value: json.dumps({"event": value}).encode()))
def test_anything_else_is_an_event_or_is_rejected(payload):
    with suppress(RejectedError):
        assert read_event(payload).kind


def test_decode_lists_the_call_or_none_and_names_a_bad_file(tmp_path):
    def decode(*arguments):
        return CliRunner().invoke(app, ["traccar", *arguments, "--json"])

    (path := tmp_path / "event.json").write_text(json.dumps(traccar_event("van", NOW, "general")))
    assert json.loads(decode(str(path)).stdout) == []
    assert json.loads(decode(path.read_text(), "--alarm-button").stdout)[0]["trigger"] == "TRIGGER_MANUAL"
    assert "event.forward.url" in str(decode('{"position": {}}').exception)
