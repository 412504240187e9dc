"""Figures of all customers together, from what each run carries."""

import math

import numpy as np
import pytest

from procsim.analysis.statistics.intervals import estimate, ratio_estimate
from procsim.analysis.statistics.pooling import Merged, Pool, without_empty
from procsim.monitoring.pooled import Sketch, quotient

DRAWS = {
    "waits": lambda rng, n: rng.exponential(5, n) * (rng.random(n) < 0.7),
    "either sign": lambda rng, n: rng.normal(-1, 3, n),
    "far from zero": lambda rng, n: rng.normal(1e9, 1e7, n),
    "over many scales": lambda rng, n: rng.lognormal(0, 8, n),
}


def merged(runs):
    return Merged([Sketch.of(np.sort(np.asarray(run, float))) for run in runs])


@pytest.mark.parametrize("kind", DRAWS)
def test_a_percentile_of_long_and_short_runs_is_within_one_percent(kind):
    rng = np.random.default_rng(0)
    runs = [DRAWS[kind](rng, n) for n in (5000, 0, 40, 20_000, 1, 300)]
    found, everyone = merged(runs), np.concatenate(runs)
    for share in np.linspace(0, 1, 41):
        assert found.quantile(share) == pytest.approx(np.quantile(everyone, share), 0.008, 1e-300)


def test_values_that_many_share_stay_exact_beside_their_neighbours():
    rng = np.random.default_rng(0)
    runs = [[*[-7] * 400, *[2.3] * 400, *rng.uniform(2.2, 2.4, 200)] for _ in range(3)]
    assert [merged(runs).quantile(share) for share in (0.2, 0.7)] == [-7, 2.3]


def test_a_levels_percentile_is_the_least_value_that_holds_for_that_share_of_all_time():
    rng = np.random.default_rng(0)
    runs = [(np.sort(rng.poisson(8, n)).astype(float), rng.random(n)) for n in (30, 3000)]
    found = Merged([Sketch.of(*run) for run in runs])
    values, times = np.concatenate(runs, axis=1)
    for share in (0.1, 0.5, 0.95, 1):
        expected = np.quantile(values, share, weights=times, method="inverted_cdf")
        assert found.quantile(share) == expected


def test_a_sketch_of_a_hundred_times_the_customers_is_no_larger():
    rng = np.random.default_rng(0)
    sizes = [len(Sketch.of(np.sort(rng.uniform(1, 16, n))).values) for n in (10**4, 10**6)]
    assert sizes == [4 * 128] * 2


def test_the_error_of_a_percentile_comes_from_runs_and_not_from_customers():
    # All of a day's customers wait alike, so 2,000 days are only 2,000 observations.
    days = np.random.default_rng(0).random(2000)
    found = estimate(merged([[x] * 20 for x in days]).linear_quantile(0.5, 0.95))
    assert found.mean == pytest.approx(np.median(days))
    assert found.error == pytest.approx(0.5 / math.sqrt(2000), rel=0.3)


def test_a_percentile_on_an_atom_is_certain_only_as_far_as_the_share_beyond_it_is():
    # 8% ± 0.8 wait, so the 90th percentile is 0 at 95% confidence, but not at 99.9%.
    runs = merged([[0] * (100 - late) + [30] * late for late in [0, 16] * 50])
    assert estimate(runs.linear_quantile(0.9, 0.95)).ends(0.95) == (0, 0)
    assert estimate(runs.linear_quantile(0.9, 0.999)).ends(0.999)[1] == pytest.approx(30)


def test_a_percentile_that_is_the_largest_value_may_still_be_lower():
    runs = merged([[0] * (100 - late) + [30] * late for late in [0, 21] * 50])
    found = estimate(runs.linear_quantile(0.9, 0.95))
    assert (found.mean, found.ends(0.95)[0]) == pytest.approx((30, 0))


def test_runs_with_nobody_can_be_paired_but_are_no_evidence():
    values, wholes = np.array([1, math.nan, 5, math.nan, 2]), np.array([3.0, 0, 1, 0, 4])
    pool = Pool()
    for value, whole in zip(values, wholes, strict=True):
        pool.add({"desk.wait_mean": quotient(value, whole)})
    sample = pool.sample("desk.wait_mean", values, 0.95)
    assert sample.mean() == pytest.approx(16 / 8)
    expected = ratio_estimate(np.nan_to_num(values) * wholes, wholes)
    assert estimate(without_empty(sample, values))[:4] == pytest.approx(expected[:4])
