"""Means and ratios of independent values, and how far they can be trusted."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from procsim.monitoring.catalogue import Defined, Unit, lookup
from procsim.randomness.distributions import Floats

VALUES_PER_CONTROL = 10  # with fewer, fitting a control adds more noise than it removes
ENOUGH_IF_RARE = 300  # runs without an event show that it comes in under 1% of them
FEW_HITS = 10  # fewer runs with an event do not show its spread
FEW_RUNS = 10  # fewer say little about their skewness, and their interval is called rough anyway


class Estimate(NamedTuple):
    """A mean with its standard error. What is unknown is NaN.

    Its interval is Student's t, or the skewed one if it has a `skewness`, or the exact binomial
    one if it has `hits`.
    """

    mean: float
    error: float
    df: float
    n: int
    variance_saved: float = math.nan  # against as many independent runs, as a share
    skewness: float | None = None  # of the mean: that of the values, divided by √n
    bounds: tuple[float, float] = (-math.inf, math.inf)  # set by `of_metric`
    hits: float | None = None  # how many values are 1, if the others are 0

    def of_metric(self, metric: str, values: Floats) -> Self:
        """This estimate of a metric's `values`, with an interval that suits the metric.

        A result that is 1 or 0 gets the exact binomial interval. That of a rare event keeps to
        what is possible, as a skewed one does. Otherwise Student's t is as the textbooks have it.
        """
        values = values[np.isfinite(values)]
        unit = lookup(metric).measure.unit
        if self.error > 0 and (len(values) >= FEW_RUNS or unit is Unit.OWN):
            is_count = unit is Unit.COUNT  # the next run may give 2
            if not is_count and _is_yes_or_no(values):
                independent = math.isnan(self.variance_saved)
                return self._kept_to(0, 1)._replace(hits=int(values.sum()) if independent else None)
            if len(values) >= FEW_RUNS and is_rare(values):
                return self._kept_to(*possible_range(metric, values))
        return self.in_range(metric, values)

    def depends_on_metric(self, values: Floats) -> bool:
        """Whether `of_metric` could change this estimate of these values."""
        if self.skewness is not None:
            return True
        values = values[np.isfinite(values)]
        return self.error > 0 and (_is_yes_or_no(values) or is_rare(values))

    def in_range(self, metric: str, values: Floats) -> Self:
        """This estimate, with a skewed interval kept to what is possible for the metric.

        One that is defined as a comparison gets the binomial interval, even if it never varied.
        """
        if isinstance(metric, Defined) and metric.form == "probability" and self.n:
            independent = math.isnan(self.variance_saved)
            return self._kept_to(0, 1)._replace(hits=self.mean * self.n if independent else None)
        return self if self.skewness is None else self._kept_to(*possible_range(metric, values))

    def _kept_to(self, least: float, most: float) -> Self:
        mean = float(np.clip(self.mean, least, most))  # control variates can overshoot
        return self._replace(mean=mean, bounds=(least, most))

    def ends(self, confidence: float) -> tuple[float, float]:
        """The low and the high end of the interval. They are NaN with fewer than two values."""
        below, above = self._sides(confidence)
        return max(self.mean - below, self.bounds[0]), min(self.mean + above, self.bounds[1])

    def half_width(self, confidence: float) -> float:
        """Half the width of the interval. Only Student's t has the mean in its middle."""
        return sum(self._sides(confidence)) / 2

    def margin(self, confidence: float) -> float:
        """How far the truth may be from the mean: the longer side of the interval."""
        return max(self._sides(confidence))

    def interval(self, confidence: float) -> dict[str, float]:
        """The `mean`, `half_width`, `low` and `high` of the interval."""
        half, (low, high) = self.half_width(confidence), self.ends(confidence)
        return {"mean": self.mean, "half_width": half, "low": low, "high": high}

    def _sides(self, confidence: float) -> tuple[float, float]:
        """How far the interval reaches below the mean, and above it."""
        if self.hits is not None:
            low, high = proportion(self.hits, self.n, confidence)
            return self.mean - low, high - self.mean
        if not self.error:
            return 0.0, 0.0
        below = above = t = float(-special.stdtrit(self.df, (1 - confidence) / 2))
        if self.skewness:
            # Willink's interval would also shorten one side, which few values cannot justify.
            below = max(t, _willink(t, self.skewness))
            above = max(t, -_willink(-t, self.skewness))
        least, most = self.bounds
        return min(below * self.error, self.mean - least), min(above * self.error, most - self.mean)


