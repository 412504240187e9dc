"""Means of independent values, and how far they can be trusted."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from procsim.randomness.distributions import Floats

VALUES_PER_CONTROL = 10  # with fewer, fitting a control adds more noise than it removes
ENOUGH_IF_RARE = 300  # runs without an event show that it comes in under 1% of them


class Estimate(NamedTuple):
    """A mean with its standard error. What is unknown is NaN."""

    mean: float
    error: float
    df: float
    n: int
    variance_saved: float = math.nan  # against as many independent runs, as a share

    def half_width(self, confidence: float) -> float:
        """Half the width of Student's t interval. It is NaN with fewer than two values."""
        if not self.error:
            return 0.0
        return float(-special.stdtrit(self.df, (1 - confidence) / 2) * self.error)

    def interval(self, confidence: float) -> dict[str, float]:
        """The `mean`, `half_width`, `low` and `high` of Student's t interval."""
        mean, half = self.mean, self.half_width(confidence)
        return {"mean": mean, "half_width": half, "low": mean - half, "high": mean + half}


def estimate(values: Floats, *, paired: bool = False, controls: Floats | None = None) -> Estimate:
    """The mean of the values that are defined.

    `paired` values come as antithetic neighbours. `controls` has a row for each value, and a
    column for each variate whose expectation is zero.
    """
    defined = np.isfinite(values)
    plain = _plain(values[defined])
    if not paired and controls is None:
        return plain
    units = _pair_means(values, defined) if paired else values[defined]
    best = _plain(units)
    # Among the runs where a metric happens to be defined, a control's expectation is not zero.
    if controls is not None and defined.all() and best.error > 0:
        if paired:
            controls = (controls[: 2 * len(units) : 2] + controls[1 : 2 * len(units) : 2]) / 2
        best = _regress(units, controls) or best
    saved = 1 - (best.error / plain.error) ** 2 if plain.error > 0 else math.nan
    return best._replace(variance_saved=saved)


def _plain(values: Floats) -> Estimate:
    n = len(values)
    if n < 2:
        return Estimate(float(values[0]) if n else math.nan, math.nan, math.nan, n)
    if values.min() == values.max():  # summing would add rounding error
        return Estimate(float(values[0]), 0.0, n - 1, n)
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(n), n - 1, n)


def _pair_means(values: Floats, defined: np.ndarray) -> Floats:
    """One value a pair. A pair with an undefined half counts half, as in a ratio estimator."""
    whole = len(values) // 2 * 2
    counts = defined[:whole].reshape(-1, 2).sum(axis=1)
    sums: Floats = np.where(defined, values, 0)[:whole].reshape(-1, 2).sum(axis=1)
    if (counts == 2).all():
        return np.asarray(sums / 2)
    sums, counts = sums[counts > 0], counts[counts > 0]
    if not len(sums):
        return np.empty(0)
    mean = sums.sum() / counts.sum()
    return np.asarray(mean + (sums - mean * counts) / counts.mean())


def _regress(values: Floats, controls: Floats) -> Estimate | None:
    """The least-squares value where every control is zero, if there are values enough."""
    n = len(values)
    if not 0 < controls.shape[1] <= n / VALUES_PER_CONTROL:
        return None
    centred = controls - controls.mean(axis=0)
    inverse = np.linalg.pinv(centred)
    weights = 1 / n - controls.mean(axis=0) @ inverse
    residuals = values - values.mean() - centred @ (inverse @ (values - values.mean()))
    # Queues are noisier when they are busier, so each residual stands for its own variance (HC3).
    leverage = 1 / n + np.einsum("ij,ji->i", centred, inverse)
    if leverage.max() > 0.999:
        return None
    error = math.sqrt(np.sum((weights * residuals / (1 - leverage)) ** 2))
    return Estimate(float(weights @ values), error, n - 1 - controls.shape[1], n)


def difference(first: Estimate, second: Estimate) -> Estimate:
    """`first` less `second` for independent samples, with Welch's degrees of freedom."""
    error = math.hypot(first.error, second.error)
    parts = [(one.error / error) ** 4 / one.df for one in (first, second) if one.error]
    df = 1 / sum(parts) if parts else math.inf
    return Estimate(first.mean - second.mean, error, df, first.n)


def proportion(hits: int, n: int, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's interval for a probability."""
    tail = (1 - confidence) / 2
    low = special.betaincinv(hits, n - hits + 1, tail) if hits else 0
    high = special.betaincinv(hits + 1, n - hits, 1 - tail) if hits < n else 1
    return float(low), float(high)


def too_rare(values: Floats) -> bool:
    """Whether so few values differ from the rest that their spread is not yet known."""
    defined = values[np.isfinite(values)]
    unusual = np.count_nonzero(defined != np.median(defined)) if len(defined) else 0
    return len(values) < ENOUGH_IF_RARE and bool(unusual < 10)
