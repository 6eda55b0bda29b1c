"""What the gateway makes of the bytes on a crash topic."""

import copy
import json

import pytest
from google.protobuf import json_format
from hypothesis import given
from hypothesis import strategies as st

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.injury import triage
from aacn.mqtt.wire import MAX_MESSAGE_BYTES, VehicleTopic
from vehicle_gateway.reading import read_call
from vehicle_gateway.rejection import RejectedError

NOW = 1_772_384_700  # 2026-03-01T17:05:00Z
CALL = {
    "eventId": "e1",
    "sequence": 1,
    "test": True,
    "time": "2026-03-01T17:04:05Z",
    "location": {"latitude": 44.05, "longitude": -123.09, "accuracyM": 5, "fixTime": "2026-03-01T17:04:04Z"},
    "vehicle": {"type": "VEHICLE_TYPE_VAN", "make": "Citroën", "model": "Berlingo", "color": "white"},
    "trigger": "TRIGGER_AIRBAG",
    "crash": {
        "deltaV": {"resultantKmh": 12, "longitudinalKmh": 12, "lateralKmh": 0},
        "multiEvent": False,
        "rollover": False,
        "occupants": [{"seat": "SEAT_DRIVER", "belted": True, "age": 40}],
    },
}
PROTOBUF = json_format.ParseDict(CALL, v1.CrashReport())


def read(payload, *, as_json=True, vehicle="v1", key=b"key", now=NOW):
    payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return read_call(VehicleTopic(vehicle, "crash", as_json), payload, received_at=now, key=key)


def changed(path, value):
    call = parent = copy.deepcopy(CALL)
    *steps, last = [int(step) if step.isdigit() else step for step in path.split(".")]
    for step in steps:
        parent = parent[step]
    parent[last] = value
    return call


def flawed(crash):
    return {flaw.field for flaw in crash.flaws}


def paths(value, prefix=""):
    for key, part in value.items() if isinstance(value, dict) else enumerate(value):
        yield f"{prefix}{key}"
        if isinstance(part, dict | list):
            yield from paths(part, f"{prefix}{key}.")


@pytest.mark.parametrize(
    "payload",
    [
        CALL,
        CALL | {"vehicleId": "someone else", "future": {"x": [1]}},
        json_format.MessageToDict(PROTOBUF, preserving_proto_field_name=True, use_integers_for_enums=True),
        json.dumps(CALL).encode("utf-8-sig") + b"\0",
        json.dumps(CALL).encode("utf-16"),
        changed("test", 1),
        changed("test", "True"),
        changed("test", "Y"),
        changed("test", "on"),
        changed("test", 1.0),
        json.dumps(CALL).encode().replace(b"}", b", }").replace(b"]", b",]"),
        changed("location.latitude", "44.05"),
    ],
)
def test_json_in_any_dress_is_the_same_call_as_protobuf(payload):
    crash = read(payload)
    assert crash == read(PROTOBUF.SerializeToString(), as_json=False)
    assert (crash.report, crash.vehicle_id, flawed(crash)) == (PROTOBUF, "v1", set())


@pytest.mark.parametrize(
    ("path", "value", "field"),
    [
        ("location", None, "location"),
        ("location", {"latitude": 0, "longitude": 0}, "location"),
        ("location.latitude", 91, "location"),
        ("location.longitude", "NaN", "location"),
        ("location.latitude", True, "location"),
        ("location.accuracyM", -1, "location.accuracy_m"),
        ("trigger", "TRIGGER_METEOR", "trigger"),
        ("trigger", 99, "trigger"),
        ("vehicle.color", None, "vehicle.color"),
        ("crash.deltaV.resultantKmh", 5000, "crash.delta_v.resultant_kmh"),
        ("crash.deltaV.lateralKmh", "fast", "crash.delta_v.lateral_kmh"),
        ("crash.occupants.0.age", 300, "crash.occupants[0].age"),
        ("crash.occupants.0.belted", "perhaps", "crash.occupants[0].belted"),
    ],
)
def test_a_flaw_costs_its_field_and_nothing_else(path, value, field):
    crash = read(changed(path, value))
    assert field in flawed(crash)
    expected = json_format.ParseDict(changed("location" if field == "location" else path, None), v1.CrashReport())
    if "deltaV" in path:
        expected.crash.delta_v.lower_bound = True
    assert crash.report == expected


@pytest.mark.parametrize("time", ["2003-05-01T00:00:00Z", "2026-03-02T17:04:05Z", "yesterday", None])
def test_the_time_of_receipt_stands_in_for_a_bad_clock(time):
    crash = read(changed("time", time))
    assert (unix_s(crash.report.time), flawed(crash)) == (NOW, {"time"})


def test_a_stale_fix_keeps_its_age_under_a_bad_clock():
    call = changed("location.fixTime", "2003-05-01T00:00:00Z") | {"time": "2003-05-01T00:10:00Z"}
    assert unix_s(read(call).report.location.fix_time) == NOW - 600


