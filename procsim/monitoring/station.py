"""The measures and step functions of one station, as functions of its records."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from procsim.monitoring import records
from procsim.monitoring.customers import by_class, flow_measures
from procsim.monitoring.records import BLOCKED, BUSY, DOWN, IN_LINE, OFF, Columns, named
from procsim.monitoring.steps import Steps, counted, covering, time_at_each_count
from procsim.monitoring.window import TIE, Window, ratio, select, spread

#: A larger station reports no utilization for each of its servers.
MOST_LISTED_SERVERS = 100

Spans = list[NDArray[Any]]  # begin, finish, server, and any further columns asked for


def spans(visits: Columns, spells: Columns, state: int, *more: str) -> Spans:
    """Every stretch spent in one state: those of simple visits, then the recorded spells."""
    chosen = spells["state"] == state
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
    simple = [select(column, happened) for column in columns]
    if not chosen.any():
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
        if self.since > window.start:
            window = replace(window, start=min(self.since, window.end))
        # With a fixed number of servers, the line is whoever is present beyond them.
        fixed = self.servers if self.servers and not len(self.spells["state"]) else None
        overall = _people(self.visits, self.spells, window, fixed)

        def of_class(kind: int) -> dict[str, float]:
            visits = records.rows(self.visits, self.visits["kind"] == kind)
            return _people(visits, records.rows(self.spells, self.spells["kind"] == kind), window)

        found = overall | (self._server_measures(window) if 0 < self.servers < math.inf else {})
        found |= by_class(self.classes, self.visits["kind"], overall, of_class)
        return named(f"{self.name}.", found)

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

        found = {
            "utilization": share(spent[BUSY].sum(), duty.sum()),
            "blocked_fraction": share(spent[BLOCKED].sum(), duty.sum()),
            "down_fraction": share(spent[DOWN].sum(), duty.sum()),
            **_idle(taken, count, window),
        }
        if listed > 1 or (self.staff and count == 1):
            for number in range(count):
                name = self.staff[number] if self.staff else f"server{number + 1}"
                found[f"{name}.utilization"] = share(spent[BUSY, number], duty[number])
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


def _people(
    visits: Columns, spells: Columns, window: Window, servers: float | None = None
) -> dict[str, float]:
    found = flow_measures(visits, window) | _waits(visits, window)
    number = time_at_each_count(counted(visits["arrival"], visits["end"], window), window.end)
    if servers is None:
        begin, finish, _ = spans(visits, spells, IN_LINE)
        queue = time_at_each_count(counted(begin, finish, window), window.end)
    else:
        queue = number[int(min(servers, len(number) - 1)) :]
    counts = np.arange(len(number))
    mean = ratio((counts * number).sum(), window.length)
    last = window.end + window.instant
    return found | {
        "queue_mean": ratio((np.arange(len(queue)) * queue).sum(), window.length),
        "queue_max": float(len(queue) - 1),
        "number_mean": mean,
        "number_var": ratio(((counts - mean) ** 2 * number).sum(), window.length),
        "number_end": float(np.count_nonzero((visits["arrival"] <= last) & (visits["end"] > last))),
    }


def _waits(visits: Columns, window: Window) -> dict[str, float]:
    started = window.holds(visits["start"])
    waits = select(visits["wait"], started)
    rounding = TIE * np.abs(select(visits["start"], started))
    found = named("wait_", spread(waits))
    found["wait_probability"] = ratio(np.count_nonzero(waits > rounding), len(waits))
    if window.within is not None:
        in_time = waits <= rounding + window.within * (1 + TIE)
        found["service_level"] = ratio(np.count_nonzero(in_time), len(waits))
    return found


def _idle(taken: list[Spans], servers: int, window: Window) -> dict[str, float]:
    """Idle spells are the gaps between a server's other spells, cut off at the window's ends."""
    begin, finish, server = taken[0]
    if len(taken) > 1:
        begin, finish, server = (np.concatenate(column) for column in zip(*taken, strict=True))
        order = np.lexsort((finish, begin, server))
        begin, finish, server = begin[order], finish[order], server[order]
    elif servers > 1:  # each server's visits are already in order of time
        order = np.argsort(server.astype(np.min_scalar_type(servers)), kind="stable")
        begin, finish, server = begin[order], finish[order], server[order]
    begin, finish = window.clip(begin), window.clip(finish)
    last = np.flatnonzero(np.append(server[1:] != server[:-1], True)[: len(server)])
    after = window.end - finish[last]
    finish[last] = window.start  # where the next server's first gap begins
    gaps = begin - np.roll(finish, 1)
    gaps = np.append(gaps[gaps > TIE * np.abs(begin)], after[after > window.instant])
    unused = servers - len(last) if window.length else 0
    return {
        "idle_mean": ratio(gaps.sum() + unused * window.length, len(gaps) + unused),
        "idle_max": float(window.length if unused else gaps.max(initial=0)),
    }
