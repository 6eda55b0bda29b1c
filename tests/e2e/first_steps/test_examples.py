"""The examples run as they stand."""

import json
import subprocess
import sys

from tests.e2e.rig.up import environment
from tests.paths import ROOT

EXAMPLES = ROOT / "examples"


def run(*arguments, cwd=None):
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, capture_output=True, text=True, check=True, timeout=120, env=environment(), cwd=cwd
    ).stdout


def test_a_few_lines_score_a_crash():
    assert run(EXAMPLES / "score_a_crash.py").startswith("SEVERITY_HIGH\nrisk of severe injury")


def test_the_fixture_works_in_somebody_elses_project(tmp_path):
    (tmp_path / "test_theirs.py").write_text((EXAMPLES / "test_with_a_stack.py").read_text())
    assert "1 passed" in run("-m", "pytest", cwd=tmp_path)


def test_the_plain_device_reaches_the_plain_psap(start_own_stack):
    with subprocess.Popen(
        [sys.executable, EXAMPLES / "webhook_psap.py", "0"], stdout=subprocess.PIPE, text=True
    ) as psap:
        try:
            stack = start_own_stack("--psap", psap.stdout.readline().strip())
            receipts = run(EXAMPLES / "mqtt_device.py", stack.endpoints["mqtt"].rpartition(":")[2]).split()
            assert (receipts[0], receipts[-1]) == ("RECEIPT_STATE_STORED", "RECEIPT_STATE_DELIVERED")
            assert json.loads(psap.stdout.readline())["vehicle"]["model"] == "Forester"
        finally:
            psap.kill()
