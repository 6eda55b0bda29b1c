"""The command on real files, and on made-up ones that it once misread."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from aacn.errors import InputError
from aacn.pulse import analyse
from aacn.pulse.files import read_trace
from tests.samples.pulse_files import half_sine, measured, table

pytestmark = pytest.mark.filterwarnings("ignore::aacn.errors.InputNotice")


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("misread/nhtsa/v99999.001", {}, (0, 27)),
        ("misread/pulse-isomme-si.001", {}, (-50, None)),
        ("misread/pulse-phone-ns-a.csv", {"unit": "m/s2"}, (-40, 0)),
        ("misread/pulse-units-row-a.csv", {}, (-45, 10)),
        ("misread/pulse-german.csv", {}, (-50, None)),
        ("misread/pulse-lateral-dropped-a.csv", {}, (-5, 35)),
        ("misread/pulse-edr-deltav.csv", {}, (-42, None)),
        ("pulses/nhtsa_10146", {}, (-66, None)),
    ],
)
def test_a_file_gives_its_known_delta_v(shared_data, name, options, expected):
    assert measured(shared_data / name, **options)[0] == expected


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("misread/nhtsa/v99999.002", "millimetres"),
        ("misread/nhtsa/v99999.003", "newtons"),
        ("pulses/nhtsa_10146/v10146.019", "millimetres"),
        ("pulses/nhtsa_10146/v10146.023", "newtons"),
        ("pulses/nhtsa_10146/v10146.101", "angular velocity"),
        ("pulses/nhtsa_07292", "several vehicles"),
        ("pulses/other/isomme_neck_moment.001", "a moment in Nm .Neck"),
    ],
)
def test_a_file_is_refused_for_what_it_is(shared_data, name, message):
    with pytest.raises(InputError, match=message):
        read_trace(shared_data / name)


@pytest.mark.parametrize("name", ["v10146.019", "v10146.023", "v10146.101"])
def test_what_is_no_acceleration_is_refused_even_without_its_index(shared_data, tmp_path, name):
    (tmp_path / name).symlink_to(shared_data / "pulses" / "nhtsa_10146" / name)
    with pytest.raises(InputError, match="acceleration"):
        read_trace(tmp_path / name)


def test_a_skiers_phone_holds_no_crash(shared_data):
    trace = read_trace(shared_data / "pulses" / "other" / "sensor_logger.csv", unit="m/s2")
    assert (round(trace.rate_hz), analyse(trace).events) == (100, [])


def test_with_json_the_account_of_columns_goes_to_standard_error(tmp_path):
    path = table(tmp_path / "a.csv", "t;Ch1;Ch2;Note", half_sine(40), half_sine(20), ["ok"] * 300)
    flags = "--json --unit g --column longitudinal=Ch1 --column lateral=Ch2 --x-positive rearward --y-positive left"
    command = [Path(sys.executable).with_name("aacn"), "pulse", path, *flags.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    [event] = json.loads(done.stdout)
    assert (round(event["longitudinal_kmh"]), round(event["lateral_kmh"])) == (-40, -20)
    assert "'Ch1' as longitudinal, 'Ch2' as lateral; not used: 'Note'" in done.stderr
