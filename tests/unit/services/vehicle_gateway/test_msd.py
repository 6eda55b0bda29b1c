import json
import random
import subprocess
import sys
import tracemalloc
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn import v1
from aacn.mqtt.wire import MAX_MESSAGE_BYTES, VehicleTopic
from tests.samples.msd import pack_msd, public_vectors, vin_bits
from vehicle_gateway.msd.codec import Msd, decode, unpack
from vehicle_gateway.reading import read_call
from vehicle_gateway.rejection import RejectedError

NOW = 1_800_000_000
DAY_S = 86_400
CORE_BYTES = 32
FUELS = {"gasolineTankPresent": "gasoline", "dieselTankPresent": "diesel", "electricEnergyStorage": "electric"}
MAS = st.integers(-(2**31), 2**31 - 1)
BYTE = st.integers(0, 255)
FIELDS = st.fixed_dictionaries(
    {
        "version": st.sampled_from([2, 3]),
        "message_id": BYTE,
        "automatic": st.booleans(),
        "test": st.booleans(),
        "trusted": st.booleans(),
        "timestamp": st.integers(0, 2**32 - 1),
        "latitude": MAS,
        "longitude": MAS,
        "occupants": st.none() | BYTE,
    }
)


def read(payload, at=NOW, registered=None):
    return read_call(VehicleTopic("car", "msd"), payload, received_at=at, key=b"key", registered=registered)


def flawed(crash):
    return {flaw.field for flaw in crash.flaws}


def aacn_decode(*arguments):
    command = [sys.executable, "-m", "aacn_cli", "decode", "msd", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_every_public_vector_gives_its_listed_values_or_is_refused_by_name(shared_data):
    vectors = public_vectors(shared_data)
    assert {vector["version"] for vector in vectors} > {1, 2, 3}
    for vector in vectors:
        payload, listed = bytes.fromhex(vector["hex"]), vector["wire_values"]
        if vector["version"] not in (2, 3):
            with pytest.raises(RejectedError, match=f"unsupported_version: MSD version {vector['version']} "):
                read(payload)
            continue
        assert decode(payload) == Msd(
            listed["message_identifier"],
            listed["automatic_activation"],
            listed["test_call"],
            listed["position_can_be_trusted"],
            listed["vehicle_type"][-2:].lower(),
            listed["timestamp"],
            listed["latitude_mas"],
            listed["longitude_mas"],
            listed["occupants"],
            tail_broken=False,
        )
        values, _ = unpack(payload)
        body, facts = values["body"], values["body"]["core"]["facts"]
        assert f"{int.from_bytes(facts['vin'][0]) >> 2:0102b}" == vin_bits(listed["vin"])
        assert [fuel for fuel, on in facts["propulsion"].items() if on] == [FUELS[f] for f in listed["propulsion_true"]]
        assert facts["heading"] == listed["direction_raw"]
        for step in ("n1", "n2"):
            assert (list(body[step].values()) if step in body else None) == listed[f"{step}_delta"]
        extra = values.get("additional")
        assert (extra and ".".join(map(str, extra["oid"]))) == listed["additional_oid"]
        assert (extra and extra["data"].hex()) == listed["additional_hex"]


@pytest.mark.parametrize("version", [2, 3])
def test_an_msd_becomes_a_plain_call_without_its_vin(version):
    crash = read(pack_msd(version, message_id=4, test=True, timestamp=NOW - 5))
    assert crash.source == v1.SOURCE_ECALL
    assert crash.report == v1.CrashReport(
        event_id=f"msd-{NOW - 5}-auto-test",
        sequence=4,
        test=True,
        time={"seconds": NOW - 5},
        location=v1.Location(latitude=48.5, longitude=-2.25),
        vehicle=v1.Vehicle(type=v1.VEHICLE_TYPE_CAR),
        trigger=v1.TRIGGER_ACCELEROMETER,
        crash=v1.Crash(occupants=[{}, {}]),
        travel=v1.Travel(heading_deg=90),
    )


@given(FIELDS, st.binary(max_size=120))
def test_every_value_survives_whatever_follows_the_message(fields, padding):
    control = [fields[name] for name in ("message_id", "automatic", "test", "trusted")]
    facts = [fields[name] for name in ("timestamp", "latitude", "longitude", "occupants")]
    payload = pack_msd(**fields) + padding
    assert decode(payload) == Msd(*control, "m1", *facts, tail_broken=False)
    assert read(payload) == read(payload.hex().encode()) == read(payload.hex(" ").upper().encode() + b"\r\n\0")


@given(FIELDS, st.binary(max_size=100))
def test_no_additional_data_costs_the_call(fields, tail):
    assert read(pack_msd(**fields, additional=tail)).report == read(pack_msd(**fields)).report


def test_a_length_from_128_up_takes_two_bytes():
    payload = pack_msd(additional=b"\x01\x08\x5c" + bytes(0x5C))
    assert payload[1] == 0x80
    assert decode(payload) == decode(pack_msd())


@pytest.mark.parametrize("version", [2, 3])
def test_a_message_cut_short_is_a_call_once_its_mandatory_part_is_there(version):
    payload = pack_msd(version, timestamp=NOW, additional=b"\x01\x08\x02ab")
    for size in range(1, CORE_BYTES):
        with pytest.raises(RejectedError, match="unreadable"):
            read(payload[:size])
    for size in range(CORE_BYTES, len(payload)):
        crash = read(payload[:size])
        assert crash.report.location == read(payload).report.location
        assert "msd.optional_data" in flawed(crash)


@pytest.mark.parametrize(("timestamp", "later_s"), [(NOW, DAY_S), (NOW + 400, 500), (315_964_800, 3000), (0, 500)])
def test_a_resend_from_a_new_position_updates_the_same_incident(timestamp, later_s):
    first = read(pack_msd(timestamp=timestamp))
    second = read(pack_msd(timestamp=timestamp, message_id=2, latitude=174_600_900), NOW + later_s)
    assert (second.incident_id, second.report.sequence) == (first.incident_id, 2)


@pytest.mark.parametrize("timestamp", [0, 12, 315_964_800, 2**32 - 1])
def test_without_a_clock_the_same_bytes_tomorrow_are_another_crash(timestamp):
    payload = pack_msd(timestamp=timestamp)
    assert read(payload).incident_id != read(payload, NOW + DAY_S).incident_id
    assert read(payload).report.time.seconds == NOW


def test_no_test_button_press_or_earlier_crash_swallows_a_crash():
    calls = [{}, {"test": True}, {"automatic": False}, {"timestamp": NOW}, {"timestamp": NOW - 1}]
    assert len({read(pack_msd(**fields)).incident_id for fields in calls}) == len(calls)


@pytest.mark.parametrize("timestamp", [NOW, 0, 12, 2**32 - 1])
def test_an_untrusted_position_is_kept_but_never_passes_as_current(timestamp):
    crash = read(pack_msd(trusted=False, timestamp=timestamp))
    assert crash.report.location == v1.Location(latitude=48.5, longitude=-2.25, fix_time={"seconds": 0})
    assert "location" in flawed(crash)


@pytest.mark.parametrize("trusted", [True, False])
@pytest.mark.parametrize(("latitude", "longitude"), [(2**31 - 1, 5), (5, 2**31 - 1), (0, 0), (91 * 3_600_000, 5)])
def test_an_unknown_position_is_left_out(latitude, longitude, trusted):
    assert not read(pack_msd(latitude=latitude, longitude=longitude, trusted=trusted)).report.HasField("location")


@pytest.mark.parametrize(
    ("category", "body"), [(2, "BUS"), (3, "VAN"), (5, "HEAVY"), (8, "MOTORCYCLE"), (22, "OTHER"), (31, "UNSPECIFIED")]
)
def test_the_category_gives_the_body_type(category, body):
    assert read(pack_msd(category=category)).report.vehicle.type == v1.VehicleType.Value(f"VEHICLE_TYPE_{body}")


def test_the_registry_adds_what_no_msd_has():
    registered = v1.RegisteredVehicle(vehicle=v1.Vehicle(color="red"))
    assert read(pack_msd(), registered=registered).report.vehicle.color == "red"


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"\x01" + pack_msd()[1:], "unsupported_version: MSD version 1 is withdrawn"),
        (b"\x04" + pack_msd()[1:], "unsupported_version: MSD version 4 is unknown"),
        (pack_msd().hex().encode()[1:], "unreadable: .* hex digits"),
        (b'{"eventId": "1"}', "unreadable: .* hex digits"),
        (b" \n", "unreadable: too short"),
        (pack_msd().ljust(MAX_MESSAGE_BYTES + 1), "oversized"),
    ],
    ids=["version 1", "version 4", "odd hex", "json", "blank", "oversized"],
)
def test_what_is_no_msd_is_refused_by_name(payload, reason):
    with pytest.raises(RejectedError, match=reason):
        read(payload)


