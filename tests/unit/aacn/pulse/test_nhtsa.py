"""NHTSA's channels, by their EV5 index."""

from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn.errors import InputError
from aacn.pulse.files import read_trace
from tests.samples.pulse_files import half_sine, measured, nhtsa_test

pytestmark = pytest.mark.filterwarnings("ignore::aacn.errors.InputNotice")

X, Y = half_sine(-40), half_sine(20)
CG_X, CG_Y = "AC|NA|VECG|XG|SEC|G'S", "AC|NA|VECG|YG|SEC|G'S"
LEFT_SILL, RIGHT_SILL = "AC|NA|DSLR|XG|SEC|G'S", "AC|NA|DSRR|XG|SEC|G'S"


def test_the_index_gives_a_channel_its_axis(tmp_path):
    nhtsa_test(tmp_path, (CG_X, X), (CG_Y, Y))
    x, y = tmp_path / "v00007.001", tmp_path / "v00007.002"
    assert measured(y)[0] == (0, 20)
    assert f"Add it with --lateral {y}" in measured(x)[1]
    assert measured(x, y)[0] == (-40, 20)
    with pytest.raises(InputError, match="it is lateral"):
        read_trace(y, x)


@pytest.mark.parametrize(
    ("channel", "options", "message"),
    [
        (("DS|01|CHST|XL|SEC|MM", X), {"unit": "g"}, "a displacement in millimetres"),
        (("LC|01|FMRL|ZL|SEC|NWT", X), {"columns": ["longitudinal=1"]}, "in newtons"),
        (("AV|01|HDCG|XL|SEC|DPS", X), {}, "an angular velocity"),
        (("AC|NA|VECG|ZG|SEC|G'S", X), {}, "neither longitudinal nor lateral"),
        (("AC|01|HDCG|XL|SEC|G'S", X), {}, "the occupant of seat 01"),
        ((CG_X, X, 0, "AM"), {}, "on the barrier"),
        ((CG_X, X, 1, "CF"), {}, "failed"),
        ((CG_X, X), {"unit": "m/s2"}, "its EV5 says g"),
        ((CG_X, X), {"columns": ["lateral=2"]}, "it holds only VECG XG"),
        ((CG_X, X), {"columns": ["roll=1"]}, "is for tables"),
    ],
)
def test_what_is_not_the_vehicles_acceleration_is_refused(tmp_path, channel, options, message):
    with pytest.raises(InputError, match=message):
        read_trace(nhtsa_test(tmp_path, channel) / "v00007.001", **options)


def test_a_user_may_insist_on_a_dummys_channel(tmp_path):
    nhtsa_test(tmp_path, ("AC|01|PVCN|XL|SEC|G'S", X))
    assert measured(tmp_path / "v00007.001", columns=["longitudinal=001"])[0] == (-40, None)


@pytest.mark.parametrize("name", ["", "v00007.EV5"])
def test_a_whole_test_is_read_at_the_centre_of_gravity(tmp_path, name):
    nhtsa_test(tmp_path, ("AC|NA|ENGN|XG|SEC|G'S", half_sine(-70)), (LEFT_SILL, half_sine(-42)), (CG_X, X), (CG_Y, Y))
    result, said = measured(tmp_path / name)
    assert result == (-40, 20)
    assert "not used: DSLR XG (002), also on the body; 1 of other" in said


def test_sensors_that_disagree_are_asked_about_unless_one_bears_the_best_out(tmp_path):
    nhtsa_test(tmp_path, (CG_X, X), (LEFT_SILL, half_sine(-70)))
    with pytest.raises(InputError, match=r"disagree: VECG XG \(001\) -40 km/h, DSLR XG \(002\) -70 km/h"):
        read_trace(tmp_path)
    assert measured(tmp_path, columns=["longitudinal=2"])[0] == (-70, None)
    result, said = measured(nhtsa_test(tmp_path, (CG_X, X), (LEFT_SILL, half_sine(-70)), (RIGHT_SILL, X)))
    assert result == (-40, None)
    assert "disagree" in said


def test_an_axis_that_failed_is_pointed_out(tmp_path):
    said = measured(nhtsa_test(tmp_path, (CG_X, X), (CG_Y, Y, 1, "CF")))[1]
    assert "the lateral axis is missing, so the delta-V may be larger: VECG YG (002) failed" in said


def test_two_vehicles_are_never_mixed(tmp_path):
    nhtsa_test(tmp_path, (CG_X, X), (CG_X, half_sine(-25), 2, "AM"), (CG_Y, Y, 2, "AM"))
    assert [measured(tmp_path, vehicle=each)[0] for each in "12"] == [(-40, None), (-25, 20)]
    with pytest.raises(InputError, match="--vehicle 1 or --vehicle 2"):
        read_trace(tmp_path)
    with pytest.raises(InputError, match="of vehicle 2"):
        read_trace(tmp_path / "v00007.001", tmp_path / "v00007.003")
    with pytest.raises(InputError, match="of vehicle 2"):
        read_trace(tmp_path, columns=["longitudinal=1", "lateral=3"])


def test_without_an_index_the_values_must_look_like_an_acceleration(tmp_path):
    dent_mm = [total / 100 for total in accumulate(X + [0.0] * 200)]
    nhtsa_test(tmp_path, (CG_X, X), (CG_X, half_sine(3000)), (CG_X, dent_mm))
    (tmp_path / "v00007.EV5").unlink()
    assert "no v00007.EV5 is beside it" in measured(tmp_path / "v00007.001")[1]
    for channel, message in [("002", "no crash reaches"), ("003", "never returns to rest")]:
        with pytest.raises(InputError, match=message):
            read_trace(tmp_path / f"v00007.{channel}")


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(0, 5), st.text("ACXYG'S0|-# é", max_size=4))
def test_a_damaged_index_gives_the_true_size_or_an_input_error(tmp_path_factory, place, text):
    fields = CG_X.split("|")
    fields[place] = text
    try:
        result = measured(nhtsa_test(tmp_path_factory.mktemp("test"), ("|".join(fields), X)) / "v00007.001")[0]
    except InputError:
        return
    assert result in [(-40, None), (0, -40)]
