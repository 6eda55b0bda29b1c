"""The writes that an ordinary call is spared, and that any other still gets."""

from types import SimpleNamespace
from unittest.mock import AsyncMock

import pytest

from aacn import v1
from aacn.calls.timestamps import stamp
from tests.faults.orders.memory import Clock, MemoryStore, advance, finish, pause
from tsp_operator import handlers, incidents
from tsp_operator.lifecycle import Lifecycle


@pytest.fixture
def operator(monkeypatch):
    clock, written = Clock(), []
    monkeypatch.setattr(handlers, "time", clock)
    monkeypatch.setattr(handlers, "asyncio", SimpleNamespace(sleep=lambda _seconds: pause()))
    store = MemoryStore(clock, {}, "", v1.Incident, indexes={incidents.DUE: incidents._due_at})
    change = store.change
    store.change = lambda record_id, how: written.append(how.func.__name__) or change(record_id, how)
    service = handlers.Handlers(store, Lifecycle(v1.Provider(), 2), AsyncMock(**{"notify.return_value": []}))

    def crash(**report):
        return v1.ReportedCrash(incident_id="a", received_at=stamp(clock.time()), report=report)

    return SimpleNamespace(handlers=service, store=store, written=written, crash=crash)


def test_a_report_whose_score_comes_while_it_waits_is_not_stored_again(operator):
    crash = operator.crash(sequence=1)
    advance(waiting := operator.handlers.reported([crash]))
    finish(operator.handlers.scored([v1.ScoredCrash(reported=crash, score={"severity": v1.SEVERITY_HIGH})]))
    finish(waiting)
    assert operator.written == ["on_score"]


def test_another_report_of_a_scored_incident_is_stored_even_under_the_same_sequence(operator):
    finish(operator.handlers.scored([v1.ScoredCrash(reported=operator.crash(sequence=1))]))
    finish(operator.handlers.reported([operator.crash(sequence=1, location={"latitude": 47})]))
    assert operator.store.peek("a").notification.location.latitude == 47


def test_news_of_the_delivery_also_notes_that_the_bridge_has_the_call(operator):
    finish(operator.handlers.scored([v1.ScoredCrash(reported=operator.crash(sequence=1))]))
    finish(operator.handlers.forward_due())
    assert operator.store.due(incidents.DUE) == ["a"]
    finish(
        operator.handlers.delivery([v1.DeliveryStatus(incident_id="a", revision=1, state="DELIVERY_STATE_DELIVERED")])
    )
    assert operator.store.due(incidents.DUE) == []
    assert [each.what[:20] for each in operator.store.peek("a").timeline[-2:]] == [
        "revision 1 stored by",
        "revision 1 delivered",
    ]
