"""The stretch of a run that statistics cover, and when two times count as one."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from procsim.randomness.distributions import Floats

#: Times that differ by less than this share of the clock are equal on paper, as 0.1 + 0.2 and 0.3.
TIE = 1e-12

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Window:
    start: float
    end: float
    closed: bool = True  # a batch leaves what happens at its end to the next batch
    within: float | None = None  # the longest wait that meets the service level

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def instant(self) -> float:
        """The longest time that counts as none."""
        return TIE * max(abs(self.start), abs(self.end))

    def holds(self, times: Floats) -> Mask:
        slack = TIE * abs(self.end)
        before = times <= self.end + slack if self.closed else times < self.end - slack
        return before & (times >= self.start - TIE * abs(self.start))

    def clip(self, times: Floats) -> Floats:
        return times.clip(self.start, self.end)

    def overlaps(self, begin: Floats, finish: Floats) -> Floats:
        """How much of each span lies inside."""
        lengths = self.clip(finish)
        lengths -= self.clip(begin)
        return lengths


def ratio(part: Any, whole: Any) -> float:
    """A share or a mean. Of nothing there is none, which is not the same as 0."""
    return float(part / whole) if whole else math.nan


def select(values: NDArray[Any], mask: Mask) -> NDArray[Any]:
    """`values[mask]`, without the copy when all are chosen."""
    return values if mask.all() else values[mask]


def spread(values: Floats) -> dict[str, float]:
    """The mean, maximum and percentiles of some observations."""
    if not len(values):
        return dict.fromkeys(("mean", "max", "p50", "p90", "p95"), math.nan)
    ordered = np.sort(values)  # faster than numpy's own percentile, at every size
    found = {"mean": float(values.sum() / len(values)), "max": float(ordered[-1])}
    for percent in (50, 90, 95):
        rank, part = divmod((len(values) - 1) * percent, 100)
        low, high = ordered[rank], ordered[rank + (part > 0)]
        found[f"p{percent}"] = float(low + (high - low) * part / 100)
    return found
