"""A laboratory's ordinary files, from their text to the verdict. None may get a confident wrong answer."""

from itertools import product

import numpy as np
import pytest

from aacn import v1
from aacn.calls.enum_words import word
from aacn.errors import InputError
from aacn_sim.rf_proof import air
from aacn_sim.rf_proof.rig import Rig
from rf_monitor.judging.verdict import assess, assess_pretest
from rf_monitor.procedure import Limits, outcome
from rf_monitor.reading import ReadOptions, read_trace

TRIGGER_S = 15
TIME_S = np.arange(2000) / 20
NOISE_DB = np.random.default_rng(1).normal(0, 0.4, len(TIME_S))


def dbm(*spans):
    """Each span is a start, an end and a rise over -55 dBm."""
    rises_db = [np.where((start_s <= TIME_S) & (end_s > TIME_S), rise_db, 0) for start_s, end_s, rise_db in spans]
    return -55 + NOISE_DB + np.max(rises_db or [0], axis=0)


def volts(power_dbm):
    """Of a detector with a slope of -22 mV/dB."""
    return -0.022 * (power_dbm - 15)


def from_then(at_s, before, after):
    return np.where(at_s <= TIME_S, after, before)


QUIET, CALL = dbm(), dbm((21, 62, 24))
SWITCH = from_then(TRIGGER_S, 0, 5)


@pytest.fixture
def read(tmp_path):
    def write_and_read(header, *columns, time_s=TIME_S, **options):
        path = tmp_path / "trace.csv"
        np.savetxt(path, np.column_stack([time_s, *columns]), "%.4f", ",", header=header, comments="", encoding="utf-8")
        return read_trace(path, ReadOptions(**options))

    return write_and_read


@pytest.fixture
def judged(read):
    def verdict_and_reason(header, *columns, **options):
        trace = read(header, *columns, **options)
        result = assess(trace, Limits(30, 60), None if trace.trigger else TRIGGER_S)
        return f"{word(v1.Verdict, result.verdict)}: {result.reason}"

    return verdict_and_reason


@pytest.mark.parametrize(
    "name",
    [
        *["LT5534", "LTC5582 out", "ADL5513_1", "adl-5519", "HMC6120", "MAX2416", "ZX47-5500", "SKY5812", "RF 5G"],
        *["Test 2450", "SN 5432", "Run #2412", "Cable 2", "Prism", "Doubt", "5G NR", "Band 40 2300-2400 MHz"],
        *["Crash vehicle", "Impact side", "Post-crash RF", "Crash", "Switched antenna", "Triggered detector"],
        *["Airtime", "Antenna at the battery", "Antenna A", "RF_A", "Det C", "Combat", "Golf 2.4"],
    ],
)
@pytest.mark.parametrize("unit", ["dBm", "V"])
def test_a_fragment_of_a_name_gives_a_detector_no_other_role(judged, name, unit):
    columns = (CALL, QUIET) if unit == "dBm" else (volts(CALL), volts(QUIET))
    found = judged(f"Time (s),{name} ({unit}),Spare ({unit})", *columns, slope_mv_db=-22)
    assert found.startswith(f"pass: {name}: a call of 41.00 s")


@pytest.mark.parametrize(
    "name", ["Wi-Fi", "WIFI2", "WiFi5G", "RF_WLAN", "wlanpower", "ADL5513 WiFi", "BLE", "Hot spot", "2,4 GHz", "5 GHz"]
)
def test_wifi_is_known_however_it_is_spelt(judged, name):
    assert judged(f'Time (s),LTE (dBm),"{name} (dBm)"', QUIET, CALL).startswith("fail: LTE: no call")


@pytest.mark.parametrize("name", ["Probe 5520", "LTE without Wi-Fi", "Reference", "Ignition", "Airbag squib"])
def test_a_call_on_a_channel_of_doubtful_name_is_asked_about_until_a_flag_says(judged, name):
    file = (f"Time (s),Cellular (V),{name} (V)", volts(QUIET), volts(CALL))
    assert "give --cellular" in (found := judged(*file, slope_mv_db=-22))
    assert found.startswith("inconclusive")
    for flag, expected in (("cellular", "pass"), ("wifi", "fail"), ("ignore", "fail")):
        assert judged(*file, slope_mv_db=-22, **{flag: (name,)}).startswith(expected)


