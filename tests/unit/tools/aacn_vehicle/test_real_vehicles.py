"""Real DBC files, damaged logs and receivers that repeat themselves."""

import json
import warnings

import can
import pytest
import structlog
from cantools.database.can import Message, Signal
from hypothesis import given, settings
from hypothesis import strategies as st
from structlog.testing import capture_logs
from typer.testing import CliRunner

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.errors import InputError, InputNotice
from aacn_cli.main import app
from aacn_vehicle import lookout
from aacn_vehicle.bits import raw_value
from aacn_vehicle.bus import open_bus
from aacn_vehicle.clock import Clock
from aacn_vehicle.decision import Decider, Memory
from aacn_vehicle.nmea import parse_fix
from aacn_vehicle.senses import Senses
from aacn_vehicle.signals import SignalDecoder, load_dbc
from tests.samples.can_logs import FRONTAL, frame, write_log
from tests.unit.tools.aacn_vehicle.test_io import FIX_S, OURS, RMC, sentence

pytestmark = pytest.mark.filterwarnings("ignore::aacn.errors.InputNotice")

GM = "gm_global_a_lowspeed_1818125.dbc"
BAG = ' SG_ Bag : 0|1@1+ (1,0) [0|1] "" X\n'
CRASH = "(1794039330.0) can0 050#00A7F57F58420000"
ASC_CRASH = " 1.000000 1  50  Rx   d 8 00 A7 F5 7F 58 42 00 00"


def calls(log, decoder=OURS):
    decider, made = Decider(Memory(), v1.Vehicle(), test=True, new_event_id=lambda: "id"), []
    with open_bus(str(log)) as bus:
        senses = Senses(bus, decoder, None)
        try:
            while True:
                senses.advance()
                made += filter(None, [decider.step(senses.signals, senses.fix, senses.now)])
        except EOFError:
            return made


def age_s(call):
    return round(unix_s(call.time) - unix_s(call.location.fix_time)) if call.location.HasField("fix_time") else 0


def decoder_of(folder, dbc, signal_map='AirbagDeployed = "Bag"'):
    (folder / "car.dbc").write_text('VERSION ""\n' + dbc)
    (folder / "map.toml").write_text(signal_map)
    return SignalDecoder(folder / "car.dbc", folder / "map.toml")


def heard(decoder, frame_id, *data):
    return decoder.decode(can.Message(arbitration_id=frame_id, is_extended_id=frame_id > 0x7FF, data=data))


def declaring(protocol):
    return f'BA_DEF_ "ProtocolType" STRING ;\nBA_ "ProtocolType" "{protocol}";\n'


@pytest.mark.parametrize(
    ("log", "signal_map", "fix_age_s"),
    [
        ("gm_bag.log", "gm_bag.toml", None),
        ("gm_busids.log", "gm.toml", 0),
        ("gm_invalid.log", "gm.toml", 300),
        ("frozen.log", None, 300),
        ("cut.log", None, None),
    ],
)
def test_the_sample_logs_call_with_the_true_age_of_their_fix(shared_data, log, signal_map, fix_age_s):
    folder = shared_data / "can"
    call = calls(folder / log, SignalDecoder(folder / GM, folder / signal_map) if signal_map else OURS)[-1]
    assert call.trigger == v1.TRIGGER_AIRBAG
    assert (age_s(call) if call.HasField("location") else None) == fix_age_s


@pytest.mark.parametrize(
    ("name", "named"),
    [("mazda_2017", "2017_5"), ("tesla_can", "UI_mapSpeedLimit"), ("gm_global_a_lowspeed", "DriverDoorStatus")],
)
def test_real_dbc_files_load_whole(shared_data, name, named):
    path = shared_data / "can" / f"{name}.dbc"
    with pytest.warns(InputNotice) as notices:
        messages = load_dbc(path).messages
    assert named in " ".join(str(each.message) for each in notices)
    assert sum(len(each.signals) for each in messages) == path.read_text("latin-1").count("\n SG_ ")


