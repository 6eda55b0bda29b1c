"""What an incident keeps of its voice line, and what an operator may do on it."""

import random

import pytest

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.errors import InputError, NotFoundError, RefusedError
from aacn_cli.commands.backup.old_calls import OldCalls
from tsp_operator.lifecycle import Lifecycle, awaits_forwarding, on_psap_wanted
from tsp_operator.voice import history, rules

LIFE = Lifecycle(v1.Provider(name="TSP"), score_wait_s=2, hold_s=30)
CONNECTED, FAILED = v1.VOICE_STEP_KIND_CONNECTED, v1.VOICE_STEP_KIND_FAILED
VEHICLE, OPERATOR, PSAP = v1.PARTY_VEHICLE, v1.PARTY_OPERATOR, v1.PARTY_PSAP


def step(at, kind=0, party=VEHICLE, **more):
    return v1.VoiceStep(incident_id="a", time=stamp(at), party=party, kind=kind, what=f"step {at}", **more)


def press_button(incident):
    reported = v1.ReportedCrash(incident_id="a", received_at=stamp(100), report={"trigger": v1.TRIGGER_MANUAL})
    LIFE.on_score(
        incident, v1.ScoredCrash(reported=reported, score={"severity": v1.SEVERITY_LOW}, scored_at=stamp(100))
    )
    return incident


def room(*parties, ringing=()):
    legs = [v1.Leg(id=str(place), party=each, name="ann", connected=True) for place, each in enumerate(parties)]
    return v1.Room(legs=[*legs, *(v1.Leg(party=each) for each in ringing)])


def test_steps_may_repeat_and_come_in_any_order_and_push_nothing_else_out():
    chance = random.Random(1)
    steps = [step(at, chance.randrange(4), chance.choice([VEHICLE, PSAP])) for at in range(101, 300)]
    steps[70].can_call_back = True
    in_order, shuffled = press_button(v1.Incident()), press_button(v1.Incident())
    timeline = list(in_order.timeline)
    for each in steps:
        history.on_step(in_order, each)
    for each in chance.sample(steps * 2, 2 * len(steps)):
        history.on_step(shuffled, each)
    assert shuffled == in_order
    assert [each.what for each in in_order.voice.steps] == [each.what for each in steps[:30] + steps[-30:]]
    assert list(in_order.timeline) == timeline
    assert in_order.voice.can_call_back


def test_a_failure_stands_until_that_line_is_connected_and_reopens_the_incident_once():
    incident = v1.Incident(opened_at=stamp(1), closed_at=stamp(5))
    for each in (step(6, FAILED), step(7), step(8, CONNECTED, PSAP)):
        history.on_step(incident, each)
    assert [each.what for each in history.failures(incident)] == ["step 6"]
    assert not incident.HasField("closed_at")
    incident.closed_at.CopyFrom(stamp(20))
    for each in (step(6, FAILED), step(9, CONNECTED)):
        history.on_step(incident, each)
    assert not history.failures(incident)
    assert incident.HasField("closed_at")


def test_answering_claims_without_a_new_version():
    incident = press_button(v1.Incident())
    history.on_deed(incident, v1.Event(time=stamp(101), who="ann", what="answered"), claims=True)
    assert (incident.claimed_by, incident.version, len(incident.audit)) == ("ann", 0, 0)


@pytest.mark.parametrize("report_first", [True, False])
def test_a_call_is_not_held_once_the_psap_is_wanted(report_first):
    incident = v1.Incident()
    if report_first:
        assert not awaits_forwarding(press_button(incident))
    on_psap_wanted(incident, 101)
    assert awaits_forwarding(press_button(incident))


def test_a_restore_makes_no_call_of_a_line_without_a_report():
    incident = v1.Incident()
    history.on_step(incident, step(1, CONNECTED))
    OldCalls(2, 3, LIFE.score).take_in(incident, v1.OutboxEntry())
    assert [field.name for field, _ in incident.ListFields()] == ["voice"]


@pytest.mark.parametrize(
    ("line", "waits"),
    [
        (room(VEHICLE), True),
        (room(VEHICLE, ringing=[PSAP, OPERATOR]), True),
        (room(VEHICLE, OPERATOR), False),
        (room(VEHICLE, PSAP), False),
        (room(ringing=[VEHICLE]), False),
    ],
)
def test_a_caller_waits_until_somebody_is_connected(line, waits):
    assert rules.is_waiting(line) == waits


@pytest.mark.parametrize(
    ("attempt", "error", "cause"),
    [
        (lambda: rules.check_hand_over(room(VEHICLE, OPERATOR, ringing=[PSAP])), RefusedError, "PSAP is not on"),
        (lambda: rules.check_hand_over(room(OPERATOR, PSAP)), RefusedError, "nobody to hand over"),
        (lambda: rules.check_leave(room(VEHICLE, OPERATOR), "1"), RefusedError, "no other operator"),
        (lambda: rules.check_own_leg(room(VEHICLE, OPERATOR), "0", "ann"), NotFoundError, "not on this line"),
        (lambda: rules.check_own_leg(room(VEHICLE, OPERATOR), "1", "bob"), NotFoundError, "not on this line"),
        (lambda: rules.check_wish(v1.Incident(), room(), 0), InputError, "the wish must be"),
        (lambda: rules.check_wish(v1.Incident(), room(), v1.WISH_DATA), RefusedError, "not on the line"),
        (lambda: rules.check_wish(v1.Incident(), room(VEHICLE), v1.WISH_CALL_BACK), RefusedError, "already"),
        (lambda: rules.check_wish(v1.Incident(withdrawn=True), room(), v1.WISH_PSAP), RefusedError, "send it first"),
        (
            lambda: rules.check_wish(v1.Incident(voice={"vehicle": step(1, FAILED)}), room(), v1.WISH_CALL_BACK),
            RefusedError,
            "no address",
        ),
    ],
)
def test_what_would_strand_a_caller_or_cannot_work_is_refused(attempt, error, cause):
    with pytest.raises(error, match=cause):
        attempt()
