"""Distributions of durations and amounts that are given by a formula.

Every draw is an inverse transform of one uniform number. That keeps scenarios in step on common
random numbers, and makes antithetic runs and a replay of uniform numbers work for every family.
"""

import copy
import math
import numbers
import warnings
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import special

from procsim.errors import InputError, Message, ResultWarning, brief, nonnegative, positive, whole
from procsim.text import exact_number

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

Floats = NDArray[np.float64]


def finite(name: str, value: object) -> float:
    """Return `value` as a finite float of either sign, or raise `InputError` about `name`."""
    try:
        return math.copysign(nonnegative(name, abs(value)), value) + 0.0  # type: ignore[arg-type]
    except (InputError, TypeError):
        raise InputError(f"{name} must be a finite number, not {brief(value)}.") from None


class Whole(float):
    """A whole number that `range` takes. It stays a float, so that it prints as one."""

    __slots__ = ()
    __index__ = float.__int__


def type_for(values: Floats) -> type:
    """The type in which a stream gives these values."""
    return float if (values % 1).any() else Whole


class Distribution(ABC):
    """The base class of distributions. Their values are 0 or more, unless a stream is signed.

    Each has a `mean` and a standard deviation `sd`. `str()` gives text that `distribution()`
    reads back. To draw values in a model, give it to `sim.stream()`.

    A number can be added to it, or multiply it:

    >>> (2 + 1.5 * Exponential(mean=4)).mean
    8.0
    """

    mean: float
    sd: float
    #: No value is below this.
    #:
    #: :meta private:
    low: float = 0.0
    #: The type of a stream's draws.
    #:
    #: :meta private:
    number_type: type = float
    _text: str
    _sign = ""  # the last operator that was applied to it

    @abstractmethod
    def ppf(self, u: Floats) -> Floats:
        """Turn uniform numbers into values: the inverse of the distribution function.

        Args:
            u: Numbers from 0 to 1. For example, 0.5 gives the median.
        """

    def cdf(self, x: Floats) -> Floats:
        """The probability of a value of at most `x`, which a mixture needs of its parts.

        :meta private:
        """
        with np.errstate(all="ignore"):  # a formula need not hold below `low`
            return np.where(x < self.low, 0.0, np.clip(self._cdf(x), 0, 1))

    def _cdf(self, x: Floats) -> Floats:
        raise InputError(
            f"{brief(self)} cannot be in a mixture. Use one such as empirical([1, 2])."
        )

    def uncut(self) -> "Distribution":
        """What a signed stream draws from: the same, but that no normal is cut off at zero.

        :meta private:
        """
        return self

    def refuse_negative(self) -> None:
        """Raise `InputError` if it has values below 0.

        :meta private:
        """
        if self.low < 0:
            raise InputError(
                f"{brief(self)} has values below 0, but a time or an amount is 0 or more. Change "
                "its numbers. For another kind of value, use sim.stream(..., signed=True)."
            )

    def _describe(self, mean: float, sd: float, *unnamed: float, **named: float) -> None:
        parts = [exact_number(value) for value in unnamed]
        parts += [f"{name.rstrip('_')}={exact_number(value)}" for name, value in named.items()]
        self.mean, self.sd = mean, sd
        self._text = f"{type(self).__name__.lower()}({', '.join(parts)})"
        if not math.isfinite(mean):
            raise InputError(f"{self._text} has no finite mean. Use less extreme parameters.")

    def __mul__(self, factor: float) -> "Distribution":
        if isinstance(factor, Distribution):
            raise InputError(f"{self} can be multiplied by a number, but not by a distribution.")
        factor = nonnegative(f"The factor of {brief(self)}", factor)
        if factor in (0, 1):
            return self if factor else Constant(0)
        inner = f"({self})" if self._sign else self
        return self._moved(factor, 0.0)._written(f"{exact_number(factor)} * {inner}", "*")

    def __truediv__(self, divisor: float) -> "Distribution":
        return self * (1 / positive(f"The divisor of {brief(self)}", divisor))

    def __add__(self, shift: float) -> "Distribution":
        if isinstance(shift, Distribution):
            raise InputError(
                "Distributions cannot be added. For one time after another, use two steps. For "
                "one or the other, write mixture({exponential(mean=1): 0.9, uniform(2, 6): 0.1})."
            )
        if not (shift := finite(f"The shift of {brief(self)}", shift)):
            return self
        inner = f"({self})" if self._sign == "+" else self
        return self._moved(1.0, shift)._written(f"{exact_number(shift)} + {inner}", "+")

    def __sub__(self, shift: float) -> "Distribution":
        return self + (-shift if isinstance(shift, numbers.Real) else shift)

    __rmul__, __radd__ = __mul__, __add__

    def _moved(self, factor: float, shift: float) -> "Distribution":
        """A new distribution of shift + factor * value. Theory needs some to keep their class."""
        return Scaled(self, factor, shift)

    def _written(self, text: str, sign: str) -> "Distribution":
        self._text, self._sign = text, sign
        if math.isinf(self.mean):
            raise InputError(f"{text} has no finite mean. Use less extreme parameters.")
        return self

    def __repr__(self) -> str:
        return self._text

    def __eq__(self, other: object) -> bool:
        # A normal has one text, whether it is cut or not.
        return isinstance(other, Distribution) and (str(self), self.low) == (str(other), other.low)

    def __hash__(self) -> int:
        return hash(str(self))