@pytest.mark.parametrize(
    ("dbc", "named"),
    [
        (f"BO_ 16 2017_A: 1 X\n{BAG}", "2017_A"),
        (f'BO_ 16 A: 1 X\n{BAG}VAL_ 16 Gone 0 "No" ;\n', "Gone"),
        (f'BO_ 16 A: 1 X\n{BAG}VAL_ 16 Bag 0 "No"\n', "semicolons"),
        (f"BO_ 16 A: 1 X\n{BAG} SG_ Torn : 3|\n", "Torn"),
        (f"BO_ 16 A: 1 X\n{BAG}B?_ 17 B: 1 X\n{BAG}", "no readable message"),
        (f"BO_ 16 A: 1 X\n{BAG}BO_ 4096 Long: 1 X\n", "Long"),
        (f"BO_ 16 A: 1 X\n{BAG}BO_ 17 B: 1 X\n{BAG.replace('Bag', 'Bag m1')}", "B.Bag"),
        (f'BO_ 16 A: 1 X\n{BAG}CM_ BO_ 16 "unclosed;\n', "flaw elsewhere"),
    ],
)
def test_a_flaw_in_a_dbc_is_named_and_costs_nothing_else(tmp_path, dbc, named):
    with pytest.warns(InputNotice) as notices:
        assert heard(decoder_of(tmp_path, dbc), 16, 1) == {"AirbagDeployed": 1}
    assert named in " ".join(str(each.message) for each in notices)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(0, 200), st.integers(0, 9), st.text('BOSG_ :|@"\n;0mM.', max_size=6))
def test_a_damaged_dbc_loads_or_is_refused_in_words(tmp_path_factory, at, cut, junk):
    dbc = f'BO_ 16 A: 2 X\n SG_ Page M : 8|2@1+ (1,0) [0|0] "" X\n{BAG.replace("Bag", "Bag m1")}VAL_ 16 Bag 0 "No" ;\n'
    at %= len(dbc)
    try:
        decoder = decoder_of(tmp_path_factory.mktemp("dbc"), dbc[:at] + junk + dbc[at + cut :])
    except InputError:
        return
    assert not any(heard(decoder, 16, 0, 0).values())


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 31), st.integers(1, 32), st.booleans(), st.booleans(), st.binary(min_size=8, max_size=8))
def test_bits_are_read_as_cantools_reads_them(start, length, little, signed, data):
    signal = Signal("S", start, length, "little_endian" if little else "big_endian", signed)
    message = Message(1, "M", 8, [signal])
    assert raw_value(message, signal, data) == message.decode(data)["S"]


@pytest.mark.parametrize("page", ["Page", "1st_Page"])
def test_overlaps_pages_and_short_frames_spoil_no_other_signal(tmp_path, page):
    dbc = f'BO_ 16 A: 8 X\n{BAG} SG_ All : 0|8@1+ (1,0) [0|0] "" X\n SG_ {page} M : 8|8@1+ (1,0) [0|0] "" X\n'
    dbc += ' SG_ Sos m2 : 16|1@1+ (1,0) [0|1] "" X\n'
    decoder = decoder_of(tmp_path, dbc, 'AirbagDeployed = "Bag"\nSosButton = "Sos"')
    assert heard(decoder, 16, 1, 2, 1) == {"AirbagDeployed": 1, "SosButton": 1}
    assert heard(decoder, 16, 1, 9, 1) == heard(decoder, 16, 1, 2) == {"AirbagDeployed": 1}
    assert decoder.passed_over == {"frames too short for A.Sos": 1}


@pytest.mark.parametrize(
    ("dbc_id", "rest", "mask", "bus_id", "matches"),
    [
        (0x00320000, declaring("GMLAN"), "", 0x10320058, True),
        (0x00320000, declaring("GMLAN"), "", 0x10322058, False),
        (0x00320000, declaring("GMLAN"), "id_mask = 0x1FFFFFFF", 0x10320058, False),
        (0x00320000, "", "", 0x10320058, False),
        (0x00320000, "", "id_mask = 0x03FFE000", 0x10320058, True),
        (0x00320000, f"BO_ {0x80320058} Other: 1 X\n", "id_mask = 0x03FFE000", 0x10320058, False),
        (0x18F02BFE, declaring("J1939"), "", 0x0CF02B53, True),
        (0x18F02BFE, declaring("J1939"), "", 0x18F02C53, False),
        (0x18D0FEFE, declaring("J1939"), "", 0x18D01753, True),
        (0x18FF1053, declaring("J1939"), "", 0x0CFF1053, True),
        (0x18FF1053, declaring("J1939"), "", 0x18FF1000, False),
    ],
)
def test_bits_of_an_id_are_ignored_only_where_that_is_safe(tmp_path, dbc_id, rest, mask, bus_id, matches):
    decoder = decoder_of(tmp_path, f"BO_ {dbc_id | 1 << 31} A: 1 X\n{BAG}{rest}", f'{mask}\nAirbagDeployed = "Bag"')
    assert bool(heard(decoder, bus_id, 1)) == bool(decoder.masked) == matches


