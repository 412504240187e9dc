import math

import numpy as np
import pytest
from scipy import stats

from procsim.analysis.statistics.intervals import difference, estimate, proportion

VALUES = np.random.default_rng(1).exponential(2, 40)


@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.999])
def test_the_interval_is_students(confidence):
    found = estimate(VALUES).interval(confidence)
    expected = stats.ttest_1samp(VALUES, 0).confidence_interval(confidence)
    assert (found["low"], found["high"]) == pytest.approx(tuple(expected))


def test_undefined_values_are_left_out_and_one_value_has_no_interval():
    found = estimate(np.array([math.nan, 3.0]))
    assert (found.mean, found.n) == (3, 1)
    assert math.isnan(found.half_width(0.95))
    assert math.isnan(estimate(np.array([math.nan])).mean)


def test_equal_values_have_that_mean_and_no_width():
    found = estimate(np.full(30, 0.1))
    assert (found.mean, found.half_width(0.95)) == (0.1, 0)


def test_a_pair_is_one_value():
    found = estimate(VALUES, paired=True)
    assert (found.n, found.df) == (20, 19)
    assert found.error == pytest.approx(stats.sem(VALUES.reshape(-1, 2).mean(axis=1)))


def test_half_a_pair_weighs_half():
    found = estimate(np.array([1, 3, 8, math.nan, math.nan, math.nan]), paired=True)
    assert (found.mean, found.n) == (4, 2)


def test_controls_give_the_intercept_of_a_regression_with_its_robust_error():
    rng = np.random.default_rng(2)
    controls = rng.normal(size=(40, 2))
    values = VALUES + controls @ [3, -1]
    design = np.column_stack([np.ones(40), controls])
    fit = np.linalg.lstsq(design, values)[0]
    without = [
        np.linalg.lstsq(np.delete(design, i, 0), np.delete(values, i))[0][0] for i in range(40)
    ]
    found = estimate(values, controls=controls)
    assert (found.mean, found.df) == (pytest.approx(fit[0]), 37)
    assert found.error == pytest.approx(math.dist(without, [fit[0]] * 40))
    assert found.variance_saved == pytest.approx(1 - (found.error / stats.sem(values)) ** 2)


def test_controls_are_not_used_on_a_metric_that_is_sometimes_undefined():
    controls = VALUES[:, None] - 2
    values = np.where(VALUES > 1, VALUES, math.nan)
    assert estimate(values, controls=controls).mean == pytest.approx(np.nanmean(values))


def test_the_difference_is_welchs():
    first, second = VALUES[:7], 3 * VALUES[7:]
    found = difference(estimate(first), estimate(second)).interval(0.9)
    expected = stats.ttest_ind(first, second, equal_var=False).confidence_interval(0.9)
    assert (found["low"], found["high"]) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("hits", [0, 1, 17, 20])
def test_the_proportion_is_clopper_and_pearsons(hits):
    expected = stats.binomtest(hits, 20).proportion_ci(0.95, "exact")
    assert proportion(hits, 20, 0.95) == pytest.approx(tuple(expected))
