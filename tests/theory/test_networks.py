import itertools
import math

import numpy as np
from pytest import approx
from scipy.special import gammaincc

from procsim.theory import jackson


def test_the_feedback_network_gives_the_course_values():
    result = jackson(
        {"q1": 0.3, "q2": 0.2},
        {"q1": 1 / 3, "q2": 1 / 1.8},
        {"q1": 3, "q2": 2},
        {"q1": {"q2": 1}, "q2": {"q1": 0.4}},
    )
    found = [result[q][m] for m in ("throughput", "wait_mean", "number_mean") for q in ("q1", "q2")]
    assert found == approx([0.63333, 0.83333, 1.08695, 2.31429, 2.58840, 3.42857], abs=1e-5)
    assert result["system"] == approx(
        {"sojourn_mean": 12.03394, "number_mean": 6.01697, "throughput": 0.5}
    )


def test_visits_match_the_joint_markov_chain_despite_feedback(solve):
    states = {state: i for i, state in enumerate(itertools.product(range(25), repeat=2))}
    rates = np.zeros((len(states), len(states)))
    for (a, b), i in states.items():
        first, second = 5 * min(a, 1), 2.5 * min(b, 2)
        moves = {(a + 1, b): 1, (a - 1, b + 1): first, (a + 1, b - 1): second / 2}
        moves[a, b - 1] = second / 2
        for state in moves.keys() & states.keys():
            rates[i, states[state]] = moves[state]
    p = solve(rates - np.diag(rates.sum(axis=1)))
    a, b = np.array(list(states)).T
    seen = p * (1 + 1.25 * np.minimum(b, 2))  # by those who come to a, from outside or from b
    seen /= seen.sum()

    result = jackson({"a": 1}, {"a": 5, "b": 2.5}, {"b": 2}, {"a": {"b": 1}, "b": {"a": 0.5}})
    assert result["a"]["wait_probability"] == approx(seen[a > 0].sum())
    assert seen[a > 0] @ gammaincc(a[a > 0], 5 * result["a"]["wait_p90"]) == approx(0.1)
    assert result["b"]["number_var"] == approx(p @ b**2 - (p @ b) ** 2)
    assert result["system"]["number_mean"] == approx(p @ (a + b))


def test_a_station_that_nobody_reaches_is_idle_and_has_no_wait():
    result = jackson({"a": 1, "b": 0}, {"a": 2, "b": 1}, {"a": math.inf}, {"b": {"b": 1}})
    assert result["b"]["utilization"] == 0
    assert "wait_mean" not in result["b"]
    assert result["system"]["sojourn_mean"] == 0.5
