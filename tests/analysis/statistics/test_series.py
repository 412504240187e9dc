import numpy as np
import pytest
from scipy import signal

from procsim.analysis.statistics.series import correlation_time, mser


@pytest.mark.parametrize(("start", "dropped"), [(0, 0), (45, 45), (50, 50)])
def test_mser_drops_a_start_that_lasts_for_up_to_half_of_the_series(start, dropped):
    assert mser(np.where(np.arange(100) < start, 9.0, 1.0)) == dropped


@pytest.mark.parametrize("seed", range(5))
def test_mser_agrees_with_its_definition(seed):
    series = np.random.default_rng(seed).normal(size=500) + 8 * np.exp(-np.arange(500) / 30)
    means = series.reshape(-1, 5).mean(axis=1)
    scores = [means[cut:].var() / (100 - cut) for cut in range(51)]
    assert mser(series) == 5 * np.argmin(scores) > 0


def test_the_correlation_time_of_an_autoregression():
    noise = np.random.default_rng(0).normal(size=(20, 20_000))
    paths = signal.lfilter([1], [1, -0.9], noise)
    expected = sum(0.9**lag for lag in range(22)) - 0.5  # lags with a correlation above 0.1
    assert correlation_time(paths) == pytest.approx(expected, rel=0.1)
