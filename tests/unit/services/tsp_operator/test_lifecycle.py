from hypothesis import given
from hypothesis import strategies as st

from aacn import v1
from aacn.calls.timestamps import stamp
from tsp_operator.lifecycle import Lifecycle, is_settled, on_delivery

HIGH, LOW, UNKNOWN = v1.SEVERITY_HIGH, v1.SEVERITY_LOW, v1.SEVERITY_UNKNOWN
life = Lifecycle(v1.Provider(name="TSP"), score_wait_s=2)


def reported(sequence=1, at=100, **fields):
    fields = {"time": stamp(90), "location": v1.Location(latitude=47, longitude=-122)} | fields
    return v1.ReportedCrash(incident_id="a", received_at=stamp(at), report=v1.CrashReport(sequence=sequence, **fields))


def scored(severity, *args, **fields):
    return v1.ScoredCrash(reported=reported(*args, **fields), score=v1.Score(severity=severity))


def after(*scores):
    incident = v1.Incident()
    for score in scores:
        life.on_score(incident, score)
    return incident


def told(incident):
    return incident.notification.revision, incident.notification.severity


def test_a_report_waits_two_seconds_for_its_score_which_then_follows_as_a_revision():
    incident = v1.Incident()
    life.on_report(incident, reported(), now=100.5)
    life.on_clock(incident, 101.9)
    assert not incident.HasField("notification")
    life.on_clock(incident, 102)
    assert told(incident) == (1, UNKNOWN)
    life.on_score(incident, scored(LOW))
    assert told(incident) == (2, LOW)


def test_updates_do_not_put_off_the_deadline():
    incident = v1.Incident()
    life.on_report(incident, reported(1), now=100)
    life.on_report(incident, reported(2, at=101.5), now=101.5)
    life.on_clock(incident, 102)
    assert told(incident) == (1, UNKNOWN)
    assert incident.notified_sequence == 2


def test_an_equal_or_lower_sequence_changes_nothing():
    incident = after(scored(HIGH, 2))
    for sequence in (1, 2):
        life.on_report(incident, reported(sequence, trigger=v1.TRIGGER_MANUAL), now=200)
        life.on_score(incident, scored(LOW, sequence))
    assert incident == after(scored(HIGH, 2))


def test_an_update_that_the_psap_would_not_see_makes_no_revision():
    assert told(after(scored(HIGH, 1), scored(HIGH, 2, crash=v1.Crash(multi_event=True)))) == (1, HIGH)


def test_only_a_real_low_takes_back_a_high():
    assert told(after(scored(HIGH, 1), scored(UNKNOWN, 2))) == (1, HIGH)
    assert told(after(scored(HIGH, 1), scored(LOW, 2))) == (2, LOW)


def test_a_low_does_not_stand_for_an_update_that_has_no_score():
    incident = after(scored(LOW, 1))
    life.on_report(incident, reported(2), now=100)
    life.on_clock(incident, 102)
    assert told(incident) == (2, UNKNOWN)


def test_a_high_score_counts_even_if_an_update_overtook_it():
    incident = v1.Incident()
    life.on_report(incident, reported(2), now=100)
    life.on_score(incident, scored(HIGH, 1))
    life.on_score(incident, scored(UNKNOWN, 2))
    assert told(incident) == (1, HIGH)


def test_position_and_description_outlive_an_update_without_them():
    first = scored(LOW, 1, vehicle=v1.Vehicle(make="Ford", color="red"), trigger=v1.TRIGGER_AIRBAG)
    update = scored(LOW, 2, location=None, time=stamp(95), vehicle=v1.Vehicle(color="blue"))
    notification = after(first, update).notification
    assert notification.location == v1.Location(latitude=47, longitude=-122, fix_time=stamp(90))
    assert notification.vehicle == v1.Vehicle(make="Ford", color="blue")
    assert notification.trigger == v1.TRIGGER_AIRBAG


def test_an_update_turns_no_test_into_a_live_call():
    assert after(scored(LOW, 1, test=True), scored(HIGH, 2)).notification.test


def test_an_update_turns_no_live_call_into_a_test():
    assert not after(scored(LOW, 1), scored(HIGH, 2, test=True)).notification.test


def test_a_motorcycle_is_not_low_because_its_update_was_scored_as_a_car():
    gentle = v1.Crash(delta_v=v1.DeltaV(resultant_kmh=5))
    motorcycle, van = v1.Vehicle(type=v1.VEHICLE_TYPE_MOTORCYCLE), v1.Vehicle(type=v1.VEHICLE_TYPE_VAN)
    assert told(after(scored(UNKNOWN, 1, vehicle=motorcycle), scored(LOW, 2, crash=gentle))) == (1, UNKNOWN)
    assert told(after(scored(UNKNOWN, 1, vehicle=van), scored(LOW, 2, crash=gentle))) == (2, LOW)


def test_a_bad_clock_does_not_move_the_crash_with_each_update():
    update = scored(LOW, 2, time=stamp(500))
    update.reported.flaws.add(field="time")
    assert after(scored(LOW, 1), update).notification == after(scored(LOW, 1)).notification


def test_a_late_retrying_does_not_undo_delivered():
    incident = after(scored(LOW))
    on_delivery(incident, v1.DeliveryStatus(revision=1, state=v1.DELIVERY_STATE_DELIVERED, attempts=2))
    on_delivery(incident, v1.DeliveryStatus(revision=1, state=v1.DELIVERY_STATE_RETRYING, attempts=4))
    assert is_settled(incident)
    life.on_score(incident, scored(HIGH, 2))
    assert not is_settled(incident)


@given(st.permutations([(kind, sequence) for kind in ("report", "score", "clock") for sequence in (1, 2, 3)] * 2))
def test_any_order_with_repeats_ends_on_the_newest_and_never_reuses_a_revision(events):
    incident, revisions = v1.Incident(), {}
    for kind, sequence in events:
        score = scored(LOW if sequence == 3 else HIGH, sequence, location=v1.Location(latitude=sequence, longitude=1))
        if kind == "report":
            life.on_report(incident, score.reported, now=100)
        elif kind == "score":
            life.on_score(incident, score)
        else:
            life.on_clock(incident, 200)
        content = incident.notification.SerializeToString()
        assert revisions.setdefault(incident.notification.revision, content) == content
    assert (incident.notification.location.latitude, incident.notification.severity) == (3, LOW)
    assert not incident.HasField("score_deadline")


def test_a_report_that_an_outage_held_up_still_gives_its_score_a_second():
    incident = v1.Incident()
    life.on_report(incident, reported(at=100), now=110)
    life.on_clock(incident, 110.9)
    assert not incident.HasField("notification")
    life.on_clock(incident, 111)
    assert told(incident) == (1, UNKNOWN)
