"""What is read from a caller's message, and that nothing in it costs the call."""

import random
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn import v1
from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn.runtime.settings import Settings
from aacn.sip.dialog import Dialog
from aacn.sip.media import sdp
from aacn.sip.message import SipMessage
from aacn.sip.multipart import Part, join
from aacn.sip.ng911.pidf import PIDF_TYPE, build_pidf
from aacn.sip.ng911.readers import read_pidf, read_veds
from aacn.sip.ng911.veds import VEDS_TYPE, build_veds
from tests.samples.msd import pack_msd, public_vectors
from vehicle_gateway.sip import bodies
from vehicle_gateway.sip.setup import gate_for

NOW = 1_800_000_000
OFFER = sdp.offer(Address("127.0.0.1", 4000))
TOLD = v1.PsapNotification(
    incident_id="7",
    time={"seconds": NOW},
    location={"latitude": 47.25, "longitude": -122.44, "accuracy_m": 12},
    vehicle={"type": v1.VEHICLE_TYPE_VAN, "make": "Ford"},
    trigger=v1.TRIGGER_AIRBAG,
    severity=v1.SEVERITY_HIGH,
)
PULSE = """<VehicleCrashPulse><CrashPulseChangeInVelocityMeasure><MeasurePointValue>{}</MeasurePointValue>
<MeasureUnitText>{}</MeasureUnitText></CrashPulseChangeInVelocityMeasure>
<CrashPulsePrincipalDirectionOfForceValue>{}</CrashPulsePrincipalDirectionOfForceValue></VehicleCrashPulse>"""


def veds(*pulses):
    return f"<N><Crash>{''.join(PULSE.format(*each) for each in pulses)}</Crash></N>".encode()


def invite(*parts, uri="urn:service:sos.ecall.automatic"):
    kind, body = join([Part(sdp.SDP_TYPE, OFFER), *parts])
    headers = [("Via", "SIP/2.0/UDP car;branch=z9"), ("Call-ID", "1"), ("CSeq", "1 INVITE"), ("Content-Type", kind)]
    return SipMessage("INVITE", uri, headers=[*headers, ("From", "<sip:car@x>;tag=1"), ("To", f"<{uri}>")], body=body)


def call(message):
    data = bodies.read_invite(message, NOW)
    caller = v1.Caller(vehicle_id="car", call_id="1", test=data.report.test)
    return bodies.as_call(data, caller, 1, b"key", None)


def test_veds_and_pidf_give_back_what_they_were_built_from():
    report = call(invite(Part(VEDS_TYPE, build_veds(TOLD), "v"), Part(PIDF_TYPE, build_pidf(TOLD), "p"))).report
    report.location.ClearField("fix_time")
    for name in ("time", "location", "vehicle", "trigger", "severity"):
        assert getattr(report, name) == getattr(TOLD, name)


def test_the_largest_pulse_counts_and_an_unreadable_one_rules_out_low():
    crash = call(invite(Part(VEDS_TYPE, veds((10, "MPH", 12), (-40, "KPH", 9), (90, "knots", 6))))).report.crash
    assert (crash.delta_v.resultant_kmh, crash.direction) == (40, v1.DIRECTION_LEFT)
    assert (crash.multi_event, crash.delta_v.lower_bound) == (True, True)


@pytest.mark.parametrize(
    ("uri", "test", "trigger"),
    [
        ("urn:service:test.sos.ecall", True, v1.TRIGGER_UNSPECIFIED),
        ("URN:service:sos.ecall.manual", False, v1.TRIGGER_MANUAL),
        ("sip:test@aacn.invalid", True, v1.TRIGGER_UNSPECIFIED),
        ("sip:sos.ecall.automatic@test.invalid", False, v1.TRIGGER_ACCELEROMETER),
        ("sip:test.track.help@aacn.invalid", False, v1.TRIGGER_UNSPECIFIED),
    ],
)
def test_what_was_dialled_tells_the_kind_of_a_plain_call(uri, test, trigger):
    report = call(invite(uri=uri)).report
    assert (report.test, report.trigger) == (test, trigger)


