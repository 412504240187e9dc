"""The families that `fit` tries, each as functions of a vector of unconstrained parameters.

Values are scaled to a mean of 1 first, so that one set of steps and tolerances suits all data.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from procsim import randomness
from procsim.errors import InputError
from procsim.randomness.distributions import Distribution, Floats

Curve = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Family:
    """A family of distributions, as functions of values `x` and a vector of parameters `t`."""

    start: Callable[[float, float, float], list[float]]  # from the sd, the least and the greatest
    cdf: Curve
    log_pdf: Curve
    distribution: Callable[[Floats, float], Distribution]  # from the parameters and the scale
    preset: int = 0  # parameters that were picked beforehand, which AIC also counts


def significant(value: float, digits: int) -> float:
    """`value` rounded to so many significant `digits`."""
    return float(f"{value:.{digits}g}")


def _tidy(value: float, against: float = math.inf, way: Callable[[float], int] = round) -> float:
    """Four digits, and more if that is too coarse for the spread `against`."""
    if not 0 < value < math.inf:
        return float(value)
    places = 3 - math.floor(math.log10(min(value, max(10 * against, value * 1e-9))))
    return round(way(round(value * 10.0**places, 6)) / 10.0**places, places)


def _moments(family: Callable[..., Distribution], mean: float, sd: float) -> Distribution:
    return family(mean=_tidy(mean, sd), sd=_tidy(sd))


def _gamma_log_pdf(x: Floats, shape: float, mean: float) -> Floats:
    rate = shape / mean
    logs: Floats = (
        shape * np.log(rate) + (shape - 1) * np.log(x) - rate * x - special.gammaln(shape)
    )
    return logs


def _normal_log_pdf(z: Floats, log_sd: float) -> Floats:
    return -z * z / 2 - log_sd - math.log(2 * math.pi) / 2


def _normal(t: Floats, scale: float) -> Distribution:
    with warnings.catch_warnings(action="ignore"):
        distribution = _moments(randomness.Normal, t[0] * scale, math.exp(t[1]) * scale)
    if distribution.mean > 1.01 * t[0] * scale:
        raise InputError("The cut at zero would make the mean in this normal's text misleading.")
    return distribution


def _corners(t: Floats) -> tuple[float, float, float]:
    low = abs(t[0])
    return low, low + (t[1] - low) * math.sin(t[2]) ** 2, t[1]


def _triangular_cdf(x: Floats, t: Floats) -> Floats:
    low, mode, high = _corners(t)
    x = np.clip(x, low, high)
    left = (x - low) ** 2 / max((high - low) * (mode - low), 1e-300)
    return np.where(x <= mode, left, 1 - (high - x) ** 2 / ((high - low) * (high - mode)))


def _triangular_log_pdf(x: Floats, t: Floats) -> Floats:
    low, mode, high = _corners(t)
    height = np.where(x < mode, (x - low) / (mode - low), (high - x) / (high - mode))
    logs: Floats = np.log(2 * height / (high - low))
    return logs


def _ends(low: float, high: float) -> tuple[float, float]:
    """Rounded outwards, so that they still hold every value."""
    low = 0.0 if low < high * 1e-4 else low
    return _tidy(low, high - low, math.floor), _tidy(high, high - low, math.ceil)


def _triangular(t: Floats, scale: float) -> Distribution:
    low, mode, high = (corner * scale for corner in _corners(t))
    low, high = _ends(low, high)
    mode = low if mode < high * 1e-4 else _tidy(mode, high - low)
    return randomness.Triangular(low, min(max(mode, low), high), high)


def erlang(k: int) -> Family:
    """The family of Erlang distributions with `k` phases."""
    return Family(
        lambda sd, low, high: [0.0],
        lambda x, t: special.gammainc(k, x * k / np.exp(t[0])),
        lambda x, t: _gamma_log_pdf(x, k, np.exp(t[0])),
        lambda t, scale: randomness.Erlang(k=k, mean=_tidy(math.exp(t[0]) * scale)),
        preset=1,
    )


FAMILIES = {
    "exponential": Family(
        lambda sd, low, high: [0.0],
        lambda x, t: -np.expm1(-x / np.exp(t[0])),
        lambda x, t: -t[0] - x / np.exp(t[0]),
        lambda t, scale: randomness.Exponential(mean=_tidy(math.exp(t[0]) * scale)),
    ),
    "gamma": Family(  # the logarithms of the mean and of the shape
        lambda sd, low, high: [0.0, -2 * math.log(sd)],
        lambda x, t: special.gammainc(np.exp(t[1]), x * np.exp(t[1] - t[0])),
        lambda x, t: _gamma_log_pdf(x, np.exp(t[1]), np.exp(t[0])),
        lambda t, scale: _moments(
            randomness.Gamma, math.exp(t[0]) * scale, math.exp(t[0] - t[1] / 2) * scale
        ),
    ),
    "lognormal": Family(  # mu, and the logarithm of sigma
        lambda sd, low, high: [-math.log1p(sd * sd) / 2, math.log(math.log1p(sd * sd)) / 2],
        lambda x, t: special.ndtr((np.log(x) - t[0]) / np.exp(t[1])),
        lambda x, t: _normal_log_pdf((np.log(x) - t[0]) / np.exp(t[1]), t[1]) - np.log(x),
        lambda t, scale: _moments(
            randomness.Lognormal,
            mean := math.exp(t[0] + math.exp(2 * t[1]) / 2) * scale,
            mean * math.sqrt(math.expm1(math.exp(2 * t[1]))),
        ),
    ),
    "weibull": Family(  # the logarithms of the scale and of the shape
        lambda sd, low, high: [0.0, -math.log(max(sd, min(high - 1, 10) / 10))],
        lambda x, t: -np.expm1(-((x / np.exp(t[0])) ** np.exp(t[1]))),
        lambda x, t: t[1] + (z := np.exp(t[1]) * (np.log(x) - t[0])) - np.exp(z) - np.log(x),
        lambda t, scale: randomness.Weibull(
            shape=_tidy(math.exp(t[1])),
            scale=_tidy(math.exp(t[0]) * scale, math.exp(t[0] - t[1]) * scale),
        ),
    ),
    "normal": Family(  # cut off at zero: the mean, and the logarithm of the sd, before the cut
        lambda sd, low, high: [1.0, math.log(sd)],
        lambda x, t: (
            1 - special.ndtr((t[0] - x) / np.exp(t[1])) / special.ndtr(t[0] / np.exp(t[1]))
        ),
        lambda x, t: (
            _normal_log_pdf((x - t[0]) / np.exp(t[1]), t[1]) - special.log_ndtr(t[0] / np.exp(t[1]))
        ),
        _normal,
    ),
    "uniform": Family(
        lambda sd, low, high: [low, high],
        lambda x, t: np.clip((x - abs(t[0])) / (t[1] - abs(t[0])), 0, 1),
        lambda x, t: np.log(((x >= abs(t[0])) & (x <= t[1])) / (t[1] - abs(t[0]))),
        lambda t, scale: randomness.Uniform(*_ends(abs(t[0]) * scale, t[1] * scale)),
    ),
    "triangular": Family(  # the ends, and an angle that places the mode between them
        lambda sd, low, high: [
            max(low - sd / 10, 0),
            high + sd / 10,
            math.asin(math.sqrt(min(max((3 - 2 * low - high) / (high - low), 0.05), 0.95))),
        ],
        _triangular_cdf,
        _triangular_log_pdf,
        _triangular,
    ),
}
