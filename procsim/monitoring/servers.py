"""What a station's servers did with their time, in one run or in several at once.

Spans are columns: begin, finish and server. With several runs, they come run after run, and `runs`
has a group for each.
"""

import functools
import math
import operator
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from procsim.monitoring.bins import Bins
from procsim.monitoring.groups import Groups, Integers, ManyGroups, Numbers, OneGroup, Ratio, once
from procsim.monitoring.records import (
    BLOCKED,
    BUSY,
    DOWN,
    OFF,
    SETUP,
    WRAP_UP,
    Columns,
    Spans,
    spans,
)
from procsim.monitoring.window import TIE, Mask, Windows
from procsim.randomness.distributions import Floats


class IdleSpells(NamedTuple):
    """The stretches in which a server was free: their `total` length, `number` and `longest`."""

    total: Numbers
    number: Numbers
    longest: Numbers


class Timesheet:
    """The time that each crew of `count` servers spent in each state.

    A crew is the numbers of some servers. Crews do not overlap. Several `runs` must have no spells.
    """

    def __init__(
        self,
        visits: Columns,
        spells: Columns,
        runs: Groups,
        bins: Bins,
        count: int,
        crews: Collection[Sequence[int]],
    ) -> None:
        self._visits, self._spells, self._runs = visits, spells, runs
        self._bins, self._count, self._crews = bins, count, crews
        self._states = (
            (BUSY, BLOCKED, DOWN, OFF, SETUP, WRAP_UP) if len(spells["state"]) else (BUSY,)
        )
        self._spans: dict[int, tuple[Spans, Groups]] = {}
        self._times: dict[int, Sequence[Numbers]] = {}
        self._duty: dict[int | None, Numbers] = {}
        self._none, self._rounding = 0.0 * bins.length, 10 * bins.window.instant

    def _taken(self, state: int) -> tuple[Spans, Groups]:
        if state not in self._spans:
            found, runs = spans(self._visits, self._spells, state), self._runs
            if isinstance(runs, OneGroup):
                self._spans[state] = found, OneGroup(len(found[0]))
            else:
                self._spans[state] = found, runs.where(self._visits["start"] < math.inf)
        return self._spans[state]

    @once
    def _crew_of(self) -> Integers:
        found = [len(self._crews)] * self._count
        for crew, members in enumerate(self._crews):
            for member in members:
                found[member] = crew
        return np.array(found, np.intp)

    def _by_crew(self, state: int) -> Sequence[Numbers]:
        """The time of each crew, and last that of the servers in none."""
        (begin, finish, server), runs = self._taken(state)
        if not len(begin):
            return [self._none] * (len(self._crews) + 1)
        if not self._crews:
            return [self._bins.time_in(begin, finish, runs)]
        labels = self._crew_of.take(server)
        return self._bins.time_by_label(begin, finish, runs, labels, len(self._crews) + 1)

    def spent(self, state: int, crew: int | None = None) -> Numbers:
        """The time that this crew, or else all servers, spent in a state."""
        if state not in self._states:
            return self._none
        if state not in self._times:
            self._times[state] = self._by_crew(state)
        if crew is not None:
            return self._times[state][crew]
        # Python's `sum` would round plain numbers otherwise than the arrays of several runs.
        total: Numbers = functools.reduce(operator.add, self._times[state])
        return total

    def on_duty(self, servers: int, crew: int | None) -> Numbers:
        """The time on duty of this crew, or else of all, which has so many servers."""
        if crew not in self._duty:
            time = servers * self._bins.length - self.spent(OFF, crew)
            self._duty[crew] = _choose(time > servers * self._rounding, time, 0.0)
        return self._duty[crew]

    def idle(self) -> IdleSpells:
        """The idle spells of all servers, in the whole window."""
        taken, runs = zip(*map(self._taken, self._states), strict=True)
        window = self._bins.window
        if isinstance(self._runs, ManyGroups):
            return IdleSpells(*np.transpose(_idle_spells(taken, runs[0], window, self._count)))
        everything = OneGroup(sum(run.sizes for run in runs))
        return IdleSpells(*_idle_spells(taken, everything, window, self._count)[0])


