import json
import random
from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from aacn import v1
from aacn_cli.commands.decode import app
from tests.samples.tracker_frames import (
    GREETING,
    IMEI,
    NOW_MS,
    RATE_HZ,
    envelope,
    frame,
    json_record,
    pulse,
    record,
    trace_records,
)
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.teltonika.codec_json import read_json_record
from vehicle_gateway.teltonika.events import MAX_EVENTS, MAX_TRACE_BYTES, crash_records, is_declared, merge
from vehicle_gateway.teltonika.framing import Framing, Greeting, crc16, read_capture
from vehicle_gateway.teltonika.reports import calls_of

CRASH = record(code=1)
TRACE = trace_records(pulse(30))


def calls(records, history=None, **registered):
    vehicle = v1.RegisteredVehicle(**{"vehicle_id": "van-1", "sample_rate_hz": RATE_HZ} | registered)
    events = merge(v1.TrackerHistory() if history is None else history, crash_records(records), NOW_MS / 1000)
    return calls_of(events, vehicle, received_at=NOW_MS / 1000, key=b"key")


def calls_in(*records, history=None, **registered):
    return calls(read_capture(frame(*records)), history, **registered)


def test_public_frames_decode_to_their_listed_values_or_are_refused_by_name(shared_data):
    refusals = {}
    for sample in json.loads((shared_data / "teltonika" / "frames.json").read_text()):
        try:
            records = read_capture(bytes.fromhex(sample["hex"]))
        except RejectedError as error:
            refusals[sample["name"]] = error.cause
            continue
        assert not calls(records, sample_rate_hz=100)
        for got, listed in zip(records, sample["records"], strict=True):
            assert listed == {
                "timestamp_ms": got.time_ms,
                "priority": got.priority,
                "lon_e7": got.longitude_e7,
                "lat_e7": got.latitude_e7,
                "altitude_m": got.altitude_m,
                "angle": got.heading_deg,
                "satellites": got.satellites,
                "speed_kmh": got.speed_kmh,
                "event_id": got.event_id,
                "io_total": len(got.io) + len(got.io_bytes),
                "io": {str(key): value for key, value in got.io.items()},
                "io_var": {str(key): value.hex() for key, value in got.io_bytes.items()},
            }
    assert refusals.keys() == {"java-test-trace-bad-length", "traccar-invalid-length"}
    assert set(refusals.values()) <= {"bad_crc", "truncated"}


def test_the_crc_has_the_catalogued_check_value():
    assert crc16(b"123456789") == 0xBB3D


def test_codec_8_has_one_byte_ids_and_counts():
    [read] = read_capture(envelope(b"\x08\x01" + CRASH[:24] + bytes([247, 1, 1, 247, 6, 0, 0, 0]) + b"\x01"))
    assert (read.time_ms, read.latitude_e7, read.io) == (NOW_MS, 476_000_000, {247: 6})


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"GET / HTTP/1.1", "bad_preamble"),
        (b"\x00\x0f" + b"x" * 15, "bad_greeting"),
        (bytes(4) + b"\x7f\xff\xff\xff", "oversized"),
        (frame(CRASH)[:-1], "truncated"),
        (frame(CRASH)[:-4] + bytes(4), "bad_crc"),
        (envelope(b"\x8e\x01" + CRASH + b"\x02"), "count_mismatch"),
        (envelope(b"\x8e\x00\x00\x00"), "trailing_bytes"),
    ],
)
def test_a_bad_frame_is_refused_by_name(data, cause):
    with pytest.raises(RejectedError, match=f"^{cause}:"):
        read_capture(data)


@given(st.lists(st.integers(0, 500), max_size=30))
def test_tcp_may_cut_the_stream_anywhere(cuts):
    stream = GREETING + frame(CRASH, record()) + b"\xff\xff" + frame(TRACE[0]) + b"\xff"
    framing, messages, edges = Framing(), [], [0, *sorted(cuts), len(stream)]
    for start, end in pairwise(edges):
        framing.feed(stream[start:end])
        messages += iter(framing.next_message, None)
    assert messages[0] == Greeting(IMEI)
    assert [[each.io for each in message.records] for message in messages[1:]] == [[{247: 1}, {239: 1}], [{247: 5}]]
    assert not framing.mid_message


def test_mutated_frames_with_a_good_crc_raise_only_rejections():
    chance, body, called = random.Random(6), frame(CRASH, TRACE[10], record())[8:-4], 0
    for _ in range(1000):
        mutant = bytearray(body)
        for _ in range(chance.randint(1, 6)):
            at = chance.randrange(len(mutant))
            mutant[at : at + chance.choice([1, 1, 1, 0, 2])] = chance.choice([b"\0", b"\xff", chance.randbytes(1)])
        with suppress(RejectedError):
            called += len(calls(read_capture(envelope(bytes(mutant)))))
    assert 0 < called < 1000


@given(st.binary(max_size=200))
def test_arbitrary_bytes_raise_only_rejections(data):
    for read in (read_capture, read_json_record, lambda body: read_capture(envelope(b"\x8e" + body))):
        with suppress(RejectedError):
            read(data)


