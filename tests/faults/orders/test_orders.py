import shutil
import subprocess

import pytest

from tests.faults.orders.machine import search
from tests.releases.released import RELEASES
from tests.releases.source_tree import REPOSITORY, NoHistoryError, SourceTree, unpack


def test_no_order_of_events_breaks_a_rule_of_the_crash_path():
    search(400, seed_value=0, shorten=False)


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    """Its services, with today's tests."""
    root = tmp_path_factory.mktemp("first-release")
    try:
        unpack(RELEASES[0].commit, root)
    except NoHistoryError as reason:
        pytest.skip(str(reason))
    shutil.rmtree(root / "tests")
    (root / "tests").symlink_to(REPOSITORY / "tests")
    return SourceTree(root)


@pytest.mark.parametrize(
    ("fault", "seed", "rule"),
    [
        ("a_test_goes_live", 0, "a test stays a test, and live live"),
        ("a_stale_cancel_lowers_high", 0, "only who saw that it is high cancels it"),
    ],
)
def test_the_machine_finds_the_known_faults_of_the_first_release(first_release, fault, seed, rule):
    command = [*first_release.python, "-m", "tests.faults.orders.known_faults", fault, str(seed)]
    run = subprocess.run(
        command, env=first_release.environment(), cwd=first_release.root, capture_output=True, text=True
    )
    assert f"AssertionError: {rule}\n" in run.stderr, run.stderr
