"""The release's own examples run, as they were released, on today's code."""

import json
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from tests.releases.source_tree import TODAY


def run(tree, folder, *arguments):
    done = subprocess.run(
        [*tree.python, *arguments], cwd=folder, env=tree.environment(), capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextmanager
def running(tree, folder, *arguments):
    """Yield its output."""
    command = [*tree.python, *arguments]
    with subprocess.Popen(command, cwd=folder, env=tree.environment(), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout
        finally:
            process.terminate()


def score(tree, folder):
    assert run(tree, folder, "score_a_crash.py").startswith("SEVERITY_HIGH\n")


def use_the_fixture(tree, folder):
    assert "1 passed" in run(tree, folder, "-m", "pytest", "test_with_a_stack.py")


def call_from_device_to_psap(tree, folder):
    with running(tree, folder, "webhook_psap.py", "0") as psap:
        up = ["-m", "aacn_cli", "up", "--free-ports", "--json", "--psap", psap.readline().strip()]
        with running(tree, folder, *up) as stack:
            endpoints = stack.readline()
            assert endpoints, "aacn up has ended"
            receipts = run(tree, folder, "mqtt_device.py", json.loads(endpoints)["mqtt"].rpartition(":")[2]).split()
            assert (receipts[0], receipts[-1]) == ("RECEIPT_STATE_STORED", "RECEIPT_STATE_DELIVERED")
            assert json.loads(psap.readline())["vehicle"]["model"] == "Forester"


USES = {
    "score_a_crash.py": score,
    "test_with_a_stack.py": use_the_fixture,
    "mqtt_device.py": call_from_device_to_psap,
    "webhook_psap.py": call_from_device_to_psap,
}


@pytest.fixture
def their_project(release, tmp_path):
    """Away from the release's pyproject.toml, from which pytest would put the release's code on the path."""
    return shutil.copytree(release.root / "examples", tmp_path / "theirs")


def test_no_example_is_left_out(release):
    assert {path.name for path in (release.root / "examples").iterdir()} <= set(USES)


@pytest.mark.parametrize("use", dict.fromkeys(USES.values()))
def test_an_example_runs_on_todays_code(use, their_project):
    use(TODAY, their_project)


@pytest.mark.parametrize(
    ("use", "edit", "complaint"),
    [
        (score, ("aacn/injury/__init__.py", "def triage(", "def judge("), "cannot import name 'triage'"),
        (use_the_fixture, ("tools/aacn_cli/pytest_plugin.py", "def aacn_stack", "def stack"), "'aacn_stack' not found"),
        (call_from_device_to_psap, ("tools/aacn_cli/commands/up.py", '"--free-ports"', '"--any"'), "up has ended"),
    ],
    ids=["function", "fixture", "flag"],
)
def test_an_example_fails_on_code_that_lacks_what_it_uses(use, edit, complaint, their_project, broken):
    with pytest.raises(AssertionError, match=complaint):
        use(broken(edit), their_project)
