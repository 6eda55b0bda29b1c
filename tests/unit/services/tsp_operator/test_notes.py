"""Notes, the PSAP's reference, and what an incident remembers of its revisions."""

from functools import partial

import pytest

from aacn import v1
from aacn.errors import InputError, NotFoundError, RefusedError
from tests.unit.services.tsp_operator.test_actions import DRIVER_85, call, deliver, do
from tsp_operator import actions, notes
from tsp_operator.revisions import MAX_REVISIONS


def jot(incident, text, who="night desk", now=120):
    notes.write(incident, v1.Action(operator=who), now, partial(notes.add_note, text=text))


def refer(incident, reference, who="night desk", **seen):
    asked = v1.SetPsapReferenceRequest(reference=reference, **seen)
    notes.write(incident, v1.Action(operator=who), 120, partial(notes.set_reference, asked=asked))


def test_writing_makes_no_action_stale_and_tells_the_psap_nothing():
    incident = deliver(call())
    told = incident.notification.SerializeToString()
    jot(incident, " Two cars.\r\nOne\x00is smoking. ")
    refer(incident, "F-17")
    assert [(each.who, each.time.seconds, each.note) for each in incident.notes] == [
        ("night desk", 120, "Two cars.\nOne is smoking.")
    ]
    assert incident.notification.SerializeToString() == told
    do(incident, actions.close, version=0)
    jot(incident, "The owner rang back.")
    assert incident.HasField("closed_at")


def test_a_resent_note_is_kept_once_but_the_same_words_later_or_from_another_are_new():
    incident = call()
    for who, now in [("a", 120), ("b", 121), ("a", 125), ("a", 200)]:
        jot(incident, "No answer.", who, now)
    assert [(each.who, each.time.seconds) for each in incident.notes] == [("a", 120), ("b", 121), ("a", 200)]


def test_what_is_past_a_limit_is_refused_and_not_cut():
    incident = call()
    for write, text in [(jot, " "), (jot, "x" * 1001), (refer, "x" * 101)]:
        with pytest.raises(InputError, match="characters"):
            write(incident, text)
    for write, limit in [(jot, notes.MAX_NOTES), (refer, notes.MAX_REFERENCE_CHANGES)]:
        for number in range(limit):
            write(incident, str(number))
        with pytest.raises(RefusedError, match="limit"):
            write(incident, "one more")
    with pytest.raises(NotFoundError):
        jot(v1.Incident(), "Hello?")


def test_a_colleagues_reference_is_not_overwritten_unseen():
    incident = call()
    refer(incident, "F-17", who="day shift", replaces="")
    refer(incident, "F-17", replaces="")
    with pytest.raises(RefusedError, match="day shift entered the PSAP's reference F-17"):
        refer(incident, "F-71", replaces="")
    refer(incident, "F-71", replaces="F-17")
    assert (incident.psap_reference, len(incident.reference_changes)) == ("F-71", 2)


def test_each_revision_is_remembered_with_who_got_it():
    incident = deliver(call(), psap="Harbour", time={"seconds": 101})
    do(incident, partial(actions.annotate, notes=DRIVER_85))
    assert [(each.revision, each.severity, each.psap, each.delivered_at.seconds) for each in incident.revisions] == [
        (1, v1.SEVERITY_LOW, "Harbour", 101),
        (2, v1.SEVERITY_HIGH, "", 0),
    ]


def test_a_delivery_that_is_taken_back_is_not_remembered_as_one():
    incident = deliver(call(), psap="Harbour", time={"seconds": 101})
    deliver(incident, state=v1.DELIVERY_STATE_RETRYING, reopened=1)
    assert not incident.revisions[0].HasField("delivered_at")


def test_of_many_revisions_the_first_that_was_delivered_is_kept():
    incident = call()
    for sequence in range(2, 60):
        call(incident, sequence=sequence, location=v1.Location(latitude=sequence, longitude=1))
        if sequence == 11:
            deliver(incident, psap="Harbour", time={"seconds": 101})
    assert len(incident.revisions) == MAX_REVISIONS
    assert [each.revision for each in incident.revisions if each.psap] == [11]
    assert incident.revisions[-1].revision == 59