def fuzzed(count, seed):
    chance = random.Random(seed)
    for _ in range(count):
        message = bytearray(pack_msd(chance.choice([2, 3]), additional=chance.choice([None, b"\x01\x08\x02ab"])))
        if chance.random() < 0.3:
            message[2:] = chance.choice([chance.randbytes(200), b"\xff" * 200])
        for _ in range(chance.randrange(8)):
            message[chance.randrange(len(message))] = chance.randrange(256)
        message = bytes(message[: chance.randrange(1, 200)])
        yield message.hex().encode() if chance.random() < 0.2 else message


@pytest.mark.timeout(60)
def test_fuzzed_messages_become_calls_or_rejections_in_bounded_memory():
    read(pack_msd())
    outcomes = Counter()
    tracemalloc.start()
    try:
        for payload in fuzzed(2000, seed=15722):
            try:
                read(payload).SerializeToString()
                outcomes["call"] += 1
            except RejectedError as error:
                outcomes[error.cause] += 1
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert set(outcomes) == {"call", "unreadable", "unsupported_version"}
    assert peak_bytes < 4 * 1024 * 1024


def test_the_gateway_starts_without_asn1tools():
    program = "import sys, vehicle_gateway.bootstrap; assert 'asn1tools' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True, timeout=60)


def test_decode_prints_a_list_of_reports_with_the_messages_own_time():
    (report,) = json.loads(aacn_decode(pack_msd(timestamp=1_000_000_000).hex(), "--json").stdout)
    assert (report["time"], report["location"]["latitude"]) == ("2001-09-09T01:46:40Z", 48.5)


def test_decode_tells_people_of_an_untrusted_position():
    assert "48.500000, -2.250000 (not trusted)" in aacn_decode(pack_msd(trusted=False).hex()).stdout


def test_decode_names_what_it_refuses():
    result = aacn_decode("015C0681")
    assert result.returncode == 2
    assert "version 1 is withdrawn" in result.stderr
