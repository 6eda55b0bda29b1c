"""What operators do to incidents, and screening."""

from dataclasses import replace
from functools import partial

import pytest

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.errors import InputError, NotFoundError, RefusedError
from aacn.injury import triage
from tsp_operator import actions
from tsp_operator.annotations import annotated
from tsp_operator.lifecycle import Lifecycle, awaits_forwarding, is_settled, may_lower, on_delivery, on_forwarded
from tsp_operator.urgency import urgency

LIFE = Lifecycle(v1.Provider(name="TSP"), score_wait_s=2)
SCREENED = replace(LIFE, hold_s=30)
DRIVER_85 = v1.Annotations(occupants=[v1.Occupant(seat=v1.SEAT_DRIVER, age=85)])


def call(incident=None, life=LIFE, sequence=1, kmh=28, at=100, source=v1.SOURCE_UNSPECIFIED, **fields):
    incident = incident or v1.Incident()
    crash = v1.Crash(
        delta_v=v1.DeltaV(longitudinal_kmh=-kmh, lateral_kmh=0),
        multi_event=False,
        rollover=False,
        occupants=[v1.Occupant(seat=v1.SEAT_DRIVER, belted=True)],
    )
    fields = {"trigger": v1.TRIGGER_AIRBAG, "location": v1.Location(latitude=47, longitude=-122)} | fields
    report = v1.CrashReport(sequence=sequence, crash=crash, vehicle=v1.Vehicle(type=v1.VEHICLE_TYPE_CAR), **fields)
    reported = v1.ReportedCrash(incident_id="a", received_at=stamp(at), report=report, source=source)
    life.on_report(incident, reported, at)
    life.on_score(incident, v1.ScoredCrash(reported=reported, score=triage(report)))
    return incident


def do(incident, deed, who="day shift", version=None, life=LIFE):
    action = v1.Action(operator=who, version=incident.version if version is None else version)
    actions.perform(incident, actions.Act(action, life, now=110), deed)


def deliver(incident, **more):
    revision = incident.notification.revision
    on_forwarded(incident, revision, now=111)
    on_delivery(incident, v1.DeliveryStatus(**{"revision": revision, "state": v1.DELIVERY_STATE_DELIVERED} | more))
    return incident


def told(incident):
    return incident.notification.revision, incident.notification.severity


def test_an_age_raises_a_borderline_call_and_survives_the_vehicles_update():
    incident = call()
    assert told(incident) == (1, v1.SEVERITY_LOW)
    do(incident, partial(actions.annotate, notes=DRIVER_85))
    assert told(incident) == (2, v1.SEVERITY_HIGH)
    call(incident, sequence=2)
    assert told(incident) == (2, v1.SEVERITY_HIGH)
    assert list(annotated(incident).report.crash.occupants) == [v1.Occupant(seat=v1.SEAT_DRIVER, belted=True, age=85)]
    assert not incident.reported.report.crash.occupants[0].HasField("age")
    assert (incident.audit[0].who, incident.audit[0].what) == ("day shift", "entered driver: age 85")


def test_a_corrected_position_wins_over_the_vehicles_later_one():
    incident = call()
    do(incident, partial(actions.annotate, notes=v1.Annotations(location=v1.Location(latitude=48, longitude=-121))))
    call(incident, sequence=2)
    assert (incident.notification.revision, incident.notification.location.latitude) == (2, 48)


@pytest.mark.parametrize(
    "notes",
    [{"occupants": [{"age": 121}]}, {"location": {"latitude": 91, "longitude": 0}}, {"location": {"latitude": 47}}],
)
def test_an_impossible_entry_is_refused(notes):
    with pytest.raises(InputError):
        do(call(), partial(actions.annotate, notes=v1.Annotations(**notes)))