@pytest.mark.parametrize("name", ["Trigger", "Impact switch", "T0", "Crash", "Auslöser", "CH4"])
def test_a_switch_is_still_the_trigger(read, name):
    trace = read(f"Time (s),Crash car (V),{name} (V)", volts(CALL), SWITCH, slope_mv_db=-22)
    assert ([band.name for band in trace.bands], assess(trace, Limits(30, 60)).trigger_s) == (["Crash car"], 15)


@pytest.mark.parametrize(
    "header",
    [
        "Vertical Units,V,V\nLabel,Telematics,WLAN\nTIME,CH1,CH2",
        "Label,,WLAN\nVertical Units,V,V\n\nTIME,CH1,CH2",
        "Channel name,Telematics,WLAN\nTime (s),AI0 (V),AI1 (V)",
        "Signal,Telematics,WLAN\nTime (s),AI0 (V),AI1 (V)",
        "Time,CH1,CH2\n,Telematics,WLAN\ns,V,V",
        "Time,Telematics,WLAN\n,CH1,CH2\ns,V,V",
        "Time (s),Telematics (V),WLAN (V)\n,CH1,CH2",
        "CH1 Label,Telematics\nCH2 Label,WLAN\nTime (s),CH1 (V),CH2 (V)",
        "# CH1: Telematics\n# CH2: WLAN\nTime (s),CH1 (V),CH2 (V)",
        *(f"Time (s),Telematics (V),WLAN (V)\n{row}" for row in ["-,-,-", "s,--,--", "[s],[-],[-]", "s,n/a,n/a"]),
        *(f"Time,Telematics,WLAN\n{row}" for row in ["sec,—,—", "s,,", "(s),(Volts),(Volts)", "s,V,V\n-,-,-"]),
        "Time,Telematics,WLAN\ns,V,V\nfloat,float,float",
    ],
)
def test_a_label_is_heeded_wherever_the_file_gives_it(judged, header):
    assert judged(header, volts(QUIET), volts(CALL), slope_mv_db=-22).startswith("fail")
    assert judged(header, volts(CALL), volts(QUIET), slope_mv_db=-22).startswith("pass")


@pytest.mark.parametrize(
    "header",
    [
        *(
            f"Time (s),CH1 (V),{title}"
            for title in ["CH2 (A)", "CH2 [mA]", "CH2 in A", "I/A", "CH2\uff08A\uff09", "CH2_mA", "CH2 Amps"]
        ),
        *(f"Time (s),CH1 (V),CH2 ({unit})" for unit in ["°C", "Ohm", "Ω", "rpm", "mm", "Arms", "lux", "psi", "Nm"]),
        "Time,CH1,CH2\ns,V,A",
        "Time,CH1,CH2\nsecond,Volt,Ampere",
        "Time,CH1,CH2\ns,V,Ohm",
        "Vertical Units,V,A\nTIME,CH1,CH2",
        "TIME,CH1,CH2\nUnit,V,A",
    ],
)
def test_a_channel_in_another_unit_is_no_detector(read, judged, header):
    file = (header, volts(QUIET), volts(CALL))
    assert judged(*file, slope_mv_db=-22).startswith("fail: CH1")
    assert "Not used: " in read(*file, slope_mv_db=-22).notes[-1]


@pytest.mark.parametrize("title", ["RF (dBµV)", "RF (counts)", "Detector (A)", "CH2"])
def test_no_vehicle_fails_while_a_channel_that_may_hold_its_call_is_unread(judged, title):
    found = judged(f"Time (s),Low (dBm),{title}", QUIET, CALL + 107)
    assert (found.startswith("inconclusive"), "--ignore" in found) == (True, True), found


