import copy
import uuid

import pytest

from aacn import v1
from aacn_vehicle.decision import FORGET_S, OPEN_S, Decider, Fix, Memory, Moment

EPOCH_S = 1_800_000_000
CRASH = {"EventCounter": 1, "AirbagDeployed": 1, "DeltaVLongitudinal": -50}


def start(memory=None, test=False):
    return Decider(copy.deepcopy(memory) or Memory(), v1.Vehicle(), test=test, new_event_id=lambda: uuid.uuid4().hex)


def at(seconds):
    return Moment(seconds, EPOCH_S + seconds)


@pytest.mark.parametrize(
    ("signals", "trigger"),
    [
        ({"AirbagDeployed": 1}, v1.TRIGGER_AIRBAG),
        ({"RearLeftSideAirbag": 1}, v1.TRIGGER_AIRBAG),
        ({"PretensionerFired": 1}, v1.TRIGGER_PRETENSIONER),
        ({"DeltaVResultant": 24.1}, v1.TRIGGER_ACCELEROMETER),
        ({"DeltaVLongitudinal": -20, "DeltaVLateral": 20}, v1.TRIGGER_ACCELEROMETER),
        ({"SosButton": 1}, v1.TRIGGER_MANUAL),
    ],
)
def test_each_trigger_calls_at_once_and_once(signals, trigger):
    unit = start()
    assert unit.step(signals, None, at(0)).trigger == trigger
    assert unit.step(signals, None, at(1)) is None


def test_a_bump_makes_no_call_and_does_not_score_a_later_sos():
    unit, bump = start(), {"EventCounter": 1, "DeltaVResultant": 24, "AirbagDeployed": 0}
    assert unit.step(bump, None, at(0)) is None
    assert not unit.step(bump | {"SosButton": 1}, None, at(5)).HasField("crash")


def test_a_delta_v_of_zero_beside_an_airbag_is_unknown():
    assert not start().step({"AirbagDeployed": 1, "DeltaVResultant": 0}, None, at(0)).crash.HasField("delta_v")


def test_a_later_impact_updates_the_call_and_takes_nothing_back():
    unit = start()
    first = unit.step(CRASH | {"DriverBelted": 1}, None, at(0))
    second = unit.step(CRASH | {"EventCounter": 2, "DeltaVLongitudinal": -12, "DriverBelted": 0}, None, at(3))
    assert (second.event_id, second.sequence, second.time) == (first.event_id, 2, first.time)
    assert (second.crash.multi_event, second.crash.delta_v.longitudinal_kmh) == (True, -50)
    assert second.crash.occupants[0].belted


@pytest.mark.parametrize("clock_s", [20, 86_400, -86_400])
def test_a_crash_still_broadcast_after_a_restart_is_no_new_call_whatever_the_clock(clock_s):
    before = start()
    before.step(CRASH, None, at(0))
    after = start(before.memory)
    assert after.step(dict.fromkeys(CRASH, 0), None, at(clock_s)) is None
    assert after.step(CRASH, None, at(clock_s + 1)) is None


def test_the_same_crash_after_a_reset_of_the_controller_is_a_new_incident():
    unit = start()
    first = unit.step(CRASH, None, at(0))
    for seconds in (OPEN_S, OPEN_S + FORGET_S):
        unit.step(dict.fromkeys(CRASH, 0), None, at(seconds))
    assert unit.step(CRASH, None, at(OPEN_S + FORGET_S + 1)).event_id != first.event_id


def test_a_real_crash_never_continues_a_test():
    rehearsal = start(test=True)
    first = rehearsal.step(CRASH, None, at(0))
    real = start(rehearsal.memory).step(CRASH, None, at(9))
    assert (real.test, real.event_id == first.event_id) == (False, False)


def test_a_stale_fix_carries_its_time_until_one_fresh_fix_replaces_it():
    unit = start()
    assert unit.step(CRASH, Fix(1, 2, EPOCH_S - 90), at(0)).location.fix_time.seconds == EPOCH_S - 90
    assert unit.step(CRASH, Fix(3, 4, EPOCH_S + 30), at(30)).location.latitude == 3
    assert unit.step(CRASH, Fix(5, 6, EPOCH_S + 31), at(31)) is None


def test_an_airbag_is_not_judged_by_the_delta_v_of_an_earlier_bump():
    decider = Decider(Memory(), v1.Vehicle(), test=True, new_event_id=lambda: "crash")
    bump = {"DeltaVResultant": 9.0}
    assert decider.step(bump, None, Moment(0, 1000)) is None
    assert decider.step(bump | {"AirbagDeployed": 1}, None, Moment(2, 1002)).crash.delta_v.lower_bound
    measured = decider.step({"DeltaVResultant": 46.0, "AirbagDeployed": 1}, None, Moment(2.01, 1002))
    assert measured.crash.delta_v == v1.DeltaV(resultant_kmh=46)
