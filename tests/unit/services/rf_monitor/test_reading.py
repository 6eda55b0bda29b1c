from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter

from aacn import v1
from aacn.errors import InputError
from aacn.tables import grid
from rf_monitor.judging.verdict import assess
from rf_monitor.procedure import Limits
from rf_monitor.reading import MAX_TRACE_BYTES, ReadOptions, read_channels, read_trace

LIMITS = Limits(30, 60)
TIME_S, POWER_DBM = [0, 0.5, 1], [-50, -30, -20]
LVM = "LabVIEW Measurement\t\nDecimal_Separator\t,\nX_Columns\tNo\n***End_of_Header***\t\n"
SEGMENT = "\t\nChannels\t1\t\nTime\t{}\t\nY_Unit_Label\tdBm\t\nX0\t0,0\t\nDelta_X\t5,0E-1\t\nX_Value\tLow\tComment\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("traces") / "trace.csv"

    def write_and_read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path, ReadOptions(**options))

    return write_and_read


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time_s,power_dbm\n0,-50\n0.5,-30\n1,-20\n", {}),
        ("Test 12\n2026-03-02 14:05:09\n\nZeit (ms);Pegel [dBm];\n0;-50,0;\n\n500;-30,0;\n1000;-20,0;\nEnd\n", {}),
        ("Time/s\tLow (mW)\r\n0\t1e-5\r\n0.5\t0.001\r\n1\t0.01\r\n".encode("utf-16"), {}),
        ("t (µs),Low (µW)\n0,0.01\n500000,1\n1000000,10\n".encode("cp1252"), {}),
        ('"t","dBm"\n"0","-50"\n"0,5","-30"\n"1","-20"\n', {}),
        ("# time (s)  low (dBm)\n 0.0  -50\n 0.5  -30\n 1.0  -20\n", {}),
        ("0,-50\n0.5,-30\n1,-20", {}),
        (",time,low (dBm),comment\n0,0,-50,\n1,0.5,-30,ring\n2,1,-20,\n", {}),
        ("Date,Time,dBm\n31/12/2026,23:59:59.5,-50\n01/01/2027,00:00:00,-30\n01/01/2027,00:00:00.5,-20\n", {}),
        ("timestamp,dBm\n2026-03-02T14:05:09Z,-50\n2026-03-02T14:05:09.5Z,-30\n2026-03-02T14:05:10Z,-20\n", {}),
        ("timestamp,dBm\n1772460309000,-50\n1772460309500,-30\n1772460310000,-20\n", {}),
        ("; Samplerate: 2 Hz\ndBm\n-50\n-30\n-20\n", {}),
        ("sample,level\n0,1e-5\n1,1e-3\n2,1e-2\n", {"rate_hz": 2, "unit": "mw"}),
        ("t,Out (mV)\n0,1430\n0.5,990\n1,770\n", {"detector": "ad8317", "intercept_dbm": 15}),
        (
            "X,CH1,Start,Increment,\nSequence,Volt,0,5e-1\n0,1,\n1,1.4,\n2,1.6,\n",
            {"slope_mv_db": 20, "intercept_dbm": -100},
        ),
        ("Source,CH2,,0,1,\nVertical Units,V,,0.5,1.4,\n,,,1,1.6,\n,,,1.5", {"slope_mv_db": 20, "intercept_dbm": -100}),
        ("t,low (dBm),Battery (V),Case (°C)\n0,-50,12,20\n0.5,-30,12,20\n1,-20,12,20\n", {}),
        (LVM + SEGMENT.format("10:00:00,0") + "\t-50,0\n\t-30,0\n" + SEGMENT.format("10:00:01,0") + "\t-20,0\n", {}),
    ],
)
def test_each_way_to_save_a_trace_reads_the_same(read, content, options):
    (band,) = read(content, **options).bands
    assert (list(band.time_s), list(band.power_db), band.in_dbm) == (TIME_S, pytest.approx(POWER_DBM), True)


