"""The pytest fixtures, attached to a running `aacn up`. test_examples.py has them on a stack of their own."""

import json
import subprocess
import sys

import pytest

from aacn import v1
from aacn.errors import InputError, NotFoundError, UnavailableError
from aacn_cli.stack.rig import running_rig
from aacn_cli.testing import compose
from tests.e2e.rig.calls import GENTLE
from tests.e2e.rig.up import Up, environment
from tests.paths import ROOT


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    stack = Up(tmp_path_factory.mktemp("stack"), [], {})
    try:
        stack.start()
        yield stack
    finally:
        stack.stop()


@pytest.fixture(scope="module")
def rig(up):
    with running_rig(up.data) as attached:
        yield attached


def test_somebody_elses_tests_attach_and_leave_the_stack_running(up, rig, tmp_path):
    (tmp_path / "test_theirs.py").write_text((ROOT / "examples" / "test_your_own_device.py").read_text())
    (tmp_path / "test_untidy.py").write_text("def test_it(aacn_psap): aacn_psap.behave('dead')")
    command = [sys.executable, "-m", "pytest", f"--aacn-attach={up.data}"]
    done = subprocess.run(command, cwd=tmp_path, env=environment(), capture_output=True, text=True)
    assert "4 passed" in done.stdout, done.stdout
    assert rig.crash({}).test
    assert v1.STATUS_CANCELLED in {each.status for each in rig.received}


def test_a_device_sees_only_its_own_calls(rig):
    earlier = rig.device("van-7").crash({})
    van, longer_id = rig.device("van-7"), rig.device("van-77")
    longer_id.crash({})
    assert (van.incidents, van.received) == ([], [])
    with pytest.raises(UnavailableError, match="van-7 has opened none"):
        van.wait_for_psap(within_s=0.1)

    first, second = van.crash({"vehicle": {"color": "red"}}), van.crash({"vehicle": {"color": "blue"}})
    assert [each.notification for each in van.incidents] == [first, second]
    assert van.wait_for_psap() == second
    assert {each.incident_id for each in van.received} == {first.incident_id, second.incident_id}
    assert earlier in rig.received


def test_the_operator_acts_and_can_be_refused(rig):
    device = rig.device()
    told = device.crash({"vehicle": {"type": "VEHICLE_TYPE_CAR"}, "crash": GENTLE})
    assert (told.severity, rig.operator.claim(told).claimed_by) == (v1.SEVERITY_LOW, "local")
    assert rig.operator.add_note(told.incident_id, "Ringing").notes[0].note == "Ringing"

    rig.operator.annotate(told, {"noAnswer": True})
    device.wait_for_psap(lambda told: told.severity == v1.SEVERITY_HIGH)
    rig.operator.annotate(told, v1.Annotations())
    rig.operator.confirm_low(device.wait_for_incident(lambda incident: incident.low_unconfirmed))
    assert device.wait_for_psap().severity == v1.SEVERITY_LOW

    rig.operator.cancel(told)
    assert device.wait_for_psap().status == v1.STATUS_CANCELLED
    rig.operator.forward(told)
    active = device.wait_for_psap()
    assert active.status == v1.STATUS_ACTIVE
    device.wait_for_incident(
        lambda it: (it.delivery.state, it.delivery.revision) == (v1.DELIVERY_STATE_DELIVERED, active.revision)
    )
    assert rig.operator.close(told).HasField("closed_at")

    with pytest.raises(InputError, match="the console answered 409"):
        rig.operator.confirm_low(told)
    with pytest.raises(NotFoundError):
        rig.operator.claim("0" * 32)
    with pytest.raises(InputError, match="choose from normal"):
        rig.psap.behave("grumpy")


def test_no_test_attaches_to_a_stack_that_may_call_a_real_psap(up, tmp_path, monkeypatch):
    (tmp_path / "endpoints.json").write_text(json.dumps(up.endpoints | {"psap": None}))
    with pytest.raises(InputError, match="without --psap"), running_rig(tmp_path):
        pass

    variables = [f"AACN_PSAP_URL={compose.SIMULATED_PSAP}", "AACN_LOST_URL=https://lost.example"]
    services = ("mosquitto", "vehicle_gateway", "tsp_operator", "psap_bridge", "psap")
    containers = [{"Config": {"Labels": {"com.docker.compose.service": each}, "Env": variables}} for each in services]
    monkeypatch.setattr(compose, "_docker", lambda *words: json.dumps(containers))
    with pytest.raises(InputError, match="no PSAP, directory or LoST server"), running_rig("compose"):
        pass
