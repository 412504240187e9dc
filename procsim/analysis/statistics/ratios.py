"""Shares and means that are pooled over runs, as a ratio of sums."""

import math

from procsim.analysis.statistics.intervals import Estimate, estimate
from procsim.randomness.distributions import Floats


def ratio_estimate(
    parts: Floats, wholes: Floats, *, paired: bool = False, skewed: bool = False
) -> Estimate:
    """The sum of the parts over the sum of the wholes, from one of each for every run.

    The standard error is the delta method's. Only runs with a whole count towards `n`, so one run
    with customers among many empty ones gives no interval. `paired` runs are antithetic neighbours.
    `skewed` asks for the skewed interval.

    >>> import numpy as np
    >>> ratio_estimate(np.array([1.0, 0.0, 8.0]), np.array([2.0, 0.0, 10.0])).mean
    0.75
    """
    if paired and len(parts) > 1:
        parts, wholes = (x[: len(x) // 2 * 2].reshape(-1, 2).sum(axis=1) for x in (parts, wholes))
    parts, wholes = parts[wholes > 0], wholes[wholes > 0]
    if not len(wholes):
        return Estimate(math.nan, math.nan, math.nan, 0)
    own = parts / wholes
    if own.min() == own.max() or wholes.min() == wholes.max():
        return estimate(own, skewed=skewed)
    ratio = float(parts.sum() / wholes.sum())
    # These values have the ratio as their mean, and its variance as that of their mean.
    linear = ratio + (parts - ratio * wholes) / wholes.mean()
    return estimate(linear, skewed=skewed)._replace(mean=ratio)
