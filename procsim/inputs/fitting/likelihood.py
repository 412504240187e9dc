"""Maximum likelihood and a test of fit, for values that may be rounded or zero."""

import math
from dataclasses import dataclass

import numpy as np

from procsim.errors import InputError
from procsim.inputs.fitting.families import FAMILIES, Family, erlang
from procsim.randomness.distributions import Distribution, Floats

_DECADES = [digit * 10.0**power for power in range(-6, 5) for digit in (1, 2.5, 5)]
_CLOCK = [count * unit for count in (1, 5, 10, 15, 30) for unit in (1 / 3600, 1 / 60, 1, 60)]
_STEPS = sorted({*_DECADES, *_CLOCK, 3600, 1 / 1440, 1 / 86400}, reverse=True)
RESAMPLES = 999
CELLS = 200  # of the test


def resolution(distinct: Floats) -> float:
    """The step that these sorted, distinct values were rounded to, or 0."""
    some = distinct[:: len(distinct) // 2000 + 1]
    apart = np.diff(distinct)
    apart = apart[apart > 1e-11 * distinct[1:]]  # 0.1 + 0.2 and 0.3 are one value
    closest = apart.min() if len(apart) else 0
    for step in _STEPS:
        # The slack is for seconds written as minutes with a few decimals.
        slack = 0.04 if len(distinct) > 8 else 1e-3
        if step <= 1.1 * closest and np.abs(some / step - np.round(some / step)).max() < slack:
            return step
    return 0.0


@dataclass(frozen=True)
class Candidate:
    """One family's best fit. `ks` is its Kolmogorov–Smirnov distance from the values."""

    distribution: Distribution
    aic: float
    ks: float
    p_value: float


class ScaledSample:
    """Values scaled to a mean of 1. A rounded value stands for the interval around it.

    With `differences`, each is the difference of two rounded clock readings. Its error is then
    the sum of two rounding errors, and the family is blurred by the second.
    """

    def __init__(self, values: Floats, differences: bool = False) -> None:
        self.n, self.scale = len(values), float(values.mean())
        distinct, counts = np.unique(values, return_counts=True)
        self.resolution = resolution(distinct)
        self.x, self.counts = distinct / self.scale, counts.astype(float)
        self.sd = float((values / self.scale).std())
        self.step = self.resolution / self.scale
        self.cumulative = np.concatenate([[0], np.cumsum(counts)]) / self.n
        median = self.x[np.searchsorted(self.cumulative[1:], 0.5)]
        self.coarse = self.step > 0.005 * min(self.sd, median) and self.step > 0
        self.half = self.step / 2 if self.coarse else 0.0  # of the interval around a value
        self.shifts = np.zeros(1)
        if differences and self.coarse:
            self.shifts = self.step * (np.arange(8) - 3.5) / 8
        # A zero is a value too small to record.
        self.floor = 0.0 if self.x[0] else (self.step or self.x[1]) / 2

    def cdf(self, family: Family, x: Floats, t: Floats) -> Floats:
        """The probability of a value up to each `x`, in `family` with the parameters `t`."""
        shifted = np.maximum(x + self.shifts[:, None], 0)
        return np.asarray(family.cdf(shifted, t).mean(axis=0) * (x > 0))

    def log_likelihood(self, family: Family, t: Floats, x: Floats, counts: Floats) -> float:
        """The log-likelihood of the parameters `t`, for values `x` seen `counts` times each."""
        if self.coarse:
            chance = self.cdf(family, x + self.half, t) - self.cdf(family, x - self.half, t)
            logs = np.log(chance / self.step)
            far = (chance < 1e-12) & (x > 0)  # where the subtraction has lost its digits
            if far.any():
                logs[far] = family.log_pdf(x[far], t)
        else:
            logs = family.log_pdf(x, t)
            if self.floor:
                logs[0] = np.log(family.cdf(np.array([self.floor]), t)[0] / self.floor)
        total = float((logs * counts).sum())
        return total if math.isfinite(total) else -math.inf

    def condensed(self) -> tuple[Floats, Floats]:
        """At most about 2,000 points for the search: close values merge, the extremes do not."""
        size = len(self.x)
        if size <= 2000:
            return self.x, self.counts
        tail = np.geomspace(1, size / 2, 1000).astype(int)
        firsts = np.unique(np.concatenate([[0], tail, size - tail]))
        counts = np.add.reduceat(self.counts, firsts)
        x = np.add.reduceat(self.x * self.counts, firsts) / counts
        x[[0, -1]] = self.x[[0, -1]]
        return x, counts


def candidates(sample: ScaledSample) -> list[Candidate]:
    """Every family that can describe the sample, by rising AIC."""
    found = []
    points = sample.condensed()
    with np.errstate(all="ignore"):  # the search steps outside the families' ranges
        fitted = {name: (f, maximize(sample, f, *points)) for name, f in FAMILIES.items()}
        shape = np.exp(fitted["gamma"][1][1])
        if 1.5 < shape < 100:
            orders = map(erlang, {max(math.floor(shape), 2), math.ceil(shape)})
            fitted["erlang"] = max(
                ((family, maximize(sample, family, *points)) for family in orders),
                key=lambda pair: sample.log_likelihood(pair[0], pair[1], *points),
            )
        for family, t in fitted.values():
            parameters = len(t) + family.preset
            if len(sample.x) <= parameters:
                continue
            try:
                distribution = family.distribution(t, sample.scale)
            except (InputError, OverflowError):
                continue
            fit = sample.log_likelihood(family, t, sample.x, sample.counts)
            if fit > -math.inf:
                aic = 2 * parameters - 2 * (fit - sample.n * math.log(sample.scale))
                ks, p_value = (
                    _distance(sample, family, t),
                    bootstrap_p_value(sample, family, t, distribution),
                )
                found.append(Candidate(distribution, aic, ks, p_value))
    return sorted(found, key=lambda candidate: candidate.aic)


def maximize(sample: ScaledSample, family: Family, x: Floats, counts: Floats) -> Floats:
    """The most likely parameters of `family`, for values `x` seen `counts` times each."""
    from scipy.optimize import minimize

    def cost(t: Floats) -> float:
        return min(-sample.log_likelihood(family, t, x, counts) / sample.n, 1e300)

    half = sample.half
    t = np.array(family.start(sample.sd, max(x[0] - half, 0), x[-1] + half))
    for size in (0.2, 0.02):  # a simplex can collapse early, so it starts again once
        simplex = np.vstack([t, t + size * min(sample.sd, 1) * np.eye(len(t))])
        options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9, "maxfev": 400}
        t = minimize(cost, t, method="Nelder-Mead", options=options).x
    return t


