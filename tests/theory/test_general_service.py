import math
from collections import deque

import numpy as np
import pytest
from pytest import approx
from scipy.special import gammainc, gammaln

from procsim.theory import allen_cunneen, mdc, mg1, mg1_priority, mmc


def test_mg1_matches_a_simulation(fifo_waits, agrees):
    rng = np.random.default_rng(0)
    waits = fifo_waits(rng.exponential(6, 100_000), rng.uniform(2, 6, 100_000), 1)
    exact = mg1(1 / 6, 4, 4 / math.sqrt(12))
    agrees(waits, exact["wait_mean"])
    agrees(waits > 0, exact["wait_probability"])


def test_processor_sharing_matches_a_chain_with_two_kinds_of_job(solve):
    # Nine jobs in ten have mean 0.5, and the rest mean 5.5.
    states = {state: i for i, state in enumerate((a, b) for a in range(25) for b in range(25 - a))}
    rates = np.zeros((len(states), len(states)))
    for (a, b), i in states.items():
        n = max(a + b, 1)
        moves = {(a + 1, b): 0.36, (a, b + 1): 0.04, (a - 1, b): a / n * 2, (a, b - 1): b / n / 5.5}
        for state in moves.keys() & states.keys():
            rates[i, states[state]] = moves[state]
    p, n = solve(rates - np.diag(rates.sum(axis=1))), np.sum(list(states), axis=1)
    exact = mg1(0.4, 1, math.sqrt(5.5), discipline="ps")
    assert (exact["number_mean"], exact["sojourn_mean"]) == approx((p @ n, p @ n / 0.4))
    assert exact["number_var"] == approx(p @ n**2 - (p @ n) ** 2)
    assert exact["wait_mean"] == exact["queue_mean"] == exact["wait_probability"] == 0


def priority_waits(jobs, preemptive):
    """The waits of each of three classes, given (arrival, class, work) in order of arrival."""
    lines, waits = [deque(), deque(), deque()], [[], [], []]
    now, serving = 0.0, None
    for arrival, kind, work in jobs:
        while any(lines):
            if serving is None or preemptive:
                serving = next(k for k in range(3) if lines[k])
            job = lines[serving][0]
            if now + job["left"] > arrival:
                job["left"] -= arrival - now
                break
            now += lines[serving].popleft()["left"]
            waits[serving].append(now - job["earliest_end"])
            serving = None
        now = arrival
        lines[kind].append({"left": work, "earliest_end": arrival + work})
    return [np.array(each) for each in waits]


@pytest.mark.parametrize("preemptive", [False, True])
def test_priority_classes_match_a_simulation(agrees, preemptive):
    rng, n, means = np.random.default_rng(0), 150_000, np.array([1, 0.5, 1.5])
    kinds = rng.integers(3, size=n)
    arrivals, work = rng.exponential(1 / 0.6, n).cumsum(), rng.gamma(4, means[kinds] / 4)
    jobs = zip(arrivals.tolist(), kinds.tolist(), work.tolist(), strict=True)
    results = mg1_priority([(0.2, mean, mean / 2) for mean in means], preemptive=preemptive)
    assert ["wait_probability" in r for r in results] == [True, not preemptive, not preemptive]
    for waits, exact in zip(priority_waits(jobs, preemptive), results, strict=True):
        agrees(waits, exact["wait_mean"])
        if "wait_probability" in exact:
            agrees(waits > 1e-7, exact["wait_probability"])


@pytest.mark.parametrize("servers", [1, 5])
def test_mdc_waits_match_a_simulation(fifo_waits, agrees, servers):
    rate = 0.4 * servers
    gaps = np.random.default_rng(0).exponential(1 / rate, 200_000)
    waits = fifo_waits(gaps, np.full(len(gaps), 2.0), servers)
    exact = mdc(rate, 2, servers, within=0.7)
    agrees(waits, exact["wait_mean"])
    agrees(waits > 0, exact["wait_probability"])
    agrees(waits <= 0.7, exact["service_level"])
    agrees(waits > exact["wait_p90"], 0.1)


@pytest.mark.parametrize(("load", "servers"), [(0.05, 1), (0.5, 3), (2.4, 3), (34, 40)])
def test_mdc_matches_the_chain_seen_once_per_service_time(solve, load, servers):
    n = np.arange(200)
    arrivals = n - np.maximum(n - servers, 0)[:, None]
    step = np.exp(arrivals * math.log(load) - load - gammaln(np.maximum(arrivals, -1) + 1))
    p = solve(step - np.eye(len(n)))
    exact = mdc(load / 2, 2, servers)
    assert exact["queue_mean"] == approx(p @ np.maximum(n - servers, 0))
    assert exact["number_var"] == approx(p @ n**2 - (p @ n) ** 2)
    assert exact["wait_probability"] == approx(p[servers:].sum())


@pytest.mark.parametrize("load", [1e-6, 0.7, 0.999])
def test_md1_follows_the_formulas_of_pollaczek_and_erlang(load):
    exact = mdc(load, 1, within=2.5)
    terms = [
        (load * (k - 2.5)) ** k / math.factorial(k) * math.exp(load * (2.5 - k)) for k in range(3)
    ]
    assert exact["wait_mean"] == approx(load / (2 * (1 - load)), rel=1e-9)
    assert exact["service_level"] == approx((1 - load) * sum(terms), rel=1e-8)


def test_mdc_at_10000_servers_matches_the_series_over_service_times():
    n = np.arange(1, 400)
    places, mean = 10_000 * n, 9950 * n
    excess = mean * gammainc(places, mean) - places * gammainc(places + 1, mean)
    assert mdc(9950, 1, 10_000)["queue_mean"] == approx((excess / n).sum())


def test_allen_cunneen_is_exact_for_mmc_and_mg1():
    for guess, exact in [
        (allen_cunneen(5, 2, 3), mmc(5, 2, 3)),
        (allen_cunneen(0.2, 0.25, service_cv=1.5), mg1(0.2, 4, 6)),
    ]:
        assert {"wait_mean", "queue_mean", "sojourn_mean", "number_mean"} <= guess.keys()
        assert guess == approx({key: exact[key] for key in guess})


def test_allen_cunneen_overstates_the_checkout_wait_of_0_07456():
    cv = 1 / math.sqrt(3)
    assert allen_cunneen(2, 4, arrival_cv=cv, service_cv=cv)["wait_mean"] == approx(1 / 12)
