import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn import v1
from aacn.runtime.settings import Settings
from aacn.runtime.triage import load_policy
from tests.samples.msd import pack_msd
from vehicle_gateway.reading import read_msd

NOW = 1_800_000_000
UNKNOWN, NONE, FRONT, REAR, DRIVERS_SIDE, OTHER_SIDE, OTHER, SPARE = range(8)
POLICY = load_policy(Settings(), on_failure=lambda model, error: pytest.fail(f"{model}: {error}"))


def incident(impact, x, y, rollover=None, sensor_range=125):
    bits = f"0{rollover is not None:b}0{impact:03b}{'' if rollover is None else int(rollover)}"
    bits += f"0{sensor_range - 100:08b}{x + 255:09b}{y + 255:09b}"
    return int(bits.ljust(40, "0"), 2).to_bytes(5)


def read(data, oid=b"\x08\x01", version=3, **registered):
    payload = pack_msd(version, timestamp=NOW, additional=bytes([len(oid), *oid, len(data), *data]))
    return read_msd("car", payload, received_at=NOW, key=b"", registered=v1.RegisteredVehicle(**registered))


def severity(crash):
    return v1.Severity.Name(POLICY.score(crash.report).severity).removeprefix("SEVERITY_")


def reasons(crash):
    return [flaw.reason for flaw in crash.flaws if flaw.field == "msd.additional_data"]


def test_the_public_samples_give_their_values(shared_data):
    samples = json.loads((shared_data / "ecall/euroncap.json").read_text())
    for sample in samples:
        if "hex" in sample:
            crash = read_msd("car", sample["hex"].encode(), received_at=NOW, key=b"", registered=None)
        else:
            crash = read(bytes.fromhex(sample["data_hex"]))
        delta_v, listed = crash.report.crash.delta_v, sample["expect"]
        assert (delta_v.longitudinal_kmh, delta_v.lateral_kmh) == (listed["delta_v_x"], listed["delta_v_y"])
        assert severity(crash) == ("HIGH" if listed["delta_v_x"] else "UNKNOWN")


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (incident(FRONT, -70, 5), "HIGH"),
        (incident(FRONT, -5, 0, False), "LOW"),
        (incident(FRONT, -5, 0, True), "HIGH"),
        (incident(NONE, 0, 0, True), "HIGH"),
        (incident(FRONT, -5, 0, True)[:2], "HIGH"),
        (incident(FRONT, -5, 0, False)[:2], "UNKNOWN"),
        (incident(FRONT, 0, 0, False), "UNKNOWN"),
        *((incident(impact, -5, 0, False), "UNKNOWN") for impact in (NONE, OTHER, SPARE)),
    ],
)
def test_the_impact_is_scored(version, data, expected):
    assert severity(read(data, version=version)) == expected


@pytest.mark.parametrize(("x", "y", "clipped"), [(-100, 0, True), (3, 100, True), (0, 256, True), (-99, 99, False)])
def test_a_value_at_the_sensors_range_is_a_lower_bound(x, y, clipped):
    assert read(incident(REAR, x, y, sensor_range=100)).report.crash.delta_v.lower_bound == clipped


@pytest.mark.parametrize("form", [str.lower, str.upper, lambda text: text + "\0"])
def test_hex_text_reads_as_its_bytes(form):
    data = incident(FRONT, -45, 10)
    assert read(form(data.hex()).encode()).report == read(data).report


@pytest.mark.parametrize(("impact", "usual"), [(DRIVERS_SIDE, v1.DIRECTION_LEFT), (OTHER_SIDE, v1.DIRECTION_RIGHT)])
def test_the_side_follows_the_wheel_and_the_score_follows_neither_that_nor_the_sign(impact, usual):
    crashes = [read(incident(impact, 0, y), right_hand_drive=rhd) for y, rhd in ((25, False), (-25, True), (25, None))]
    assert [crash.report.crash.direction == usual for crash in crashes] == [True, False, True]
    assert [len(reasons(crash)) for crash in crashes] == [0, 0, 1]
    assert len({POLICY.score(crash.report).probability for crash in crashes}) == 1


@pytest.mark.parametrize(("oid", "name"), [(b"\x01\x04\x01", "1.4.1"), (b"\x08\x81\x00", "8.128"), (b"\x88", "?")])
def test_other_additional_data_is_named(oid, name):
    crash = read(incident(FRONT, -70, 0), oid)
    assert reasons(crash) == [f"5 bytes under OID {name} were passed over"]
    assert not crash.report.crash.HasField("delta_v")


@given(st.binary(max_size=40))
def test_any_data_leaves_the_call_and_is_used_or_named(data):
    crash = read(data)
    assert crash.report.HasField("location")
    assert crash.report.crash.HasField("delta_v") or reasons(crash)
