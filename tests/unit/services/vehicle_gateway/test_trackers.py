"""The rules that all makes of tracker share, and Teltonika's other frames."""

import json
import struct

import pytest
from typer.testing import CliRunner

from aacn import v1
from aacn_cli.commands.decode import app
from aacn_cli.commands.decode.tracker_view import final_calls
from tests.samples import queclink
from tests.samples.tracker_frames import NOW_MS, alarm, envelope, frame, json_record, record, without_fix
from vehicle_gateway.queclink import news as queclink_news
from vehicle_gateway.queclink.codec import read_message
from vehicle_gateway.teltonika.codec_json import read_json_record
from vehicle_gateway.teltonika.framing import Framing, read_capture
from vehicle_gateway.teltonika.reports import news_of
from vehicle_gateway.trackers.events import gather

NOW, RESET = NOW_MS // 1000, 946_684_800
HERE, NEAR, FAR = 47.6, 47.61, 49.13
VAN = v1.RegisteredVehicle(vehicle_id="van-1", alarm_button=True)


def frames(*records, heard=NOW, vehicle=VAN):
    return news_of(read_capture(frame(*records)), vehicle, heard, "")


def binary(code, at, north, heard, stale=False):
    made = record(at * 1000, code, satellites=0 if stale else 9, north_e7=round((north or 0) * 1e7))
    return frames(made if north else without_fix(made), heard=heard)


def as_json(code, at, north, heard, stale=False):
    text = json_record(ts=at * 1000, latlng=north and f"{north},-122.3", sat=0 if stale else 9, **{"247": code})
    return news_of([read_json_record(text.encode())], VAN, heard, "")


def at_track(code, at, north, heard, stale=False):
    place = north and queclink.fix(at, north, accuracy=int(not stale))
    text = queclink.crash(at, place, header="BUFF") if code else queclink.tracking(at, north, int(not stale))
    return queclink_news.news_of(read_message(text), heard)


@pytest.fixture(params=[binary, as_json, at_track])
def send(request):
    return request.param


def places(*news):
    calls = final_calls(news, VAN)
    return [(call.report.location.latitude, call.report.location.fix_time.seconds - NOW) for call in calls]


@pytest.mark.parametrize("clock", [NOW, RESET])
def test_the_last_fix_goes_out_with_its_age_and_only_the_first_good_one_follows(send, clock):
    story = [send(None, clock - 40, HERE, NOW - 40), send(1, clock, None, NOW)]
    assert places(*story) == [(HERE, -40)]
    story.append(send(None, clock + 5, 47.7, NOW + 5, stale=True))
    assert places(*story) == [(HERE, -40)]
    story += [send(None, clock + 9, NEAR, NOW + 9), send(None, clock + 60, 47.62, NOW + 60)]
    assert places(*story) == [(NEAR, 9)]
    assert final_calls(story, VAN)[0].report.sequence == 2


def test_a_fix_that_sets_the_clock_places_the_crash_before_it(send):
    assert places(send(1, RESET, None, NOW), send(None, NOW + 9, NEAR, NOW + 9)) == [(NEAR, 9)]


def test_a_fix_of_the_same_second_that_came_first_is_not_the_one_after(send):
    story = send(None, NOW, HERE, NOW), send(1, NOW, None, NOW + 0.1), send(None, NOW + 9, NEAR, NOW + 9)
    assert places(*story) == [(NEAR, 9)]


def test_a_backlog_that_comes_newest_first_ends_at_the_first_fix_after_the_crash(send):
    story = [send(None, NOW + 90, 47.62, NOW + 99), send(1, NOW, None, NOW + 99)]
    story += [send(None, NOW + 9, NEAR, NOW + 99), send(None, NOW - 9, HERE, NOW + 99)]
    assert places(*story) == [(NEAR, 9)]


def test_no_fix_moves_a_crash_that_has_its_own_and_none_comes_from_the_tow_truck(send):
    assert places(send(1, NOW, HERE, NOW), send(None, NOW + 9, NEAR, NOW + 9))[0][0] == HERE
    [call] = final_calls([send(1, NOW, None, NOW), send(None, NOW + 2000, NEAR, NOW + 2000)], VAN)
    assert not call.report.HasField("location")


