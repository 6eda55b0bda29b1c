"""The severity that the bridge settles on when reports take both ways, or several calls share an incident."""

import pytest

from aacn import v1
from psap_bridge.delivery import submit

HIGH, LOW, UNKNOWN = v1.SEVERITY_HIGH, v1.SEVERITY_LOW, v1.SEVERITY_UNKNOWN


def direct(sequence, severity, *, merged=False):
    return v1.Submission(notification={"severity": severity}, sequence=sequence, direct=True, merged=merged)


def severity_after(*submissions):
    entry = v1.OutboxEntry()
    for each in submissions:
        submit(entry, each, now=100)
    return entry.submission.notification.severity


@pytest.mark.parametrize(("merged", "severity"), [(True, UNKNOWN), (False, LOW)])
def test_the_low_of_a_call_that_the_operator_merged_does_not_cover_a_late_direct_one(merged, severity):
    scored = v1.Submission(notification={"severity": LOW, "revision": 1}, sequence=2, direct_seen=0, merged=merged)
    assert severity_after(scored, direct(1, UNKNOWN)) == severity


@pytest.mark.parametrize(
    ("earlier", "sequence", "severity"), [([], 1, UNKNOWN), ([direct(1, LOW)], 3, UNKNOWN), ([direct(1, LOW)], 2, LOW)]
)
def test_the_low_of_a_merged_call_does_not_cover_one_that_has_not_arrived(earlier, sequence, severity):
    assert severity_after(*earlier, direct(sequence, LOW, merged=True)) == severity


def test_a_direct_high_that_changes_nothing_still_outranks_the_low_score_of_its_twin():
    unscored = v1.Submission(notification={"severity": HIGH, "revision": 1}, sequence=2, direct_seen=0)
    scored = v1.Submission(notification={"severity": LOW, "revision": 2}, sequence=2, direct_seen=0)
    assert severity_after(unscored, direct(2, HIGH), scored) == HIGH
