"""An event data recorder's cumulative delta-V."""

from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn.errors import InputError
from aacn.pulse import analyse
from aacn.pulse.files import read_trace
from tests.samples.pulse_files import half_sine, measured, running_total, table

pytestmark = pytest.mark.filterwarnings("ignore::aacn.errors.InputNotice")

TIMES = range(0, 260, 10)
X, Y = running_total(-40), running_total(15)
X_MPH = [kmh / 1.609344 for kmh in X]


@pytest.fixture
def write(tmp_path):
    return lambda titles, *columns, times=TIMES, **layout: table(
        tmp_path / "edr.csv", f"Time (msec);{titles}", *columns, times=times, **layout
    )


@pytest.mark.parametrize(
    "titles",
    [
        "Delta-V, Longitudinal (km/h);Delta-V, Lateral (km/h)",
        "ΔVx [km/h];dVy_kph",
        "Longitudinal (km/h);Lateral (km/h)",
        "Longitudinal Delta V;Lateral Delta V\nms;km/h;km/h",
        "Geschwindigkeitsänderung längs (km/h);Variation de vitesse latérale (km/h)",
    ],
)
@pytest.mark.parametrize("decimal", ".,")
def test_both_axes_are_read(write, titles, decimal):
    assert measured(write(titles, X, Y, decimal=decimal))[0] == (-40, 15)


def test_miles_are_converted_and_kilometres_preferred(write):
    assert measured(write("Recorded Vehicle Velocity Change (MPH)", X_MPH))[0] == (-40, None)
    both = write("Longitudinal delta-V (mph);Longitudinal delta-V (km/h)", [round(mph) for mph in X_MPH], X)
    assert "not used: 'Longitudinal delta-V (mph)'" in measured(both)[1]


def test_a_cell_may_hold_both_units(write):
    path = write("MPH [km/h]", [f"{mph:.1f} [{kmh:.0f}]" for mph, kmh in zip(X_MPH, X, strict=True)])
    assert measured(path)[0] == (-40, None)
    assert measured(path, columns=["lateral=MPH [km/h]"])[0] == (0, -40)


def test_the_recorders_total_wins_over_its_few_clipped_accelerations(write):
    clipped = [max(g, -10.0) for g in half_sine(-40)[40::10]]
    assert measured(write("Longitudinal acceleration (g);Longitudinal delta-V (km/h)", clipped, X))[0] == (-40, None)


def test_a_speed_beside_an_acceleration_is_no_total(write):
    path = write("x (g);Longitudinal (km/h)", half_sine(-40)[40::10], [56 + kmh for kmh in X])
    assert "not used: 'Longitudinal (km/h)'" in measured(path)[1]


@pytest.mark.parametrize("times", [range(10, 160, 10), range(-70, 230, 10)])
def test_the_table_need_not_begin_at_time_zero(write, times):
    assert measured(write("dVx (km/h)", running_total(-40, times), times=times))[0] == (-40, None)


@pytest.mark.parametrize("blank", ["", "N/A", "Invalid"])
def test_one_axis_may_end_before_the_other(write, blank):
    result, said = measured(write("dVx (km/h);dVy (km/h)", X, Y[:16] + [blank] * 10))
    assert result == (-40, 15)
    assert "ends at line 17" in said


def test_a_table_that_ends_during_the_pulse_is_a_lower_bound(write):
    [event] = analyse(read_trace(write("dVx (km/h)", X[:7], times=TIMES[:7]))).events
    assert event.cut_short


@pytest.mark.parametrize(
    ("titles", "columns", "message"),
    [
        ("dVx (km/h)", [[0, *(b - a for a, b in pairwise(X))]], "not cumulative"),
        ("dVx (km/h)", [[56 + kmh for kmh in X]], "begins at 56 km/h"),
        ("dVx (km/h)", [[*X[:20], *[-999] * 6]], "no crash reaches"),
        ("dVx (km/h)", [[*X[:5], "", *X[6:]]], "line 7: .* no value"),
        ("Longitudinal Delta V", [X], "not stated; give --unit km/h"),
        ("Delta-V (km/h)", [Y], "axis or sign is not clear"),
        ("Delta-V (km/h);dVy (km/h)", [X, Y], "axis or sign is not clear"),
        ("x (g);dVy (km/h)", [X, Y], "one axis is an acceleration"),
    ],
)
def test_what_is_no_running_total_of_a_known_axis_is_refused(write, titles, columns, message):
    with pytest.raises(InputError, match=message):
        read_trace(write(titles, *columns))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.integers(-120, 120), min_size=2, max_size=25).map(lambda steps: [0, *steps]))
def test_an_event_is_the_tables_own_extreme(tmp_path_factory, totals):
    path = table(tmp_path_factory.getbasetemp() / "any.csv", "t (ms);dVx (km/h)", totals, times=TIMES[: len(totals)])
    with suppress(InputError):
        for event in analyse(read_trace(path)).events:
            assert event.resultant_kmh == pytest.approx(max(map(abs, totals)))
