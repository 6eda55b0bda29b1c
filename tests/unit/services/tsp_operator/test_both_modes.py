"""Incidents with several authors: the vehicle in direct mode, operators, and further calls of the device."""

import pytest

from aacn import v1
from aacn.calls.timestamps import stamp
from tsp_operator import actions
from tsp_operator.lifecycle import Lifecycle, as_submission

LIFE = Lifecycle(v1.Provider(name="TSP"), score_wait_s=2)
HIGH, LOW, UNKNOWN = v1.SEVERITY_HIGH, v1.SEVERITY_LOW, v1.SEVERITY_UNKNOWN
POSITION = {"location": {"latitude": 48, "longitude": -121}}


def scored(incident, sequence, *, merged=False):
    report = v1.CrashReport(sequence=sequence, vehicle={"type": v1.VEHICLE_TYPE_CAR})
    reported = v1.ReportedCrash(incident_id="a", received_at=stamp(100), report=report, merged=merged)
    LIFE.on_score(incident, v1.ScoredCrash(reported=reported, score={"severity": UNKNOWN}))
    return incident


def low_in_direct_mode(incident):
    told = v1.PsapNotification(incident_id="a", revision=incident.notification.revision + 1, severity=LOW)
    LIFE.on_direct(incident, v1.DirectNews(notification=told, mark={"count": 1, "sequence": 2}), stamp(105))
    return incident


def annotated(incident, notes):
    actions.annotate(incident, actions.Act(v1.Action(operator="day shift"), LIFE, 110), v1.Annotations(**notes))
    return incident


def test_that_nobody_answers_outlives_an_update_in_direct_mode():
    incident = low_in_direct_mode(annotated(scored(v1.Incident(), 1), {"no_answer": True}))
    assert incident.notification.severity == HIGH


@pytest.mark.parametrize(("notes", "severity"), [(POSITION, LOW), ({"occupants": [{"age": 90}]}, UNKNOWN)])
def test_the_vehicles_own_low_stands_unless_a_note_casts_doubt_on_it(notes, severity):
    """Our own verdict then stands in, and with no delta-V that is unknown."""
    incident = annotated(low_in_direct_mode(scored(v1.Incident(), 1)), notes)
    assert incident.notification.severity == severity


def test_a_merged_call_that_reads_like_the_last_is_a_revision_and_so_gets_its_receipt():
    submission = as_submission(scored(scored(v1.Incident(), 1), 2, merged=True))
    assert (submission.notification.revision, submission.sequence, submission.merged) == (2, 2, True)
