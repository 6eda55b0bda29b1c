from contextlib import suppress

import cantools
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn.errors import InputError
from aacn_sim.ecu import timeline
from aacn_sim.ecu.can_log import write_log
from aacn_sim.ecu.controller import Restraint, decide
from aacn_sim.ecu.scenario import BUILT_IN, Impact, Occupant, Scenario, load_scenario, parse_scenario
from aacn_sim.ecu.synthetic import synthetic_trace
from aacn_vehicle.bus import open_bus

BELTS, DRIVER, PASSENGER, LEFT, RIGHT = Restraint
DBC = cantools.database.load_file(BUILT_IN.parents[2] / "aacn_vehicle" / "aacn.dbc")


def decisions_of(scenario):
    return decide(synthetic_trace(scenario), scenario.occupants)


def fired(scenario):
    return [restraint for decision in decisions_of(scenario) for restraint in decision.fired]


def frontal(kmh, **occupant):
    return Scenario(title="t", occupants=[Occupant(**occupant)], impacts=[Impact(longitudinal_kmh=-kmh)])


def signals_at(at_s, scenario):
    frames = timeline.frames_at(at_s, scenario, decisions_of(scenario), unix_s=1e9)
    return {k: v for frame in frames for k, v in DBC.decode_message(frame.arbitration_id, frame.data).items()}


@pytest.mark.parametrize(
    ("name", "restraints"),
    {
        "ncap-frontal": [BELTS, DRIVER, PASSENGER],
        "side-barrier": [BELTS, LEFT],
        "side-pole": [BELTS, LEFT],
        "rear": [BELTS],
        "rollover": [LEFT, RIGHT],
        "multi-impact": [BELTS, LEFT],
        "child-in-back": [BELTS, RIGHT],
        "manual-sos": [],
        "bump": [],
        "out-of-coverage": [BELTS, DRIVER],
    }.items(),
)
def test_each_scenario_fires_the_restraints_that_help_and_each_once(name, restraints):
    assert fired(load_scenario(name)) == restraints


def test_an_unbelted_driver_gets_the_airbag_sooner():
    assert fired(frontal(22, seat="driver", belted=False)) == [DRIVER]
    assert fired(frontal(22, seat="driver", belted=True)) == [BELTS]


def test_the_passenger_airbag_stays_off_for_a_child():
    assert fired(frontal(50, seat="front_passenger", belted=True, age=6)) == [BELTS]


def test_the_bus_shows_each_impact_only_once_it_has_happened():
    scenario = load_scenario("multi-impact")
    before, between, after = (signals_at(at_s, scenario) for at_s in (-0.1, 1, 2))
    assert [each["EventCounter"] for each in (before, between, after)] == [0, 1, 2]
    assert before["DeltaVResultant"] == "NotAvailable"
    assert between["DeltaVLongitudinal"] == pytest.approx(-18, abs=1)
    assert after["DeltaVLateral"] == pytest.approx(45, abs=1)
    assert (between["MultiEvent"], after["MultiEvent"]) == ("No", "Yes")


def test_without_a_position_the_receiver_has_no_fix():
    assert signals_at(0, Scenario(title="t"))["Latitude"] == "NotAvailable"


@pytest.mark.parametrize("name", ["frames.log", "frames.asc"])
def test_the_unit_can_read_a_saved_log(tmp_path, name):
    frames = timeline.frames_at(0, load_scenario("rear"), [], unix_s=1e9)
    write_log(tmp_path / name, frames)
    with open_bus(str(tmp_path / name)) as bus:
        assert [bus.recv().data for _ in frames] == [frame.data for frame in frames]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title = ", "line 1|end of document"),
        ('titel = "t"', "titel: no such key"),
        ('title = "t"\n[[impacts]]\nlateral_kmh = nan', "impacts.1.lateral_kmh"),
        ('title = "t"\noccupants = [{seat = "roof", belted = true}]', "one of driver"),
        ('title = "t"\noccupants = [{seat = "driver", belted = true}, {seat = "driver", belted = true}]', "same seat"),
        ('title = "\\u001b[2J"', "cannot be printed"),
    ],
)
def test_a_bad_scenario_is_refused_by_place_and_cause(text, message):
    with pytest.raises(InputError, match=f"mine.toml: .*({message})"):
        parse_scenario(text, "mine.toml")


def test_an_unknown_name_is_answered_with_the_known_ones():
    with pytest.raises(InputError, match="side-pole"):
        load_scenario("pole")


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.integers(0, 400), st.integers(0, 5), st.text(max_size=5))
def test_a_damaged_scenario_is_read_or_refused(at, cut, inserted):
    text = (BUILT_IN / "rollover.toml").read_text()
    with suppress(InputError):
        scenario = parse_scenario(text[:at] + inserted + text[at + cut :], "mine.toml")
        assert Scenario.model_validate(scenario.model_dump()) == scenario
