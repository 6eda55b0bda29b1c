"""The RF verdict against synthetic crash tests whose truth is known. benchmarks/rf_verdicts.py runs more of them."""

import re

import numpy as np
import pytest

from aacn_sim.rf_proof import air
from aacn_sim.rf_proof.cases import BAD, GOOD, draw
from aacn_sim.rf_proof.rig import DETECTORS, FAULTS, Rig
from aacn_sim.rf_proof.tally import judge, table

# A bystander's call among the unit's keep-alives, twice, and several attempts on a floor that has stepped up.
ONCE_WRONG = (1317, 2473, 3952)
CURE = re.compile(r"; (.*\b)?(give|check|record|repeat|sample at|add an|start the|next time) ")


@pytest.fixture(scope="module")
def results():
    return [judge(seed) for seed in [*range(300), *ONCE_WRONG]]


def test_there_is_no_false_pass_and_no_false_fail(results):
    assert [each for each in results if each.verdict not in (each.truth, "inconclusive")] == []


def test_at_most_a_tenth_of_those_recorded_as_advised_are_inconclusive(results):
    advised = [each.verdict for each in results if each.recorded == "As advised"]
    assert advised.count("inconclusive") <= len(advised) / 10
    assert min(advised.count("pass"), advised.count("fail")) > 50


def test_every_inconclusive_says_what_to_change(results):
    reasons = [each.reason for each in results if each.verdict == "inconclusive"]
    assert (len(reasons) > 50, [each for each in reasons if not CURE.search(each)]) == (True, [])


def test_the_table_counts_each_test_once(results):
    cells = np.array(re.findall(r"(\d+) \((\d+)\)", table(results)), int)
    assert list(cells.sum(axis=0)) == [len(results)] * 2


def test_the_cases_hold_every_kind(results):
    cases = [each.kinds for each in results]
    assert set().union(*cases) >= {*GOOD, *BAD, *air.INTERFACES, *DETECTORS, *FAULTS}


def test_a_seed_gives_the_same_trace_each_time():
    assert np.array_equal(draw(7).crash, draw(7).crash)


@pytest.mark.parametrize(
    ("interface", "least", "most"),
    [
        ("GSM", 0.119, 0.121),  # one slot in eight, of 25 frames in 26
        ("GSM with DTX", 12 / 104 / 8, 0.12),
        ("UMTS", 1, 1),
        ("VoLTE", 1 / 160, 1.1 / 20),
        ("NR", 0.5 / 160, 0.55 / 20),
    ],
)
def test_each_air_interface_is_on_for_its_share_of_the_time(interface, least, most):
    bursts = air.call(interface, 0, 60, 20, np.random.default_rng(1))
    assert least <= round(len(bursts.start_s) * bursts.length_s / 60, 6) <= most


@pytest.mark.parametrize(("holds_peaks", "caught"), [(False, []), (True, [5])])
def test_only_a_logger_that_holds_peaks_catches_a_burst_between_its_samples(holds_peaks, caught):
    rig = Rig("ADL5513", 10, holds_peaks, ambient_dbm=-60, noise_db=0, slope_error=0, clock_error=0)
    _, volts = rig.record(1, [air.blips(0.43, 1, 1, 0.001, 20)], np.random.default_rng(1))
    assert list(np.flatnonzero(volts > 0.8)) == caught
