import json
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from aacn.errors import InputError
from aacn.pulse import analyse
from aacn.pulse.files import read_trace
from aacn_cli.main import app

pytestmark = pytest.mark.filterwarnings("ignore::aacn.errors.InputNotice")


def write(path, header, *, per_s=1, per_g=1, delimiter=","):
    """A half sine of -20 g and 100 ms, which is -45 km/h."""
    samples = [-20 * math.sin(math.pi * (i - 100) / 100) * (100 < i < 200) for i in range(300)]
    path.write_text(
        header + "".join(f"{i * per_s / 1000:g}{delimiter}{g * per_g:.4f}\n" for i, g in enumerate(samples))
    )
    return path


def run(*arguments):
    return CliRunner().invoke(app, ["pulse", *map(str, arguments)], catch_exceptions=False).stdout


@pytest.mark.parametrize("channel", ["093", "094", "099", "100"])
def test_a_real_barrier_test_is_one_event(shared_data, channel):
    [event] = json.loads(run(shared_data / "pulses" / "nhtsa_10146" / f"v10146.{channel}", "--json"))
    assert -68 <= event["longitudinal_kmh"] <= -64
    assert (event["direction"], event["clipped"], event["cut_short"]) == ("front", False, False)


@pytest.mark.parametrize(
    ("name", "header", "layout", "options"),
    [
        ("a.csv", "time_s,ax_g\n", {}, {}),
        ("a.csv", "Time (ms);Accel X [m/s^2]\n", {"per_s": 1000, "per_g": 9.80665, "delimiter": ";"}, {}),
        ("a.csv", "t_ms,acceleration (mg)\n", {"per_s": 1000, "per_g": 1000}, {}),
        ("a.csv", "time,x\n", {"per_g": 1000}, {"unit": "mg"}),
        ("a.txt", "", {"per_s": 1000, "delimiter": "  "}, {"unit": "g", "time_unit": "ms"}),
        ("v00001.001", "", {"delimiter": "\t"}, {}),
    ],
)
def test_every_layout_gives_the_same_delta_v(tmp_path, name, header, layout, options):
    [event] = analyse(read_trace(write(tmp_path / name, header, **layout), **options)).events
    assert event.longitudinal_kmh == pytest.approx(-45, abs=0.2)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time_s,x\n0,1\n0.01,1\n", {}, "give --unit"),
        ("0,1\n0.01,1\n", {}, "give --unit"),
        ("time,x_g\n0,1\n10,1\n20,1\n", {}, "give --time-unit"),
        ("time_s,x_g\n0,1\n0.01,1\n", {"unit": "mg"}, "in g, but --unit says mg"),
        ("time_s,x_g\n0,1\n0.01,\n", {}, "line 3: .* no value"),
        ("time_s,x_g\n0,1\n0,1\n", {}, "line 3: time does not increase"),
        ("time_ms,x_g\n0,1\n1,1\n2,1\n90,1\n", {}, "line 5: a gap"),
        ("time_s,x_g\n0,1\n1,1\n", {}, "1 Hz is outside"),
        ("time_s,x_g\n0,1\n1e-320,1\n", {}, "Hz is outside"),
        ("time_s,z_g\n0,1\n0.01,1\n", {}, "no longitudinal"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, text, options, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_trace(tmp_path / "a.csv", **options)


def test_a_second_file_gives_the_lateral_axis(tmp_path):
    x, y = write(tmp_path / "v.001", ""), write(tmp_path / "v.002", "", per_g=-2)
    [event] = json.loads(run(x, "--lateral", y, "--json"))
    assert (event["lateral_kmh"], event["direction"]) == (pytest.approx(90, abs=0.3), "left")


@pytest.mark.parametrize(("name", "mark"), [("a.png", b"\x89PNG"), ("a.svg", b"<svg")])
def test_the_plot_takes_the_format_of_its_name(tmp_path, name, mark):
    assert "from the front" in run(write(tmp_path / "v.001", ""), "--plot", tmp_path / name)
    assert mark in (tmp_path / name).read_bytes()[:400]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.floats(-1e16, 1e16).map(str) | st.text('01.,-e\t\n"#', max_size=4), max_size=12))
def test_any_file_gives_finite_figures_or_an_input_error(tmp_path_factory, cells):
    path = tmp_path_factory.getbasetemp() / "any.001"
    path.write_text("".join(f"{index / 100}\t{cell}\n" for index, cell in enumerate(cells)))
    with suppress(InputError):
        assert all(math.isfinite(event.resultant_kmh) for event in analyse(read_trace(path)).events)
