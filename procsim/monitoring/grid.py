"""Time cut into intervals, and sums over all of them in one pass."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from procsim.errors import InputError
from procsim.monitoring.groups import Integers
from procsim.monitoring.window import TIE, Mask, Window
from procsim.randomness.distributions import Floats

MOST_INTERVALS = 2500  # a week in steps of five minutes has 2,016

Labels = NDArray[np.integer]


class Timing(NamedTuple):
    """The times after 0 at which a table of rates or shifts `changes`, and its `period`.

    A list of arrival times has neither. Its times are `booked`.
    """

    changes: tuple[float, ...]
    period: float | None
    booked: Sequence[float] = ()

    def repeats(self, period: float, start: float, end: float) -> bool:
        """Whether it is the same in each such period from `start` to `end`."""
        if self.period:
            return math.isclose(period / self.period, round(period / self.period))
        if any(start < time < end for time in self.changes):
            return False
        times = np.array([time for time in self.booked if start <= time < end])
        if not len(times):
            return True
        earlier, later = times[times < end - period], times[times >= start + period]
        return 0 < len(earlier) == len(later) and np.allclose(earlier + period, later, TIE, 0)


def common_period(tables: Sequence[Timing], start: float, end: float | None) -> float | None:
    """The longest period of these tables, if all repeat with it from `start` to `end`.

    >>> day, week, once = Timing((8,), 24), Timing((120,), 168), Timing((48,), None)
    >>> common_period([day, week], 0, 500), common_period([day, once], 0, 500)
    (168, None)
    """
    longest = max((table.period or 0 for table in tables), default=0)
    if longest and all(table.repeats(longest, start, end or math.inf) for table in tables):
        return longest
    return None


def interval_edges(
    every: float, start: float, end: float, period: float | None = None
) -> tuple[Floats, float | None]:
    """The edges of the intervals from `start` to `end`, and the period that they repeat with.

    The inner edges are multiples of `every`. A `period` counts only if it is longer than an
    interval, and fits between `start` and `end`. Raises InputError for too many intervals.

    >>> interval_edges(60, 30, 200)[0].tolist()
    [30.0, 60.0, 120.0, 180.0, 200.0]
    """
    if period is not None and every * (1 + TIE) < period <= (end - start) * (1 + TIE):
        start, end = 0, period
    else:
        period = None
    if (end - start) / every > MOST_INTERVALS * (1 + TIE):
        raise InputError(
            f"Intervals of {every:g} would cut the time from {start:g} to {end:g} into more than "
            f"{MOST_INTERVALS:,}. Give a longer --every, such as {(end - start) / 24:.3g}."
        )
    first = math.floor(start / every * (1 + TIE))
    last = max(math.ceil(end / every * (1 - TIE)), first + 1)
    edges: Floats = np.arange(first, last + 1, dtype=float) * every
    edges[0], edges[-1] = start, end
    return edges, period


class Grid:
    """The intervals of one run. Its sums have a row for each label, and a column for each interval.

    Args:
        every: The length of a full interval.
        window: The run after its warm-up, with any drain.
        until: The time after which there are no intervals. Without it, the last interval is the
            one in which the run ends.
        period: Lay stretches of this length over one another.
        closed: Whether the last interval includes what happens at `until`.

    >>> grid = Grid(10, Window(0, 30), until=30)
    >>> grid.areas(np.array([5.0, 8.0]), np.array([9.0, 24.0])).tolist()
    [[6.0, 10.0, 4.0]]
    """

    def __init__(
        self,
        every: float,
        window: Window,
        until: float | None,
        period: float | None = None,
        *,
        closed: bool = True,
    ) -> None:
        self.every, self.window = every, window
        self._excluded = math.inf if closed or until is None else until
        self._stop = window.end if until is None else min(until, window.end)
        if until is None:  # so that runs which end at different times have the same edges
            repeats = period is not None and period > every * (1 + TIE)
            until = math.inf if repeats else every * max(np.ceil(window.end / every * (1 - TIE)), 1)
        self.edges, self.period = interval_edges(every, window.start, until, period)
        self.size = len(self.edges) - 1
        self._first = 0 if self.period else math.floor(window.start / every * (1 + TIE))
        self._full = np.diff(self.edges) if self.period else np.full(self.size, float(every))

    def stopped_at(self, time: float) -> "Grid":
        """The same intervals, for a part of the run that ended at this time."""
        other = copy.copy(self)
        vars(other).pop("lengths", None)
        vars(other).update(_stop=min(self._stop, time))
        other.window = replace(self.window, end=min(self.window.end, time))
        return other

    def time_since(self, time: float) -> Floats:
        """How long the run spent in each interval, from this time on."""
        if time <= self.window.start:
            return self.lengths
        return np.asarray(self.areas(np.array([time]), np.array([math.inf]))[0])

    @cached_property
    def lengths(self) -> Floats:
        """How long the run spent in each interval."""
        if not self.period:
            return np.diff(np.minimum(self.edges, self._stop))
        return np.asarray(self.areas(np.array([self.window.start]), np.array([self._stop]))[0])

    @property
    def passes(self) -> Floats:
        """How many times the run went through each interval, and at least 1."""
        if not self.period:
            return np.ones(self.size)
        return np.maximum((self.lengths / self._full).round(9), 1)

    def holds(self, times: Floats) -> Mask:
        """Which of these times lie in an interval."""
        closed = self._stop * (1 + TIE) < self._excluded
        return Window(self.window.start, self._stop, closed).holds(times)

    def cells(self, times: Floats, labels: Labels | None = None) -> Integers:
        """For `totals`: the cell of each of these times, which must lie in an interval."""
        return self._cells(self._place(times)[1], labels)

    def totals(self, cells: Integers, values: Floats | None = None, rows: int = 1) -> Floats:
        """The sum of the values in each cell, or without them, the count."""
        totals = np.bincount(cells, values, rows * self.size)
        return totals.astype(float, copy=False).reshape(rows, self.size)

    def areas(
        self,
        begin: Floats,
        finish: Floats,
        labels: Labels | None = None,
        rows: int = 1,
        heights: Floats | None = None,
    ) -> Floats:
        """The time that these spans spend in each interval, each multiplied by its height."""
        if not len(begin):
            return np.zeros((rows, self.size))
        # From 0 to a time, all the intervals before its own are passed whole, and its own in part.
        # A span is the difference of two such stretches, so it needs no cutting and no sort.
        ends, partly, rounds = np.zeros((3, rows, self.size))
        for sign, times in ((1, finish), (-1, begin)):
            times = np.minimum(np.maximum(times, self.window.start), self._stop)
            cycles, places = self._place(times)
            times -= (places + self._first) * self.every
            cells = self._cells(places, labels)
            if cycles is not None:
                times -= cycles * (self.period or 0)
                rounds += sign * self.totals(cells, _times(cycles, heights), rows)
            ends += sign * self.totals(cells, heights, rows)
            partly += sign * self.totals(cells, _times(times, heights), rows)
        whole = rounds.sum(axis=1, keepdims=True) - ends.cumsum(axis=1)
        areas: Floats = partly + whole * self._full
        tallest = 1 if heights is None else np.abs(heights).max()
        areas[np.abs(areas) <= 10 * TIE * self._stop * tallest] = 0  # what rounding left over
        return areas

    def _place(self, times: Floats) -> tuple[Floats | None, Integers]:
        """The whole periods before each time, and its interval. A tie with an edge is past it."""
        cycles, scaled = None, times * ((1 + TIE) / self.every)
        if self.period:
            cycles = np.floor(scaled * (self.every / self.period))
            scaled -= cycles * (self.period / self.every)
        elif self._first:
            scaled -= self._first
        places = scaled.astype(np.intp)
        return cycles, np.minimum(places, self.size - 1, out=places)

    def _cells(self, places: Integers, labels: Labels | None) -> Integers:
        return places if labels is None else places + labels.astype(np.intp) * self.size


def _times(values: Floats, heights: Floats | None) -> Floats:
    return values if heights is None else values * heights
