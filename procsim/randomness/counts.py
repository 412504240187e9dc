"""Distributions of whole numbers. Their streams give values of type `int`."""

import math

import numpy as np
from scipy import special

from procsim.errors import InputError, nonnegative
from procsim.randomness.distributions import Distribution, Floats, finite
from procsim.text import exact_number

MOST_POISSON = 1e6  # the greatest mean: above it, scipy's probabilities lose their precision


class Poisson(Distribution):
    """How many events happen at random in a period: 0, 1, 2 and so on.

    It is a count. The times between Poisson arrivals are `Exponential`.

    Args:
        mean: The mean count.

    >>> Poisson(9).sd
    3.0
    """

    number_type = int

    def __init__(self, mean: float) -> None:
        if (mean := nonnegative("poisson: mean", mean)) > MOST_POISSON:
            raise InputError(
                f"poisson takes a mean of at most {MOST_POISSON:,.0f}. Above that, use "
                f"normal(mean={exact_number(mean)}, sd={math.sqrt(mean):.6g})."
            )
        self._describe(mean, math.sqrt(mean), mean_=mean)
        reach = 9 * self.sd + 20  # no uniform number but 0 or 1 leads further from the mean
        self._counts = np.arange(max(mean - reach, 0) // 1, mean + reach)
        self._edges = self.cdf(self._counts[:-1])

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        return np.asarray(self._counts[np.searchsorted(self._edges, u)])

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(special.pdtr(np.floor(x), self.mean))


class Geometric(Distribution):
    """How many tries it takes to succeed, with the last one: 1, 2, 3 and so on.

    Give either `p` or `mean`. To count only the failures, subtract 1.

    Args:
        p: The probability that a try succeeds.
        mean: The mean number of tries, which is 1 / p.

    >>> Geometric(p=0.25).mean
    4.0
    """

    number_type, low = int, 1.0

    def __init__(self, p: float | None = None, *, mean: float | None = None) -> None:
        if mean is None and p is not None and 0 < finite("geometric: p", p) <= 1:
            self._describe(1 / p, math.sqrt(1 - p) / p, p=p)
        elif p is None and mean is not None and finite("geometric: mean", mean) >= 1:
            self._describe(float(mean), math.sqrt(mean * (mean - 1)), mean_=mean)
        else:
            raise InputError(
                "A geometric counts tries, from 1. Give either p, above 0 and at most 1, or a "
                "mean of 1 or more, as in geometric(p=0.25) or geometric(mean=4)."
            )
        self._log_failure = float(special.log1p(-1 / self.mean))

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        # Rounded, so that a uniform number on a boundary falls as it does on paper.
        return np.asarray(np.maximum(np.ceil((np.log1p(-u) / self._log_failure).round(12)), 1))

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(-np.expm1(np.floor(x) * self._log_failure))


class Integers(Distribution):
    """Whole numbers that are equally likely, as on a die. Both ends are included.

    Args:
        low: The least value.
        high: The greatest value.

    >>> Integers(1, 6).mean
    3.5
    """

    number_type = int

    def __init__(self, low: int, high: int) -> None:
        self.low, self.high = finite("integers: low", low), finite("integers: high", high)
        if self.low % 1 or self.high % 1 or low > high:
            raise InputError(
                "integers needs two whole numbers, the lower first, as in integers(1, 6), not "
                f"{exact_number(low)} and {exact_number(high)}."
            )
        self._count = count = self.high - self.low + 1
        self._describe((low + high) / 2, math.sqrt((count * count - 1) / 12), low, high)

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        # Rounded, so that a uniform number on a boundary falls as it does on paper.
        rank = np.ceil((u * self._count).round(12))
        return np.asarray(self.low - 1 + np.clip(rank, 1, self._count))

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray((np.floor(x) - self.low + 1) / self._count)
