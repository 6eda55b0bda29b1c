"""ISO-MME's channels and test folders."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn.errors import InputError
from aacn.pulse.files import read_trace
from tests.samples.pulse_files import G, half_sine, iso_channel, iso_test, measured

pytestmark = pytest.mark.filterwarnings("ignore::aacn.errors.InputNotice")

X, Y = half_sine(-40), half_sine(20)
BODY_X, BODY_Y = "10VEHCCG0000ACXP", "10VEHCCG0000ACYP"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "T7.001"


@pytest.mark.parametrize(("unit", "per_g"), [("m/(s*s)", G), ("m/s²", G), ("m/s**2", G), ("g", 1), ("gn", 1)])
def test_a_channel_states_its_unit_and_its_clock(file, unit, per_g):
    iso_channel(file, BODY_X, half_sine(-40, per_g), Unit=unit)
    assert measured(file)[0] == (-40, None)
    assert (read_trace(file).start_s, read_trace(file).rate_hz) == (-0.05, 1000)


def test_decimal_commas_are_read(file):
    file.write_bytes(iso_channel(file, BODY_Y, Y).read_bytes().replace(b".", b","))
    assert measured(file)[0] == (0, 20)


@pytest.mark.parametrize(
    ("code", "header", "message"),
    [
        ("11NECKUP00H3MOYB", {"Unit": "Nm"}, "it is a moment in Nm"),
        ("10VEHCCG0000VEXP", {"Unit": "m/s"}, "it is a velocity"),
        (BODY_X, {"Unit": "V"}, "is no acceleration"),
        (BODY_X, {"Unit": "NOVALUE"}, "give --unit"),
        ("11HEAD0000H3ACXA", {}, "is in a dummy"),
        ("M0MBARCG0000ACXP", {}, "on the mobile barrier"),
        ("10VEHCCG0000ACZP", {}, "neither longitudinal nor lateral"),
        (BODY_X, {"Direction": "Y"}, "contradicts"),
        (BODY_X, {"Data_status": "channel failed"}, "channel failed"),
        (BODY_X, {"Number_of_samples": 400}, "cut off"),
        (BODY_X, {"Sampling_interval": "NOVALUE"}, "no Sampling interval"),
        (BODY_X, {"Sampling_interval": 0}, "time does not increase"),
    ],
)
def test_what_is_not_the_vehicles_acceleration_is_refused(file, code, header, message):
    with pytest.raises(InputError, match=message):
        read_trace(iso_channel(file, code, X, **header))


@pytest.mark.parametrize("name", ["", "T7.mme", "Channel"])
def test_a_folder_is_read_at_the_best_place_on_the_body(tmp_path, name):
    channels = {
        "11HEAD0000H3ACXA": half_sine(-60),
        "M0MBARCG0000ACXP": half_sine(-25),
        "10ENGNTP0000ACXP": half_sine(-70),
        "14BPILLO0000ACXP": X,
        "16BPILLO0000ACXP": half_sine(-42),
        "16BPILLO0000ACYP": Y,
    }
    result, said = measured(iso_test(tmp_path, channels) / name)
    assert result == (-40, 20)
    assert "used 14BPILLO0000ACXP (T7.004) as longitudinal, 16BPILLO0000ACYP (T7.006) as lateral" in said
    assert measured(tmp_path / name, columns=["longitudinal=10ENGNTP0000ACXP"])[0] == (-70, 20)


def test_an_axis_that_only_an_unknown_place_has_is_pointed_out(tmp_path):
    result, said = measured(iso_test(tmp_path, {BODY_X: X, "10ROOFRE0000ACYP": Y}))
    assert result == (-40, None)
    assert "the lateral axis is missing, so the delta-V may be larger: 10ROOFRE0000ACYP (002)" in said


@pytest.mark.parametrize(
    ("system", "expected"), [("SAE J211", (-40, 20)), ("ISO 8855", (-40, -20)), ("ISO 4130", (40, 20))]
)
def test_the_tests_reference_system_gives_the_signs(tmp_path, system, expected):
    assert measured(iso_test(tmp_path, {BODY_X: X, BODY_Y: Y}, f"Reference system :{system}"))[0] == expected


def test_a_flag_that_repeats_the_file_does_not_turn_an_axis_twice(tmp_path):
    iso_test(tmp_path, {BODY_X: half_sine(40)}, "Reference system :ISO 4130")
    assert measured(tmp_path, x_positive="rearward")[0] == (-40, None)


def test_times_may_be_in_a_channel_of_their_own(file):
    iso_channel(file.with_suffix(".002"), "10TIRS000000TI00", range(0, 600, 2), Unit="ms")
    iso_channel(file, BODY_X, X, Reference_channel="explicit", Reference_channel_name="10TIRS000000TI00")
    assert measured(file)[0] == (-80, None)


def test_a_folder_without_a_pulse_says_so(tmp_path):
    with pytest.raises(InputError, match="no test is here"):
        read_trace(tmp_path)
    with pytest.raises(InputError, match="no accelerometer is on a vehicle's body"):
        read_trace(iso_test(tmp_path, {"11HEAD0000H3ACXA": X}))


@settings(derandomize=True, max_examples=80, deadline=None)
@given(st.integers(0, 9), st.text("019.,-E:gX \0", max_size=6), st.booleans())
def test_a_damaged_channel_gives_a_trace_or_an_input_error(tmp_path_factory, place, text, keep_name):
    path = iso_channel(tmp_path_factory.getbasetemp() / "any.001", BODY_X, X[:20])
    lines = path.read_text("latin-1").splitlines()
    lines[place] = lines[place][:29] * keep_name + text
    path.write_text("\n".join(lines))
    with suppress(InputError):
        assert len(read_trace(path).longitudinal_g) == 20
