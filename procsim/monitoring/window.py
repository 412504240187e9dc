"""The stretch of a run that statistics cover, and when two times count as one."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from procsim.randomness.distributions import Floats

#: Times that differ by less than this share of the clock are equal on paper, as 0.1 + 0.2 and 0.3.
TIE = 1e-12

Mask = NDArray[np.bool_]
Item = TypeVar("Item", bound=np.generic)


@dataclass(frozen=True)
class Window:
    """The time from `start` to `end`. It includes `start`, and `end` too if it is `closed`."""

    start: float
    end: float
    closed: bool = True  # a batch leaves what happens at its end to the next batch
    within: float | None = None  # the longest wait that meets the service level

    @property
    def length(self) -> float:
        """How long it lasts."""
        return self.end - self.start

    @property
    def instant(self) -> float:
        """The longest time that counts as none."""
        return TIE * max(abs(self.start), abs(self.end))

    def holds(self, times: Floats) -> Mask:
        """Which of these times lie inside. A time that ties with an end counts as that end."""
        slack = TIE * abs(self.end)
        before = times <= self.end + slack if self.closed else times < self.end - slack
        before &= times >= self.start - TIE * abs(self.start)
        return before

    def clip(self, times: Floats) -> Floats:
        """These times, with each one that lies outside moved to the nearer end."""
        return times.clip(self.start, self.end)

    def overlaps(self, begin: Floats, finish: Floats) -> Floats:
        """How much of each span lies inside."""
        lengths = self.clip(finish)
        lengths -= self.clip(begin)
        return lengths


def select(mask: Mask, *columns: NDArray[Item]) -> list[NDArray[Item]]:
    """Each `column[mask]`, without the copy when all rows are chosen."""
    if np.count_nonzero(mask) == len(mask):
        return list(columns)
    return [column[mask] for column in columns]