@pytest.mark.parametrize("fix_time", ["2003-05-01T00:00:00Z", "2031-01-01T00:00:00Z", "a while ago"])
def test_a_fix_of_unknown_age_never_passes_as_current(fix_time):
    location = read(changed("location.fixTime", fix_time)).report.location
    assert location.HasField("fix_time")
    assert unix_s(location.fix_time) == 0


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("crash.deltaV.resultantKmh", 900),
        ("crash.deltaV.resultantKmh", "fast"),
        ("crash.rollover", "upside down"),
        ("crash.quarterTurns", 101),
        ("crash.occupants.0.ejected", "partly"),
        ("crash.direction", "LEFT"),
        ("crash.direction", 9),
        ("crash.rightHandDrive", "RHD"),
        ("vehicle.type", "MOTORCYCLE"),
        ("vehicle.type", 99),
    ],
)
def test_losing_a_measurement_never_makes_a_crash_low(path, value):
    assert triage(read(CALL).report).severity == v1.SEVERITY_LOW
    assert triage(read(changed(path, value)).report).severity == v1.SEVERITY_UNKNOWN


@pytest.mark.parametrize("printed", [b"nan", b"-nan", b"inf", b"-INF"])
def test_what_printf_makes_of_no_number_costs_only_its_field(printed):
    call = changed("vehicle.model", 'a": nan, }')
    crash = read(json.dumps(call).encode().replace(b"44.05", printed))
    assert not crash.report.HasField("location")
    assert (crash.report.vehicle.model, crash.report.crash) == (call["vehicle"]["model"], PROTOBUF.crash)


def test_text_in_a_code_page_does_not_cost_the_call():
    as_json = read(json.dumps(CALL, ensure_ascii=False).encode("latin-1"))
    as_protobuf = read(PROTOBUF.SerializeToString().replace("ën".encode(), b"\xebn!"), as_json=False)
    for crash in (as_json, as_protobuf):
        assert crash.report.vehicle.make.startswith("Citro")
        assert (crash.report.location, flawed(crash)) == (PROTOBUF.location, {"text"})


def test_long_text_and_long_lists_are_cut():
    call = changed("crash.occupants", [{"belted": True}] * 500) | {"vehicle": {"make": "\x1b" + "x" * 500}}
    report = read(call).report
    assert report.vehicle.make == "x" * 64
    assert len(report.crash.occupants) == 100
    assert not report.crash.occupants[-1].HasField("belted")


@pytest.mark.parametrize(
    ("payload", "as_json", "cause"),
    [
        (b"", False, "empty"),
        (b" " * (MAX_MESSAGE_BYTES + 1), True, "oversized"),
        (b"\xff\xff\xff", False, "unreadable"),
        (json.dumps(CALL).encode(), False, "unreadable"),
        (b'{"eventId": ', True, "unreadable"),
        (b"[" * 60_000, True, "unreadable"),
        (b"[]", True, "not_a_call"),
        (b'{"temperature": 21}', True, "not_a_call"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_no_call_is_rejected_by_name(payload, as_json, cause):
    with pytest.raises(RejectedError, match=f"^{cause}: "):
        read(payload, as_json=as_json)


def test_identity_is_the_vehicle_and_the_event_id_under_a_key():
    incident_id = read(CALL).incident_id
    assert read({"eventId": "e1", "sequence": 9}, now=NOW + 86_400).incident_id == incident_id
    others = [read(CALL, vehicle="v2"), read(changed("eventId", "e2")), read(CALL, key=b"other")]
    assert incident_id not in {crash.incident_id for crash in others}


def test_a_call_without_an_event_id_joins_its_resend_but_not_tomorrows():
    first, resend, tomorrow = (read({"trigger": "TRIGGER_MANUAL"}, now=NOW + s).incident_id for s in (0, 5, 86_400))
    assert first == resend != tomorrow


def assert_deliverable(crash):
    json_format.MessageToJson(crash)
    assert triage(crash.report).severity != v1.SEVERITY_UNSPECIFIED


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.just(10**400) | st.floats() | st.text(st.characters()),
    lambda parts: st.lists(parts, max_size=3) | st.dictionaries(st.text(st.characters()), parts, max_size=3),
    max_leaves=4,
)


@pytest.mark.parametrize("path", list(paths(CALL)))
@given(value=ANY_JSON)
def test_no_value_in_any_field_costs_the_call(path, value):
    assert_deliverable(read(changed(path, value)))


@given(st.booleans(), st.lists(st.tuples(st.integers(0, 500), st.integers(0, 255)), min_size=1, max_size=4))
def test_damaged_bytes_are_a_deliverable_call_or_a_named_rejection(as_json, damage):
    payload = bytearray(json.dumps(CALL).encode() if as_json else PROTOBUF.SerializeToString())
    for position, byte in damage:
        payload[position % len(payload)] = byte
    try:
        crash = read(bytes(payload), as_json=as_json)
    except RejectedError:
        return
    assert_deliverable(crash)