def test_the_resend_of_a_fix_makes_its_revision_again(send):
    history, later = v1.TrackerHistory(), send(None, NOW + 9, NEAR, NOW + 9)
    gather(history, send(1, NOW, None, NOW))
    assert gather(history, later) == gather(history, send(None, NOW + 9, NEAR, NOW + 20)) != []


@pytest.mark.parametrize("clock", [NOW, RESET])
@pytest.mark.parametrize("stale", [(False, False), (True, True), (True, False), (False, True)])
def test_crashes_170_km_apart_with_stamps_10_s_apart_are_two(send, clock, stale):
    found = places(send(1, clock, HERE, NOW, stale[0]), send(1, clock + 10, FAR, NOW + 1, stale[1]))
    assert [north for north, _ in found] == [HERE, FAR]


def test_they_are_two_also_if_only_the_tracking_before_them_has_a_fix(send):
    story = [send(None, RESET - 2, HERE, NOW), send(1, RESET, None, NOW + 1)]
    story += [send(None, RESET + 8, FAR, NOW + 2), send(1, RESET + 10, None, NOW + 3)]
    assert [north for north, _ in places(*story)] == [HERE, FAR]


@pytest.mark.parametrize(("later_s", "count"), [(10, 1), (7200, 2)])
def test_with_no_fix_at_all_the_time_of_receipt_tells_them_apart(send, later_s, count):
    assert len(places(send(1, RESET, None, NOW), send(1, RESET + 10, None, NOW + later_s))) == count


def test_the_alarm_input_calls_only_where_it_is_a_button():
    message = read_json_record(json_record(evt=236, **{"236": 1}).encode())
    for records in (read_capture(frame(alarm())), [message]):
        [call] = final_calls([news_of(records, VAN, NOW, "")], VAN)
        assert (call.report.trigger, call.report.location.latitude) == (v1.TRIGGER_MANUAL, HERE)
        unregistered = news_of(records, v1.RegisteredVehicle(), NOW, "")
        assert (unregistered.records, unregistered.alarms) == ([], 1)
    assert not frames(alarm(value=0)).records


@pytest.mark.parametrize(("event_id", "count"), [(0, 1), (236, 4)])
def test_a_button_that_stays_down_calls_once_and_each_new_press_again(event_id, count):
    later = (alarm(NOW_MS + minutes * 60_000, event_id) for minutes in (1, 2, 3))
    assert len(places(frames(alarm(), *later, heard=NOW + 200))) == count


def test_a_press_does_not_turn_a_crash_into_a_manual_call():
    calls = final_calls([frames(record(code=1)), frames(alarm(NOW_MS + 5000))], VAN)
    assert [call.report.trigger for call in calls] == [v1.TRIGGER_ACCELEROMETER, v1.TRIGGER_MANUAL]


@pytest.mark.parametrize("body", [b"", b"\x0c\x01\x06\0\0\0\0\x01", b"\x0d\x01", b"\x0f", b"\x07\0\0", b"\x8e\x05"])
def test_no_other_frame_is_answered_or_costs_the_crash_behind_it(body):
    framing = Framing(greeted=True)
    framing.feed(b"\xff" + envelope(body) + b"\xff" + frame(record(code=1)))
    assert [each.acknowledgement for each in iter(framing.next_message, None)] == [b"", (1).to_bytes(4)]


def test_codec_16_has_two_byte_ids_and_one_byte_counts():
    body = b"\x10\x01" + record()[:24] + struct.pack(">HBBBHB3x", 247, 5, 1, 1, 247, 1) + b"\x01"
    [read] = read_capture(envelope(body))
    assert (read.event_id, read.io) == (247, {247: 1})


def test_public_frames_of_the_alarm_and_of_other_codecs(shared_data):
    listed = json.loads((shared_data / "teltonika" / "more_frames.json").read_text())
    texts = {each["name"]: each["hex"] for each in listed if "hex" in each}
    [read] = read_capture(bytes.fromhex(texts["codec16"]))
    assert (read.time_ms, read.latitude_e7, read.satellites, len(read.io)) == (1532637823000, 47e7, 6, 32)
    everything = "".join(reversed(texts.values()))
    assert CliRunner().invoke(app, ["teltonika", everything, "--json"]).stdout == "[]\n"
    [call] = json.loads(CliRunner().invoke(app, ["teltonika", everything, "--json", "--alarm-button"]).stdout)
    assert (call["trigger"], call["location"]["latitude"]) == ("TRIGGER_MANUAL", 47)
    assert "fixTime" in call["location"]