@dataclass(slots=True)
class ServerTime:
    """The time of so many `servers`: one `crew` of the timesheet, or with None all of them."""

    timesheet: Timesheet
    servers: int
    crew: int | None = None
    impossible: Collection[int] = ()  # states, such as SETUP at a station that has none

    def share(self, state: int) -> Ratio | None:
        """The share of the time on duty that went to this state, or None if it is impossible."""
        if state in self.impossible:
            return None
        spent = self.timesheet.spent(state, self.crew)
        on_duty = self.timesheet.on_duty(self.servers, self.crew)
        return Ratio(_choose(spent < on_duty, spent, on_duty), on_duty)  # rounding could pass 1


def _choose(condition: bool | Mask, this: Numbers, that: Numbers) -> Numbers:
    """`np.where`, but quick for the plain numbers of one run."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, this, that)
    return this if condition else that


def _idle_spells(
    taken: Sequence[Spans], runs: Groups, window: Windows, servers: int
) -> list[tuple[float, int, float]]:
    """For each run, the `IdleSpells`: gaps between a server's spans, cut off at the window's ends.

    `taken` has the spans of each state. Several runs must have just one state.
    """
    begin, finish, server = taken[0]
    count = servers * runs.number
    if isinstance(runs, ManyGroups):  # each run's servers are numbered on from the run before
        server = server + (servers * np.arange(runs.number)).repeat(runs.sizes)
    if len(taken) > 1:
        begin, finish, server = (np.concatenate(column) for column in zip(*taken, strict=True))
        # Complex numbers sort by begin and then finish. This is quick, as they are nearly in order.
        pairs = np.stack([begin, finish], axis=1, dtype=float).view(complex)
        order = pairs.ravel().argsort(kind="stable")
        order = order[server[order].astype(np.min_scalar_type(-1 - count)).argsort(kind="stable")]
        begin, finish, server = begin[order], finish[order], server[order]
        # Rounding can put a service of no length just after the start of the next spell.
        while (inside := (finish[1:] < finish[:-1]) & (server[1:] == server[:-1])).any():
            finish[1:][inside] = finish[:-1][inside]
    elif servers > 1:  # each server's visits are already in order of time
        server = server.astype(np.min_scalar_type(count))
        order = server.argsort(kind="stable")
        begin, finish, server = begin[order], finish[order], server[order]
    rows = window.repeat(runs.sizes)
    begin, finish = rows.clip(begin), rows.clip(finish)
    changes = np.empty(len(server), bool)
    changes[:-1], changes[-1:] = server[1:] != server[:-1], True
    last = changes.nonzero()[0]
    closing = rows.at(last)
    after = closing.end - finish[last]
    finish[last] = window.start  # where the next server's first gap begins
    gaps = begin - np.concatenate([finish[-1:], finish[:-1]])
    lasting, lasting_after = gaps > TIE * np.abs(begin), after > closing.instant
    used, found = runs.where(changes), []
    for between, at_end, in_use, length in zip(
        _parts(gaps[lasting], runs.where(lasting)),
        _parts(after[lasting_after], used.where(lasting_after)),
        np.array(used.sizes, ndmin=1).tolist(),
        np.array(window.length, ndmin=1).tolist(),
        strict=True,
    ):
        spells, unused = np.concatenate([between, at_end]), servers - in_use if length else 0
        longest = length if unused else np.maximum.reduce(spells, initial=0)
        total = float(np.add.reduce(spells)) + unused * length
        found.append((total, len(spells) + unused, longest))
    return found


def _parts(values: Floats, runs: Groups) -> Iterator[Floats]:
    """The values of each run, even of one that has none."""
    if isinstance(runs, OneGroup):
        return iter([values])
    ends = np.cumsum(runs.sizes).tolist()
    return (values[begin:end] for begin, end in zip([0, *ends], ends, strict=False))
