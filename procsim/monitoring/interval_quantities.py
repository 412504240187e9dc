"""The quantities of `procsim.monitoring.quantities`, for every interval of a `Grid` at once.

They serve the same formulas of the catalogue, but only those that pool as a sum or a ratio. A
number here is an array with a column for each interval. Each is worked out when first asked for.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from procsim.monitoring.grid import Grid
from procsim.monitoring.groups import Ratio
from procsim.monitoring.quantities import in_time, judge_arrivals
from procsim.monitoring.records import ABANDONED, LOST, MOVED, SERVED, Column, Columns
from procsim.monitoring.steps import Steps
from procsim.monitoring.window import TIE, Mask, select
from procsim.randomness.distributions import Floats


class Arrivals:
    """Visits or customers, each in the interval of its arrival. Sums have a row for each class.

    It stands for `Stays`, `Journeys` and `Waits`. With one row, classes are not told apart.
    """

    def __init__(self, columns: Columns, grid: Grid, rows: int, length: Floats) -> None:
        self._columns, self._grid, self._rows, self.length = columns, grid, rows, length
        self._labels = columns["class_id"] if rows > 1 else None
        self._arrived = grid.holds(columns["arrival"])
        self._kept: dict[str, Column] = {}
        self._cells = grid.cells(self["arrival"], self["class_id"] if rows > 1 else None)

    def __getitem__(self, name: str) -> Column:
        """A column, for those who arrived in an interval."""
        if name not in self._kept:
            [column] = select(self._arrived, self._columns[name])
            self._kept[name] = np.ascontiguousarray(column)
        return self._kept[name]

    def _count(self, chosen: Mask) -> Floats:
        [cells] = select(chosen, self._cells)
        if len(cells) == len(self._cells):
            return self.arrivals
        return self._grid.totals(cells, None, self._rows)

    def _mean(self, chosen: Mask, values: Floats, count: Floats) -> Ratio:
        totals = self._grid.totals(self._cells, np.where(chosen, values, 0.0), self._rows)
        return Ratio(totals, count)

    @cached_property
    def _ended(self) -> Mask:
        return self._grid.window.holds(self["end"])

    @cached_property
    def _served(self) -> Mask:
        return np.asarray(self._ended & (self["outcome"] == SERVED))

    @cached_property
    def _started(self) -> Mask:
        return self._grid.window.holds(self["start"])

    @cached_property
    def _starts(self) -> Floats:
        return self._count(self._started)

    @cached_property
    def arrivals(self) -> Floats:
        """How many came."""
        return self._grid.totals(self._cells, None, self._rows)

    @cached_property
    def served(self) -> Floats:
        """How many of them were served, at any time."""
        return self._count(self._served)

    @cached_property
    def lost(self) -> Floats:
        """How many of them were lost."""
        return self._count(self._ended & (self["outcome"] == LOST))

    @cached_property
    def abandoned(self) -> Floats:
        """How many of them gave up, at any time."""
        return self._count(self._ended & (self["outcome"] == ABANDONED))

    def moved(self) -> Floats | None:
        """How many of them left for another line. None if nobody in the records ever did."""
        if not np.count_nonzero(self._columns["outcome"] == MOVED):
            return None
        return self._count(self["outcome"] == MOVED)

    @property
    def departures(self) -> Floats:
        """How many services ended in the interval, whenever those customers came."""
        end = self._columns["end"]
        left = self._grid.holds(end) & (self._columns["outcome"] == SERVED)
        labels = None if self._labels is None else self._labels[left]
        return self._grid.totals(self._grid.cells(end[left], labels), None, self._rows)

    @property
    def sojourn(self) -> Ratio:
        """The mean time spent by those who were served."""
        return self._mean(self._served, self["end"] - self["arrival"], self.served)

    @property
    def wait(self) -> Ratio:
        """The mean total wait of the customers who were served."""
        return self._mean(self._served, self["wait"], self.served)

    def time_present(self) -> Floats:
        """The total time that anyone was present in the interval."""
        arrival, end = self._columns["arrival"], self._columns["end"]
        return self._grid.areas(arrival, end, self._labels, self._rows)

    def mean(self) -> Ratio:
        """The mean wait of the visits whose service started."""
        return self._mean(self._started, self["wait"], self._starts)

    def share_positive(self) -> Ratio:
        """The share of those waits that are longer than an error of rounding."""
        return Ratio(self._count(self["wait"] > TIE * self["start"]), self._starts)

    def share_in_time(self) -> Ratio | None:
        """The share of those waits that are at most `within`, or None if there is none."""
        if (within := self._grid.window.within) is None:
            return None
        timely = self._started & in_time(self["wait"], TIE * self["start"], within)
        return Ratio(self._count(timely), self._starts)

    def share_of_arrivals_in_time(self) -> Ratio | None:
        """The share of all who came that start in time, or None with no `within`."""
        if (within := self._grid.window.within) is None:
            return None
        columns = (self[name] for name in ("arrival", "start", "wait", "outcome"))
        judged, timely = judge_arrivals(*columns, within=within)
        return Ratio(self._count(timely), self._count(judged))


class TimeAverage:
    """A `Crowd` or `Heights`: the area under a step function, over a `length` of time."""

    def __init__(self, area: Callable[[], Floats], length: Floats) -> None:
        self._area, self._length = area, length

    @classmethod
    def of(cls, steps: Steps, grid: Grid) -> "TimeAverage":
        """That of a step function, over the time from its first step on."""
        begin, finish = steps.times, np.append(steps.times, math.inf)[1:]
        length = grid.time_since(begin[0] if len(begin) else math.inf)
        return cls(lambda: grid.areas(begin, finish, heights=steps.values), length)

    @cached_property
    def mean(self) -> Ratio:
        """The area over the length."""
        return Ratio(self._area(), self._length)


class Present:
    """A `Presence`: the time averages of a station's `queue`, and of the `number` there."""

    def __init__(self, queue: TimeAverage, number: TimeAverage) -> None:
        self.queue, self.number = queue, number


class Duty:
    """A `ServerTime`. `spent` gives the time in a state, or None if that state is impossible."""

    def __init__(
        self, spent: Callable[[int], Floats | None], on_duty: Callable[[], Floats]
    ) -> None:
        self._spent, self._on_duty = spent, cache(on_duty)

    def share(self, state: int) -> Ratio | None:
        """The share of the time on duty that went to this state."""
        if (spent := self._spent(state)) is None:
            return None
        on_duty = self._on_duty()
        return Ratio(np.minimum(spent, on_duty), on_duty)  # rounding could pass 1


class Noted:
    """`Observations`, each in the interval in which it was noted."""

    def __init__(self, times: Floats, values: Floats, grid: Grid) -> None:
        times, values = select(grid.holds(times), times, values)
        cells = grid.cells(times)
        self.count, self._total = grid.totals(cells), grid.totals(cells, values)

    def total(self) -> Floats:
        """Their sum."""
        return self._total

    def mean(self) -> Ratio:
        """Their sum over their count."""
        return Ratio(self._total, self.count)
