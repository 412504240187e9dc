"""The bins of time that records are reduced over: the intervals of a `Grid`, or the `Whole` run.

Both have a `window` and a `length`, and the same four methods. A quantity that is written in
these works for both.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from procsim.errors import InputError
from procsim.monitoring.groups import Cells, Groups, Integers, Labels, Numbers, OneGroup, once
from procsim.monitoring.window import TIE, Window, Windows
from procsim.randomness.distributions import Floats

MOST_INTERVALS = 2500  # a week in steps of five minutes has 2,016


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


class Whole:
    """One bin: a window of a run, or of each of several runs that are measured together."""

    def __init__(self, window: Windows) -> None:
        self.window, self.length = window, window.length

    def since(self, time: float) -> "Whole":
        """The same bin, for something that was made at this time."""
        if time <= self.window.start:
            return self
        return Whole(replace(self.window, start=min(time, float(self.window.end))))

    def cut(self, groups: Groups, times: Floats) -> Groups:
        """The groups of rows, each cut into the bins of their `times`. One bin cuts nothing.

        Rows from before the window stay, since their wait may end in it.
        """
        return groups

    def time_in(
        self, begin: Floats, finish: Floats, groups: Groups, heights: Floats | None = None
    ) -> Numbers:
        """The time that each group's spans spend in the bin, each multiplied by its height."""
        lengths = self.window.repeat(groups.sizes).overlaps(begin, finish)
        return groups.sum(groups.arrange(_scaled(lengths, heights)))

    def time_by_label(
        self, begin: Floats, finish: Floats, runs: Groups, labels: Labels, count: int
    ) -> Sequence[Numbers]:
        """The `time_in` the bin for each of `count` labels, where the groups are runs."""
        lengths = self.window.repeat(runs.sizes).overlaps(begin, finish)
        if isinstance(runs, OneGroup):
            return list(np.bincount(labels, lengths, count).tolist())
        cells = labels + (count * np.arange(runs.number)).repeat(runs.sizes)
        return list(np.bincount(cells, lengths, count * runs.number).reshape(-1, count).T)


class Grid:
    """The intervals of one run. Its sums have a row for each group, and a column for each interval.

    Args:
        every: The length of a full interval.
        window: The run after its warm-up, with any drain.
        until: The time after which there are no intervals. Without it, the last interval is the
            one in which the run ends.
        period: Lay stretches of this length over one another.
        closed: Whether the last interval includes what happens at `until`.

    >>> grid = Grid(10, Window(0, 30), until=30)
    >>> grid.time_in(np.array([5.0, 8.0]), np.array([9.0, 24.0]), OneGroup(2)).tolist()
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

    def since(self, time: float) -> "Grid":
        """The same intervals, for something that was made at this time."""
        if time <= self.window.start:
            return self
        return self._part(replace(self.window, start=min(time, self.window.end)))

    def stopped_at(self, time: float) -> "Grid":
        """The same intervals, for a part of the run that ended at this time."""
        return self._part(replace(self.window, end=min(self.window.end, time)))

    def _part(self, window: Window) -> "Grid":
        other = copy.copy(self)
        vars(other).pop("length", None)
        vars(other).update(window=window, _stop=min(self._stop, window.end))
        return other

    @once
    def length(self) -> Floats:
        """How long the run spent in each interval."""
        if not self.period:
            return np.diff(np.minimum(np.maximum(self.edges, self.window.start), self._stop))
        return np.asarray(self._areas(np.array([self.window.start]), np.array([self._stop]))[0])

    @property
    def passes(self) -> Floats:
        """How many times the run went through each interval, and at least 1."""
        if not self.period:
            return np.ones(self.size)
        return np.maximum((self.length / self._full).round(9), 1)

    def cut(self, groups: Groups, times: Floats) -> Cells:
        """The groups of rows, each cut into the intervals of their `times`. Other rows drop out."""
        closed = self._stop * (1 + TIE) < self._excluded
        kept = Window(self.window.start, self._stop, closed).holds(times)
        labels, shape = groups.labels, (groups.number, self.size)
        if np.count_nonzero(kept) == len(kept):
            return Cells(self._cells(self._place(times)[1], labels), shape)
        labels = None if labels is None else labels[kept]
        return Cells(self._cells(self._place(times[kept])[1], labels), shape, kept)

    def time_in(
        self, begin: Floats, finish: Floats, groups: Groups, heights: Floats | None = None
    ) -> Floats:
        """The time that each group's spans spend in each interval, multiplied by their heights."""
        return self._areas(begin, finish, groups.labels, groups.number, heights)

    def time_by_label(
        self, begin: Floats, finish: Floats, runs: Groups, labels: Labels, count: int
    ) -> Sequence[Numbers]:
        """The `time_in` each interval for each of `count` labels. There is just one run."""
        return list(self._areas(begin, finish, labels, count))

    def _areas(
        self,
        begin: Floats,
        finish: Floats,
        labels: Labels | None = None,
        rows: int = 1,
        heights: Floats | None = None,
    ) -> Floats:
        if not len(begin):
            return np.zeros((rows, self.size))
        # From 0 to a time, all the intervals before its own are passed whole, and its own in part.
        # A span is the difference of two such stretches, so it needs no cutting and no sort.
        ends, partly, rounds = np.zeros((3, rows, self.size))
        for add, times in ((np.add, finish), (np.subtract, begin)):
            times = np.minimum(np.maximum(times, self.window.start), self._stop)
            cycles, places = self._place(times)
            times -= (places + self._first) * self.every
            cells = Cells(self._cells(places, labels), (rows, self.size))
            if cycles is not None:
                times -= cycles * (self.period or 0)
                add(rounds, cells.sum(_scaled(cycles, heights)), out=rounds)
            add(ends, cells.sizes if heights is None else cells.sum(heights), out=ends)
            add(partly, cells.sum(_scaled(times, heights)), out=partly)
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


Bins = Whole | Grid


def _scaled(values: Floats, heights: Floats | None) -> Floats:
    return values if heights is None else values * heights
