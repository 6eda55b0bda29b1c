"""Accelerations in tables: which column is which, and when the reader must ask."""

import shlex

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn.errors import InputError
from aacn.pulse import analyse
from aacn.pulse.files import read_trace
from tests.samples.pulse_files import G, half_sine, measured, table

pytestmark = pytest.mark.filterwarnings("ignore::aacn.errors.InputNotice")

X, Y = half_sine(-40), half_sine(20)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "pulse.csv"


@pytest.mark.parametrize(
    "header",
    [
        "Time (s);Long Accel (g);Transverse Accel (g)",
        "Time after impact (s);AccX_CFC180 [g];Ay CFC 60 (g)",
        "t;Fore-aft (g);Side-to-side (g)",
        "t;Center of gravity X (g);Center of gravity Y (g)",
        "t;x (g);Driver side sill Y (g)",
        "t;x (g);Door sill Y (g)",
        "t;x (g);Lateral accel, offset corrected (g)",
        "t;gFx;gFy",
        "t;Sill X \uff08g\uff09;Sill Y \uff08g\uff09",
        "t;VECG XG (g);VECG YG (g)",
        "t;10VEHCCG0000ACXD (g);10VEHCCG0000ACYD (g)",
        "Time;X Accel;Y Accel\ns;g;g",
        "Time;14BPILLO0000ACXP;14BPILLO0000ACYP\n[s];[g];[g]",
        "Zeit t [s];Längsbeschl. [g];Querbeschleunigung [g]",
        "Temps (s);Accélération longitudinale (g);Gamma Y (g)",
    ],
)
def test_plain_synonyms_are_simply_read(file, header):
    assert measured(table(file, header, X, Y))[0] == (-40, 20)


@pytest.mark.parametrize(
    ("unit", "per_g"), [("m/s²", G), ("mg", 1000), ("ft/s^2", G / 0.3048), ("mm/s²", G * 1000), ("mm/ms2", G / 1000)]
)
@pytest.mark.parametrize("header", ["t;x (g);Sill Y ({})", "t;x (g);y [{}]", "t;x;Sill Y accel\ns;g;{}"])
def test_each_column_has_its_own_unit(file, header, unit, per_g):
    assert measured(table(file, header.format(unit), X, half_sine(20, per_g)))[0] == (-40, 20)


def test_a_german_spreadsheet_is_read_with_a_notice(file):
    times = [float(ms) for ms in range(300)]
    table(file, "Zeit [ms];a längs [m/s²]", half_sine(-40, G), times=times, decimal=",", encoding="cp1252")
    result, said = measured(file)
    assert result == (-40, None)
    assert "Windows-1252" in said


@pytest.mark.parametrize(
    "clock",
    [
        lambda ms: 1_750_000_000_123_456_789 + ms * 10**6,
        lambda ms: 1_750_000_000_000 + ms,
        lambda ms: 1_750_000_000 + ms / 1000,
        lambda ms: f"2025-03-01T10:00:00.{ms:03}+01:00",
        lambda ms: f"9:59:59.{ms:03}",
    ],
)
def test_a_phones_clock_needs_no_unit(file, clock):
    assert measured(table(file, "time;x (g)", X, times=map(clock, range(300))))[0] == (-40, None)


@pytest.mark.parametrize(
    "title", ["Ch2", "Ch2 (g)", "Left side sill (g)", "Rear cross member (g)", "Driver seat Y (g)", "10ENGNTP0000ACYP"]
)
def test_a_column_that_may_be_the_missing_axis_is_asked_about_and_each_answer_works(file, title):
    with pytest.raises(InputError, match="could change the result") as question:
        read_trace(table(file, f"t;x (g);{title}", X, Y))
    words = shlex.split(str(question.value).partition("Give ")[2])
    answers = [measured(file, columns=[each], unit="g")[0] for each in words if "=" in each]
    assert answers == [(-40, 20), (-40, None)]


