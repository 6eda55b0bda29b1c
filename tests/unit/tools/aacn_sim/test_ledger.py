from itertools import permutations

import pytest

from aacn import v1
from aacn_sim.ledger import Ledger
from aacn_sim.vehicle import simulated_call


@pytest.fixture
def ledger():
    ledger = Ledger()
    ledger.open("e", "case 1")
    return ledger


def test_a_call_that_is_only_stored_is_lost(ledger):
    stored = v1.Receipt(event_id="e", state=v1.RECEIPT_STATE_STORED)
    assert [ledger.record_receipt(stored), ledger.record_receipt(stored)] == [True, False]
    assert [(entry.name, entry.stored) for entry in ledger.lost] == [("case 1", True)]


def test_a_rejected_call_is_lost_and_no_longer_awaited(ledger):
    ledger.record_receipt(v1.Receipt(event_id="e", state=v1.RECEIPT_STATE_REJECTED, reason="oversized"))
    assert ledger.awaited == 0
    assert [entry.rejection for entry in ledger.lost] == ["oversized"]


@pytest.mark.parametrize(
    "order", list(permutations([(v1.SEVERITY_UNKNOWN, 1), (v1.SEVERITY_HIGH, 2), (v1.SEVERITY_HIGH, 2)]))
)
def test_a_call_counts_once_by_its_newest_revision(ledger, order):
    for severity, revision in order:
        ledger.record_delivery("e", severity, revision)
    assert (ledger.delivered, ledger.lost, +ledger.severities) == (1, [], {v1.SEVERITY_HIGH: 1})


def test_other_senders_calls_count_for_nothing(ledger):
    assert not ledger.record_delivery("other", v1.SEVERITY_HIGH, 1)
    assert not ledger.record_receipt(v1.Receipt(event_id="other", state=v1.RECEIPT_STATE_STORED))
    assert (ledger.sent, ledger.delivered) == (1, 0)


def test_every_simulated_call_is_a_test_and_a_new_event():
    sensed = v1.CrashReport(event_id="recorded", test=False)
    first, second = simulated_call("car", sensed).report, simulated_call("car", sensed).report
    assert (first.test, second.test) == (True, True)
    assert len({first.event_id, second.event_id, sensed.event_id}) == 3
