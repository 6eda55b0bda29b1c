"""`aacn up` while the host's clock steps. A wait that followed the clock would last two hours, or no time at all."""

import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from aacn.calls.timestamps import unix_s
from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.desk import desk_of
from tests.e2e.rig.up import Up
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import eventually
from tests.stepped_clock import TWO_HOURS_S, SteppedClock, needs_libfaketime

pytestmark = needs_libfaketime

WAIT_S = 4
"""For an operator, and for a score."""
ROUNDING_S = 1


@pytest.fixture(scope="module")
def host(tmp_path_factory, shared_psap):
    folder = tmp_path_factory.mktemp("stepped")
    clock = SteppedClock(folder)
    waits = {"AACN_SCREENING_HOLD_S": str(WAIT_S), "AACN_SCORE_WAIT_S": str(WAIT_S)}
    up = Up(folder, ["--psap", shared_psap.url], clock.variables | waits)
    try:
        up.start()
        yield SimpleNamespace(up=up, clock=clock)
    finally:
        up.stop()


def open_incident(host, call):
    """Return once the operator has stored it."""
    with closing(Vehicle(host.up.endpoints["mqtt"])) as vehicle, desk_of(host.up) as desk:
        vehicle.resend_until_stored([call])
        incident = desk.finds(call)
    lead_s = unix_s(incident.opened_at) - time.time()
    assert lead_s == pytest.approx(host.clock.lead_s, abs=600), "the stack does not run on the stepped clock"


def refused_call(host, psap):
    psap.status, call = 503, crash_call()
    open_incident(host, call)
    eventually(lambda: psap.has_refused(call, times=3), "the PSAP to refuse")
    return call


def test_a_retry_does_not_wait_for_the_clock_to_catch_up(host, psap):
    call = refused_call(host, psap)
    host.clock.step(-TWO_HOURS_S)
    psap.status = 200
    psap.wait_for(call, severity="SEVERITY_HIGH")
    psap.assert_one_incident_in_order(call)


@pytest.mark.parametrize("step_s", [-TWO_HOURS_S, TWO_HOURS_S], ids=["back", "forward"])
def test_a_hold_and_the_wait_for_a_score_keep_their_length(host, psap, step_s):
    held, unscored, sent_at = crash_call(trigger="TRIGGER_MANUAL", crash=None), crash_call(), time.monotonic()
    with host.up.suspended("scorer"):
        open_incident(host, held)
        open_incident(host, unscored)
        host.clock.step(step_s)
        psap.wait_for(held)
        psap.wait_for(unscored, severity="SEVERITY_UNKNOWN")
    assert min(psap.first_got_at(held), psap.first_got_at(unscored)) - sent_at > WAIT_S - ROUNDING_S
    psap.wait_for(unscored, severity="SEVERITY_HIGH")


def test_a_step_back_while_nothing_runs_delays_no_retry_and_no_hold(host, psap):
    refused, held = refused_call(host, psap), crash_call(trigger="TRIGGER_MANUAL", crash=None)
    open_incident(host, held)
    host.up.kill_everything()
    host.clock.step(-TWO_HOURS_S)
    psap.status = 200
    host.up.start()
    psap.wait_for(refused, severity="SEVERITY_HIGH")
    psap.wait_for(held)
