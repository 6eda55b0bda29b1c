"""The wait for a score, when the store was away while it ran out."""

from unittest.mock import AsyncMock, patch

import pytest

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.errors import UnavailableError
from tests.faults.orders.memory import Clock, MemoryStore, finish
from tsp_operator import handlers, incidents
from tsp_operator.lifecycle import Lifecycle

LIFE = Lifecycle(v1.Provider(name="TSP"), score_wait_s=2)


class Operator:
    """It has had a report, and waits for the score."""

    def __init__(self, clock, store):
        self.clock, self.store, self.bridge = clock, store, AsyncMock(**{"notify.return_value": []})
        self.handlers = handlers.Handlers(store, LIFE, self.bridge)
        self.crash = v1.ReportedCrash(incident_id="a", received_at=stamp(clock.time()), report={"sequence": 1})
        store.change("a", lambda incident: LIFE.on_report(incident, self.crash, clock.time()))

    def outage(self, lasting_s):
        self.clock.steady_s += lasting_s
        with patch.object(self.store, "wait_due", side_effect=UnavailableError("")), pytest.raises(UnavailableError):
            finish(self.handlers.forward_due())

    def told_after(self, seconds):
        self.clock.steady_s += seconds
        finish(self.handlers.forward_due())
        return [each.notification.severity for call in self.bridge.notify.call_args_list for each in call.args[0]]


@pytest.fixture
def operator(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(handlers, "time", clock)
    return Operator(clock, MemoryStore(clock, {}, "", v1.Incident, indexes={incidents.DUE: incidents._due_at}))


def test_unknown_does_not_overtake_a_score_that_the_same_outage_held_up(operator):
    operator.outage(5)
    assert operator.told_after(0.5) == []
    scored = v1.ScoredCrash(reported=operator.crash, score=v1.Score(severity=v1.SEVERITY_HIGH))
    finish(operator.handlers.scored([scored]))
    assert operator.told_after(0) == [v1.SEVERITY_HIGH]


def test_a_store_that_keeps_failing_puts_a_call_off_only_once(operator):
    operator.outage(5)
    assert operator.told_after(0.5) == []
    operator.outage(1)
    assert operator.told_after(0.5) == [v1.SEVERITY_UNKNOWN]