def _is_yes_or_no(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def _willink(quantile: float, skewness: float) -> float:
    """A quantile of (mean − truth) / error, from that of Student's t and the mean's skewness."""
    shifted = quantile - skewness / 6
    root = math.cbrt(1 + skewness * shifted)
    return 3 * shifted / (root * root + root + 1)  # 3 (root − 1) / skewness, but exact near 0


def possible_range(metric: str, values: Floats) -> tuple[float, float]:
    """The least and the greatest value that a metric can have.

    A user's level or tally may hold any number. One with a name like ours, as "ward.wait" has,
    shows itself only by `values` beyond a bound.
    """
    least, most = lookup(metric).bounds
    if (values < least).any():
        least = -math.inf
    return least, math.inf if (values > most + 1e-9).any() else most


def estimate(
    values: Floats, *, paired: bool = False, controls: Floats | None = None, skewed: bool = False
) -> Estimate:
    """The mean of the values that are defined.

    `paired` values come as antithetic neighbours. `controls` has a row for each value, and a
    column for each variate whose expectation is zero. `skewed` asks for the skewed interval.

    >>> waits = np.array([1.0, 1, 2, 2, 3, 9])
    >>> [round(end, 1) for end in estimate(waits).ends(0.95)]
    [-0.2, 6.2]
    >>> found = estimate(waits, skewed=True).of_metric("desk.wait_mean", waits)
    >>> [round(end, 1) for end in found.ends(0.95)]
    [0.0, 12.0]
    """
    defined = np.isfinite(values)
    plain = _plain(values[defined], skewed)
    if not paired and controls is None:
        return plain
    units = _pair_means(values, defined) if paired else values[defined]
    best = _plain(units, skewed)
    # Among the runs where a metric happens to be defined, a control's expectation is not zero.
    if controls is not None and defined.all() and best.error > 0:
        if paired:
            controls = (controls[: 2 * len(units) : 2] + controls[1 : 2 * len(units) : 2]) / 2
        best = _regress(units, controls, skewed) or best
    saved = 1 - (best.error / plain.error) ** 2 if plain.error > 0 else math.nan
    return best._replace(variance_saved=saved)


def _plain(values: Floats, skewed: bool) -> Estimate:
    n = len(values)
    if n < 2:
        found = Estimate(float(values[0]) if n else math.nan, math.nan, math.nan, n)
    elif values.min() == values.max():  # summing would add rounding error
        found = Estimate(float(values[0]), 0.0, n - 1, n)
    else:
        found = Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(n), n - 1, n)
    return found._replace(skewness=_skewness_of_mean(values)) if skewed else found


def _skewness_of_mean(values: Floats) -> float:
    """From the unbiased second and third moments. It is 0 where the values cannot show any."""
    n = len(values)
    if n < 3 or values.min() == values.max():
        return 0.0
    deviations = (values - values.mean()) / np.ptp(values)  # so that no power overflows
    third = n * np.sum(deviations**3) / ((n - 1) * (n - 2))
    return float(third / deviations.std(ddof=1) ** 3 / math.sqrt(n))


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


def _regress(values: Floats, controls: Floats, skewed: bool) -> Estimate | None:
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
    parts = weights * residuals / (1 - leverage)
    error = math.sqrt(np.sum(parts**2))
    skewness = _skewness_of_mean(parts) if skewed else None
    return Estimate(float(weights @ values), error, n - 1 - controls.shape[1], n, skewness=skewness)


def difference(first: Estimate, second: Estimate) -> Estimate:
    """`first` less `second` for independent samples, with Welch's degrees of freedom."""
    error = math.hypot(first.error, second.error)
    parts = [(one.error / error) ** 4 / one.df for one in (first, second) if one.error]
    df = 1 / sum(parts) if parts else math.inf
    found = Estimate(first.mean - second.mean, error, df, first.n)
    if not error or first.skewness is None or second.skewness is None:
        return found
    ours, theirs = first.error / error, second.error / error  # third moments subtract
    return found._replace(skewness=first.skewness * ours**3 - second.skewness * theirs**3)


def proportion(hits: float, n: int, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's interval for a probability."""
    tail = (1 - confidence) / 2
    low = special.betaincinv(hits, n - hits + 1, tail) if hits else 0
    high = special.betaincinv(hits + 1, n - hits, 1 - tail) if hits < n else 1
    return float(low), float(high)


def too_skewed(found: Estimate, values: Floats) -> bool:
    """Whether Student's t is likely to miss too often. `found` is the values' skewed estimate.

    The samples that miss lack their largest values, and so look less skewed than they are. What
    they still show is a wide spread for values that cannot go below 0, or past another bound.
    The limits were tuned on skewed queues. The mean's skewness must be above 0.1, the spread (the
    standard error over the distance to the bound) above 0.08, and their sum above 1/3.
    """
    if len(values) < FEW_RUNS or not (found.skewness and found.error > 0):
        return False
    if found.hits is not None:  # its interval is exact
        return False
    skewness, side = abs(found.skewness), math.copysign(1, found.skewness)
    room = found.mean - found.bounds[0] if side > 0 else found.bounds[1] - found.mean
    if not (side * values < 0).any():
        room = min(room, side * found.mean)
    if room == math.inf and (values > 0).any() and (values < 0).any():
        return skewness > 0.5  # there is no bound to measure the spread against
    spread = found.error / room if room > 0 else math.inf
    return skewness > 0.1 and spread > 0.08 and skewness + spread > 1 / 3


def unusual(values: Floats) -> tuple[float, Floats]:
    """The middle one of some defined values, and by how much each that differs from it does."""
    usual = float(np.partition(values, len(values) // 2)[len(values) // 2])
    changes = values - usual
    return usual, changes[np.abs(changes) > 1e-11 * abs(usual)]  # less than that is rounding


def is_rare(values: Floats) -> bool:
    """Whether most of several defined values are the same, and few differ."""
    return len(values) > 1 and len(unusual(values)[1]) < min(len(values) / 2, FEW_HITS)


def too_rare(values: Floats) -> bool:
    """Whether so few values differ from the rest that their spread is not yet known."""
    defined = values[np.isfinite(values)]
    hits = np.count_nonzero(defined != np.median(defined)) if len(defined) else 0
    return len(values) < ENOUGH_IF_RARE and bool(hits < FEW_HITS)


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
