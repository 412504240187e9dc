import math

import numpy as np
import pytest

from procsim.analysis.statistics.intervals import ratio_estimate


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
