"""Distributions that are given by a list of values, and lists that stand in for chance."""

import copy
import math
from collections.abc import Iterable, Mapping

import numpy as np

from procsim.errors import InputError, brief, nonnegative
from procsim.randomness.distributions import Distribution, Floats, finite, type_for
from procsim.text import exact_number

#: How far probabilities may miss a sum of 1, so that three of 0.333 pass.
ROUNDING = 0.005


def check_shares(name: str, shares: Iterable[float], *, complete: bool) -> float:
    """Return the sum of these probabilities, which must be 1 if `complete` and else at most 1."""
    values = list(shares)
    total = sum(values)
    least = 1 - ROUNDING if complete else 0
    if not (least <= total <= 1 + ROUNDING and all(0 <= value <= 1 for value in values)):
        listed = ", ".join(f"{value:g}" for value in values[:20])
        raise InputError(
            f"{name}: the probabilities {listed} sum to {total:g}. Each must be from 0 to 1, "
            f"and their sum {'1' if complete else 'at most 1'}."
        )
    return total


def checked_values(name: str, given: object, *, signed: bool = False) -> Floats:
    """Return `given` as a read-only array of finite numbers, 0 or more unless `signed`.

    Errors use `name`.
    """
    try:
        values = np.array(given if isinstance(given, np.ndarray) else list(given), dtype=float)  # type: ignore[call-overload]
    except (TypeError, ValueError, OverflowError):
        values = np.empty((0, 0))
    if values.ndim != 1:
        raise InputError(f"{name} takes a list of numbers, such as [1, 2], not {brief(given)}.")
    check = finite if signed else nonnegative
    for position in np.flatnonzero(~(np.isfinite(values) & (signed | (values >= 0))))[:1]:
        check(f"{name}: value {position + 1}", values[position])
    values.flags.writeable = False
    return values


def _listed(owner: object, values: Floats) -> str:
    return f"{type(owner).__name__.lower()}([{', '.join(map(exact_number, values.tolist()))}])"


class Discrete(Distribution):
    """A few possible values, each with its probability.

    Uniform numbers map to the values in the order given.

    Args:
        table: Each value with its probability. The probabilities must sum to 1.

    >>> Discrete({5: 0.4, 10: 0.6}).mean
    8.0
    """

    def __init__(self, table: Mapping[float, float]) -> None:
        if not isinstance(table, Mapping):
            raise InputError("discrete takes a table of value: probability, as {5: 0.4, 10: 0.6}.")
        self.values = checked_values("discrete", table, signed=True)
        total = check_shares("discrete", table.values(), complete=True)
        self.probabilities = np.array(list(table.values())) / total
        self.mean = float(self.values @ self.probabilities)
        self.sd = math.sqrt((self.values - self.mean) ** 2 @ self.probabilities)
        self.low, self.number_type = float(self.values.min()), type_for(self.values)
        pairs = (f"{exact_number(value)}: {exact_number(p)}" for value, p in table.items())
        self._text = f"discrete({{{', '.join(pairs)}}})"

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        possible = self.probabilities > 0
        # Rounded, so that a uniform number on a boundary falls as it does on paper.
        edges = np.cumsum(self.probabilities[possible])[:-1].round(14)
        return np.asarray(self.values[possible][np.searchsorted(edges, u)])

    def _moved(self, factor: float, shift: float) -> Distribution:
        moved = copy.copy(self)
        moved.values = shift + factor * self.values
        moved.mean, moved.sd = shift + factor * self.mean, factor * self.sd
        moved.low, moved.number_type = float(moved.values.min()), type_for(moved.values)
        return moved

    def _cdf(self, x: Floats) -> Floats:
        order = np.argsort(self.values)
        heights = np.append(0, np.cumsum(self.probabilities[order]))
        return np.asarray(heights[np.searchsorted(self.values[order], x, side="right")])


class Empirical(Distribution):
    """Draws from observed values. Each observation is equally likely.

    Args:
        values: The observations, at least one.

    >>> Empirical([2, 3, 7]).mean
    4.0
    """

    def __init__(self, values: Iterable[float]) -> None:
        self.values = checked_values("empirical", values)
        if not len(self.values):
            raise InputError("empirical needs at least one value.")
        self._sorted = np.sort(self.values)
        self.low, self.number_type = float(self._sorted[0]), type_for(self.values)
        self.mean, self.sd = float(self.values.mean()), float(self.values.std())

    def __repr__(self) -> str:
        return _listed(self, self.values)

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`."""
        rank = np.ceil(u * len(self._sorted)).astype(int) - 1
        return np.asarray(self._sorted[np.maximum(rank, 0)])

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(np.searchsorted(self._sorted, x, side="right") / len(self._sorted))


class Sequence(Distribution):
    """Values that are used in order, with no randomness.

    If they are the times between arrivals, the arrivals end when the values run out.

    Args:
        values: The values, in the order of use.
        signed: Allow values below 0, to replay them in a signed stream.

    >>> Sequence([1, 2, 2])
    sequence([1, 2, 2])
    """

    def __init__(self, values: Iterable[float], *, signed: bool = False) -> None:
        self.values = checked_values("sequence", values, signed=signed)
        self.low, self.number_type = float(self.values.min(initial=0)), type_for(self.values)
        some = self.values if len(self.values) else np.array([math.nan])
        self.mean, self.sd = float(some.mean()), float(some.std())

    def __repr__(self) -> str:
        return _listed(self, self.values)

    def ppf(self, u: Floats) -> Floats:
        """Always raise `InputError`: a sequence does not use uniform numbers."""
        raise InputError("A sequence takes no uniform numbers or dice: replay its values instead.")

    def _moved(self, factor: float, shift: float) -> Distribution:
        return Sequence(shift + factor * self.values, signed=self.low < 0)

    def _written(self, text: str, sign: str) -> Distribution:
        return self


class Uniforms:
    """Uniform numbers to replay through a stream's own distribution.

    Args:
        values: Numbers from 0 up to, but not including, 1.

    >>> Discrete({5: 0.4, 10: 0.6}).ppf(Uniforms([0.12, 0.94]).u).tolist()
    [5.0, 10.0]
    """

    def __init__(self, values: Iterable[float]) -> None:
        self.values = self.u = checked_values("uniforms", values)
        if (self.u >= 1).any():
            raise InputError(f"uniforms must be from 0 up to but not 1, not {self.u.max():g}.")

    def __repr__(self) -> str:
        return _listed(self, self.values)


class Dice(Uniforms):
    """Rolls of a die to replay: each face stands for its sixth of the uniform numbers.

    Args:
        values: Whole numbers from 1 to 6.

    >>> Discrete({5: 0.5, 10: 0.5}).ppf(Dice([3, 4]).u).tolist()
    [5.0, 10.0]
    """

    def __init__(self, values: Iterable[float]) -> None:
        self.values = checked_values("dice", values)
        for roll in np.setdiff1d(self.values, range(1, 7))[:1]:
            raise InputError(f"dice must be whole numbers from 1 to 6, not {roll:g}.")
        self.u = (self.values - 0.5) / 6
