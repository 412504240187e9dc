"""What the catalogue's formulas are written in: records, reduced to a window.

Each class does the work that several measures share, once. Those that take `Groups` give a
number for each group.
"""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from procsim.monitoring.groups import Counts, Groups, Numbers, Ratio
from procsim.monitoring.records import ABANDONED, LOST, MOVED, SERVED, WAITING, Column, Columns
from procsim.monitoring.steps import Occupancy, Steps, occupancy
from procsim.monitoring.window import TIE, Mask, Window, Windows, select
from procsim.randomness.distributions import Floats


class Observations:
    """Values that all weigh the same, such as waits. They are arranged in `groups`."""

    def __init__(self, values: Floats, groups: Groups) -> None:
        self.values, self.groups, self.count = values, groups, groups.sizes
        self._ordered = values.copy()
        for rows in groups.slices:
            self._ordered[rows].sort()  # faster than numpy's own percentile, at every size

    def total(self) -> Numbers:
        """Their sum."""
        return self.groups.sum(self.values)

    def mean(self) -> Ratio:
        """Their sum over their count."""
        return Ratio(self.groups.sum(self.values), self.count)

    def largest(self) -> Numbers:
        """The largest, or NaN if there is none."""
        return self.groups.nth(self._ordered, self.count - 1)

    def percentile(self, percent: int) -> Numbers:
        """This percentile, interpolated between its two neighbours."""
        rank, part = divmod((self.count - 1) * percent, 100)
        low = self.groups.nth(self._ordered, rank)
        return low + (self.groups.nth(self._ordered, rank + (part > 0)) - low) * part / 100

    def deviation(self) -> float:
        """The sample standard deviation of all groups together. It takes two values."""
        return float(self.values.std(ddof=1)) if len(self.values) > 1 else math.nan


class Stays:
    """Visits to a station, or customers in the system: how many came, and how they left."""

    def __init__(self, stays: Columns, groups: Groups, window: Windows) -> None:
        self.length, window = window.length, window.repeat(groups.sizes)
        self.columns, self.groups, self.window = stays, groups, window
        arrival, end = groups.arrange(stays["arrival"]), groups.arrange(stays["end"])
        outcome = groups.arrange(stays["outcome"])
        self.arrivals, ended = groups.count(window.holds(arrival)), window.holds(end)
        done = ended & (outcome == SERVED)
        self.served = self.departures = groups.count(done)
        self.lost = self.abandoned = 0 * self.served
        if np.count_nonzero(done) < np.count_nonzero(ended):  # in most models all are served
            self.lost = groups.count(ended & (outcome == LOST))
            self.abandoned = groups.count(ended & (outcome == ABANDONED))
        timed = done & (arrival > -math.inf)
        self._measure_served(timed, np.subtract(*select(timed, end, arrival)), groups.where(timed))

    def _measure_served(self, timed: Mask, sojourns: Floats, stayed: Groups) -> None:
        """`timed` picks those who were served in the window, and whose arrival is known."""
        self.sojourn = Ratio(stayed.sum(sojourns), stayed.sizes)

    def moved(self) -> Counts | None:
        """How many left for another line in the window. None if nobody in the records ever did."""
        moved = self.columns["outcome"] == MOVED
        if not np.count_nonzero(moved):
            return None
        moved &= self.window.holds(self.columns["end"])
        return self.groups.count(self.groups.arrange(moved))

    def time_present(self) -> Numbers:
        """The total time that they were present within the window."""
        inside = self.window.overlaps(self.columns["arrival"], self.columns["end"])
        return self.groups.sum(self.groups.arrange(inside))

    def present_at_end(self) -> Counts:
        """How many are present once everything at the window's end has happened."""
        last = self.window.end + self.window.instant
        present = (self.columns["arrival"] <= last) & (self.columns["end"] > last)
        return self.groups.count(self.groups.arrange(present))


class Journeys(Stays):
    """Customers in the system. Those who were served also have `sojourns` and a total `wait`."""

    def _measure_served(self, timed: Mask, sojourns: Floats, stayed: Groups) -> None:
        super()._measure_served(timed, sojourns, stayed)
        [waits] = select(timed, self.groups.arrange(self.columns["wait"]))
        self.wait = Ratio(stayed.sum(waits), stayed.sizes)
        self.sojourns = Observations(sojourns, stayed)


