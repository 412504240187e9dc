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
class Windows:
    """The windows of runs that are measured together. They differ only at their `end`.

    There is an end for each run or, after `repeat`, for each row of the runs' records.
    """

    start: float
    end: float | Floats
    closed: bool | Mask = True  # whether what happens at the end counts; one for each end
    within: float | None = None  # the longest wait that meets the service level
    pooled: bool = False  # whether its metrics carry what it takes to pool them over runs

    @property
    def length(self) -> float | Floats:
        """How long each lasts."""
        return self.end - self.start

    @property
    def instant(self) -> float | Floats:
        """The longest time that counts as none."""
        return np.asarray(TIE * np.maximum(abs(self.start), np.abs(self.end)))

    def repeat(self, sizes: int | NDArray[np.intp]) -> "Windows":
        """The window of each row, where the runs have so many rows."""
        end, closed = np.repeat(self.end, sizes), np.repeat(self.closed, sizes)
        return Windows(self.start, end, closed, self.within, self.pooled)

    def at(self, places: int | NDArray[np.intp]) -> "Windows":
        """The windows at these places."""
        end, closed = np.take(self.end, places), np.take(self.closed, places)
        return Windows(self.start, end, closed, self.within, self.pooled)

    def holds(self, times: Floats) -> Mask:
        """Which of these times lie inside. A time that ties with an end counts as that end."""
        slack = TIE * np.abs(self.end)
        if isinstance(self.closed, np.ndarray):
            before = np.where(self.closed, times <= self.end + slack, times < self.end - slack)
        else:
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


@dataclass(frozen=True)
class Window(Windows):
    """The time from `start` to `end`. It includes `start`, and `end` too if it is `closed`."""

    end: float
    closed: bool = True

    @property
    def length(self) -> float:
        """How long it lasts."""
        return self.end - self.start

    @property
    def instant(self) -> float:
        """The longest time that counts as none."""
        return TIE * max(abs(self.start), abs(self.end))

    def repeat(self, sizes: int | NDArray[np.intp]) -> "Window":
        """Itself, since all rows share it."""
        return self

    def at(self, places: int | NDArray[np.intp]) -> "Window":
        """Itself, since all places share it."""
        return self


def select(mask: Mask, *columns: NDArray[Item]) -> list[NDArray[Item]]:
    """Each `column[mask]`, without the copy when all rows are chosen."""
    if np.count_nonzero(mask) == len(mask):
        return list(columns)
    return [column[mask] for column in columns]
