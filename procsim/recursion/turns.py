"""What happens to the visits of one FIFO station, calculated with no events."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from procsim.engine.kernel import NEAR
from procsim.monitoring.records import (
    ABANDONED,
    IN_SERVICE,
    LOST,
    OFF,
    SERVED,
    SETUP,
    SPELL,
    WAITING,
    WRAP_UP,
    Column,
    Columns,
)
from procsim.network.description import StationSpec
from procsim.randomness.distributions import Floats
from procsim.recursion import waits
from procsim.recursion.compiling import run_loop
from procsim.recursion.loops import Progress, Servers, Visits, take_turns

Integers = NDArray[np.integer]

_NO_SPELLS = SPELL.columns(bytearray())


@dataclass(slots=True)
class Turns:
    """How each visit would go if the run never ended. A time that never comes is inf."""

    arrival: Floats
    start: Floats
    end: Floats
    wait: Floats
    server: Integers
    outcome: NDArray[np.uint8]
    spells: Columns = field(default_factory=lambda: _NO_SPELLS)

    def leaving_order(self, horizon: float) -> Integers:
        """Those who are served by `horizon`, in the order they leave. Ties go as they started."""
        done: Integers = ((self.outcome == SERVED) & (self.end <= horizon * NEAR)).nonzero()[0]
        done = done[waits.in_order(self.start[done])] if len(self.spells["begin"]) else done
        return done[waits.in_order(self.end[done])]

    def visits(self, customers: Integers, class_ids: Integers, horizon: float) -> Columns:
        """The rows of `VISIT`, for a run that is cut off at `horizon`."""
        start, end, wait = self.start, self.end, self.wait
        server, outcome = self.server, self.outcome
        if horizon < math.inf:
            late, unstarted = end > horizon * NEAR, start > horizon * NEAR
            outcome = outcome.copy()
            outcome[late] = np.where(unstarted[late], WAITING, IN_SERVICE)
            end, start = np.where(late, math.inf, end), np.where(unstarted, math.inf, start)
            server = np.where(unstarted, -1, server)
            wait = np.where(late & unstarted, horizon - self.arrival, wait)  # so far
        columns: dict[str, Column] = {
            "arrival": self.arrival,
            "start": start,
            "end": end,
            "wait": wait,
            "outcome": outcome,
            "server": server,
            "split": np.zeros(len(start), bool),
        }
        return columns | {"sequence": customers, "customer": customers, "class_id": class_ids}

    def spells_until(self, end: float) -> Columns:
        """The rows of `SPELL`, for a run that ends at this time."""
        if not len(begin := self.spells["begin"]):
            return self.spells
        kept = (begin <= end * NEAR) & (begin * NEAR < self.spells["finish"])
        return {name: column[kept] for name, column in self.spells.items()}


def is_plain(station: StationSpec) -> bool:
    """Whether every visit simply waits for the first of a fixed number of servers."""
    waits_as_usual = station.servers == math.inf or not station.lossy
    return waits_as_usual and not (station.shifts or station.setup or station.wrap_up)


def plain_turns(station: StationSpec, arrival: Floats, work: Floats, arrivals_first: bool) -> Turns:
    """The turns at a station that `is_plain`, by Lindley's or Kiefer and Wolfowitz's recursion."""
    wait = waits.fifo_waits(arrival, work, station.servers)
    start = arrival + wait
    end = start + work
    server = waits.assign(start, end, station.servers, arrivals_first)
    return Turns(arrival, start, end, wait, server, np.zeros(len(end), np.uint8))


def general_turns(station: StationSpec, visits: Visits, until: float = 0) -> Turns:
    """The turns at any FIFO station, under departures first. `take_turns` says how.

    The shifts are followed to `until`, or to the last departure if that is later.
    """
    arrival, work, patience, _, setups, wrap_ups = visits
    taken, start, freed = np.full((3, len(arrival)), math.inf)
    server = np.full(len(arrival), -1, np.int32)
    progress = Progress(taken, start, freed, server)
    off = run_loop(
        take_turns, 1e-6 * len(arrival), visits, _servers(station), float(until), progress
    )
    served, lost = start < math.inf, taken < 0
    end = np.where(served, start + work, np.where(lost, arrival, arrival + patience))
    wait = np.where(served, start, end) - arrival
    outcome = np.where(served, SERVED, np.where(lost, LOST, ABANDONED)).astype(np.uint8)
    begin, finish, whose = np.array(off, float).reshape(-1, 3).T
    parts = [(begin, finish, whose, OFF)]
    had = server >= 0
    if len(setups):
        parts.append((taken[had], np.minimum(start, end)[had], server[had], SETUP))
    if len(wrap_ups):
        parts.append((end[served], freed[served], server[served], WRAP_UP))
    return Turns(arrival, start, end, wait, np.where(served, server, -1), outcome, _rows(parts))


def _servers(station: StationSpec) -> Servers:
    cycle, period = (station.shifts.cycle, station.shifts.period) if station.shifts else ([], None)
    return Servers(
        rostered=int(station.servers),
        size=int(station.most_servers),
        shift_times=np.array([begin for begin, _, _ in cycle], float),
        shift_servers=np.array([servers for _, _, servers in cycle], np.int64),
        period=float(period or 0),
        room=float(station.room),
        setup_by_class=station.setup_when == "class_changes",
    )


def _rows(parts: list[tuple[Floats, Floats, Column, int]]) -> Columns:
    """Rows of `SPELL` from the begins, finishes and servers of each state."""
    begin, finish, server = (np.concatenate([part[at] for part in parts]) for at in range(3))
    states = np.array([part[3] for part in parts], np.uint8).repeat([len(x[0]) for x in parts])
    nobody = np.zeros(len(begin), np.uint16)
    times = {"begin": begin, "finish": finish, "server": server.astype(np.int32)}
    return times | {"customer": nobody, "class_id": nobody, "state": states}