class Scaled(Distribution):
    """`shift + factor * base`, as the operators of a distribution make it."""

    def __init__(self, base: Distribution, factor: float, shift: float) -> None:
        self.base, self.factor, self.shift = base, factor, shift
        self.mean, self.sd = shift + factor * base.mean, factor * base.sd
        self.low = shift + factor * base.low
        self.number_type = float if factor % 1 or shift % 1 else base.number_type

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        return self.shift + self.factor * self.base.ppf(u)

    def _cdf(self, x: Floats) -> Floats:
        return self.base.cdf((x - self.shift) / self.factor)

    def uncut(self) -> Distribution:
        """:meta private:"""
        return self.shift + self.factor * self.base.uncut()


class Constant(Distribution):
    """The same value every time.

    Args:
        value: The value, 0 or more.

    >>> Constant(4).sd
    0.0
    """

    def __init__(self, value: float) -> None:
        self.mean, self.sd = nonnegative("A constant", value), 0.0
        self._text, self.low = exact_number(value), self.mean
        self.number_type = float if self.mean % 1 else Whole

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        return np.full(np.shape(u), self.mean)

    def _cdf(self, x: Floats) -> Floats:
        return np.ones_like(x)

    def _moved(self, factor: float, shift: float) -> Distribution:
        return Constant(shift + factor * self.mean)

    def _written(self, text: str, sign: str) -> Distribution:
        return self


class Exponential(Distribution):
    """The time between events that happen at random, such as Poisson arrivals.

    Give either `mean` or `rate`, by name.

    Args:
        mean: The mean time.
        rate: The events per unit of time, which is 1 / mean.

    >>> Exponential(rate=0.25).mean
    4.0
    """

    def __init__(self, *unnamed: float, mean: float | None = None, rate: float | None = None):
        if unnamed or (mean is None) == (rate is None):
            raise InputError(
                "An exponential needs either mean= or rate=, as in exponential(mean=4) or "
                "exponential(rate=0.25): a bare number could be either."
            )
        if mean is not None:
            mean = positive("exponential: mean", mean)
            self._describe(mean, mean, mean_=mean)
        else:
            rate = positive("exponential: rate", rate)
            self._describe(1 / rate, 1 / rate, rate=rate)

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        return np.log(1 - u) * -self.mean + 0.0

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(-np.expm1(-x / self.mean))

    def _moved(self, factor: float, shift: float) -> Distribution:
        if shift:
            return super()._moved(factor, shift)
        scaled = copy.copy(self)
        scaled.mean = scaled.sd = factor * self.mean
        return scaled


class Uniform(Distribution):
    """Every value between two ends is equally likely.

    Args:
        low: The least value.
        high: The greatest value.

    >>> Uniform(2, 6).mean
    4.0
    """

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = finite("uniform: low", low), finite("uniform: high", high)
        if low > high:
            raise InputError(f"uniform({low}, {high}) has its ends reversed: put the lower first.")
        self._describe((low + high) / 2, (high - low) / math.sqrt(12), low, high)

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        return self.low + u * (self.high - self.low)

    def _cdf(self, x: Floats) -> Floats:
        return np.where(x < self.high, (x - self.low) / (self.high - self.low), 1.0)


