"""The release and today's code are put to the same use, and today's must show all that the release showed."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.releases.interfaces.options import options_of
from tests.releases.interfaces.tour import key_breaks, take_tour
from tests.releases.interfaces.tour_inputs import write_inputs
from tests.releases.source_tree import TODAY

pytestmark = pytest.mark.timeout(660)  # The first test takes both tours: over a minute of processor time.


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("inputs"))
    return folder


@pytest.fixture(scope="module")
def tours(release, inputs):
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda tree: take_tour(tree, inputs), [release, TODAY]))


def test_the_tour_runs_every_command_that_prints_json(release, tours):
    released, _ = tours
    commands = {facts["of"] for name, facts in options_of(release).items() if name.endswith(" --json")}
    lines = [f"aacn {line} " for line, keys in released.keys.items() if len(keys) > 1]
    assert {command for command in commands if not any(line.startswith(f"{command} ") for line in lines)} == set()


def test_every_json_key_is_still_printed_with_its_type(tours):
    released, today = tours
    assert today.keys.keys() == released.keys.keys()
    assert key_breaks(released.keys, today.keys) == []


def test_every_http_route_is_still_served_by_the_same_program(tours):
    released, today = tours
    assert released.routes - today.routes == set()


def test_every_mqtt_topic_is_still_used_by_the_same_program(tours):
    released, today = tours
    assert "serve vehicle_gateway: publication aacn/v1/vehicles/+/receipt/json" in released.topics
    assert released.topics - today.topics == set()


def test_a_lost_key_route_or_topic_is_named(tours, inputs, broken):
    released, _ = tours
    tree = broken(
        ("tools/aacn_cli/commands/certs.py", '"revoked": True, "reload": True', '"revoked": "yes"'),
        ("services/tsp_operator/console/incident_routes.py", "forward|phoned|", "forward|"),
        ("services/rf_monitor/web.py", 'web.post("/tests/{id}/fetch"', 'web.put("/tests/{id}/fetch"'),
        ("services/vehicle_gateway/intake.py", '("crash", "direct", "msd")', '("crash", "direct")'),
    )
    seen = take_tour(tree, inputs, ["files", "idle_stack"])
    assert key_breaks(released.keys, seen.keys) == [
        "certs revoke car-1 --dir secrets: .revoked was a flag, and is text",
        "certs revoke car-1 --dir secrets: .reload is gone",
    ]
    # This short tour runs the services alone, and nobody calls them.
    assert {route for route in released.routes - seen.routes if route.startswith("serve ")} == {
        "serve tsp_operator: POST /api/incidents/*/phoned",
        "serve rf_monitor: POST /tests/*/fetch",
    }
    assert {topic for topic in released.topics - seen.topics if "gateway: subscription" in topic} == {
        "serve vehicle_gateway: subscription aacn/v1/vehicles/+/msd",
        "serve vehicle_gateway: subscription aacn/v1/vehicles/+/msd/json",
    }
