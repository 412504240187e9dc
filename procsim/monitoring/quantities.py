"""What the catalogue's formulas are written in: records, reduced over bins of time.

A quantity has a number for each group and bin. It is worked out when it is first asked for, and
once. What does not add up over time, such as the longest queue, is only for the `Whole` run.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from procsim.monitoring.bins import Bins, Whole
from procsim.monitoring.groups import (
    Cells,
    Counts,
    Groups,
    ManyGroups,
    Numbers,
    OneGroup,
    Ranked,
    Ratio,
    once,
)
from procsim.monitoring.pooled import Sketch
from procsim.monitoring.records import (
    ABANDONED,
    BUSY,
    IN_LINE,
    LOST,
    MOVED,
    SERVED,
    WAITING,
    Column,
    Columns,
    spans,
)
from procsim.monitoring.steps import Occupancy, Steps, occupancy
from procsim.monitoring.window import TIE, Mask, select
from procsim.randomness.distributions import Floats


class Observations:
    """Values that all weigh the same, such as waits. They are arranged in `groups`."""

    def __init__(self, values: Floats, groups: Groups | Cells) -> None:
        self.values, self.groups, self.count = values, groups, groups.sizes

    @classmethod
    def noted(cls, times: Floats, values: Floats, bins: Bins) -> "Observations":
        """Each value in the bin of the time at which it was noted."""
        times, values = select(bins.window.holds(times), times, values)
        groups = bins.cut(OneGroup(len(times)), times)
        return cls(groups.arrange(values), groups)

    def total(self) -> Numbers:
        """Their sum."""
        return self.groups.sum(self.values)

    def mean(self) -> Ratio:
        """Their sum over their count."""
        return Ratio(self.groups.sum(self.values), self.count)

    def share(self, chosen: Mask) -> Ratio:
        """The share of the `values` that are chosen."""
        return Ratio(self.groups.count(chosen), self.count)

    @once
    def _ordered(self) -> Floats:
        return self.groups.ordered(self.values)

    @once
    def sketches(self) -> list[Sketch]:
        """The distribution of each group."""
        ends = np.cumsum(self.count).tolist()
        return [Sketch.of(self._ordered[start:end]) for start, end in pairwise([0, *ends])]

    def _nth(self, place: Counts) -> Numbers:
        return self.groups.nth(self._ordered, place)

    def largest(self) -> Numbers:
        """The largest, or NaN if there is none."""
        return self._nth(self.count - 1)

    def percentile(self, percent: float) -> Ranked:
        """This percentile, interpolated between its two neighbours."""
        below, part = divmod((self.count - 1) * percent, 100)
        rank: Counts = below.astype(np.intp) if isinstance(below, np.ndarray) else int(below)
        low = self._nth(rank)
        return Ranked(low + (self._nth(rank + (part > 0)) - low) * part / 100, percent, self)

    def deviation(self) -> float:
        """The sample standard deviation of all groups together. It takes two values."""
        return float(self.values.std(ddof=1)) if len(self.values) > 1 else math.nan


class Stays:
    """Visits to a station, or customers in the system: how many came, and how they fared.

    A stay's wait or outcome counts if it comes about in the `window`, and it counts in the bin of
    the stay's arrival. The whole run also takes in those who came before it. So a run counts a
    wait at the start of service, and an interval at the arrival.
    """

    def __init__(self, columns: Columns, groups: Groups, bins: Bins) -> None:
        self._columns, self._uncut, self._bins = columns, groups, bins
        self.groups = bins.cut(groups, columns["arrival"])
        self.length, self.window = bins.length, bins.window.repeat(groups.sizes)
        self._arranged: dict[str, Column] = {}

    def __getitem__(self, name: str) -> Column:
        """A column of the records, arranged in `groups`."""
        if name not in self._arranged:
            self._arranged[name] = self.groups.arrange(self._columns[name])
        return self._arranged[name]

    def observe(self, values: Floats, chosen: Mask) -> Observations:
        """The values of the chosen stays."""
        return Observations(select(chosen, values)[0], self.groups.where(chosen))

    @once
    def arrivals(self) -> Counts:
        """How many came."""
        if isinstance(self.groups, Cells):
            return self.groups.sizes
        return self.groups.count(self.window.holds(self["arrival"]))

    @once
    def _ended(self) -> tuple[Mask, Mask]:
        """Which left in the window: those who were served, and the others."""
        ended = self.window.holds(self["end"])
        served = ended & (self["outcome"] == SERVED)
        return served, ended ^ served

    @once
    def _served(self) -> Groups | Cells:
        return self.groups.where(self._ended[0])

    @property
    def served(self) -> Counts:
        """How many were served."""
        return self._served.sizes

    def _unserved(self, outcome: int) -> Counts:
        if not np.count_nonzero(self._ended[1]):  # in most models all are served
            return 0 * self.served
        return self.groups.count(self._ended[1] & (self["outcome"] == outcome))

    @once
    def lost(self) -> Counts:
        """How many were lost."""
        return self._unserved(LOST)

    @once
    def abandoned(self) -> Counts:
        """How many gave up."""
        return self._unserved(ABANDONED)

    def moved(self) -> Counts | None:
        """How many left for another line. None if nobody in the records ever did."""
        if not np.count_nonzero(self._columns["outcome"] == MOVED):
            return None
        return self._unserved(MOVED)

    def departures(self) -> Counts:
        """How many services ended in the bin, whenever those customers came."""
        if isinstance(self._bins, Whole):
            return self.served
        ends = np.where(self._columns["outcome"] == SERVED, self._columns["end"], math.inf)
        return self._bins.cut(self._uncut, ends).sizes

    def time_present(self) -> Numbers:
        """The total time that anyone was present in the bin."""
        return self._bins.time_in(self._columns["arrival"], self._columns["end"], self._uncut)

    @once
    def _timed(self) -> Mask:
        """Which were served, and came at a time that is known."""
        return np.asarray(self._ended[0] & (self["arrival"] > -math.inf))

    @once
    def sojourns(self) -> Observations:
        """The time spent by each who was served."""
        end, arrival = select(self._timed, self["end"], self["arrival"])
        all_timed = len(end) == np.count_nonzero(self._ended[0])
        groups = self._served if all_timed else self.groups.where(self._timed)
        return Observations(end - arrival, groups)

    def total_waits(self) -> Observations:
        """The sum of the waits of each who was served."""
        return Observations(select(self._timed, self["wait"])[0], self.sojourns.groups)

    @once
    def _started(self) -> Mask:
        return self.window.holds(self["start"])

    @once
    def waits(self) -> Observations:
        """The wait of each visit whose service started."""
        return self.observe(self["wait"], self._started)

    @once
    def _rounding(self) -> Floats:
        """The error of rounding that each of the `waits` may have."""
        return np.asarray(TIE * np.abs(select(self._started, self["start"])[0]))

    def share_who_wait(self) -> Ratio:
        """The share of the waits that are longer than an error of rounding."""
        return self.waits.share(self.waits.values > self._rounding)

    def share_in_time(self) -> Ratio | None:
        """The share of the waits that are at most the window's `within`. None if it has none."""
        if (within := self.window.within) is None:
            return None
        return self.waits.share(self.waits.values <= self._rounding + within * (1 + TIE))

    def share_of_arrivals_in_time(self) -> Ratio | None:
        """The share of the arrivals that start in time, or None with no `within`.

        Even the whole run counts this at the arrival, whenever the visit starts. One that moved
        is left out. So is one that could still start in time when the records end.
        """
        if (within := self.window.within) is None:
            return None
        came, start, outcome = self.window.holds(self["arrival"]), self["start"], self["outcome"]
        arrival = np.where(came, self["arrival"], 0.0)  # that of a start state may be -inf
        rounding = TIE * (np.abs(arrival) + within)
        is_open = (outcome == WAITING) & (start == math.inf) & (self["wait"] < within - rounding)
        judged = came & ~is_open & (outcome != MOVED)
        timely = judged & (start - arrival <= within + rounding)
        return Ratio(self.groups.count(timely), self.groups.count(judged))


