"""First-in, first-out waits by recursion, with no events at all."""

import math
from collections.abc import Iterator
from heapq import heappop, heappush

import numpy as np
from numpy.typing import ArrayLike, NDArray

from procsim.errors import InputError, whole_or_inf
from procsim.monitoring.window import TIE
from procsim.randomness.distributions import Floats
from procsim.randomness.tables import checked_values
from procsim.recursion import loops
from procsim.recursion.compiling import run_loop

_GRID = 1e6
_FEW = 24  # up to here, looking at each server in turn beats a heap
_ROOMY = 1 + 1.01 * TIE  # so that rounding never hides the server that `fifo_waits` found free


def lindley(gaps: ArrayLike, services: ArrayLike) -> Floats:
    """Each customer's wait at one first-in, first-out server that starts empty.

    Args:
        gaps: The time before each arrival. The first is counted from time 0.
        services: Each customer's service time. There must be as many as there are gaps.

    >>> lindley([0, 2, 2], [5, 1, 1]).tolist()
    [0.0, 3.0, 2.0]
    """
    return kiefer_wolfowitz(gaps, services, 1)


def kiefer_wolfowitz(gaps: ArrayLike, services: ArrayLike, servers: float) -> Floats:
    """Each customer's wait in one first-in, first-out line for equal servers that start empty.

    Args:
        gaps: The time before each arrival. The first is counted from time 0.
        services: Each customer's service time. There must be as many as there are gaps.
        servers: How many there are. It may be `math.inf`.

    >>> kiefer_wolfowitz([0, 1, 1], [5, 5, 5], servers=2).tolist()
    [0.0, 0.0, 3.0]
    """
    between, work = checked_values("gaps", gaps), checked_values("services", services)
    if len(between) != len(work):
        raise InputError(
            f"There are {len(between)} gaps and {len(work)} services. Give each customer one of "
            "each: the first gap is the time of the first arrival."
        )
    return fifo_waits(running_sum(between), work, whole_or_inf("servers", servers))


def running_sum(gaps: Floats) -> Floats:
    """The cumulative sum with its rounding errors added back, to the bit as a source has it."""
    times = gaps.cumsum()
    errors = np.zeros(len(gaps))
    np.subtract(times[1:], times[:-1], out=errors[1:])
    np.subtract(gaps[1:], errors[1:], out=errors[1:])
    times += errors.cumsum(out=errors)
    return times


def fifo_waits(arrivals: Floats, work: Floats, servers: float) -> Floats:
    """Each customer's wait, from sorted arrival times and service times. Nothing is checked."""
    if servers >= len(work):
        return np.zeros(len(work))
    if servers == 1:
        # With the work ahead taken off each arrival time, a wait is the drop from the highest yet.
        lead = np.zeros(len(work))
        lead[1:] = running_sum(work[:-1])
        np.subtract(arrivals, lead, out=lead)
        found = np.maximum.accumulate(lead)
        found -= lead
    elif _on_grid(work) and _on_grid(arrivals):
        # Times with a few decimals are added as whole numbers, so that ties cannot drift.
        ticks = np.rint(arrivals * _GRID)
        found = (_first_free(ticks, np.rint(work * _GRID), int(servers)) - ticks) / _GRID
    else:
        found = _first_free(arrivals, work, int(servers)) - arrivals
    found *= found > TIE * arrivals
    found += 0.0  # no negative zeros
    return found


def _on_grid(times: Floats) -> bool:
    last = times.item(-1) * _GRID
    if last == math.inf or abs(last - round(last)) > 1e-15 * last:  # which settles most runs
        return False
    scaled = times * _GRID
    return bool((np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled).all())


def _first_free(arrivals: Floats, work: Floats, servers: int) -> Floats:
    """When the first server is free, as each customer arrives."""
    found = np.empty(len(work))
    run_loop(loops.first_free, 1.5e-7 * len(work), arrivals, work, servers, found)
    return found


def assign(starts: Floats, ends: Floats, servers: float, arrivals_first: bool) -> NDArray[np.int32]:
    """Who serves each customer: the lowest-numbered server that is free, counting from 0."""
    if servers == 1:
        return np.zeros(len(starts), np.int32)
    if servers > _FEW or arrivals_first:
        return np.fromiter(_assign_by_heaps(starts, ends, servers, arrivals_first), np.int32)
    chosen = np.empty(len(starts), np.int32)
    run_loop(loops.lowest_free, 1.5e-7 * len(starts), starts * _ROOMY, ends, int(servers), chosen)
    return chosen


def _assign_by_heaps(
    starts: Floats, ends: Floats, servers: float, arrivals_first: bool
) -> Iterator[int]:
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    lined_up = -math.inf  # the last instant at which an arrival found every server busy
    for start, end in zip(starts.data, ends.data, strict=True):
        if arrivals_first and start > lined_up:  # servers that finish just now are still busy
            while busy and busy[0][0] < start * (1 - TIE):
                heappush(free, heappop(busy)[1])
            if not free and len(busy) == servers:
                lined_up = start * (1 + TIE)
        if not arrivals_first or start <= lined_up:
            while busy and busy[0][0] <= start * _ROOMY:
                heappush(free, heappop(busy)[1])
        server = heappop(free) if free else len(busy)
        heappush(busy, (end, server))
        yield server


def in_order(times: Floats) -> NDArray[np.intp]:
    """The order of these times, in which those that tie keep the order they have."""
    order = np.argsort(times, kind="stable")
    ordered = times[order]
    steps = np.diff(ordered)
    apart = steps > TIE * ordered[1:]
    if (apart | (steps == 0)).all():
        return order
    return order[np.lexsort((order, np.append(0, apart.cumsum())))]
