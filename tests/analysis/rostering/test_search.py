import math

import numpy as np
import pytest

import procsim as ps
from procsim.analysis.rostering.scores import Scores
from procsim.analysis.rostering.search import Search
from tests.analysis.rostering.toys import (
    NO_WAIT,
    QUICK,
    SERIAL,
    booked,
    model,
)


def test_a_target_out_of_reach_is_named_and_the_rest_is_met():
    model = booked([1, 1, 11, 11], 20, 'service = 1, next = "till"', "stations.till.service = 3")
    found = ps.roster(model, [NO_WAIT, "till.wait_mean<=0.1"], every=10, station="desk", **QUICK)
    assert found.status == "unreachable"
    assert found.summary()["desk.wait_mean"].tolist() == [0, 0]
    assert "misses in 0 to 10, 10 to 20" in found.answer


@pytest.mark.parametrize("seed", range(20))
def test_the_search_ends_where_no_interval_can_lose_a_server(seed):
    random = np.random.default_rng(seed)
    need = random.uniform(2, 200, 7)

    def score(plan, _):
        spare = np.array(plan) - need
        margin = (spare + 0.5 * np.minimum(np.roll(spare, 1), 0))[None]
        return Scores(margin, margin, margin)

    search = Search(
        score, [1], (1,) * 7, (400,) * 7, np.zeros(1), cyclic=True, more_may_help=lambda *_: True
    )
    assert search.run(tuple(random.integers(1, 300, 7))) == tuple(map(math.ceil, need))


@pytest.mark.parametrize(
    ("desk", "target", "servers"),
    [
        ("service = 1", NO_WAIT, 60),
        ("service = 1, room = 0", "desk.loss_fraction<=0", 60),
        ("service = 1, patience = 0.1", "desk.abandon_fraction<=0", 60),
        ("service = 1", "desk.utilization<=0.005", 400),
    ],
)
def test_two_coaches_in_one_interval_are_within_reach(desk, target, servers):
    coaches = model("times = [10, 40], batch = 60", desk, "until = 60")
    found = ps.roster(coaches, target, every=60, **SERIAL)
    assert (found.status, found.ours.servers) == ("found", (servers,))


def test_a_burst_is_within_reach():
    rates = "rates = [[0, 0], [10, 30], [12, 0]]"
    burst = model(rates, 'service = "exponential(mean=1)"', "until = 60")
    options = {"within": 0.5, "replications": 10, "max_replications": 160, "workers": 1}
    found = ps.roster(burst, "service_level>=0.8", every=60, **options)
    assert found.status != "unreachable"
    assert 17 <= found.ours.servers[0] <= 25


def test_a_wait_for_a_batch_is_out_of_reach():
    oven = model("times = [1, 5]", "service = 1, batch = { least = 2, most = 2, timeout = 9 }")
    assert ps.roster(oven, NO_WAIT, every=20, **SERIAL).status == "unreachable"


def test_the_most_servers_that_are_tried_prove_nothing(monkeypatch):
    monkeypatch.setattr("procsim.analysis.rostering.search.MOST_SERVERS", 30)
    coach = model("times = [10], batch = 60", "service = 1")
    assert ps.roster(coach, NO_WAIT, every=20, **SERIAL).status == "undecided"