@pytest.mark.parametrize(("kind", "flaw"), [(bodies.MSD_TYPE, "msd"), (VEDS_TYPE, "veds"), ("image/png", "body")])
def test_a_broken_or_unknown_body_is_a_flawed_call(kind, flaw):
    assert flaw in {each.field for each in call(invite(Part(kind, b"\x09<", "x"))).flaws}


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.sampled_from([b"\r", b"\n", b"--", b"\0", b"\xff", b"\x85", b"a"])).map(b"".join))
def test_binary_parts_survive_whatever_bytes_they_hold(body):
    kind, whole = join([Part("a/b", body, "x")])
    assert bodies.multipart.split(kind, whole) == [Part("a/b", body, "x")]


def test_others_documents_are_read(shared_data):
    folder = shared_data / "ng911"
    report = read_veds((folder / "veds/rfc8148-fig11-veds-1.0.xml").read_bytes(), [])
    assert (report.vehicle.make, round(report.crash.delta_v.resultant_kmh), report.crash.rollover) == (
        "Saab",
        161,
        True,
    )
    assert list(report.crash.occupants) == [v1.Occupant(seat=v1.SEAT_DRIVER, belted=True)]
    crash = call(invite(Part(VEDS_TYPE, (folder / "veds/VEDS_20180824.xml").read_bytes())))
    assert (crash.report.location.latitude, crash.report.crash.direction) == (37.09024, v1.DIRECTION_LEFT)
    assert b"1HGS4" not in crash.SerializeToString()
    shapes = [each for each in folder.glob("pidf/*.xml") if b"srsName" in each.read_bytes()]
    assert len(shapes) > 10
    for each in shapes:
        location = read_pidf(each.read_bytes())
        assert 30 < abs(location.latitude) < 50, each.name
        assert location.HasField("accuracy_m") != ("Point" in each.name or b":Point" in each.read_bytes()), each.name
    for vector in public_vectors(shared_data):
        data = bodies.read_invite(invite(Part(bodies.MSD_TYPE, bytes.fromhex(vector["hex"]), "m")), NOW)
        assert data.received["m"] or vector["version"] not in (2, 3), vector["name"]


def mutated(whole, dice):
    broken = bytearray(whole)
    for _ in range(dice.randint(1, 4)):
        at = dice.randrange(len(broken))
        broken[at : at + dice.choice([0, 1, 1, 8])] = dice.choice(
            [b"", b"-", b"9" * 12, b"e999", b" ", dice.randbytes(1)]
        )
    return bytes(broken)


def test_no_damage_to_a_message_raises_anything_but_a_refusal_to_parse():
    dice, taken = random.Random(17), 0
    documents = [(VEDS_TYPE, veds((50, "KPH", 12))), (VEDS_TYPE, build_veds(TOLD)), (PIDF_TYPE, build_pidf(TOLD))]
    documents += [(bodies.MSD_TYPE, pack_msd(timestamp=NOW))]
    for _ in range(1500):
        kind, document = dice.choice(documents)
        crash = call(invite(Part(kind, mutated(document, dice), "x")))
        assert not any(flaw.reason.startswith("unreadable (") for flaw in crash.flaws)
        assert abs(crash.report.location.latitude) <= 90
        message = None
        with suppress(ValueError):
            message = SipMessage.parse(mutated(bytes(invite()), dice))
        if message:
            taken += bool(call(message).incident_id)
            assert bytes(Dialog.invited_by(message, OFFER).accept(message, "<sip:us@x>")).startswith(b"SIP/2.0")
    assert taken > 300


@pytest.mark.parametrize("port", ["vehicle_sip_listen", "vehicle_sip_tls_listen"])
def test_a_port_beyond_loopback_is_closed_by_default(port):
    with pytest.raises(InputError, match="add vehicle_sip to"):
        gate_for(Settings(**{port: "192.0.2.1:5060"}), b"key")


@pytest.mark.parametrize("text", ["", "car", "car:", "car:a\ncar:b"])
def test_a_bad_password_file_is_refused(tmp_path, text):
    (file := tmp_path / "passwords").write_text(text)
    with pytest.raises(InputError, match="passwords"):
        gate_for(Settings(vehicle_sip_passwords=file), b"key")
