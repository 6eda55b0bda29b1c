"""Which use of an event id a report belongs to, when the device's clock is of no help."""

import pytest

from aacn import v1
from aacn.calls.timestamps import stamp
from vehicle_gateway.filing.identity import complete, use_of

HOUR_S = 3600


def file(record, latitude, sequence, at, *, test=False):
    report = v1.CrashReport(
        sequence=sequence, test=test, time=stamp(at), location={"latitude": latitude, "longitude": -100}
    )
    crash = v1.ReportedCrash(
        incident_id="a", report=report, received_at=stamp(at), flaws=[{"field": "time"}], digest=at + latitude + 1
    )
    use = use_of(record, crash)
    complete(crash, use)
    return use.incident_id, crash.report.test


@pytest.fixture
def record():
    """A live crash at latitude 30, and then a test at 40 under the same id."""
    record = v1.ReturnAddress()
    file(record, 30, sequence=2, at=0)
    file(record, 40, sequence=1, at=60, test=True)
    return record


def test_an_update_an_hour_later_goes_to_the_crash_that_it_lies_near(record):
    assert file(record, 30, sequence=3, at=HOUR_S) == ("a", False)


def test_a_report_near_an_old_crash_that_it_does_not_update_never_joins_a_far_one(record):
    earlier = [each.incident_id for each in record.uses]
    incident_id, test = file(record, 30, sequence=2, at=HOUR_S)
    assert incident_id not in earlier
    assert not test