class Waits(Observations):
    """The waits of the visits whose service started in the window."""

    def __init__(self, visits: Columns, groups: Groups, window: Windows) -> None:
        start, window = groups.arrange(visits["start"]), window.repeat(groups.sizes)
        started = window.holds(start)
        start, waits = select(started, start, groups.arrange(visits["wait"]))
        super().__init__(waits, groups.where(started))
        self._within, self._rounding = window.within, TIE * np.abs(start)
        self._visits, self._all, self._window = visits, groups, window

    def share_positive(self) -> Ratio:
        """The share that are longer than an error of rounding."""
        return Ratio(self.groups.count(self.values > self._rounding), self.count)

    def share_in_time(self) -> Ratio | None:
        """The share that are at most the window's `within`, or None if it has none."""
        if self._within is None:
            return None
        timely = in_time(self.values, self._rounding, self._within)
        return Ratio(self.groups.count(timely), self.count)

    def share_of_arrivals_in_time(self) -> Ratio | None:
        """The share of the window's arrivals that start in time, or None with no `within`.

        A visit belongs to the window of its arrival, whenever it starts, so windows pool. One that
        moved is left out. So is one that could still start in time when the records end.
        """
        if self._within is None:
            return None
        visits, groups = self._visits, self._all
        came = self._window.holds(visits["arrival"])
        arrival = np.where(came, visits["arrival"], 0.0)  # that of a start state may be -inf
        others = (visits[name] for name in ("start", "wait", "outcome"))
        judged, timely = judge_arrivals(arrival, *others, within=self._within)
        return Ratio(*(groups.count(groups.arrange(came & rows)) for rows in (timely, judged)))


def in_time(waits: Floats, rounding: Floats, within: float) -> Mask:
    """Which waits are at most `within`, give or take their `rounding`."""
    return waits <= rounding + within * (1 + TIE)


def judge_arrivals(
    arrival: Floats, start: Floats, wait: Floats, outcome: Column, *, within: float
) -> tuple[Mask, Mask]:
    """Which visits count in the service level of all arrivals, and which of those start in time."""
    rounding = TIE * (np.abs(arrival) + within)
    is_open = (outcome == WAITING) & (start == math.inf) & (wait < within - rounding)
    judged = ~is_open & (outcome != MOVED)
    return judged, judged & (start - arrival <= within + rounding)


class Crowd:
    """How many of some spans of time are under way at once: visits that wait, or are present."""

    def __init__(self, counts: Occupancy, window: Windows) -> None:
        self.counts, self.mean = counts, Ratio(counts.area(), window.length)

    @classmethod
    def of(cls, begin: Floats, finish: Floats, groups: Groups, window: Windows) -> "Crowd":
        """The crowd of these spans, which are in the order of the records."""
        return cls(occupancy(begin, finish, groups, window), window)

    def variance(self) -> Ratio:
        """The variance about its own mean, weighted by time."""
        squares = self.counts.squares_about(self.counts.groups.divide(self.mean))
        return Ratio(squares, self.mean.whole)


@dataclass(slots=True)
class Presence:
    """Who is at a station: those in its `queue`, and the `number` who wait or are in service."""

    stays: Stays
    queue: Crowd
    number: Crowd


@dataclass(slots=True)
class ServerTime:
    """The time that some servers `spent` in each of the `STATES`, and their time `on_duty`."""

    spent: Sequence[float]
    on_duty: float
    impossible: Container[int] = ()  # states, such as SETUP at a station that has none

    def share(self, state: int) -> Ratio | None:
        """The share of the time on duty that went to this state, or None if it is impossible."""
        if state in self.impossible:
            return None
        return Ratio(min(self.spent[state], self.on_duty), self.on_duty)  # rounding could pass 1


@dataclass(slots=True)
class IdleSpells:
    """The stretches in which a server was free: their `total` length, `number` and `longest`."""

    total: float
    number: int
    longest: float


class Heights:
    """A step function, over the part of the window that it covers."""

    def __init__(self, steps: Steps, window: Window) -> None:
        edges = np.concatenate([window.clip(steps.times), [window.end]])
        lengths = edges[1:] - edges[:-1]
        held = steps.values[lengths > TIE * np.abs(steps.times)]
        self.mean = Ratio(float((steps.values * lengths).sum()), float(lengths.sum()))
        self.lowest = float(held.min()) if len(held) else math.nan
        self.highest = float(held.max()) if len(held) else math.nan
        self.last = steps.at(window.end)


@dataclass(slots=True)
class StockTotals:
    """What happened to a stock in a window of this `length`. Costs are totals, not rates."""

    length: Numbers
    backlog: Ratio
    demand: Numbers
    short: Numbers  # the demand that was not met at once
    lost: Numbers
    orders: Numbers
    order_cost: Numbers
    holding_cost: Numbers
    shortage_cost: Numbers
