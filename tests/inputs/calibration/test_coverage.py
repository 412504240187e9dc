"""A short form of benchmarks/input_error.py: from logs of known systems to intervals and sizes."""

import numpy as np
import pytest

import procsim as ps
from benchmarks import input_error as benchmark
from procsim.models.file import parse_model

CASES = ["Erlang, 1 day", "exponential, 1 day", "gamma, 1 day", "peak, 1 day"]
PEAK_FILE = """
format = 1
run = {until = 420, drain = true}
sources.customer = {rates = [[0, 0.4], [140, 0.9], [280, 0.5]], route = "server"}
[stations.server]
servers = 3
service = "gamma(mean=4, sd=2.828)"
patience = "exponential(mean=10)"
"""


@pytest.fixture(scope="module")
def fitted():
    """For each of 8 logs: its model, its system and its seed."""
    return [
        (benchmark.calibrated(benchmark.make_log(case, seed), seed), benchmark.CASES[case][0], seed)
        for case in CASES
        for seed in range(2)
    ]


def test_the_wider_interval_holds_the_real_wait_where_the_plain_one_does_not(fitted):
    held = [
        benchmark.holds(model, benchmark.true_wait(system, 1000), seed)
        for model, system, seed in fitted
    ]
    plain, wider, _ = np.sum(held, axis=0)
    # A share of 95% gives under 6 of 8 once in 170 times, and one of 30% gives 6 once in 90.
    assert wider >= 6 > plain


def test_the_safe_choice_is_enough_for_the_real_system_more_often_than_the_choice(fitted):
    choice, safe = np.sum([benchmark.meets(*one, true_days=1000) for one in fitted], axis=0)
    assert safe >= 7
    assert safe > choice


def test_the_system_behind_the_logs_agrees_with_its_model_file():
    visits = benchmark.simulate(benchmark.PEAK, 400, np.random.default_rng(0))
    theirs = (visits["start"] - visits["arrival"]).groupby(visits["day"]).mean()
    study = ps.replicate(parse_model(PEAK_FILE, "peak"), replications=400, seed=0, workers=1)
    ours = study.replications[benchmark.WAIT]
    assert abs(ours.mean() - theirs.mean()) < 4 * np.hypot(ours.sem(), theirs.sem()) < 0.15
