"""The command itself: its output, its refusals, and what it leaves behind."""

import json
import os
import re
import signal
import socket
import stat
import subprocess
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlsplit

from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.up import AACN, SERVICES, environment
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import eventually


def refusal(*flags, **variables):
    command = [*AACN, "up", *flags]
    result = subprocess.run(command, capture_output=True, text=True, timeout=40, env=environment(**variables))
    assert result.returncode == 2, result.stderr
    assert "Traceback" not in result.stderr
    return result.stderr


def is_running(pid):
    """An orphan that nobody reaps stays in the process table, but it is dead."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        with suppress(ProcessLookupError):
            os.kill(pid, 0)
            return True
    return False


def test_a_taken_port_is_named_with_the_way_out(tmp_path):
    with socket.socket() as squatter:
        squatter.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        with suppress(OSError):  # Taken already, which serves as well.
            squatter.bind(("127.0.0.1", 1883))
            squatter.listen()
        message = refusal("--data", tmp_path)
    assert "port 1883" in message
    assert "--free-ports" in message


def test_a_bad_setting_or_psap_is_refused_by_name(tmp_path):
    assert "AACN_SCORE_WAIT_S" in refusal("--data", tmp_path, "--free-ports", AACN_SCORE_WAIT_S="soon")
    assert "--psap" in refusal("--data", tmp_path, "--free-ports", "--psap", "127.0.0.1/crash")


def test_the_data_is_private_and_refused_to_a_second_stack(stack):
    endpoints = stack.endpoints
    assert "another stack" in refusal("--data", stack.data, "--free-ports")
    assert stack.endpoints == endpoints
    assert stat.S_IMODE(stack.data.stat().st_mode) == 0o700


def test_the_printed_sample_call_is_shown_arriving_and_ctrl_c_leaves_nothing(start_own_stack):
    up = start_own_stack()
    endpoints = up.endpoints
    sample = eventually(lambda: re.search(r"-p (\d+) .* -m '(.*?)'", up.output.read_text(), re.DOTALL), "a sample")
    assert int(sample[1]) == urlsplit(endpoints["mqtt"]).port
    with closing(Vehicle(endpoints["mqtt"])) as vehicle:
        vehicle.publish(sample[2])
        eventually(lambda: "severity HIGH  blue car" in up.output.read_text(), "the call to be shown")

    assert up.stop(signal.SIGINT) == 0
    assert not any(map(is_running, endpoints["pids"].values()))
    assert not (up.data / "endpoints.json").exists()
    assert [json.loads(up.log(service).splitlines()[-1])["event"] for service in SERVICES] == ["stopped"] * 4


def test_the_users_settings_reach_the_services_but_never_rewire_the_stack(start_own_stack, psap, tmp_path):
    config = tmp_path / "aacn.toml"
    config.write_text(f'provider_name = "Roadside"\npsap_url = "{psap.url}"\n')
    up = start_own_stack("--json", "--config", config, AACN_PROVIDER_CALLBACK="+1-202-555-0199")
    call = crash_call()
    with closing(Vehicle(up.endpoints["mqtt"])) as vehicle:
        vehicle.store(call)
    eventually(lambda: up.output.read_text().count("\n") >= 2, "the call to be shown")
    endpoints, arrival = map(json.loads, up.output.read_text().splitlines())

    assert endpoints == up.endpoints
    assert arrival["notification"]["provider"] == {"name": "Roadside", "callback": "+1-202-555-0199"}
    assert not psap.got(call)
    assert "psap_url is ignored" in up.errors()
    assert up.stop(signal.SIGTERM) == 0


def test_no_child_outlives_a_kill_9_not_even_a_restarted_or_suspended_one(stack):
    stack.kill("scorer")
    pids = stack.endpoints["pids"].values()
    assert all(map(is_running, pids))
    with stack.suspended("psap_bridge"):
        stack.stop(signal.SIGKILL)
        eventually(lambda: not any(map(is_running, pids)), "every child to be gone")