def test_a_unit_that_decodes_no_trigger_says_so_and_names_the_mask(tmp_path, monkeypatch):
    (tmp_path / "a.log").write_text("(1.0) can0 10320058#01\n(2.0) can0 00320000#00\n")
    with open_bus(str(tmp_path / "a.log")) as bus, capture_logs() as logs:
        monkeypatch.setattr(lookout, "logger", structlog.wrap_logger(None, wrapper_class=structlog.BoundLogger))
        senses = Senses(bus, decoder_of(tmp_path, f"BO_ {0x80320000} A: 1 X\n{BAG}"), None)
        watch = lookout.Lookout(senses, 0)
        for now_s in (lookout.PATIENCE_S, 2 * lookout.REPEAT_S):
            senses.advance()
            watch.look(now_s)
    warned = [each for each in logs if each["log_level"] == "warning"]
    assert [each["event"] for each in warned] == ["passing_over", "no_trigger_signal"]
    assert "id_mask = 0x03FFE000" in warned[0]["what"]


def test_j1939s_not_available_is_no_delta_v(tmp_path):
    dbc = f'BO_ {0x98F02BFE} A: 1 X\n SG_ Dv : 0|8@1+ (1,0) [0|250] "" X\n{declaring("J1939")}'
    decoder = decoder_of(tmp_path, dbc, 'DeltaVResultant = "Dv"')
    assert [heard(decoder, 0x18F02B53, raw)["DeltaVResultant"] for raw in (250, 254, 255)] == [250, None, None]


@pytest.mark.parametrize("allowed", ["2", '"Good"', "[2, 3]"])
def test_a_validity_signal_may_be_in_another_message(tmp_path, allowed):
    dbc = f'BO_ 16 A: 1 X\n{BAG}BO_ 17 B: 1 X\n SG_ Ok : 0|2@1+ (1,0) [0|3] "" X\nVAL_ 17 Ok 2 "Good" ;\n'
    decoder = decoder_of(tmp_path, dbc, f'AirbagDeployed = {{ signal = "Bag", valid_when = {{ Ok = {allowed} }} }}')
    for state, value in ((0, None), (2, 1), (1, None)):
        heard(decoder, 17, state)
        assert heard(decoder, 16, 1) == {"AirbagDeployed": value}


@pytest.mark.parametrize("frozen_before_s", [0, 600])
def test_a_repeated_fix_keeps_its_own_time(tmp_path, frozen_before_s):
    frames = []
    for _ in range(50):
        frames += [frame("GnssStatus", GnssTime=FIX_S), frame("GnssPosition", Latitude=44, Longitude=-123)]
    log = write_log(tmp_path / "a.log", FIX_S + frozen_before_s, [*frames, frame("Crash", **FRONTAL)])
    assert age_s(calls(log)[0]) == frozen_before_s + 10


def test_a_receiver_that_repeats_its_time_does_not_stop_the_clock():
    clock = Clock(recorded=False)
    for clock.steady_s, told_s in ((0, FIX_S), (1, FIX_S + 1), (301, FIX_S + 1)):
        clock.hear("nmea", told_s)
    assert clock.now.unix_s == FIX_S + 301


@pytest.mark.parametrize(
    ("body", "has_fix"),
    [
        *((f"{RMC[:-1]}{mode},V", mode in "ADEFPR") for mode in "ADEFPRNMS"),
        (RMC[:-1], True),
        (RMC[:-2].replace("GN", "BD"), True),
        (RMC.replace("00,A", "00,V") + ",S", False),
        ("GNGNS,081530.00,4403.000,N,12306.000,W,NAN,08,0.9,130,,,,V", True),
        ("GNGNS,081530.00,4403.000,N,12306.000,W,NNN,08,0.9,130,,,,V", False),
        ("GAGLL,4403.000,N,12306.000,W,081530.00,A,D", True),
        ("GPGGA,081530.00,4403.000,N,12306.000,W,0,08,0.9,130,M,,M,,", False),
    ],
)
def test_a_fix_is_judged_by_status_and_mode(body, has_fix):
    assert parse_fix("\xb5b$GPGG" + sentence(body), FIX_S) == (parse_fix(sentence(RMC), 0) if has_fix else None)


