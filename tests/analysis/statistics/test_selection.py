import numpy as np
import pytest
from scipy import stats

from procsim.analysis.statistics import local_search
from procsim.analysis.statistics.selection import gaps, select, stages


def race(values, **options):
    options = {"risk": 0.05, "tolerance": 0.5, "first": 10, "budget": values.shape[1]} | options
    return select(lambda option, n: values[option, :n], len(values), **options)


def test_the_bounds_are_those_of_a_paired_t_test_on_the_runs_that_both_have():
    values = np.random.default_rng(0).normal(size=(2, 25))
    values[1, 3] = np.nan
    low, high = gaps(values, 0, 0.01)
    expected = stats.ttest_rel(values[1], values[0], nan_policy="omit").confidence_interval(0.98)
    assert (low[1], high[1]) == pytest.approx(tuple(expected))


def test_the_stages_never_spend_more_than_the_risk_and_a_larger_budget_only_adds_some():
    short, long = list(stages(10, 100)), list(stages(10, 10**12))
    assert 0.9 < sum(share for _, share in long) < 1
    assert short[:-1] == long[: len(short) - 1]
    assert short[-1][0] == 100


def test_the_risk_holds_when_all_others_are_just_beyond_the_tolerance():
    generator, truth = np.random.default_rng(0), np.array([0.501] * 4 + [0])[:, None]
    found = [race(truth + generator.normal(size=(5, 1000))) for _ in range(100)]
    assert all(one.decided for one in found)
    assert sum(one.choice != 4 for one in found) <= 5


def test_a_rare_disaster_is_waited_for():
    values = np.array([np.zeros(5000), np.ones(5000)])
    values[0, 49::50] = 200  # its mean is 4
    assert race(values).choice == 1


def test_an_option_of_unknown_feasibility_puts_no_other_out():
    values = np.random.default_rng(0).normal([[0], [9], [20]], size=(3, 50))
    found = race(values, targets=[lambda option, risk: True if option else None])
    assert (found.choice, found.decided) == (1, False)
    assert found.verdicts == ["contender", "chosen", "worse"]


def test_the_search_follows_a_diagonal_valley_in_a_huge_grid():
    def score(point):
        return (abs(point[0] - 123_456_789) + 3 * abs(point[1] - point[0] - 5),)

    sizes = (10**9, 10**9)
    start = min(local_search.spread(sizes), key=score)
    assert local_search.descend(start, sizes, score) == (123_456_789, 123_456_794)
