"""The measures and step functions of one station, as functions of its records."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from procsim.monitoring.customers import by_class, flow_measures
from procsim.monitoring.groups import Groups, ManyGroups, Measures, OneGroup, Ratio, spread
from procsim.monitoring.records import BLOCKED, BUSY, DOWN, IN_LINE, OFF, Columns, named
from procsim.monitoring.steps import Occupancy, Steps, covering, occupancy
from procsim.monitoring.window import TIE, Window, ratio, select

#: A larger station reports no utilization for each of its servers.
MOST_LISTED_SERVERS = 100

Spans = list[NDArray[Any]]  # begin, finish, server, and any further columns asked for


def spans(visits: Columns, spells: Columns, state: int, *more: str) -> Spans:
    """Every stretch spent in one state: those of simple visits, then the recorded spells."""
    chosen = (spells["state"] == state).nonzero()[0]
    found = [spells[name][chosen] for name in ("begin", "finish", "server", *more)]
    if state == IN_LINE:
        begin, finish = visits["arrival"], np.minimum(visits["start"], visits["end"])
        happened = begin < finish
    elif state == BUSY:
        begin, finish = visits["start"], visits["end"]
        happened = begin < math.inf
    else:
        return found
    happened &= ~visits["split"]
    columns = [begin, finish, *(visits[name] for name in ("server", *more))]
    simple = select(happened, *columns)
    if not len(chosen):
        return simple
    return [np.concatenate(pair) for pair in zip(simple, found, strict=True)]


@dataclass(frozen=True, eq=False)
class StationRecords:
    name: str
    visits: Columns
    spells: Columns
    servers: float  # the most it ever had; 0 for a line that is not for servers
    classes: Sequence[str]
    staff: Sequence[str] = ()
    since: float = -math.inf  # when it was made

    def spans(self, state: int, *more: str) -> Spans:
        return spans(self.visits, self.spells, state, *more)

    def measures(self, window: Window) -> dict[str, float]:
        """The metrics of all visits, then those of the servers, then those of each class."""
        if self.since > window.start:
            window = replace(window, start=min(self.since, window.end))
        prefix, kinds = f"{self.name}.", self.visits["kind"]

        def of_classes(groups: Groups) -> Measures:
            return visit_measures(self.visits, groups, window, self._line(window, by_kind=True))

        # With a fixed number of servers, the line is whoever is present beyond them.
        fixed = self.servers and not len(self.spells["state"])
        line = self.servers if fixed else self._line(window)
        everyone = OneGroup(len(kinds))
        [overall] = everyone.values(visit_measures(self.visits, everyone, window, line))
        servers = self._server_measures(window) if 0 < self.servers < math.inf else {}
        found = named(prefix, overall | servers)
        return found | by_class(prefix, self.classes, kinds, overall, of_classes)

    def _line(self, window: Window, *, by_kind: bool = False) -> Occupancy:
        begin, finish, _, kinds = self.spans(IN_LINE, "kind")
        groups = ManyGroups.by(kinds, len(self.classes)) if by_kind else OneGroup(len(kinds))
        return occupancy(begin, finish, groups, window)

    def _server_measures(self, window: Window) -> dict[str, float]:
        count = int(self.servers)
        listed = count if count <= MOST_LISTED_SERVERS else 1
        states = [BUSY, *((BLOCKED, DOWN, OFF) if len(self.spells["state"]) else ())]
        taken = [self.spans(state) for state in states]
        spent = np.zeros((5, listed))
        for state, (begin, finish, server) in zip(states, taken, strict=True):
            lengths = window.overlaps(begin, finish)
            spent[state] = np.bincount(server, lengths, listed) if listed > 1 else lengths.sum()
        duty = window.length * count / listed - spent[OFF]
        duty[duty <= window.instant * count] = 0

        def share(time: float, of: float) -> float:
            return min(ratio(time, of), 1.0)  # rounding must not carry it past 1

        totals, on_duty = spent.sum(axis=1).tolist(), float(duty.sum())
        found = {
            "utilization": share(totals[BUSY], on_duty),
            "blocked_fraction": share(totals[BLOCKED], on_duty),
            "down_fraction": share(totals[DOWN], on_duty),
            **_idle(taken, count, window),
        }
        if listed > 1 or (self.staff and count == 1):
            for number, times in enumerate(zip(spent[BUSY].tolist(), duty.tolist(), strict=True)):
                name = self.staff[number] if self.staff else f"server{number + 1}"
                found[f"{name}.utilization"] = share(*times)
        return found

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        def count(state: int) -> Steps:
            begin, finish, _ = self.spans(state)
            return covering(begin, finish, window)

        def on_duty() -> Steps:
            off = count(OFF)
            return Steps(off.times, self.servers - off.values)

        found = {
            "queue": lambda: count(IN_LINE),
            "number": lambda: covering(self.visits["arrival"], self.visits["end"], window),
        }
        if self.servers:
            found["busy"] = lambda: count(BUSY)
        if 0 < self.servers < math.inf:
            found["on_duty"] = on_duty
        return {f"{self.name}.{name}": make for name, make in found.items()}


def visit_measures(
    visits: Columns, groups: Groups, window: Window, line: Occupancy | float
) -> Measures:
    """Every measure that a group of visits has.

    `line` is each group's queue, or else the number of servers beyond which visits wait.
    """
    found = {**flow_measures(visits, groups, window), **_waits(visits, groups, window)}
    arrival, end = visits["arrival"], visits["end"]
    number = occupancy(arrival, end, groups, window)
    queue = line if isinstance(line, Occupancy) else number.beyond(line)
    mean, last = Ratio(number.area(), window.length), window.end + window.instant
    return found | {
        "queue_mean": Ratio(queue.area(), window.length),
        "queue_max": queue.peak(),
        "number_mean": mean,
        "number_var": Ratio(number.squares_about(groups.divide(mean)), window.length),
        "number_end": groups.count(groups.arrange((arrival <= last) & (end > last))),
    }


def _waits(visits: Columns, groups: Groups, window: Window) -> Measures:
    start = groups.arrange(visits["start"])
    started = window.holds(start)
    start, waits = select(started, start, groups.arrange(visits["wait"]))
    served, rounding = groups.where(started), TIE * np.abs(start)
    found = {
        **spread(waits, served, "wait_"),
        "wait_probability": Ratio(served.count(waits > rounding), served.sizes),
    }
    if window.within is not None:
        in_time = waits <= rounding + window.within * (1 + TIE)
        found["service_level"] = Ratio(served.count(in_time), served.sizes)
    return found


def _idle(taken: list[Spans], servers: int, window: Window) -> dict[str, float]:
    """Idle spells are the gaps between a server's other spells, cut off at the window's ends."""
    begin, finish, server = taken[0]
    if len(taken) > 1:
        begin, finish, server = (np.concatenate(column) for column in zip(*taken, strict=True))
        order = np.lexsort((finish, begin, server))
        begin, finish, server = begin[order], finish[order], server[order]
    elif servers > 1:  # each server's visits are already in order of time
        server = server.astype(np.min_scalar_type(servers))
        order = server.argsort(kind="stable")
        begin, finish, server = begin[order], finish[order], server[order]
    begin, finish = window.clip(begin), window.clip(finish)
    changes = np.empty(len(server), bool)
    changes[:-1], changes[-1:] = server[1:] != server[:-1], True
    last = changes.nonzero()[0]
    after = window.end - finish[last]
    finish[last] = window.start  # where the next server's first gap begins
    gaps = begin - np.concatenate([finish[-1:], finish[:-1]])
    gaps = np.concatenate([gaps[gaps > TIE * np.abs(begin)], after[after > window.instant]])
    unused = servers - len(last) if window.length else 0
    return {
        "idle_mean": ratio(gaps.sum() + unused * window.length, len(gaps) + unused),
        "idle_max": float(window.length if unused else gaps.max(initial=0)),
    }