def test_two_operators_cannot_overwrite_each_other_unseen():
    incident = call()
    do(incident, actions.claim, who="day shift", version=0)
    with pytest.raises(RefusedError, match="day shift claimed it"):
        do(incident, actions.cancel, who="night shift", version=0)
    do(incident, actions.claim, who="night shift", version=1)
    assert incident.audit[-1].what == "took it over from day shift"
    with pytest.raises(NotFoundError):
        do(v1.Incident(), actions.claim)


def test_a_cancellation_is_a_revision_and_only_a_delivered_incident_closes():
    incident = deliver(call())
    do(incident, actions.cancel)
    assert (incident.notification.revision, incident.notification.status) == (2, v1.STATUS_CANCELLED)
    with pytest.raises(RefusedError, match="stays open"):
        do(incident, actions.close)
    do(deliver(incident), actions.close)
    assert incident.HasField("closed_at")


def test_a_severe_update_undoes_a_cancellation_and_reopens():
    incident = call()
    do(incident, actions.cancel)
    do(deliver(incident), actions.close)
    call(incident, sequence=2, kmh=80)
    assert (incident.notification.status, told(incident)) == (v1.STATUS_ACTIVE, (3, v1.SEVERITY_HIGH))
    assert not incident.HasField("closed_at")


@pytest.mark.parametrize("doubtful", [{"trigger": v1.TRIGGER_MANUAL}, {"source": v1.SOURCE_TRACKER}])
def test_a_doubtful_call_is_held_only_if_so_set_and_then_goes_out_by_itself(doubtful):
    assert awaits_forwarding(call(**doubtful))
    incident = call(life=SCREENED, **doubtful)
    call(incident, SCREENED, sequence=2, location=v1.Location(latitude=48, longitude=-122), **doubtful)
    SCREENED.on_clock(incident, 129)
    assert not awaits_forwarding(incident)
    SCREENED.on_clock(incident, 130)
    assert (awaits_forwarding(incident), incident.notification.revision) == (True, 1)


def test_automatic_and_severe_calls_never_wait_for_a_person():
    assert awaits_forwarding(call(life=SCREENED))
    assert awaits_forwarding(call(life=SCREENED, source=v1.SOURCE_TRACKER, kmh=80))
    assert awaits_forwarding(call(call(life=SCREENED, trigger=v1.TRIGGER_MANUAL), SCREENED, sequence=2))


def test_a_held_call_that_is_cancelled_troubles_no_psap_unless_the_car_then_crashes():
    incident = call(life=SCREENED, trigger=v1.TRIGGER_MANUAL)
    do(incident, actions.cancel, life=SCREENED)
    SCREENED.on_clock(incident, 1000)
    assert (awaits_forwarding(incident), is_settled(incident)) == (False, True)
    call(incident, SCREENED, sequence=2)
    assert (awaits_forwarding(incident), incident.notification.status) == (True, v1.STATUS_ACTIVE)


def test_an_operator_can_send_a_held_call_at_once():
    incident = call(life=SCREENED, trigger=v1.TRIGGER_MANUAL)
    do(incident, actions.forward, life=SCREENED)
    assert awaits_forwarding(incident)


def test_the_queue_puts_first_what_needs_a_person_and_tests_last():
    queue = [
        deliver(call(), state=v1.DELIVERY_STATE_RETRYING, overdue=True),
        call(life=SCREENED, trigger=v1.TRIGGER_MANUAL),
        call(kmh=80, at=200),
        call(kmh=80, at=100),
        call(),
        call(kmh=80, test=True),
    ]
    assert list(map(urgency, queue)) == sorted(set(map(urgency, queue)))


@pytest.mark.parametrize("update", [{"kmh": 80, "trigger": v1.TRIGGER_MANUAL}, {"trigger": v1.TRIGGER_AIRBAG}])
def test_a_false_alarm_cannot_cancel_a_worse_crash_than_the_operator_saw(update):
    incident = call(trigger=v1.TRIGGER_MANUAL)
    seen = v1.CancelRequest(severity=incident.notification.severity, trigger=incident.notification.trigger)
    with pytest.raises(RefusedError, match="worse"):
        do(call(incident, sequence=2, **update), partial(actions.cancel, seen=seen))


