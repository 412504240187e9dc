"""The distribution of the values themselves, for when no family fits."""

import numpy as np
import pandas as pd

from procsim.randomness import Discrete, Distribution, Empirical
from procsim.randomness.distributions import Floats

MAX_EMPIRICAL = 1000  # values in the text of an empirical distribution


def empirical(values: Floats) -> Distribution:
    """The values' own distribution, with their mean, in a text short enough to paste."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(values) > MAX_EMPIRICAL and len(distinct) <= MAX_EMPIRICAL // 2:
        return _table(distinct, counts)
    if len(values) <= MAX_EMPIRICAL:
        return Empirical(_short(np.sort(values)))
    # Neighbours merge into their mean. The groups shrink towards the top, since the few longest
    # values carry much of the variance, and so of the wait.
    ranks = (1 - np.linspace(1, 0, MAX_EMPIRICAL // 2, endpoint=False) ** 3) * len(values)
    firsts = np.unique(ranks.astype(int))
    counts = np.diff(firsts, append=len(values))
    return _table(np.add.reduceat(np.sort(values), firsts) / counts, counts)


def _short(values: Floats) -> list[float]:
    return [float(f"{value:.7g}") for value in values.tolist()]


def _table(values: Floats, counts: np.ndarray) -> Discrete:
    shares = pd.Series(counts / counts.sum()).groupby(_short(values)).sum()
    return Discrete(dict(zip(shares.index.tolist(), _short(shares.to_numpy()), strict=True)))
