"""A short form of benchmarks/input_error.py: from logs of known systems to intervals and sizes."""

import numpy as np
import pytest

import procsim as ps
from benchmarks.input_error import PEAK, WAIT, Trial, simulate, trial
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
def counts():
    """Of 8 logs, how many did each thing."""
    trials = [trial(case, seed, true_days=1000) for case in CASES for seed in range(2)]
    return Trial(*np.sum(trials, axis=0))


def test_the_wider_interval_holds_the_real_wait_where_the_plain_one_does_not(counts):
    # A share of 95% gives under 6 of 8 once in 170 times, and one of 20% gives 6 once in 800.
    assert counts.wider_holds >= 6 > counts.plain_holds


def test_the_safe_choice_is_enough_for_the_real_system_more_often_than_the_choice(counts):
    assert counts.safe_meets >= 7
    assert counts.safe_meets > counts.choice_meets


def test_the_system_behind_the_logs_agrees_with_its_model_file():
    visits = simulate(PEAK, 400, np.random.default_rng(0))
    theirs = (visits["start"] - visits["arrival"]).groupby(visits["day"]).mean()
    study = ps.replicate(parse_model(PEAK_FILE, "peak"), replications=400, seed=0, workers=1)
    ours = study.replications[WAIT]
    assert abs(ours.mean() - theirs.mean()) < 4 * np.hypot(ours.sem(), theirs.sem()) < 0.15
