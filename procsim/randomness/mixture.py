"""A choice among distributions, drawn by inverting its distribution function."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from procsim.errors import InputError
from procsim.randomness.distributions import Constant, Distribution, Floats
from procsim.randomness.tables import check_shares
from procsim.text import exact_number

_CLOSE = 1e-13  # how far the distribution function at a draw may be from its uniform number
_INTERPOLATIONS = 5  # after so many, the function is not smooth there, and halving is surer


class Mixture(Distribution):
    """Each value comes from one of several distributions. Exponentials give a hyperexponential.

    Args:
        table: Each distribution, or number, with its probability. These must sum to 1.

    >>> from procsim import Exponential
    >>> Mixture({Exponential(mean=2): 0.75, Exponential(mean=10): 0.25}).mean
    4.0
    """

    def __init__(self, table: Mapping[Distribution | float, float]) -> None:
        if not isinstance(table, Mapping) or any(isinstance(part, str) for part in table):
            raise InputError(
                "mixture takes a table of distribution: probability, as "
                "{exponential(mean=1): 0.9, exponential(mean=10): 0.1}, with no quotes inside."
            )
        total = check_shares("mixture", table.values(), complete=True)
        self._table = table
        given = [(x if isinstance(x, Distribution) else Constant(x), p) for x, p in table.items()]
        self._text = f"mixture({{{', '.join(f'{x}: {exact_number(p)}' for x, p in given)}}})"
        self._parts = parts = [(part, p / total) for part, p in given if p]
        self.mean = sum(p * part.mean for part, p in parts)
        spreads = (math.sqrt(p) * math.hypot(x.sd, x.mean - self.mean) for x, p in parts)
        self.sd, self.low = math.hypot(*spreads), min(part.low for part, _ in parts)
        if all(part.number_type is not float for part, _ in parts):
            self.number_type = int
        self.cdf(np.array([self.mean]))  # a part that has none is refused now

    def uncut(self) -> Distribution:
        """:meta private:"""
        table = {x.uncut() if isinstance(x, Distribution) else x: p for x, p in self._table.items()}
        return Mixture(table)

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(sum(p * part.cdf(x) for part, p in self._parts))

    @functools.cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        """Rising values, with the distribution function at each.

        Each quantile of a part is there with the float before it, so a jump needs no search.
        """
        u = np.concatenate([np.arange(1, 1024) / 1024, special.expit(np.linspace(-36, 36, 1024))])
        x = np.concatenate([part.ppf(u) for part, _ in self._parts])
        x = np.unique([x, np.nextafter(x, -math.inf)])
        return x, np.maximum.accumulate(self.cdf(x).round(15))

    def ppf(self, u: Floats) -> Floats:
        """The value for each uniform number in `u`. It rises with `u`."""
        grid, heights = self._grid
        wanted = np.clip(np.ravel(u), math.ulp(0), heights[-1])
        after = np.maximum(np.searchsorted(heights, wanted), 1)
        found, places = grid[after], np.arange(len(wanted))
        # For each number that is still open, the answer is above `low` and at most `high`.
        low, high, at_low, at_high = grid[after - 1], found.copy(), *heights[[after - 1, after]]
        is_open, steps = (np.nextafter(low, high) < high) & (at_low < wanted), 0
        while is_open.any():
            places, wanted, low, high, at_low, at_high = (
                column[is_open] for column in (places, wanted, low, high, at_low, at_high)
            )
            steps += 1
            share = (wanted - at_low) / (at_high - at_low) if steps <= _INTERPOLATIONS else 0.5
            x = low + share * (high - low)
            height = self.cdf(x)
            is_short, is_close = height < wanted, abs(height - wanted) <= _CLOSE * wanted
            low, at_low = np.where(is_short, x, low), np.where(is_short, height, at_low)
            high, at_high = np.where(is_short, high, x), np.where(is_short, at_high, height)
            found[places] = np.where(is_close, x, high)
            is_open = ~is_close & (np.nextafter(low, high) < high)
        found = np.maximum(found, self.low).reshape(np.shape(u))
        return found.round() if self.number_type is int else found
