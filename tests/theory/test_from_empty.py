import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from procsim.theory import first_waits, mmc, transient


def test_mm1_from_empty_gives_the_course_values():
    result = transient(0.8, 1, time=20)
    assert (result["number_end"], result["number_mean"]) == approx((2.64763, 1.86210), abs=5e-6)


@pytest.mark.parametrize("time", [0.01, 3, 15])
@pytest.mark.parametrize(
    ("rate", "servers", "room"),
    [(0.5, 1, math.inf), (3, 3, math.inf), (5, 3, math.inf), (4, 2, 0), (9, 2, 5), (40, 20, 100)],
)
def test_transient_matches_the_matrix_exponential(generator, rate, servers, room, time):
    n = np.arange(servers + min(room, 130) + 1)
    busy = np.minimum(n, servers)
    # Two more columns gather the areas under the busy servers and the line.
    rates = np.pad(generator([rate] * n[-1], busy[1:]), (0, 2))
    rates[:-2, -2:] = np.column_stack([busy, n - busy])
    *p, busy_area, queue_area = expm(rates * time)[0]
    expected = {
        "number_end": p @ n,
        "number_mean": (busy_area + queue_area) / time,
        "queue_mean": queue_area / time,
        "utilization": busy_area / time / servers,
    }
    assert transient(rate, 1, servers, room=room, time=time) == approx(expected, rel=1e-8, abs=1e-8)


def test_transient_matches_uniformization_just_after_10000_servers_fill():
    rate, servers, room, time = 30_000, 10_000, 1000, 0.5
    n = np.arange(servers + room + 1)
    total = rate + servers
    up, down = rate * (n < n[-1]) / total, np.minimum(n, servers) / total
    stay, p, expected = 1 - up - down, 1.0 * (n == 0), 0.0
    for k in range(21_000):
        if k > 19_000:
            expected += (
                p @ n * math.exp(k * math.log(total * time) - total * time - math.lgamma(k + 1))
            )
        moved = p * stay
        moved[1:] += (p * up)[:-1]
        moved[:-1] += (p * down)[1:]
        p = moved if k % 16 else moved * (moved > 1e-100)  # denormal numbers are slow
    result = transient(rate, 1, servers, room=room, time=time)
    assert result["number_end"] == approx(expected, rel=1e-8)


@pytest.mark.parametrize(("rate", "servers", "room"), [(0.99, 1, math.inf), (9900, 10_000, 10**9)])
def test_a_very_long_horizon_reaches_the_steady_state(rate, servers, room):
    result, steady = transient(rate, 1, servers, room=room, time=1e12), mmc(rate, 1, servers)
    assert result.pop("number_end") == approx(steady["number_mean"])
    assert result == approx(
        {key: steady[key] for key in ("number_mean", "queue_mean", "utilization")}
    )


def test_an_overloaded_queue_grows_at_the_excess_rate():
    assert transient(2, 1, time=1e6)["number_end"] == approx(1e6 + 1, abs=0.01)


def test_infinite_servers_fill_exponentially():
    end = 5e5 * (1 - math.exp(-2))
    expected = {"number_end": end, "number_mean": 5e5 - end / 2, "queue_mean": 0}
    assert transient(1e6, 2, math.inf, time=1) == approx(expected)


def test_the_barbers_first_ten_customers_wait_as_the_course_says():
    waits = first_waits({5: 1 / 6, 10: 2 / 6, 20: 3 / 6}, {30: 1 / 6, 20: 1 / 6, 15: 4 / 6}, 10)
    assert waits.mean() == approx(21.46372, abs=5e-6)


@pytest.mark.parametrize("long", [0.7, 2 / 3, math.pi, 1e7])
def test_first_waits_match_every_possible_history(long):
    gaps, services = {0: 0.25, 0.3: 0.75}, {0.1: 0.6, long: 0.4}
    expected = np.zeros(5)
    for history in itertools.product(itertools.product(gaps, services), repeat=4):
        waits = itertools.accumulate(history, lambda w, x: max(w + x[1] - x[0], 0), initial=0)
        expected += np.array(list(waits)) * math.prod(gaps[g] * services[s] for g, s in history)
    assert first_waits(gaps, services, 5) == approx(expected, rel=1e-11)


def test_rounded_probabilities_are_scaled_to_sum_to_one():
    assert first_waits({1: 1}, {1: 0.333, 2: 0.333, 3: 0.333}, 2) == approx([0, 1])
