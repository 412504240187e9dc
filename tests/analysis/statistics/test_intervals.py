import math

import numpy as np
import pytest
from scipy import stats

from procsim.analysis.statistics.intervals import (
    difference,
    estimate,
    proportion,
    ratio_estimate,
    too_skewed,
)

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


def willink(values, confidence):
    """Willink's interval, in the form and the letters of its usual statement."""
    n, s = len(values), values.std(ddof=1)
    a = stats.kstat(values, 3) / (6 * math.sqrt(n) * s**3)
    t = stats.t.ppf((1 + confidence) / 2, n - 1)
    g = [(np.cbrt(1 + 6 * a * (r - a)) - 1) / (2 * a) for r in (t, -t)]
    return [values.mean() - one * s / math.sqrt(n) for one in g]


@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.999])
@pytest.mark.parametrize("values", [VALUES, -VALUES, VALUES[:5] ** 3])
def test_the_skewed_interval_covers_both_willinks_and_students(values, confidence):
    ends = [*willink(values, confidence), *estimate(values).ends(confidence)]
    found = estimate(values, skewed=True)
    assert found.ends(confidence) == pytest.approx((min(ends), max(ends)))
    assert found.half_width(confidence) == pytest.approx(np.ptp(ends) / 2)
    assert found.margin(confidence) == pytest.approx(max(abs(values.mean() - ends)))


@pytest.mark.parametrize("values", [[], [2], [2, 2, 2], [1, 3], [1, 2, 3], [0.1, 0.2, 0.3]])
def test_values_that_show_no_skew_get_students_interval(values):
    values = np.array(values, float)
    expected = estimate(values).interval(0.95)
    assert estimate(values, skewed=True).interval(0.95) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("metric", "values", "low_is_cut", "high_is_cut"),
    [
        ("desk.wait_mean", [0, 0, 0, 1], True, False),
        ("desk.service_level", [0, 1, 1, 0], True, True),
        ("tips.count", [0, 0, 0, 1], True, False),
        ("cash.mean", [0, 0, 0.1, 1], False, False),
        ("ward.wait_sd", [0, 0, 0, 1], False, False),
        ("ward.wait_mean", [0, 0, -0.1, 1], False, False),  # a tally that is named like ours
    ],
)
def test_only_the_skewed_interval_keeps_to_a_range(metric, values, low_is_cut, high_is_cut):
    values = np.array(values, float)
    free = estimate(values, skewed=True)
    low, high = free.ends(0.95)
    assert low < 0 and high > 1
    expected = (0 if low_is_cut else low, 1 if high_is_cut else high)
    assert free.of_metric(metric, values).ends(0.95) == expected
    assert estimate(values).of_metric(metric, values).ends(0.95)[0] < 0


def test_a_users_result_of_1_or_0_is_a_probability_in_few_runs_too():
    values = np.array([0.0, 0, 0, 1])
    ends = estimate(values).of_metric("ruined.mean", values).ends(0.95)
    assert ends == pytest.approx((0.00631, 0.80588), abs=1e-5)


def test_a_mean_that_controls_push_out_of_range_is_brought_back():
    found = estimate(VALUES, skewed=True)._replace(mean=-9.0).of_metric("a.wait_mean", VALUES)
    low, high = found.ends(0.95)
    assert low == found.mean == 0 < high


def test_pairs_and_controls_take_the_skewness_of_what_they_average():
    pairs = VALUES.reshape(-1, 2).mean(axis=1)
    found = estimate(VALUES, paired=True, skewed=True)
    assert found.skewness == pytest.approx(stats.skew(pairs, bias=False) / math.sqrt(20))
    draws = np.random.default_rng(0)
    control, noise = draws.normal(size=(4000, 1)), draws.exponential(size=4000)
    found = estimate(50 * control[:, 0] + noise, controls=control, skewed=True)
    assert found.skewness == pytest.approx(stats.skew(noise) / math.sqrt(4000), rel=0.05)


def test_third_moments_subtract_in_a_difference():
    first, second = VALUES[:25], VALUES[25:] ** 2
    third = stats.kstat(first, 3) / 25**2 - stats.kstat(second, 3) / 15**2
    found = difference(estimate(first, skewed=True), estimate(second, skewed=True))
    assert found.skewness == pytest.approx(third / found.error**3)


def test_on_lognormal_values_the_skewed_interval_holds_and_students_warns():
    truth, studies = math.exp(0.5), 2000
    t_misses = unwarned = misses = 0
    for values in np.random.default_rng(0).lognormal(size=(studies, 30)):
        skewed = estimate(values, skewed=True)
        (t_low, t_high), (low, high) = estimate(values).ends(0.95), skewed.ends(0.95)
        t_misses += (missed := not t_low <= truth <= t_high)
        unwarned += missed and not too_skewed(skewed, values)
        misses += not low <= truth <= high
    limit = 0.05 * studies + 4 * math.sqrt(0.05 * 0.95 * studies)
    assert max(misses, unwarned) < limit < t_misses


TAIL = stats.expon.ppf(np.arange(0.5, 20) / 20)


@pytest.mark.parametrize(
    ("metric", "values", "expected"),
    [
        ("a.wait_mean", TAIL, True),
        ("cash.mean", -TAIL, True),
        ("a.service_level", 1 - TAIL / 10, True),
        ("cash.mean", TAIL**4 - 1, True),
        ("a.wait_mean", TAIL + 100, False),
        ("a.wait_mean", 10_000 - TAIL**4, False),
        ("a.wait_mean", np.linspace(0, 1, 20), False),
        ("a.wait_mean", np.zeros(20), False),
        ("a.wait_mean", np.full(20, math.nan), False),
        ("a.wait_mean", stats.expon.ppf(np.arange(0.5, 400) / 400), False),
    ],
)
def test_which_values_are_too_skewed_for_students_t(metric, values, expected):
    assert too_skewed(estimate(values, skewed=True).of_metric(metric, values), values) == expected


def test_a_worked_ratio():
    found = ratio_estimate(np.array([1.0, 4, 0, 7]), np.array([2.0, 4, 0, 10]))
    # The residuals about 0.75 are -0.5, 1 and -0.5, and the mean whole is 16 / 3.
    assert (found.mean, found.n, found.df) == (0.75, 3, 2)
    assert found.error == pytest.approx(math.sqrt(1.5 / 2 / 3) / (16 / 3))


def test_antithetic_neighbours_count_as_one():
    parts, wholes = np.array([1.0, 0, 1, 3, 5, 2]), np.array([2.0, 0, 1, 3, 6, 4])
    alone = ratio_estimate(np.array([1.0, 4, 7]), np.array([2.0, 4, 10]))
    assert ratio_estimate(parts, wholes, paired=True)[:4] == alone[:4]


def test_nothing_has_no_value_and_one_run_no_interval():
    assert math.isnan(ratio_estimate(np.zeros(3), np.zeros(3)).mean)
    one = ratio_estimate(np.array([0.0, 3, 0]), np.array([0.0, 4, 0]))
    assert (one.mean, one.n, math.isnan(one.error)) == (0.75, 1, True)


def test_the_interval_holds_the_truth_where_many_runs_are_empty():
    random, trials = np.random.default_rng(0), 2000
    wholes = random.poisson(1.0, (trials, 200))
    parts = random.binomial(wholes, random.beta(3, 2, wholes.shape))
    found = map(ratio_estimate, parts.astype(float), wholes.astype(float))
    held = np.mean([abs(one.mean - 0.6) <= one.half_width(0.95) for one in found])
    assert held == pytest.approx(0.95, abs=4 * math.sqrt(0.95 * 0.05 / trials))
