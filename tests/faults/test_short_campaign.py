import pytest

from aacn import v1
from aacn_sim.fleet.plan import Load, plan
from aacn_sim.fleet.tally import Fate
from tests.faults.campaign import rigged, suffer
from tests.faults.checker import violations
from tests.faults.faults import EVERYWHERE

HIGH, UNKNOWN = v1.SEVERITY_HIGH, v1.SEVERITY_UNKNOWN


async def test_a_short_campaign_finds_nothing_wrong(tmp_path):
    async with rigged(tmp_path, seed=1) as rig:
        for name in ("kill psap_bridge", "full redis", "black-holed grpc"):
            assert (await suffer(rig, EVERYWHERE[name])).violations == [], name


async def test_the_checker_catches_an_acknowledgement_that_comes_before_its_write(tmp_path):
    async with rigged(tmp_path, seed=1, break_ack=True) as rig:
        result = await suffer(rig, EVERYWHERE["kill psap_bridge"], patience_s=30)  # for the bridge to start again
    assert 0 < sum("receipted and lost" in each for each in result.violations) < result.crashes / 2


@pytest.mark.parametrize(
    ("seen", "complaint"),
    [
        ([("a", 1, UNKNOWN), ("a", 2, HIGH), ("a", 2, HIGH)], None),
        ([("a", 1, HIGH), ("b", 1, HIGH)], "made more than one incident"),
        ([("a", 2, HIGH), ("a", 1, HIGH)], "arrived out of order: [2, 1]"),
        ([("a", 1, UNKNOWN)], "ended on SEVERITY_UNKNOWN"),
    ],
)
def test_the_checker_names_each_other_fault(seen, complaint):
    [rollover] = plan(Load(1, 1, 1), "run", [v1.CrashReport(crash=v1.Crash(rollover=True))])
    assert violations([Fate(rollover, seen=seen)]) == ([f"crash 0 {complaint}"] if complaint else [])