def test_so_do_a_workbook_and_tdms(tmp_path):
    workbook = openpyxl.Workbook()
    for row in [["A title"], [], ["Time (s)", "Low (dBm)"], *zip(TIME_S, POWER_DBM, strict=True)]:
        workbook.active.append(row)
    workbook.save(tmp_path / "trace.xlsx")
    with TdmsWriter(tmp_path / "trace.tdms") as writer:
        properties = {"wf_increment": 0.5, "unit_string": "dBm"}
        writer.write_segment([ChannelObject("Run", "Low", np.array(POWER_DBM, float), properties)])
    for name in ("trace.xlsx", "trace.tdms"):
        (band,) = read_trace(tmp_path / name).bands
        assert (band.name, list(band.time_s), list(band.power_db)) == ("Low", TIME_S, POWER_DBM)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("t,CH1 (V)\n0,1\n0.5,2\n", {}, "--slope"),
        ("t,level\n0,1.5\n0.5,2\n", {}, "--unit"),
        ("t,low (dBm)\n0,-50\n0.5,-20\n", {"unit": "mW"}, "the file says"),
        ("t,dBm\n0,-50\n120000,-20\n", {}, "--time-unit"),
        ("t,mW\n0,0.000\n1,0.004\n", {}, "more digits"),
        ("dBm\n-50\n-20\n", {}, "--rate"),
        ("t,dBm\n0,-50\n0,-20\n", {}, "sample 2 .* --rate"),
        ("t;dBm\n1,000;-50\n2,000;-20\n", {}, "line 2: .* --decimal"),
        ("t,dBm\n0,0,-50,5\n0,5,-20,5\n", {}, "2 names for 4 columns"),
        ("t,dBm\n0,-50\n1,-50,7\n2,-50\n", {}, "line 3: expected 2 cells"),
        ("t,dBm\n0,-50\n1,oops\n2,-50\n", {}, "line 3: 'oops' is not a number"),
        ("t,dBm,trig1,trig2\n0,-50,0,0\n1,-20,1,1\n", {}, "--trigger-column"),
        ("t,low (dBm)\n0,-50\n1,-20\n", {"bands": ("high",)}, "its channels are 'low'"),
        ("2026-03-02,14:05:09,8e8,9e8,1e6,1,-50\n", {"bands": ("1850-1910 MHz",)}, "not swept"),
        ("t,dBm\n0.0,-50.1\n0.1x,-50.2\n0.2,-50.3\n0.3,-50.4\n", {}, "line 3: '0.1x' is not"),
        ("t,low,high (dBm)\n0,-50 dBm,-50\n1,-20 dBm,-50\n", {}, "line 2: '-50 dBm' is not"),
        ("", {}, "empty"),
        ("no numbers\nat all\n", {}, "no rows of plain numbers"),
        (b"TDSm\x0e\0\0\0" + bytes(range(99)), {}, "TDMS|no column"),
    ],
)
def test_what_is_unclear_names_its_cause_or_its_option(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_switch_on_an_unnamed_channel_is_the_trigger_and_no_call(read):
    trace = read("x-axis,1,2\nsecond,Volt,Volt\n0,1.1,0.01\n1,1.2,4.98\n2,1.3,5.01\n", slope_mv_db=21)
    assert ([band.name for band in trace.bands], list(trace.trigger.level)) == (["1"], [0.01, 4.98, 5.01])


@pytest.mark.parametrize(
    ("title", "volts", "cause"),
    [("det", (1.6, 0.003), "gapped"), ("battery", (3.3, 2.9), "no call"), ("CH3", (12.6, 12.2), "no call")],
)
def test_a_dead_detector_or_a_sagging_supply_is_no_call(read, title, volts, cause):
    noise = np.random.default_rng(1).normal(0, 0.003, 1200)
    rows = (f"{at / 10},{1.6 + each},{volts[at > 350] + each}\n" for at, each in enumerate(noise))
    result = assess(read(f"t,low (V),{title} (V)\n" + "".join(rows), slope_mv_db=-22), LIMITS, 30)
    assert (result.verdict != v1.VERDICT_PASS, cause in result.reason) == (True, True)


def test_a_logic_analysers_channels_have_their_own_times(read):
    trace = read("Time [s],RF (dBm),Time [s],Channel 1\n0,-50,0,0\n1,-50,1.25,1\n2,-20,,\n")
    assert (list(trace.bands[0].time_s), assess(trace, LIMITS).trigger_s) == ([0, 1, 2], 1.25)


@pytest.mark.parametrize(("bands", "count"), [((), 3), (("2370-2420 MHz",), 1)])
@pytest.mark.parametrize(("low_mhz", "expected"), [(2370, v1.VERDICT_PASS), (2410, v1.VERDICT_FAIL)])
def test_a_sweep_holds_a_call_unless_it_is_wifi(read, bands, count, low_mhz, expected):
    noise = np.random.default_rng(1)
    rows = [
        f"2026-03-02, 14:{second // 60:02}:{second % 60:02}, {low}000000, {low + 5}000000, 1000000.00, 8, "
        + ", ".join(f"{each:.2f}" for each in noise.normal(-30 if low == low_mhz and 35 <= second < 86 else -60, 1, 6))
        for second in range(120)
        for low in (2370, 2410, 2375)
    ]
    trace = read("\n".join(rows), bands=bands)
    assert (len(trace.bands), assess(trace, LIMITS, 30).verdict) == (count, expected)


def test_the_limits_hold(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_TRACE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 512 MiB"):
        read_trace(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="line 1: longer than"):
        read("1" * 2**21)
    monkeypatch.setattr(grid, "MAX_VALUES", 5)
    with pytest.raises(InputError, match="limit of 5 values"):
        read("t,dBm\n0,-50\n1,-50\n2,-50\n")


@given(
    st.lists(st.integers(-9000, -2000), min_size=2, max_size=20),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_any_dialect_gives_the_same_numbers(read, hundredths, dialect, encoding, newline):
    delimiter, mark = dialect
    rows = [f"{at / 10:.1f}{delimiter}{each / 100:.2f}".replace(".", mark) for at, each in enumerate(hundredths)]
    (band,) = read(newline.join([f"t_s{delimiter}p_dbm", *rows]).encode(encoding)).bands
    assert list(band.power_db) == [each / 100 for each in hundredths]


SCRAPS = ["t", "dBm", "(V)", "trig", "1", "-50", "2,5", "1e999", "nan", "12:00:01", "X_Value", '"', "#", "\0", LVM]


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*SCRAPS, *",,,;\t \n\n\n"]), max_size=30))
def test_any_text_is_judged_or_refused_with_a_message(read, scraps):
    with suppress(InputError):
        assert assess(read("".join(scraps), slope_mv_db=-22), LIMITS, 1).verdict != v1.VERDICT_PASS