@given(
    st.dictionaries(
        st.sampled_from(["ts", "latlng", "sat", "evt", "257"]),
        st.none() | st.integers() | st.floats() | st.text() | st.lists(st.integers()) | st.just("nan,inf"),
    )
)
def test_no_flaw_of_another_json_field_costs_the_call(fields):
    assert len(calls([read_json_record(json_record(**fields, **{"247": 1}).encode())])) == 1


@pytest.mark.parametrize("place", [{}, {"latlng": None, "lnglat": "-122.3,47.6"}])
def test_json_makes_the_same_call_as_a_frame(place):
    message = json_record(**place, **{"247": 1, "257": pulse(30).hex()})
    assert calls([read_json_record(message.encode())]) == calls_in(record(code=1, samples=pulse(30)))


@pytest.mark.parametrize("code", [1, 6, 9, 12])
def test_a_real_crash_calls_without_a_trace(code):
    [call] = calls_in(record(code=code))
    assert (call.source, call.report.trigger) == (v1.SOURCE_TRACKER, v1.TRIGGER_ACCELEROMETER)
    assert (call.report.location.latitude, call.report.time.ToMilliseconds()) == (47.6, NOW_MS)


def test_fake_crashes_and_tracking_are_not_kept():
    assert crash_records(read_capture(frame(record(), record(code=7), record(code=8, samples=pulse(30))))) == []


def test_a_position_without_satellites_does_not_pass_as_current():
    [call] = calls_in(record(code=1, satellites=0))
    assert call.report.location.HasField("fix_time")


@given(st.permutations([CRASH, CRASH, *TRACE[8:14], TRACE[10]]))
def test_any_order_and_repeats_make_one_incident_whose_delta_v_is_never_too_high(records):
    history = v1.TrackerHistory()
    made = [call for each in records for call in calls_in(each, history=history)]
    sequences = [call.report.sequence for call in made]
    assert len({call.incident_id for call in made}) == 1
    assert sequences == sorted(sequences)
    assert sequences[-1] == 7
    assert made[-1].report.crash.delta_v.longitudinal_kmh == pytest.approx(-30, abs=1)
    assert max(call.report.crash.delta_v.resultant_kmh for call in made) < 31


def test_a_resend_makes_the_same_call_again():
    history = v1.TrackerHistory()
    assert calls_in(CRASH, history=history) == calls_in(CRASH, history=history) != []


def test_a_later_crash_is_another_incident():
    assert len({call.incident_id for call in calls_in(record(NOW_MS - 120_000, 1), CRASH)}) == 2


@pytest.mark.parametrize(("delta_v_kmh", "count"), [(5, 0), (15, 1)])
def test_a_trace_alone_calls_only_past_the_trigger(delta_v_kmh, count):
    assert len(calls_in(*trace_records(pulse(delta_v_kmh)))) == count


def test_without_a_sample_rate_a_trace_adds_only_a_flaw():
    [call] = calls_in(CRASH, *TRACE, sample_rate_hz=0)
    assert not call.report.crash.delta_v.resultant_kmh
    assert "crash.delta_v" in [flaw.field for flaw in call.flaws]


def test_a_clipped_trace_is_a_lower_bound():
    [call] = calls_in(*trace_records(pulse(60, range_g=8)))
    assert call.report.crash.delta_v.lower_bound
    assert call.report.crash.delta_v.resultant_kmh < 55


def test_an_uncalibrated_trace_gives_a_lower_bound_and_no_direction():
    [call] = calls_in(*trace_records(pulse(30, axis=2, upright=0), code=4))
    assert call.report.crash == v1.Crash(
        delta_v=v1.DeltaV(resultant_kmh=call.report.crash.delta_v.resultant_kmh, lower_bound=True)
    )
    assert call.report.crash.delta_v.resultant_kmh == pytest.approx(30, abs=1)


def test_a_vertical_jolt_is_no_impact():
    assert not calls_in(*trace_records(pulse(30, axis=0, upright=0), code=4))


def test_the_registry_says_how_the_tracker_is_mounted():
    [call] = calls_in(*trace_records(pulse(30, axis=2, upright=0), code=4), mounting="+y+z")
    assert call.report.crash.direction == v1.DIRECTION_RIGHT


def test_history_is_bounded_and_bumps_do_not_push_out_a_crash():
    history, samples = v1.TrackerHistory(), bytes(60_000)
    calls_in(CRASH, history=history)
    for index in range(3 * MAX_EVENTS):
        merge(history, [v1.TrackerRecord(time_ms=NOW_MS + 60_000 + index, code=5, samples=samples)], 0)
    assert len(history.events) == MAX_EVENTS
    assert history.ByteSize() < MAX_EVENTS * MAX_TRACE_BYTES
    assert is_declared(history.events[0])


@pytest.mark.parametrize(("records", "count"), [([record()], 0), ([CRASH, *TRACE], 1)])
def test_decode_lists_the_calls(records, count):
    result = CliRunner().invoke(app, ["teltonika", frame(*records).hex(), "--json", "--rate", str(RATE_HZ)])
    assert [round(each["crash"]["deltaV"]["resultantKmh"]) for each in json.loads(result.stdout)] == [30] * count