def test_any_column_is_mapped_by_a_flag(read):
    options = {"time_column": "b", "trigger_column": "c", "cellular": ("d",), "wifi": ("e",), "ignore": ("a",)}
    trace = read("a,b,c,d,e", TIME_S + 1, SWITCH, CALL, CALL, **options)
    assert (trace.bands[0].time_s[0], assess(trace, Limits(30, 60)).trigger_s) == (1, 16)
    assert trace.notes[-1] == (
        "Judged as cellular: d. Wi-Fi or Bluetooth, which never counts: e. Trigger channel: c. Not used: a."
    )
    with pytest.raises(InputError, match="--wifi 'f': its channels are 'b'"):
        read("Time (s),b (dBm)", CALL, wifi=("f",))


def on_the_air(judged, interface, rate_hz, seed, **options):
    rng, rig = np.random.default_rng(seed), Rig("AD8317", rate_hz, False, -52, 0.5, 0, 20e-6)
    time_s, recorded = rig.record(80, [air.call(interface, 21 + rng.random(), 66, 25, rng)], rng)
    return judged("Time (s),RF (V)", recorded, time_s=time_s, detector="AD8317", **options)


@pytest.mark.parametrize("interface", air.INTERFACES)
def test_a_call_with_silences_passes_on_any_air_interface(judged, interface):
    assert on_the_air(judged, interface, 2000, seed=1).startswith("pass")


@pytest.mark.parametrize("rate_hz", [1, 2, 7, 10, 20, 50, 100, 200])
@pytest.mark.parametrize("interface", air.INTERFACES)
def test_a_call_that_was_sampled_too_slowly_never_fails(judged, interface, rate_hz):
    assert not on_the_air(judged, interface, rate_hz, seed=rate_hz, logger="sample").startswith("fail")


@pytest.mark.parametrize("rate_hz", [1, 2, 7, 10, 20, 50, 100, 200])
@pytest.mark.parametrize("period_s", [0.12 / 26, 0.004615, 0.0046])
def test_nor_does_a_gsm_call_whose_logger_is_not_known(judged, rate_hz, period_s):
    time_s = np.arange(100 * rate_hz) / rate_hz
    sending = (time_s >= 21) & (time_s < 66) & ((time_s + 0.0002) % period_s < period_s / 8)
    power_dbm = -55 + 24 * sending + np.random.default_rng(1).normal(0, 0.4, len(time_s))
    assert not judged("Time (s),RF (dBm)", power_dbm, time_s=time_s).startswith("fail")


@pytest.mark.parametrize(
    "spans",
    [
        [(20, 28, 24), (31, 39, 24), (42, 50, 24)],
        [(20, 32, 24), (36, 48, 24), (52, 64, 24)],
        [(20, 40, 24), (44.5, 64, 24)],
        [(at_s, at_s + 5, 24) for at_s in range(20, 55, 7)],
        [(20, 30, 24), (33, 43, 24), (46, 56, 24)],
        [(20, 25, 28), (27, 80, 13)],
        [(20, 30, 24), (30, 80, 14)],
        [(20, 28, 24), (30, 80, 16)],
        [(20, 36, 24), (38, 58, 18.5)],
        [(20, 22, 28), (23, 80, 14)],
        [(20, 45, 13), (46, 56, 26)],
        [(20, 80, 12), (40, 46, 26)],
        [(19, 100, 11.5)],
        [(45, 100, 25)],
        [(19, 100, 12), (25, 31, 28)],
        [(19, 100, 12), (22, 100, 20)],
        [(19, 100, 12), (22, 60, 26)],
    ],
    ids=str,
)
def test_what_is_not_one_call_does_not_pass(judged, spans):
    assert not judged("Time (s),RF (dBm)", dbm(*spans)).startswith("pass")


def test_a_call_passes_after_a_dropped_attempt_and_before_a_bystander(judged):
    found = judged("Time (s),RF (dBm)", dbm((18, 22, 24), (28, 68, 24), (69, 90, 12)))
    assert found.startswith("pass: RF: a call of 4")


@pytest.mark.parametrize("slope_mv_db", [-22, 21])
@pytest.mark.parametrize("at_s", [TRIGGER_S, TRIGGER_S + 3, TRIGGER_S + 15])
@pytest.mark.parametrize(
    "then",
    [0, NOISE_DB / 200, 0.2 + NOISE_DB / 100, 3.3, 4.9 + NOISE_DB / 100, np.nan, 1.54, np.exp(15 - TIME_S) / 2],
    ids=["0 V", "noise around 0 V", "floats", "rail", "noisy rail", "no readings", "freezes", "decays"],
)
def test_a_detector_that_dies_blames_no_vehicle(judged, then, at_s, slope_mv_db):
    found = judged("Time (s),RF (V)", from_then(at_s, volts(QUIET), then), slope_mv_db=slope_mv_db)
    assert found.startswith("inconclusive")


