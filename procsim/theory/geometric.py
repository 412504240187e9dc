"""The length of the line when every server is busy, in closed form: any room costs the same."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc

from procsim.theory.chains import Array


@dataclass(frozen=True)
class Geometric:
    """The distribution on 0 .. size − 1 with P(j) proportional to exp(slope × j).

    The size may be infinite if the slope is negative.
    """

    slope: float
    size: float

    def log_total(self) -> float:
        """The logarithm of the sum of exp(slope × j)."""
        return math.log(self._total_over_largest()) + (
            self.slope * (self.size - 1) if self.slope > 0 else 0.0
        )

    def last(self) -> float:
        """P(size − 1)."""
        return math.exp(min(self.slope, 0.0) * (self.size - 1)) / self._total_over_largest()

    def moments(self) -> tuple[float, float]:
        """The mean and the variance."""
        d, n = abs(self.slope), float(self.size)
        if d * n < 0.02:  # the closed forms cancel near a load of 1, so use their series
            z = d * n
            mean = (n - 1) / 2 - (n * z - d) / 12 + (n * z**3 - d**3) / 720
            variance = (n**2 - 1) / 12 - (n**2 * z**2 - d**2) / 240 + (n**2 * z**4 - d**4) / 6048
        else:
            mean = _odds(d)
            variance = mean * (1 + mean)
            if beyond := _odds(d * n):
                mean -= n * beyond
                variance -= n**2 * beyond * (1 + beyond)
        return (n - 1 - mean if self.slope > 0 else mean), variance

    def outlasts(self, time: float) -> float:
        """P(j + 1 exponential stages of mean 1 take longer than `time`), for a random j."""
        if self.size == math.inf:
            return math.exp(time * math.expm1(self.slope))
        # Only a j near `time` leaves the answer in doubt. More than 2,000 of those are taken in
        # groups, each a hundredth of a standard deviation wide, at the mean of the group.
        doubt = 10 * math.sqrt(time) + 40
        low, high = max(math.floor(time - doubt), 0), min(math.ceil(time + doubt), self.size)
        if low >= high:
            return 0.0
        width = math.ceil((high - low) / 2000)
        edges = float(high) - width * np.arange(math.ceil((high - low) / width), -1.0, -1)
        at_least = self._at_least(edges)
        stages = edges[:-1] + Geometric(self.slope, width).moments()[0] + 1
        return float(at_least[-1] - np.diff(at_least) @ gammaincc(stages, time))

    def _at_least(self, j: Array) -> Array:
        d, n = abs(self.slope), float(self.size)
        if d == 0:
            return 1 - j / n
        share: Array = np.expm1(-d * (n - j)) / math.expm1(-d * n)
        return share if self.slope > 0 else share * np.exp(-d * j)

    def _total_over_largest(self) -> float:
        d = abs(self.slope)
        return math.expm1(-d * self.size) / math.expm1(-d) if d else self.size


def _odds(x: float) -> float:
    """1 / (exp(x) − 1), without overflow."""
    return math.exp(-x) / -math.expm1(-x)
