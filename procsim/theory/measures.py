"""Measures that follow from a chain's steady state, a mean wait, or the law of the wait."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from procsim.errors import nonnegative

Measures = dict[str, float]
Survival = Callable[[float], float]


def from_mean_wait(rate: float, service_mean: float, servers: float, wait: float) -> Measures:
    """The mean measures of a station that serves everyone, by Little's law.

    Args:
        rate: The arrival rate.
        service_mean: The mean service time.
        servers: The number of servers.
        wait: The mean wait.
    """
    busy = {"utilization": rate * service_mean / servers} if servers < math.inf else {}
    return busy | {
        "wait_mean": wait,
        "sojourn_mean": wait + service_mean,
        "queue_mean": rate * wait,
        "number_mean": rate * (wait + service_mean),
        "throughput": rate,
    }


def from_wait_distribution(
    survival: Survival, mean: float, within: float | None = None
) -> Measures:
    """The share who wait, the percentiles of the wait, and the service level.

    Args:
        survival: Gives the probability of a wait longer than a time.
        mean: The mean wait.
        within: The wait that the service level allows, if it is wanted.
    """
    waiting = min(float(survival(0.0)), 1.0)
    measures = {"wait_probability": waiting}
    for percent in (50, 90, 95):
        tail = (100 - percent) / 100
        # By Markov's inequality the percentile is below mean / tail.
        time = _invert(survival, tail, mean / tail) if waiting > tail else 0.0
        measures[f"wait_p{percent}"] = time
    if within is not None:
        late = float(survival(min(nonnegative("within", within), 1e18 * mean)))
        measures["service_level"] = min(max(1 - late, 0.0), 1.0)
    return measures


def nobody_waits(within: float | None = None) -> Measures:
    """The measures of the wait when it is always 0. `within` adds the service level."""
    return from_wait_distribution(lambda _: 0.0, 0.0, within)


def _invert(survival: Survival, tail: float, high: float) -> float:
    """Ridders' method, since importing scipy.optimize takes longer than any formula here."""

    def point(time: float) -> tuple[float, float]:
        return time, float(survival(time)) - tail

    left, right = point(0.0), point(high)
    while right[0] - left[0] > 1e-13 * right[0]:
        middle = point((left[0] + right[0]) / 2)
        if abs(middle[1]) < 1e-13:
            return middle[0]
        step = middle[1] / math.sqrt(middle[1] ** 2 - left[1] * right[1])
        guess = point(middle[0] + (middle[0] - left[0]) * step)
        if abs(guess[1]) < 1e-13:
            return guess[0]
        points = (left, middle, guess, right)
        left = max(p for p in points if p[1] > 0)
        right = min(p for p in points if p[1] <= 0)
    return right[0]


Array = NDArray[np.float64]


def stationary(ratios: Array) -> Array:
    """P0..Pn, given each P(k) / P(k − 1), in falling order.

    Multiplying outwards from the likeliest state cannot overflow, and leaves the rounding
    errors in the states that matter least.
    """
    mode = np.count_nonzero(ratios > 1)
    below = np.cumprod(1 / ratios[:mode][::-1])[::-1]
    weights: Array = np.concatenate([below, [1.0], np.cumprod(ratios[mode:])])
    return weights / float(weights.sum())


def moments(probabilities: Array) -> tuple[float, float]:
    """The mean and variance of a distribution on 0, 1, 2, ..."""
    states = np.arange(len(probabilities))
    mean = float((probabilities * states).sum())
    return mean, float((probabilities * (states - mean) ** 2).sum())


def occupancy(probabilities: Array, service_rate: float, servers: float) -> Measures:
    """The time averages of a station, given the distribution of the number present."""
    present = np.arange(len(probabilities))
    serving = np.minimum(present, float(servers))
    busy = float((probabilities * serving).sum())
    mean, variance = moments(probabilities)
    return ({"utilization": min(busy / servers, 1.0)} if servers < np.inf else {}) | {
        "queue_mean": float((probabilities * (present - serving)).sum()),
        "number_mean": mean,
        "number_var": variance,
        "throughput": busy * service_rate,
    }


def likely_states(weights: Array) -> NDArray[np.intp]:
    """The states that can change a sum: special functions are too slow to spend on the rest."""
    return np.flatnonzero(weights > 1e-18 * weights.max(initial=0.0))