def test_a_real_receivers_sentences(shared_data):
    for sample in json.loads((shared_data / "can" / "nmea.json").read_text()):
        fix = parse_fix(sample["text"], 0)
        assert (fix.latitude, fix.longitude) == (sample["expect"]["latitude"], sample["expect"]["longitude"])


@pytest.mark.parametrize(("name", "line"), [("a.log", CRASH), ("a.asc", ASC_CRASH)])
@pytest.mark.parametrize(
    "layout", ["{line}\n{torn}", "{torn}\n{line}\n", "{torn}{line}\n", "(\0\0\0{line}\n", "\xff\x81\n{line}", "{most}"]
)
def test_damage_to_a_log_is_named_and_the_crash_is_called(tmp_path, name, line, layout):
    (tmp_path / name).write_text(layout.format(line=line, torn=line[:16], most=line[:-1]), "latin-1")
    with pytest.warns(InputNotice, match=r"line \d"):
        assert calls(tmp_path / name)[0].crash.delta_v.longitudinal_kmh == -60


@pytest.mark.parametrize(("name", "line"), [("a.log", CRASH), ("a.asc", ASC_CRASH)])
def test_no_cut_or_lost_character_changes_a_byte(tmp_path, name, line):
    for at in range(len(line)):
        for damaged in (line[:at], f"{line[:at]}{line[at + 1 :]}\n"):
            (tmp_path / name).write_text(f"{line}\n{damaged}")
            with open_bus(str(tmp_path / name)) as bus, pytest.raises(EOFError):  # noqa: PT012
                while True:
                    assert bytes.fromhex("00A7F57F58420000").startswith(bus.recv().data)


@pytest.mark.parametrize("name", ["a.log", "a.asc"])
def test_every_kind_of_frame_that_python_can_writes_is_read_without_a_notice(tmp_path, name):
    frames = [
        can.Message(arbitration_id=0x1234567, data=[1, 2]),
        can.Message(arbitration_id=5, is_extended_id=False, is_fd=True, data=range(12)),
        can.Message(arbitration_id=6, is_remote_frame=True, dlc=2),
        can.Message(arbitration_id=7, is_extended_id=False),
    ]
    log = write_log(tmp_path / name, FIX_S, [*frames, can.Message(is_error_frame=True)])
    with warnings.catch_warnings(action="error", category=InputNotice), open_bus(str(log)) as bus:
        for sent in frames:
            got = bus.recv()
            for field in ("arbitration_id", "is_extended_id", "is_remote_frame", "data"):
                assert getattr(got, field) == getattr(sent, field)
        assert bus.recv().is_error_frame


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_log_saved_on_windows_is_read(tmp_path, encoding):
    (tmp_path / "a.log").write_text(f"{CRASH}\r\n", encoding)
    assert len(calls(tmp_path / "a.log")) == 1


def test_one_garbled_time_does_not_split_a_crash(tmp_path):
    (tmp_path / "a.log").write_text("\n".join([CRASH, CRASH.replace("(17", "(18").replace("A7", "A6"), CRASH]))
    with pytest.warns(InputNotice, match="stray times"):
        assert [call.sequence for call in calls(tmp_path / "a.log")] == [1, 2, 3]  # a new incident starts at 1


def test_a_log_without_a_frame_is_refused(tmp_path):
    (tmp_path / "a.log").write_text("nonsense\n")
    with pytest.raises(InputError, match="no CAN frames"):
        open_bus(str(tmp_path / "a.log"))


def test_check_lists_each_signal_and_needs_no_broker(tmp_path, monkeypatch):
    monkeypatch.setattr("aacn.runtime.logs.configure_logs", lambda *_: None)
    log = write_log(tmp_path / "a.log", FIX_S, [frame("Crash", **FRONTAL)])
    found = json.loads(CliRunner().invoke(app, ["vehicle", str(log), "--check", "--json"]).stdout)
    signals = {each["name"]: (each["state"], each["value"]) for each in found["signals"]}
    assert signals["DeltaVLongitudinal"] == ("seen", -70)
    assert (signals["MultiEvent"], signals["SosButton"]) == (("not available", None), ("never seen", None))
    assert found["would_call"] == 1
    silent = CliRunner().invoke(app, ["vehicle", "virtual:silent", "--check", "--seconds", "0.1"])
    assert "never seen" in silent.stdout
    assert "no signal that can make a call" in silent.stderr
