import subprocess

import pytest

from aacn import v1
from aacn_sim.fleet.plan import Load, plan
from aacn_sim.fleet.tally import Fate
from tests.faults.freshness import stale
from tests.faults.three import network
from tests.faults.three.campaign import longest_pause_s
from tests.paths import ROOT


def test_no_call_is_lost_with_a_primary_that_is_cut_off_and_then_loses_its_disk(tmp_path):
    if cause := network.why_not():
        pytest.skip(cause)
    command = network.isolated("tests.faults.three", tmp_path, "--only=strand and lose primary")
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    crashes, wrong = run.stdout.partition("strand and lose primary")[2].split()[:2]
    assert (int(crashes) > 100, wrong) == (True, "0")


@pytest.mark.parametrize(
    ("got", "is_stale"),
    [
        ([(1, "old"), (2, "new"), (1, "old")], False),
        ([(1, "new"), (2, "old")], True),
        ([(1, "old"), (1, "new")], True),
        ([(1, "new"), (2, "milder")], True),
    ],
)
def test_the_highest_revision_must_hold_the_last_word(got, is_stale):
    [rollover] = plan(Load(1, 1, 1), "run", [v1.CrashReport(crash=v1.Crash(rollover=True))])
    here = v1.CrashReport.FromString(rollover.report).location
    facts = {
        "new": {"location": here, "severity": v1.SEVERITY_HIGH},
        "old": {"location": v1.Location(latitude=1), "severity": v1.SEVERITY_HIGH},
        "milder": {"location": here, "severity": v1.SEVERITY_LOW},
    }
    told = {0: [v1.PsapNotification(revision=revision, **facts[which]) for revision, which in got]}
    assert bool(stale([Fate(rollover)], told)) is is_stale


def test_a_pause_is_a_time_in_which_no_new_call_gets_through():
    planned = plan(Load(1, 1, 4), "run")
    fates = [Fate(each, delivered_s=each.due_s + late_s) for each, late_s in zip(planned, (0, 60, 9, 9), strict=True)]
    assert longest_pause_s(fates) == pytest.approx(planned[2].due_s + 9 - planned[0].due_s)
