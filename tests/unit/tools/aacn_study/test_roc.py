import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import mannwhitneyu

from aacn_study.roc import auc_interval, roc

# Few distinct risks, so that ties are common.
GROUP = st.lists(st.tuples(st.integers(0, 8).map(lambda n: n / 8), st.integers(1, 9)), min_size=1, max_size=20)


@given(GROUP, GROUP)
def test_weighted_auc_is_mann_whitney_with_each_case_repeated_by_its_weight(severe, others):
    risk, weight = zip(*severe, *others, strict=True)
    x, y = (np.repeat(*zip(*group, strict=True)) for group in (severe, others))
    expected = mannwhitneyu(x, y, method="asymptotic").statistic / (len(x) * len(y))
    assert roc(risk, [True] * len(severe) + [False] * len(others), weight).auc == pytest.approx(expected)


CURVE = roc([0.9, 0.5, 0.5, 0.2, 0.1], [1, 1, 0, 1, 0], [6, 3, 1, 1, 3])


@pytest.mark.parametrize(("threshold", "rates"), [(1, (0, 1)), (0.51, (0.6, 1)), (0.5, (0.9, 0.75)), (0, (1, 0))])
def test_a_case_is_high_at_or_above_the_threshold(threshold, rates):
    assert CURVE.at(threshold) == pytest.approx(rates)


@pytest.mark.parametrize(("under_triage", "threshold"), [(0.4, 0.9), (0.1, 0.5), (0.09, 0.2), (0, 0.2)])
def test_the_threshold_for_a_target_is_the_highest_that_meets_it(under_triage, threshold):
    assert CURVE.threshold_for(under_triage) == threshold


@pytest.mark.parametrize(("severe", "weight"), [([1, 1], [1, 1]), ([0, 0], [1, 1]), ([1, 0], [0, 1])])
def test_accuracy_needs_both_outcomes(severe, weight):
    with pytest.raises(ValueError, match="both"):
        roc([0.1, 0.2], severe, weight)


def test_copies_of_a_case_within_its_sampling_unit_do_not_narrow_the_interval():
    generator = np.random.default_rng(1)
    risk = generator.random(100)
    cases = (risk, generator.random(100) < risk, np.ones(100), np.arange(100))
    copies = [np.repeat(column, 9) for column in cases]
    low, high = auc_interval(*cases)
    assert low < roc(*cases[:3]).auc < high
    assert auc_interval(*copies) == pytest.approx((low, high))
    assert np.ptp(auc_interval(*copies[:3], np.arange(900))) == pytest.approx((high - low) / 3, rel=0.25)