@dataclass(slots=True)
class Crowd:
    """How many of some spans of time are under way at once: visits that wait, or are present."""

    mean: Ratio
    counts: Occupancy | None = None  # for the whole run

    @classmethod
    def of(cls, begin: Floats, finish: Floats, groups: Groups, bins: Bins) -> "Crowd":
        """The crowd of these spans, which are in the order of the records."""
        if not isinstance(bins, Whole):
            return cls(Ratio(bins.time_in(begin, finish, groups), bins.length))
        counts = occupancy(begin, finish, groups, bins.window)
        return cls(Ratio(counts.area(), bins.length), counts)

    def peak(self) -> Numbers | None:
        """The highest count that lasted."""
        return self.counts.peak() if self.counts else None

    def variance(self) -> Ratio | None:
        """The variance about its own mean, weighted by time."""
        if self.counts is None:
            return None
        squares = self.counts.squares_about(self.counts.groups.divide(self.mean))
        return Ratio(squares, self.mean.whole)


@dataclass
class Presence:
    """Who is at a station: those in its `queue`, and the `number` who wait or are in service."""

    visits: Columns
    spells: Columns
    groups: Groups
    bins: Bins
    servers: float = 0  # their number, if each visit in service has one to itself
    busy: Numbers | None = None  # their busy time, which only saves finding it again

    @once
    def number(self) -> Crowd:
        """Those who wait or are in service."""
        return Crowd.of(self.visits["arrival"], self.visits["end"], self.groups, self.bins)

    @once
    def queue(self) -> Crowd:
        """Those who wait."""
        if self.beyond_servers:
            return self.beyond_servers
        begin, finish, _, class_ids = spans(self.visits, self.spells, IN_LINE, "class_id")
        if isinstance(self.groups, OneGroup):
            return Crowd.of(begin, finish, OneGroup(len(begin)), self.bins)
        return Crowd.of(begin, finish, ManyGroups.by(class_ids, self.groups.number), self.bins)

    @once
    def beyond_servers(self) -> Crowd | None:
        """The queue as the number present beyond the servers, which saves a sort. None if it isn't.

        The queue is never shorter than that. It is longer whenever a server idles beside it. So
        the two are the same just when their areas are, that is, when the rest of the time present
        is all busy time.
        """
        if not self.servers or self.number.counts is None:
            return None
        counts, present = self.number.counts.beyond(self.servers), self.number.mean.part
        waited, busy = counts.area(), self.busy
        if busy is None:
            begin, finish, _ = spans(self.visits, self.spells, BUSY)
            started = self.groups.where((self.visits["start"] < math.inf) & ~self.visits["split"])
            busy = self.bins.time_in(begin, finish, started)
        if np.count_nonzero(np.abs(present - waited - busy) > 10 * TIE * present):
            return None
        return Crowd(Ratio(waited, self.bins.length), counts)

    def at_end(self) -> Counts:
        """How many are present once everything at the window's end has happened."""
        window = self.bins.window.repeat(self.groups.sizes)
        last = window.end + window.instant
        present = (self.visits["arrival"] <= last) & (self.visits["end"] > last)
        return self.groups.count(self.groups.arrange(present))


