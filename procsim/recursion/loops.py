"""The recursion's loops over customers, where arrays cannot do the work.

They use only numbers, lists and heaps, and index their columns one value at a time. So they run
as they are on memory views, and `compiling` can compile them.
"""

from collections.abc import MutableSequence, Sequence
from heapq import heapify, heappop, heappush, heapreplace
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from procsim.monitoring.window import TIE
from procsim.randomness.distributions import Floats

NEAR = 1 + TIE  # times that differ by less are one instant, as in the kernel

Column = Sequence[float]


def first_free(arrival: Column, work: Column, servers: int, found: MutableSequence[float]) -> None:
    """Fill in when the first server is free, as each customer of a FIFO line arrives."""
    free_at, customer = [0.0] * servers, 0
    for came, length in zip(arrival, work):  # noqa: B905 (numba has no `strict`)
        soonest = free_at[0]
        found[customer] = heapreplace(
            free_at, (soonest if soonest > came * NEAR else came) + length
        )
        customer += 1  # noqa: SIM113


def lowest_free(start: Column, end: Column, servers: int, found: MutableSequence[int]) -> None:
    """Fill in the lowest-numbered server that is free at each start. There must be one."""
    free_at, customer = [0.0] * servers, 0
    for began, ended in zip(start, end):  # noqa: B905
        server = 0
        while free_at[server] > began:
            server += 1
        free_at[server], found[customer] = ended, server
        customer += 1  # noqa: SIM113


class Visits(NamedTuple):
    """Those who come to a station, in order of arrival, and the times that they take."""

    arrival: Floats
    work: Floats
    patience: Floats
    class_id: NDArray[np.integer]
    setups: Floats  # used up in order, as servers are taken. Empty means none
    wrap_ups: Floats  # the same


class Servers(NamedTuple):
    """A station's servers and room, as plain numbers."""

    rostered: int  # before the first shift
    size: int  # the most that there ever are
    shift_times: Floats  # when their number changes to `shift_servers`
    shift_servers: NDArray[np.int64]
    period: float  # of the shifts. 0 if they do not repeat
    room: float
    setup_by_class: bool  # whether only a change of class needs a setup


class Progress(NamedTuple):
    """What `take_turns` fills in for each visit. A time stays inf if it never comes."""

    taken: Floats  # when it took its `server`, or -1 if it was lost
    start: Floats  # of its service
    freed: Floats  # when its server was free again
    server: NDArray[np.int32]


def take_turns(
    visits: Visits, servers: Servers, until: float, progress: Progress
) -> list[tuple[float, float, int]]:
    """One FIFO line with shifts, patience, finite room, setups and wrap-ups, departures first.

    Each customer is offered the first server that is free once all before it have had their turn.
    That time does not depend on the customer, so the clock only ever moves forward.

    The shifts are followed at least to `until`.

    Returns the spells in which a server was off duty: begin, finish and server.
    """
    arrival, work, patience, class_id, setups, wrap_ups = visits
    rostered, size, shift_times, shift_servers, period, room, by_class = servers
    taken, start, freed, server = progress
    count, has_shifts = len(arrival), len(shift_times) > 0
    # One who gives up during a setup frees the server later in its instant than a departure does.
    busy = [(inf, 0, -1)]  # until when; 0, or such a customer's number; the server
    line = [inf]  # when each who waits will leave the line
    free = list(range(rostered))
    in_use, last_class = [False] * size, [-1] * size
    off_since = [-1.0 if number < rostered else 0.0 for number in range(size)]
    spells = [(0.0, 0.0, 0)][:0]
    change = shift_times[0] if has_shifts else inf
    now = last = 0.0
    gathered = -1.0  # the last instant whose entries in `busy` were given one time
    held = overtime = shift = cycle = set_up = wrapped = 0
    for customer in range(count + 1):
        is_over = customer == count
        came = max(until, last) if is_over else arrival[customer]
        if came > now:
            now = came
        while True:  # free servers and change shifts, in order, until there is a server to offer
            due, late, number = busy[0]
            if late and due != gathered:  # rounding must not decide the order within an instant
                gathered, tied = due, [heappop(busy)]
                while busy[0][0] <= due * NEAR:
                    tied.append(heappop(busy))
                for _, late, number in tied:
                    heappush(busy, (due, late, number))
                continue
            is_change = change * NEAR < due or (late > 0 and change <= due * NEAR)
            if is_change:
                due = change
            if due > now * NEAR:
                if held < rostered or is_over:
                    break
                now = due
            elif late and not is_change and held < rostered and due > came * NEAR:
                break
            if due == inf:
                break
            if is_change:
                rostered, shift = shift_servers[shift], shift + 1
                if shift == len(shift_times) and period:
                    shift, cycle = 0, cycle + 1
                change = cycle * period + shift_times[shift] if shift < len(shift_times) else inf
                free = [other for other in range(rostered) if not in_use[other]]
                heapify(free)
                overtime = held - (rostered - len(free))
            else:
                heappop(busy)
                in_use[number], held = False, held - 1
                if number < rostered:
                    heappush(free, number)
                    if not overtime:
                        continue
                else:
                    overtime -= 1
            places = rostered - held  # those on overtime stand in for the last idle servers
            for other in range(size):
                if in_use[other]:
                    continue
                if places > 0 and off_since[other] >= 0:
                    spells.append((off_since[other], due, other))
                    off_since[other] = -1.0
                elif places <= 0 and off_since[other] < 0:
                    off_since[other] = due
                places -= 1
        if is_over:
            break
        deadline = came + patience[customer]
        if now > came * NEAR:
            if room < inf:
                while line[0] <= came * NEAR:
                    heappop(line)
                if len(line) > room:
                    taken[customer], last = -1.0, max(last, came)
                    continue
                heappush(line, min(now, deadline))
            if now > deadline * NEAR or now == inf:
                last = max(last, deadline)
                continue
            began = now
        else:
            began = came
        number = heappop(free)
        in_use[number], held = True, held + 1
        taken[customer], server[customer] = began, number
        if len(setups) and (not by_class or -1 < last_class[number] != class_id[customer]):
            began, set_up = began + setups[set_up], set_up + 1
        left, late = began + work[customer], 0
        if began > deadline * NEAR:
            left, late = deadline, customer + 1
        else:
            start[customer] = began
            if by_class:
                last_class[number] = class_id[customer]
        if left > last:
            last = left
        if len(wrap_ups):
            left, wrapped = left if late else left + wrap_ups[wrapped], wrapped + 1
        freed[customer] = left
        if gathered <= left <= gathered * NEAR:
            left = gathered
        heappush(busy, (left, late, number))
    for number in range(size):
        if off_since[number] >= 0:
            spells.append((off_since[number], inf, number))
    return spells
