"""A run's values that can be pooled with those of other runs, for `per="customer"`.

Each is a float that also carries what pooling needs. Arithmetic on it gives a plain float, which
can only be averaged over the runs.
"""

from typing import NamedTuple, Self

import numpy as np

from procsim.randomness.distributions import Floats

KEPT_WHOLE = 256  # so few values take less room than their bins would
# Without its last 45 bits, a float names one of 128 bins between two powers of 2. So a bin is
# under 0.8% wide, 0 has its own, and so has each whole number up to 256, of either sign.
_DROPPED_BITS = 45


class Sketch(NamedTuple):
    """A distribution in little room: rising `values`, each within 0.8% of those it stands for.

    `weights` are numbers of customers, or lengths of time if `timed`. None stands for one each.

    >>> Sketch.of(np.repeat([0.0, 2.3], [900, 100]))
    Sketch(values=array([0. , 2.3]), weights=array([900., 100.]), timed=False)
    """

    values: Floats
    weights: Floats | None = None
    timed: bool = False

    @classmethod
    def of(cls, ordered: Floats, times: Floats | None = None) -> Self:
        """Of values in rising order, which count once each, or for these lengths of time.

        A bin keeps its median, so that a value which many share stays exact.
        """
        if len(ordered) <= KEPT_WHOLE:
            return cls(ordered, times, times is not None)
        bins = ordered.view(np.int64) >> _DROPPED_BITS
        edges = np.concatenate([[0], (bins[1:] != bins[:-1]).nonzero()[0] + 1, [len(bins)]])
        if times is None:
            return cls(ordered[(edges[:-1] + edges[1:]) // 2], np.diff(edges).astype(float))
        weights, passed = np.add.reduceat(times, edges[:-1]), times.cumsum()
        middles = passed.searchsorted(passed[edges[1:] - 1] - weights / 2)
        return cls(ordered[middles.clip(edges[:-1], edges[1:] - 1)], weights, True)


class Quotient(float):
    """A mean or a share of so many customers, or of so much time: its `whole`."""

    __slots__ = ("whole",)
    whole: float


class Percentile(float):
    """The `percent` percentile of the values in `sketch`."""

    __slots__ = ("percent", "sketch")
    percent: float
    sketch: Sketch


def quotient(value: float, whole: float) -> Quotient:
    """The value, carrying its whole."""
    found = Quotient(value)
    found.whole = whole
    return found


def percentile(value: float, percent: float, sketch: Sketch) -> Percentile:
    """The value, carrying what it is a percentile of."""
    found = Percentile(value)
    found.percent, found.sketch = percent, sketch
    return found
