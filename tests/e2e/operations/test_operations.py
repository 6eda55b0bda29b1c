"""What an operator sees of each service."""

import json
import signal

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.up import SERVICES, get
from tests.e2e.rig.waiting import eventually


def counted(admin_url):
    families = text_string_to_metric_families(get(f"{admin_url}/metrics")[1])
    ours = [family for family in families if family.name.startswith("aacn_")]
    return sum(each.value for family in ours for each in family.samples if each.name.endswith(("_total", "_count")))


@pytest.mark.parametrize("service", SERVICES)
def test_a_service_is_healthy_and_ready_and_counts_its_work(stack, settle, service):
    url = stack.endpoints["admin"][service]
    assert get(f"{url}/healthz")[0] == 200
    assert json.loads(get(f"{url}/readyz")[1])["ready"]
    before = counted(url)
    settle()
    eventually(lambda: counted(url) > before, "a counter to rise")


def test_logs_and_metrics_hold_no_position_or_occupant_data(stack, vehicle, psap, settle):
    # Digits enough that no timing or count has them by chance.
    sound = crash_call(location={"latitude": 12.918273645, "longitude": 34.546372819})
    flawed = crash_call(location={"latitude": 91.918273645, "longitude": 34.546372819})
    psap.status = 500
    vehicle.publish(json.dumps(sound)[:-1])
    vehicle.store(sound, flawed)
    eventually(lambda: psap.has_refused(sound), "the bridge to try")
    psap.status = 200
    vehicle.wait_for(sound, "DELIVERED")
    settle()

    texts = {f"{name}.log": stack.log(name) for name in stack.endpoints["pids"]}
    texts |= {f"{name} metrics": get(f"{url}/metrics")[1] for name, url in stack.endpoints["admin"].items()}
    secrets = ["918273645", "546372819", "12.9182", "34.5463", "SEAT_", "belted", "Camry"]
    assert [(where, secret) for where, text in texts.items() for secret in secrets if secret in text] == []
    assert all(texts[f"{service}.log"] for service in SERVICES)


def test_sigterm_stops_each_service_with_status_0_and_a_json_log(stack):
    before = {service: len(stack.log(service)) for service in SERVICES}
    told = len(stack.errors())
    for service in SERVICES:
        stack.kill(service, signal.SIGTERM)
    stack.wait_until_ready()

    for service in SERVICES:
        assert f"{service} exited with status 0" in stack.errors()[told:]
        events = [json.loads(line) for line in stack.log(service)[before[service] :].splitlines()]
        assert {event["service"] for event in events} == {service}
        assert "stopped" in [event["event"] for event in events]