@pytest.mark.parametrize(
    ("name", "channels", "samples", "start_s", "step_s"),
    [
        ("hackrf_sweep/sweep.csv", 40, 1, 0, None),
        ("hackrf_sweep/sweep2.csv", 32, 1, 0, None),
        ("keysight/scope_0.csv", 2, 2000, -1e-6, 1e-9),
        ("keysight/scope_1.csv", 1, 2000, -0.01, 1e-5),
        ("ni_lvm/multi_time_column.lvm", 2, 3, 0, 1.953125e-5),
        ("ni_lvm/short.lvm", 2, 10, 0, 3.90625e-5),
        ("ni_lvm/with_comments.lvm", 3, 9, 0, 0.328878),
        ("ni_tdms/raw1.tdms", 7, 2000, 0, 2e-5),
        ("ni_tdms/raw_timestamps.tdms", 1, 128, 0, 1e-3),
        ("picoscope/PicoScopeData.txt", 2, 50, -0.05295435, 2.62144e-3),
        ("picoscope/Wellenform.csv", 1, 7817, -3.4928e-4, 1.28e-6),
        ("rigol/DS1054Z-A.csv", 4, 1200, -3e-7, 5e-10),
        ("rigol/DS1102E-D.csv", 2, 600, -6e-4, 2e-6),
        ("rtl_power/nhkfm3.csv", 1, 299, 0, 1),
        ("rtl_power/rtlSpectrum_test.csv", 3, 1, 0, None),
        ("tektronix/TEK0000.CSV", 1, 2500, -4.8e-4, 2e-6),
    ],
)
def test_real_instruments_files_load_and_hold_no_call(shared_data, name, channels, samples, start_s, step_s):
    path = shared_data / "loggers" / name
    found, _ = read_channels(path, ReadOptions())
    time_s = found[-1].time_s
    assert (len(found), len(time_s), time_s[0]) == (channels, samples, pytest.approx(start_s, rel=1e-4))
    assert step_s is None or time_s[1] - time_s[0] == pytest.approx(step_s, rel=1e-4)
    for slope in (-22, 21):
        trace = read_trace(path, ReadOptions(slope_mv_db=slope))
        assert assess(trace, LIMITS, time_s[len(time_s) // 5]).verdict != v1.VERDICT_PASS
