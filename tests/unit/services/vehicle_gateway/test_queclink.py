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
from aacn_cli.commands.decode.tracker_view import final_calls
from tests.samples.queclink import clock, crash, fix, sos, tracking
from tests.samples.tracker_frames import IMEI, NOW_MS
from vehicle_gateway.queclink.codec import read_message
from vehicle_gateway.queclink.framing import MAX_MESSAGE_BYTES, Framing, read_capture
from vehicle_gateway.queclink.news import news_of
from vehicle_gateway.rejection import RejectedError

NOW = NOW_MS // 1000
CRASH = crash(NOW, fix(NOW))


def reports(*texts):
    news = []
    for piece in read_capture(b"".join(texts)):
        with suppress(RejectedError):
            news.append(news_of(read_message(piece), NOW))
    return [call.report for call in final_calls(news, v1.RegisteredVehicle(vehicle_id="van-1"))]


def test_public_messages_decode_to_their_listed_values(shared_data):
    for sample in json.loads((shared_data / "trackers" / "queclink.json").read_text()):
        listed = sample["expect"]
        [call] = json.loads(CliRunner().invoke(app, ["queclink", sample["text"], "--json"]).stdout)
        place = call.get("location", {})
        assert call["trigger"] == {"crash": "TRIGGER_ACCELEROMETER", "sos": "TRIGGER_MANUAL"}[listed["kind"]]
        assert (place.get("latitude"), place.get("longitude")) == (listed.get("latitude"), listed.get("longitude"))
        assert call["time"] == listed.get("sent", call["time"])
        counter = read_message(sample["text"].encode()).crash_counter
        assert (int(counter, 16) if counter else None) == listed.get("counter")


@pytest.mark.parametrize(
    "middle",
    [
        "GTCRA,0F0100,{imei},,{fix},0460,0000,18d8,6141,00",
        "GTCRA,8020040703,{imei},my van,0A,{fix},,,,,01,12",
        "GTCRA,360201,{imei},1G1JC5444R7252367,gv500,00,{fix},0460,0000,18d8,6141,00",
        "GTSOS,DF0200,{imei},cv100,,00,1,{fix},0460,0001,25F8,061A7D02,,,20260101000000",
        "GTSOS,270B01,{imei},Zo\xeb,24.58,0.37,,{fix},,,,,,5810.9",
    ],
)
def test_the_position_is_found_wherever_a_model_puts_it(middle):
    [report] = reports(f"+RESP:{middle},{clock(NOW)},0001$".format(imei=IMEI, fix=fix(NOW - 1)).encode("latin-1"))
    place = report.location
    assert (place.latitude, place.longitude, place.fix_time.seconds, report.time.seconds) == (
        47.6,
        -122.3,
        NOW - 1,
        NOW,
    )


def test_of_several_positions_in_a_report_the_last_one_counts():
    both = tracking(NOW - 5).replace(b",10,1,", f",10,2,{fix(NOW - 60, 47.5)},,,,,,".encode())
    assert reports(both, crash(NOW))[0].location.latitude == 47.6


@pytest.mark.parametrize(
    ("second", "count"),
    [(CRASH.replace(b"+RESP", b"+BUFF"), 1), (crash(NOW + 5, counter="01"), 2), (crash(NOW + 99), 2), (sos(NOW), 2)],
)
def test_the_same_message_from_the_buffer_is_the_same_incident_and_another_is_another(second, count):
    assert [each.sequence for each in reports(CRASH, second)] == [1] * count


def test_a_torn_crash_calls_and_its_resend_completes_it():
    assert len(reports(CRASH[:45])) == 1
    [report] = reports(CRASH[:45], CRASH)
    assert (report.location.latitude, report.time.seconds) == (47.6, NOW)


@pytest.mark.parametrize("hours", [-4, 5.5])
def test_a_live_message_in_local_time_is_dated_in_utc(hours):
    [report] = reports(tracking(NOW - 20), crash(NOW + hours * 3600))
    assert (report.time.seconds, report.location.fix_time.seconds) == (NOW, NOW - 20)


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        (f"+ACK:GTHBD,260301,{IMEI},,{clock(NOW)},00A1$", b"+SACK:GTHBD,260301,00A1$"),
        (f"+ACK:GTSOS,260301,{IMEI},,0005,{clock(NOW)},00A1$", b""),
        (f"+RESP:GTCRD,260301,{IMEI},,00,3,1,000a0001,{clock(NOW)},00A1$", b"+SACK:00A1$"),
    ],
)
def test_a_heartbeat_the_answer_to_a_command_and_a_trace_call_nobody(text, answer):
    assert read_message(text.encode()).acknowledgement == answer
    assert not reports(text.encode())


@given(st.binary(max_size=60), st.integers(0, 2 * MAX_MESSAGE_BYTES), st.lists(st.integers(0, 17_000), max_size=9))
def test_no_noise_and_no_cut_costs_the_crash_behind_it(noise, filler, cuts):
    stream, framing, pieces = noise + b"x" * filler + CRASH + b"\r\n", Framing(), []
    for start, end in pairwise([0, *sorted(cuts), 20_000]):
        framing.feed(stream[start:end])
        pieces += iter(framing.next_message, None)
    assert pieces[-1] == CRASH
    assert max(map(len, pieces)) <= MAX_MESSAGE_BYTES


def test_no_flaw_of_a_field_after_the_imei_costs_the_call():
    chance = random.Random(18)
    flaws = [b"", b"nan", b"-1", b"999.9", b"9" * 14, b"0" * 14, b"99991231235959", b"\xff\xb2", b"9" * 5000, b",,"]
    for _ in range(500):
        fields = CRASH[:-1].split(b",")
        for flaw in chance.sample(flaws, 3):
            fields[chance.randrange(3, len(fields))] = flaw
        assert len(reports(b",".join(fields) + b"$")) == 1