def _distance(sample: ScaledSample, family: Family, t: Floats) -> float:
    # Between neighbours in this selection lies at most 1/20,000 of the distinct values.
    rows = np.arange(0, len(sample.x), len(sample.x) // 20_000 + 1)
    x, half = sample.x[rows], sample.half
    above = sample.cumulative[rows + 1] - sample.cdf(family, np.maximum(x + half, sample.floor), t)
    below = sample.cumulative[rows] - sample.cdf(family, x - half, t)
    return float(max(np.abs(above).max(), np.abs(below).max()))


def bootstrap_p_value(
    sample: ScaledSample, family: Family, t: Floats, distribution: Distribution
) -> float:
    """A parametric bootstrap of the Kolmogorov–Smirnov distance over up to `CELLS` cells.

    The tabulated p-values are far too high for parameters taken from the same data. So each
    resample is refitted, by one step of Fisher scoring, which costs the same for any sample size.

    Args:
        sample: The values.
        family: The family to test.
        t: Its fitted parameters.
        distribution: The distribution that they give.
    """
    edges = distribution.ppf(np.arange(1, CELLS) / CELLS) / sample.scale
    if sample.step:
        edges = (np.floor(edges / sample.step) + 0.5) * sample.step
        edges = np.append(edges, edges[-1] + sample.step)
    edges = np.unique(np.maximum(edges, sample.floor))
    inside = sample.cdf(family, edges, t)
    edges = edges[(inside > 1e-6) & (inside < 1 - 1e-6)]

    def shares(t: Floats) -> Floats:
        return np.diff(sample.cdf(family, edges, t), prepend=0, append=1)

    expected = np.maximum(shares(t), 1e-12)
    steps = 1e-5 * min(sample.sd, 1) * np.eye(len(t))
    slopes = np.nan_to_num(np.array([shares(t + step) - shares(t) for step in steps]))
    if len(edges) <= len(t):
        return math.nan  # the parameters can match so few cells exactly
    observed = np.diff(sample.cumulative[np.searchsorted(sample.x, edges)], prepend=0, append=1)
    drawn = np.random.default_rng(0).multinomial(sample.n, expected / expected.sum(), RESAMPLES)
    residuals = np.vstack([observed, drawn / sample.n]) - expected
    root = np.sqrt(expected)
    residuals -= (residuals / root) @ np.linalg.pinv(slopes / root, rcond=1e-6) @ slopes
    distances = np.abs(np.cumsum(residuals, axis=1)).max(axis=1)
    return float((distances >= distances[0] - 1e-12).mean())
