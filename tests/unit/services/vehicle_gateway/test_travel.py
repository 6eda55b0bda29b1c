import json

import pytest

from aacn import v1
from aacn.calls.table7_filter import to_table7
from aacn.calls.updates import carry_over
from aacn.mqtt.wire import VehicleTopic
from tests.samples.msd import pack_msd
from vehicle_gateway.reading import read_call

MSD = VehicleTopic("car", "msd")
HERE = {"latitude": 48.5, "longitude": -2.25}


def read(payload, topic=MSD):
    return read_call(topic, payload, received_at=1_800_000_000, key=b"key", registered=None)


@pytest.mark.parametrize("version", [2, 3])
def test_each_step_of_an_msd_starts_where_the_last_ended(version):
    travel = read(pack_msd(version, heading=135, steps=(36, -360, -72, 0))).report.travel
    assert travel.heading_deg == 270
    assert [(each.latitude, each.longitude) for each in travel.earlier] == [(48.501, -2.26), (48.499, -2.26)]


def test_north_is_a_heading_and_255_is_none():
    assert read(pack_msd(heading=0)).report.travel.HasField("heading_deg")
    assert not read(pack_msd(heading=255)).report.HasField("travel")


def test_a_flawed_trail_costs_only_its_flawed_parts():
    travel = {"headingDeg": 361, "earlier": [{"latitude": 91, "longitude": 0}, {}, *[HERE] * 20]}
    crash = read(
        json.dumps({"eventId": "1", "location": HERE, "travel": travel}).encode(),
        VehicleTopic("car", "crash", json=True),
    )
    assert crash.report.travel == v1.Travel(earlier=[HERE] * 8)
    flawed = {flaw.field for flaw in crash.flaws if flaw.field.startswith("travel")}
    assert flawed == {"travel.heading_deg", "travel.earlier", "travel.earlier[0]", "travel.earlier[1]"}


def test_a_psap_learns_nothing_of_it():
    with_trail, without = read(pack_msd(steps=(1, 2, 3, 4))), read(pack_msd(heading=255))
    assert to_table7(with_trail, v1.SEVERITY_LOW, v1.Provider()) == to_table7(without, v1.SEVERITY_LOW, v1.Provider())


@pytest.mark.parametrize(("location", "kept"), [(None, True), (HERE, True), (HERE | {"latitude": 48.51}, False)])
def test_it_outlives_an_update_unless_the_vehicle_has_moved(location, kept):
    update = v1.CrashReport(location=location)
    carry_over(update, v1.CrashReport(location=HERE, travel={"heading_deg": 90}), time_assumed=False)
    assert update.HasField("travel") == kept
