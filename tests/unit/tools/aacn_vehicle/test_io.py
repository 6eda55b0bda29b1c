import os
import threading
import time

import can
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn import v1
from aacn.errors import InputError
from aacn.mqtt import Broker
from aacn.uplink import Uplink
from aacn_vehicle import spool
from aacn_vehicle.bus import open_bus
from aacn_vehicle.decision import Memory
from aacn_vehicle.nmea import Receiver, parse_fix
from aacn_vehicle.senses import Senses
from aacn_vehicle.signals import SignalDecoder
from aacn_vehicle.unit import UnitConfig, run_unit
from tests.samples.can_logs import DBC, FRONTAL, frame, write_log
from tests.waiting import eventually, running

FIX_S = 1_794_039_330  # 2026-11-07 08:15:30 UTC
RMC = "GNRMC,081530.00,A,4403.000,N,12306.000,W,0.0,0.0,071126,,,A"
THEIRS = """VERSION ""
BO_ 16 Srs: 2 X
 SG_ Dv : 0|8@1+ (0.5,0) [0|127] "m/s" X
 SG_ Bag : 8|2@1+ (1,0) [0|3] "" X
VAL_ 16 Bag 0 "Armed" 1 "Fault" 2 "Fired" ;
"""
MAP = """DeltaVLongitudinal = { signal = "Srs.Dv", scale = -3.6, unavailable = [20] }
AirbagDeployed = { signal = "Bag", values = { 0 = 0, Fired = 1 } }
"""
OURS = SignalDecoder()


def sentence(body):
    checksum = 0
    for byte in body.encode():
        checksum ^= byte
    return f"${body}*{checksum:02X}\r\n"


def mapped(folder, text):
    (folder / "car.dbc").write_text(THEIRS)
    (folder / "map.toml").write_text(text)
    return SignalDecoder(folder / "car.dbc", folder / "map.toml")


@pytest.mark.parametrize(("data", "expected"), [([30, 2], [-54, 1]), ([0, 0], [0, 0]), ([20, 1], [None, None])])
def test_a_map_scales_signs_and_translates(tmp_path, data, expected):
    message = can.Message(arbitration_id=16, is_extended_id=False, data=data)
    assert list(mapped(tmp_path, MAP).decode(message).values()) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('Airbag = "Bag"', "none of our signals"),
        ('AirbagDeployed = "Bug"', "no signal 'Bug'"),
        (MAP.replace("Fired", "Fire"), "'Fire' is neither"),
        (MAP.replace("scale", "scael"), "scael"),
        ('Rollover = "Bag"', "nothing could make a call"),
        ("x =\n", "line 1"),
    ],
)
def test_a_mistake_in_the_map_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        mapped(tmp_path, text)


def test_every_signal_of_ours_can_be_not_available():
    for message in DBC.messages:
        assert OURS.decode(frame(message.name)) == {signal.name: None for signal in message.signals}


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(DBC.messages), st.binary(max_size=12))
def test_any_frame_decodes_to_values_in_range(message, data):
    values = OURS.decode(can.Message(arbitration_id=message.frame_id, is_extended_id=False, data=data))
    for name, value in values.items():
        signal = message.get_signal_by_name(name)
        assert value is None or signal.minimum <= value <= signal.maximum


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 12), st.text("0123456789.-ANSEWV,*", max_size=12))
def test_a_damaged_sentence_gives_a_place_on_earth_or_nothing(index, text):
    fields = RMC.split(",")
    fields[index] = text
    fix = parse_fix(sentence(",".join(fields)), FIX_S)
    assert fix is None or (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180)


def test_only_a_valid_fix_with_a_sound_checksum_counts():
    gga = sentence("GPGGA,081530.00,4403.000,N,12306.000,W,1,08,0.9,130,M,,M,,")
    assert parse_fix(gga, FIX_S - 36_000) == parse_fix(sentence(RMC), 0) is not None
    assert parse_fix(sentence(RMC).replace("4403", "4503"), FIX_S) is None
    assert parse_fix(sentence(RMC.replace(",A,", ",V,")), FIX_S) is None


async def test_a_serial_receiver_is_read_across_split_sentences():
    ours, theirs = os.openpty()
    receiver = Receiver(os.ttyname(theirs))
    for part in (sentence(RMC)[:20], sentence(RMC)[20:]):
        assert receiver.poll(0) is None
        os.write(ours, part.encode())
    assert (await eventually(lambda: receiver.poll(0), 5)).unix_s == FIX_S
    receiver.close()
    os.close(ours)
    os.close(theirs)


def test_a_recorded_crash_gets_the_fix_of_its_time_and_not_the_last(tmp_path):
    (tmp_path / "track").write_text(sentence(RMC) + sentence(RMC.replace("0815", "0915").replace("4403", "4503")))
    with open_bus(str(write_log(tmp_path / "a.log", FIX_S + 40, [frame("Crash", **FRONTAL)]))) as bus:
        senses = Senses(bus, OURS, tmp_path / "track")
        senses.advance()
    assert (senses.fix.latitude, senses.now.unix_s - senses.fix.unix_s) == (pytest.approx(44.05), 40)


@pytest.mark.parametrize("name", ["crash.log", "crash.asc"])
def test_both_kinds_of_log_are_read(tmp_path, name):
    with open_bus(str(write_log(tmp_path / name, FIX_S, [frame("Crash", **FRONTAL)]))) as bus:
        assert OURS.decode(bus.recv())["DeltaVLongitudinal"] == -70


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2}', '{"format": 1, "seen": 3}'])
def test_an_unreadable_spool_is_set_aside(tmp_path, text):
    (tmp_path / "spool.json").write_text(text)
    assert spool.Spool(tmp_path).load() == (Memory(), [])
    assert (tmp_path / "spool.unreadable").read_text() == text


async def test_a_hanging_disk_does_not_stop_the_call(tmp_path, monkeypatch):
    released, sent = threading.Event(), []
    monkeypatch.setattr(spool, "write_durably", lambda *_: released.wait())
    monkeypatch.setattr(Uplink, "run", lambda _: eventually(released.is_set))
    monkeypatch.setattr(Uplink, "send", lambda _, call: sent.append(call.report))
    with open_bus(str(write_log(tmp_path / "a.log", time.time(), [frame("Crash", **FRONTAL)]))) as bus:
        async with running(run_unit(bus, UnitConfig("car", tmp_path), Broker("unused", 0))):
            try:
                await eventually(lambda: sent, 5)
            finally:
                released.set()
    assert sent[0].trigger == v1.TRIGGER_AIRBAG