@pytest.mark.parametrize("then", [-120, -75 + NOISE_DB, -62 + NOISE_DB, 0, -999, 9.9e37, -55])
def test_nor_does_a_power_meter(judged, then):
    assert judged("Time (s),RF (dBm)", from_then(TRIGGER_S, QUIET, then)).startswith("inconclusive")


@pytest.mark.parametrize(("start_s", "end_s"), [(0, 17), (0, 60), *product([0.5, 1, 3, 7, 12, 14.5], [17, 60, 100])])
def test_nor_does_a_unit_that_was_already_transmitting(judged, start_s, end_s):
    found = judged("Time (s),RF (dBm)", dbm((start_s, end_s, 24)))
    assert (found.startswith("inconclusive"), "already transmitting" in found) == (True, True), found


@pytest.mark.parametrize(
    ("span", "cause"), [((0, 100, 24), "already transmitting"), ((21, 62, 12), "another telephone's")]
)
def test_the_pretest_call_shows_what_the_crashs_trace_alone_cannot(read, span, cause):
    test = v1.CrashTest(
        pretest={"assessment": assess_pretest(read("Time (s),RF (dBm)", CALL))},
        crash={"assessment": assess(read("Time (s),RF (dBm)", dbm(span)), Limits(30, 60), TRIGGER_S)},
    )
    verdict, reason = outcome(test)
    assert (verdict, cause in reason) == (v1.VERDICT_INCONCLUSIVE, True)


def test_keep_alives_lend_a_bystanders_call_no_strength(read):
    trace = read("Time (s),RF (dBm)", dbm((21, 62, 12), *((at_s, at_s + 0.3, 30) for at_s in range(1, 100, 4))))
    assert assess(trace, Limits(30, 60), TRIGGER_S).call.rise_db == pytest.approx(12, abs=0.5)


def test_a_remark_about_the_test_is_no_label(judged):
    for remark in ("Setup,Wi-Fi hot spot switched on", "Name,WLAN trial", "Description,with Bluetooth"):
        assert judged(f"{remark}\nTime (s),RF (dBm)", CALL).startswith("pass: RF:")


@pytest.mark.parametrize(
    "header",
    [
        "Zeit (s);Mobilfunk (dBm);WLAN (dBm);Auslöser",
        "Temps;Cellulaire;Wi-Fi;Déclencheur\ns;dBm;dBm;-",
        "Zeit in Sekunden;Mobilfunk in dBm;WLAN in dBm;Auslöser",
        "Temps (secondes);Cellulaire (dBm);Wi-Fi (dBm);Déclencheur",
    ],
)
def test_german_and_french_files_are_read_with_a_notice_of_their_code_page(tmp_path, header):
    rows = (";".join(f"{each:.2f}" for each in row) for row in zip(TIME_S, CALL, QUIET, SWITCH, strict=True))
    (tmp_path / "trace.csv").write_bytes("\r\n".join([header, *rows]).replace(".", ",").encode("cp1252"))
    trace = read_trace(tmp_path / "trace.csv")
    result = assess(trace, Limits(30, 60))
    assert (result.verdict, result.call.delay_s) == (v1.VERDICT_PASS, pytest.approx(6))
    assert ("--encoding" in " ".join(trace.notes), "names no unit" in " ".join(trace.notes)) == (True, False)


def test_times_may_be_nanoseconds_since_1970(tmp_path):
    rows = (f"{1_772_460_309 * 10**9 + at * 50_000_000},{each:.1f}\n" for at, each in enumerate(CALL))
    (tmp_path / "trace.csv").write_text("time,RF (dBm)\n" + "".join(rows))
    assert read_trace(tmp_path / "trace.csv").bands[0].time_s == pytest.approx(TIME_S, abs=1e-5)
