"""The steady state of a birth-and-death chain, and what can be read from it."""

import numpy as np
from numpy.typing import NDArray

from procsim.theory.measures import Measures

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