class Triangular(Distribution):
    """Values between two ends, most often near the mode. It is useful when you have no data.

    Args:
        low: The least value.
        mode: The most likely value.
        high: The greatest value.

    >>> Triangular(1, 2, 6).mean
    3.0
    """

    def __init__(self, low: float, mode: float, high: float) -> None:
        self.low = low = finite("triangular: low", low)
        self.mode = mode = finite("triangular: mode", mode)
        self.high = high = finite("triangular: high", high)
        if not (low <= mode <= high and low < high):
            raise InputError(
                f"triangular needs low <= mode <= high and low < high, not {low}, {mode}, {high}."
            )
        sd = math.hypot(high - low, high - mode, mode - low) / 6
        self._describe((low + mode + high) / 3, sd, low=low, mode=mode, high=high)

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        width, rise = self.high - self.low, self.mode - self.low
        left = self.low + np.sqrt(u * width * rise)
        right = self.high - np.sqrt((1 - u) * width * (width - rise))
        return np.where(u * width <= rise, left, right)

    def _cdf(self, x: Floats) -> Floats:
        width = self.high - self.low
        left = (x - self.low) ** 2 / (width * (self.mode - self.low))
        right = 1 - (self.high - x) ** 2 / (width * (self.high - self.mode))
        return np.select([x < self.mode, x < self.high], [left, right], 1.0)


class Gamma(Distribution):
    """Positive values with any mean and spread. If `sd` equals `mean`, it is exponential.

    Args:
        mean: The mean of the values.
        sd: Their standard deviation.

    >>> Gamma(mean=4, sd=2).shape
    4.0
    """

    def __init__(self, *, mean: float, sd: float) -> None:
        mean, sd = positive("gamma: mean", mean), positive("gamma: sd", sd)
        self.shape = positive("gamma: (mean / sd) squared", mean / sd * (mean / sd))
        self._describe(mean, sd, mean_=mean, sd_=sd)

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        return np.asarray(special.gammaincinv(self.shape, u) * (self.mean / self.shape))

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(special.gammainc(self.shape, x * (self.shape / self.mean)))


class Erlang(Gamma):
    """The sum of several exponential phases that have the same mean.

    Args:
        k: The number of phases.
        mean: The mean of the whole sum.

    >>> Erlang(k=4, mean=6).sd
    3.0
    """

    def __init__(self, *, k: int, mean: float) -> None:
        self.shape, mean = whole("erlang: k", k), positive("erlang: mean", mean)
        self._describe(mean, mean / math.sqrt(k), k=k, mean_=mean)


class Lognormal(Distribution):
    """Positive values, a few of them very large. Service times often look like this.

    The attributes `mu` and `sigma` are the mean and the sd of the values' logarithm.

    Args:
        mean: The mean of the values.
        sd: Their standard deviation.

    >>> round(Lognormal(mean=10, sd=5).sigma, 3)
    0.472
    """

    def __init__(self, *, mean: float, sd: float) -> None:
        mean, sd = positive("lognormal: mean", mean), positive("lognormal: sd", sd)
        variance = positive("lognormal: sd / mean", math.log1p(sd / mean * (sd / mean)))
        self.mu, self.sigma = math.log(mean) - variance / 2, math.sqrt(variance)
        self._describe(mean, sd, mean_=mean, sd_=sd)

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        return np.asarray(np.exp(self.mu + self.sigma * special.ndtri(u)))

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(special.ndtr((np.log(x) - self.mu) / self.sigma))


class Normal(Distribution):
    """A normal distribution without its values below zero.

    The cut raises the mean, and you get a warning if it does so by over 1%. The attributes
    `mean` and `sd` are those after the cut. `mu` and `sigma` are the numbers that you gave.
    In a signed stream it is not cut. Only there may the mean be 0 or less.

    Args:
        mean: The mean before the cut.
        sd: The standard deviation before the cut.

    >>> round(Normal(16, 2).mean, 3)
    16.0
    """

    def __init__(self, mean: float, sd: float) -> None:
        self.mu, self.sigma = finite("normal: mean", mean), positive("normal: sd", sd)
        if mean <= 0:
            self.low, self._cut = -math.inf, 0.0
            self._describe(self.mu, self.sigma, mean_=mean, sd_=sd)
            return
        z = min(mean / sd, 40.0)
        self._cut = float(special.ndtr(-z))
        lift = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / (1 - self._cut)
        spread = math.sqrt(1 - z * lift - lift * lift)
        self._describe(mean + sd * lift, sd * spread, mean_=mean, sd_=sd)
        if self.mean > 1.01 * mean:
            text = (
                f"{self} is cut off at zero, which moves its mean to {self.mean:.4g}. "
                "A gamma or lognormal keeps the mean you give."
            )
            warnings.warn(text, ResultWarning, stacklevel=2)

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        z = special.ndtri(self._cut + u * (1 - self._cut))
        return np.asarray(np.maximum(self.mu + self.sigma * z, self.low))

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray((special.ndtr((x - self.mu) / self.sigma) - self._cut) / (1 - self._cut))

    def uncut(self) -> Distribution:
        """:meta private:"""
        uncut = copy.copy(self)
        uncut.mean, uncut.sd, uncut.low, uncut._cut = self.mu, self.sigma, -math.inf, 0.0  # noqa: SLF001
        return uncut