@pytest.mark.parametrize(
    ("title", "values"),
    [
        ("Vertical (g)", Y),
        ("Resultant (g)", Y),
        ("Driver head Y (g)", Y),
        ("11HEAD0000H3ACYA (g)", Y),
        ("Belt load", Y),
        ("Lateral speed (km/h)", Y),
        ("Spare (g)", [0.01] * 300),
        ("No", range(300)),
        ("Squib", [50 * (60 < ms < 90) for ms in range(300)]),
        ("Note", ["ok"] * 300),
    ],
)
def test_a_column_that_plainly_does_not_matter_is_only_named(file, title, values):
    result, said = measured(table(file, f"t;x (g);{title}", X, values))
    assert result == (-40, None)
    assert f"not used: {title!r}" in said


@pytest.mark.parametrize(
    "header", ["t;x (g);Lateral [V]", "t;x (g);Y (counts)", "t;x (g);Lateral accel (km/s2)", "t;x;y\ns;g;mm"]
)
def test_an_axis_in_another_unit_is_refused_whatever_the_flag_says(file, header):
    with pytest.raises(InputError, match=r"is in .*, not in g"):
        read_trace(table(file, header, X, Y), unit="g")


def test_two_columns_of_one_axis_must_agree(file):
    result, said = measured(table(file, "t;X raw (g);X CFC60 (g)", X, half_sine(-39.5)))
    assert result == (-40, None)
    assert "not used: 'X CFC60 (g)'" in said
    with pytest.raises(InputError, match=r"disagree: 'Sill X \(g\)' -40 km/h, 'Tunnel X \(g\)' -60 km/h"):
        read_trace(table(file, "t;Sill X (g);Tunnel X (g)", X, half_sine(-60)))
    assert measured(file, columns=["longitudinal=3"])[0] == (-60, None)


@pytest.mark.parametrize("title", ["Y (+left) (g)", "Lateral, positive to the left (g)", "Ay ISO 8855 (g)"])
def test_a_title_may_say_that_y_points_left(file, title):
    assert measured(table(file, f"t;x (g);{title}", X, Y))[0] == (-40, -20)


def test_flags_turn_the_axes(file):
    table(file, "t;Deceleration (g);y (g)", half_sine(40), Y)
    with pytest.raises(InputError, match="--x-positive rearward"):
        read_trace(file)
    assert measured(file, columns=["longitudinal=2"], x_positive="rearward", y_positive="left")[0] == (-40, -20)


def test_columns_without_titles_are_mapped_by_number(file):
    with pytest.raises(InputError, match="3 columns have no titles"):
        read_trace(table(file, "", Y, X), unit="g")
    assert measured(file, unit="g", columns=["longitudinal=3", "lateral=2"])[0] == (-40, 20)


def test_an_upright_phones_pulse_along_z_is_pointed_out(file):
    table(file, "time;z;y;x", [g + 1 for g in X], half_sine(0), half_sine(9))
    assert "the largest pulse, of about 40 km/h, is in 'z'" in measured(file, unit="g")[1]


@pytest.mark.parametrize(
    ("title", "rollover"), [("Angular rate X (deg/s)", True), ("Wankrate [°/s]", True), ("Head roll (deg/s)", None)]
)
def test_only_the_vehicles_roll_rate_tells_of_a_rollover(file, title, rollover):
    assert analyse(read_trace(table(file, f"t;x (g);{title}", X, [400.0] * 300))).rollover is rollover


def test_an_impossible_delta_v_is_refused(file):
    with pytest.raises(InputError, match="no crash reaches 300"):
        read_trace(table(file, "t;x (g)", half_sine(-40, G)))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(
        st.sampled_from(
            ["x", "Y", "z", "side", "accel", "Delta V", "roll", "Ch", "(g)", "(km/h)", "[V]", "(a/b)", ":"]
        ),
        min_size=1,
        max_size=4,
    ).map(" ".join)
)
def test_under_any_title_a_column_is_used_named_or_refused(tmp_path_factory, title):
    path = table(tmp_path_factory.getbasetemp() / "any.csv", f"t;Longitudinal (g);{title}", X, Y)
    try:
        said = measured(path)[1]
    except InputError:
        return
    assert repr(title) in said
