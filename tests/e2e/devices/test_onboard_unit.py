"""`aacn vehicle`, as a process."""

import json
import subprocess
import time
import uuid

from tests.e2e.rig.up import AACN, environment
from tests.e2e.rig.waiting import DEADLINE_S, eventually
from tests.samples.can_logs import FRONTAL, frame, write_log


def crashing_unit(stack, folder, *flags):
    """The command, and what the PSAP will know its calls by."""
    frames = [frame("GnssPosition", Latitude=44.05, Longitude=-123.08), frame("Crash", **FRONTAL)]
    log, name = write_log(folder / "crash.log", time.time(), frames), uuid.uuid4().hex
    command = [
        *AACN,
        "vehicle",
        log,
        "--vehicle-id",
        name,
        "--model",
        name,
        "--mqtt",
        stack.endpoints["mqtt"],
        "--json",
    ]
    return [*command, *flags], {"vehicle": {"model": name}}


def calls_of(command):
    result = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE_S, env=environment())
    assert result.returncode == 0, result.stderr
    return [event["call"] for event in map(json.loads, result.stdout.splitlines()) if "call" in event]


def test_a_unit_killed_before_its_receipt_with_the_broker_down_delivers_one_incident(stack, psap, tmp_path):
    command, call = crashing_unit(stack, tmp_path, "--live", "--spool", tmp_path / "spool")
    output = tmp_path / "output"
    with stack.suspended("mqtt"):
        with output.open("w") as file, subprocess.Popen(command, stdout=file, env=environment()) as unit:
            try:
                eventually(lambda: output.read_text().endswith("\n"), "the unit to call")
            finally:
                unit.kill()
        stack.kill("mqtt")
    made = json.loads(output.read_text())["call"]
    assert not psap.got(call)

    # After each start, the controller still broadcasts its crash.
    assert calls_of(command) == [made]
    assert calls_of(command) == []
    assert "test" not in psap.wait_for(call, severity="SEVERITY_HIGH", trigger="TRIGGER_AIRBAG")
    psap.assert_one_incident_in_order(call)


def test_a_direct_test_call_is_scored_on_board_and_goes_out_with_no_usable_disk(stack, psap, tmp_path):
    command, call = crashing_unit(stack, tmp_path, "--direct", "--spool", tmp_path / "crash.log" / "spool")
    with stack.suspended("scorer"):
        (made,) = calls_of(command)
        psap.wait_for(call, severity="SEVERITY_HIGH", test=True)
    assert "crash" not in made