class Weibull(Distribution):
    """A common distribution for the time until a machine fails.

    Args:
        shape: Above 1, failure becomes more likely with age. At 1 it is exponential.
        scale: The value that 63% of the values are below.

    >>> Weibull(shape=1, scale=3).mean
    3.0
    """

    def __init__(self, *, shape: float, scale: float) -> None:
        self.shape = positive("weibull: shape", shape)
        self.scale = positive("weibull: scale", scale)
        first, second = (float(special.gamma(1 + order / shape)) for order in (1, 2))
        sd = scale * math.sqrt(max(second - first * first, 0))
        self._describe(scale * first, sd, shape=shape, scale=scale)

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        return np.asarray(self.scale * (-np.log1p(-u)) ** (1 / self.shape))

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(-np.expm1(-((x / self.scale) ** self.shape)))


class Beta(Distribution):
    """Values between two ends, in many shapes. Without the ends, they are from 0 to 1.

    Args:
        alpha: The first shape. A greater one moves the values up.
        beta: The second shape. A greater one moves them down.
        low: The least value.
        high: The greatest value.

    >>> Beta(1, 3, low=1, high=9).mean
    3.0
    """

    def __init__(self, alpha: float, beta: float, *, low: float = 0, high: float = 1) -> None:
        self.alpha, self.beta = positive("beta: alpha", alpha), positive("beta: beta", beta)
        self.low, self.high = finite("beta: low", low), finite("beta: high", high)
        if low >= high:
            raise InputError(f"beta needs low < high, not low={low:g} and high={high:g}.")
        share, width = alpha / (alpha + beta), self.high - self.low
        sd = width * math.sqrt(share * (1 - share) / (alpha + beta + 1))
        ends = {} if (low, high) == (0, 1) else {"low": low, "high": high}
        self._describe(low + width * share, sd, alpha, beta, **ends)

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        share = special.betaincinv(self.alpha, self.beta, u)
        return np.asarray(self.low + (self.high - self.low) * share)

    def _cdf(self, x: Floats) -> Floats:
        share = np.minimum((x - self.low) / (self.high - self.low), 1)
        return np.asarray(special.betainc(self.alpha, self.beta, share))


class Pareto(Distribution):
    """Values from a least one up, with a heavy tail, such as the sizes of files.

    Args:
        shape: Above 1. A lower one gives a heavier tail. At 2 or less, `sd` is infinite.
        scale: The least value.

    >>> Pareto(shape=3, scale=2).mean
    3.0
    """

    def __init__(self, *, shape: float, scale: float) -> None:
        self.shape = positive("pareto: shape", shape)
        self.scale = self.low = positive("pareto: scale", scale)
        if shape <= 1:
            raise InputError(
                f"A pareto of shape {shape:g} has no finite mean. Use a shape above 1."
            )
        mean = scale * shape / (shape - 1)
        sd = mean / math.sqrt(shape * (shape - 2)) if shape > 2 else math.inf
        self._describe(mean, sd, shape=shape, scale=scale)
        if sd == math.inf:
            text = (
                f"{self} has an infinite sd. Means settle very slowly, intervals are too narrow, "
                "and a wait may have no long-run mean. Use percentiles, or a shape above 2."
            )
            warnings.warn(Message("infinite_sd", text), ResultWarning, stacklevel=2)

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        return np.asarray(self.scale * (1 - u) ** (-1 / self.shape))

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(1 - (self.scale / x) ** self.shape)


class FromScipy(Distribution):
    """A frozen `scipy.stats` distribution. Its text names it, but cannot be read back."""

    def __init__(self, frozen: "rv_frozen") -> None:
        self._frozen = frozen
        self.mean, self.sd = float(frozen.mean()), float(frozen.std())
        parts = [*map(str, frozen.args), *(f"{key}={item}" for key, item in frozen.kwds.items())]
        self._text = f"scipy.stats.{frozen.dist.name}({', '.join(parts)})"

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        return np.asarray(self._frozen.ppf(u), dtype=float)

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(self._frozen.cdf(x), dtype=float)

    def uncut(self) -> Distribution:
        """:meta private:"""
        uncut = copy.copy(self)
        uncut.low = float(self._frozen.support()[0])
        return uncut