class Heights:
    """A step function of one run, from its first step on."""

    def __init__(self, steps: Steps, bins: Bins) -> None:
        self.steps = steps
        self.bins = bins.since(float(steps.times[0]) if len(steps.times) else math.inf)
        self._finish = np.concatenate([steps.times, [math.inf]])[1:]

    def average(self, values: Floats) -> Ratio:
        """The time average of these values, one for each step. Of 1 and 0, it is a share."""
        area = self.bins.time_in(self.steps.times, self._finish, OneGroup(len(values)), values)
        return Ratio(area, self.bins.length)

    @once
    def mean(self) -> Ratio:
        """Its time average."""
        return self.average(self.steps.values)

    def held(self) -> tuple[Floats, Floats]:
        """Each value that lasted in the whole window, and for how long."""
        lengths = self.bins.window.overlaps(self.steps.times, self._finish)
        lasted = lengths > TIE * np.abs(self.steps.times)
        return self.steps.values[lasted], lengths[lasted]

    @once
    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest value that lasted, in the whole window."""
        held, _ = self.held()
        return (float(held.min()), float(held.max())) if len(held) else (math.nan, math.nan)

    def percentile(self, percent: float) -> Ranked:
        """The least value that is not exceeded for this percentage of the whole window."""
        held, lengths = self.held()
        if not len(held):
            return Ranked(math.nan, percent, self)
        order = held.argsort()
        time = lengths[order].cumsum()
        enough = time[-1] * percent / 100 - self.bins.window.instant
        return Ranked(
            held[order[min(int(time.searchsorted(enough)), len(held) - 1)]], percent, self
        )

    @once
    def sketches(self) -> list[Sketch]:
        """Its distribution over the whole window, in a list of one."""
        held, lengths = self.held()
        order = held.argsort()
        return [Sketch.of(held[order].astype(float), lengths[order])]

    def last(self) -> float:
        """Its value at the window's end."""
        return self.steps.at(float(self.bins.window.end))


@dataclass(slots=True)
class StockTotals:
    """What happened to a stock in bins of this `length`. Costs are totals, not rates."""

    length: Numbers
    backlog: Ratio
    demand: Numbers
    short: Numbers  # the demand that was not met at once
    lost: Numbers
    orders: Numbers
    order_cost: Numbers
    holding_cost: Numbers
    shortage_cost: Numbers
