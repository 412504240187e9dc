from dataclasses import dataclass

import numpy as np
import pytest
from scipy import signal

import procsim as ps
from procsim.analysis.statistics.series import correlation_time, mser
from tests.analysis.toys import mm1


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


def test_a_known_transient_is_dropped_with_the_margin():
    @dataclass(frozen=True)
    class Step(ps.Model):
        def build(self, sim):
            level = ps.Level(sim, "heat", 9)
            sim.timeout(100).callbacks.append(lambda _: setattr(level, "value", 1))

    study = ps.replicate(Step(), until=1000, warmup="auto", replications=2)
    assert study.to_dict()["warmup"] == 200
    assert study.summary().loc["heat.mean", "mean"] == 1
    assert list(study.welch["heat"].iloc[[0, 50, 500, -1]]) == pytest.approx([9, 9, 1, 1])
    assert not study.warnings


@pytest.mark.parametrize("stop", [{"until": 10_000}, {"customers": 8000}])
def test_an_automatic_warmup_gives_the_steady_state_wait(stop):
    study = ps.replicate(mm1(0.8), warmup="auto", replications=30, **stop)
    row = study.summary().loc["server.wait_mean"]
    assert abs(row["mean"] - 4) < 2 * row["half_width"]
    assert 50 < study.settings["warmup"] <= 5000
    assert not study.warnings


def test_an_overloaded_queue_never_settles():
    study = ps.replicate(mm1(1.3), until=2000, warmup="auto", replications=2)
    assert any("never settles" in text for text in study.warnings)


def test_a_run_shorter_than_the_queues_memory_is_too_short():
    study = ps.replicate(mm1(0.95), until=200, warmup="auto", replications=2)
    assert any("too short" in text for text in study.warnings)


@pytest.mark.parametrize("stop", [{"until": 40_000}, {"customers": 20_000}])
def test_batch_means_give_the_steady_state_wait(stop):
    study = ps.replicate(mm1(0.5), warmup=100, batches=20, **stop)
    row = study.summary().loc["server.wait_mean"]
    assert abs(row["mean"] - 1) < 2 * row["half_width"]
    assert (row["n"], study.runs, study.warnings) == (20, 1, [])


def test_batches_divide_the_run_between_them():
    study = ps.replicate(mm1(0.5), until=900, warmup=100, batches=8)
    whole = ps.simulate(mm1(0.5), until=900, warmup=100).metrics
    assert study.replications["server.served"].sum() == whole["server.served"]
    for name in ("server.number_mean", "server.number_var"):
        assert study.summary().loc[name, "mean"] == pytest.approx(whole[name])


def test_short_batches_are_found_to_be_correlated():
    study = ps.replicate(mm1(0.95), until=2000, batches=20)
    assert "batches are correlated" in study.warnings[-1]