def test_news_of_a_cancelled_severe_crash_is_never_swallowed():
    incident = call(kmh=80)
    do(incident, actions.cancel)
    with pytest.raises(RefusedError, match="send it after all"):
        do(incident, partial(actions.annotate, notes=v1.Annotations(no_answer=True)))
    assert call(incident, sequence=2, kmh=80).notification.status == v1.STATUS_CANCELLED
    assert call(incident, sequence=3, kmh=90).notification.status == v1.STATUS_ACTIVE


@pytest.mark.parametrize("order", [1, -1])
def test_a_high_score_outlives_an_update_without_table_8_in_either_order(order):
    incident = v1.Incident()
    for report in [v1.CrashReport(sequence=1, crash=v1.Crash(rollover=True)), v1.CrashReport(sequence=2)][::order]:
        LIFE.on_score(
            incident, v1.ScoredCrash(reported=v1.ReportedCrash(incident_id="a", report=report), score=triage(report))
        )
    assert incident.notification.severity == v1.SEVERITY_HIGH


HIGH, LOW = v1.SEVERITY_HIGH, v1.SEVERITY_LOW
SENSED_HIGH_KMH = 44
"""High from sensors alone, and low for a driver who is known to be young."""


def enter_age(incident, age):
    notes = v1.Annotations(occupants=[v1.Occupant(seat=v1.SEAT_DRIVER, age=age)])
    do(incident, partial(actions.annotate, notes=notes))
    return incident


def test_an_entry_takes_back_a_high_only_once_that_is_confirmed():
    incident = enter_age(deliver(call(kmh=SENSED_HIGH_KMH)), 25)
    assert (incident.score.severity, told(incident), may_lower(incident)) == (LOW, (1, HIGH), True)
    do(incident, actions.confirm_low)
    assert (told(incident), may_lower(incident)) == ((2, LOW), False)
    assert incident.audit[-1].what == "confirmed that the severity is low"
    assert told(call(incident, sequence=2, kmh=SENSED_HIGH_KMH)) == (2, LOW)


@pytest.mark.parametrize("kmh", [28, SENSED_HIGH_KMH])
def test_the_vehicles_update_does_not_confirm_an_entry(kmh):
    incident = enter_age(enter_age(call(kmh=kmh), 85), 25)
    call(incident, sequence=2, kmh=kmh, location=v1.Location(latitude=48, longitude=-122))
    assert (incident.notification.severity, incident.notification.location.latitude) == (HIGH, 48)
    assert may_lower(incident)


def test_an_earlier_entry_does_not_take_back_a_high_when_an_update_comes():
    incident = enter_age(call(kmh=70), 25)
    assert not may_lower(incident)
    assert (told(call(incident, sequence=2, kmh=SENSED_HIGH_KMH)), may_lower(incident)) == ((1, HIGH), True)


def test_the_vehicles_own_milder_report_needs_no_confirmation():
    assert told(call(enter_age(call(kmh=70), 25), sequence=2, kmh=10)) == (2, LOW)


def test_a_low_cannot_be_confirmed_once_the_crash_is_worse_or_while_an_update_awaits_its_score():
    incident = enter_age(call(kmh=SENSED_HIGH_KMH), 25)
    LIFE.on_report(incident, v1.ReportedCrash(incident_id="a", report={"sequence": 2}), 120)
    with pytest.raises(RefusedError, match="no low score is waiting"):
        do(incident, actions.confirm_low)
    call(incident, sequence=3, kmh=70)
    with pytest.raises(RefusedError, match="no low score is waiting"):
        do(incident, actions.confirm_low)
    assert (incident.notification.severity, incident.low_unconfirmed) == (HIGH, False)
