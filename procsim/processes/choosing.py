"""Choosing among lines: on arrival, and while waiting."""

import math
from collections.abc import Callable, Sequence

import simpy

from procsim.engine import Station
from procsim.engine.context import context_of
from procsim.engine.kernel import FIRST, Life, Timer
from procsim.engine.station import allocator_of
from procsim.errors import InputError, at, brief
from procsim.processes.routing import Stop


def least_loaded(first: Stop, *others: Stop) -> Callable[[], Stop]:
    """A step that picks the stop with the fewest present for each server on duty.

    A stop with a free server comes first, and a closed one last. On a tie, the first named wins.

    >>> import procsim as ps
    >>> sim = ps.Simulation()
    >>> small, large = Stop(Station(sim, 1), lambda: 9), Stop(Station(sim, 5), lambda: 9)
    >>> busy = small.station.serve(9), large.station.serve(9), large.station.serve(9)
    >>> least_loaded(small, large)() is large
    True
    """
    stops = (first, *others)

    def load(stop: Stop) -> tuple[bool, bool, float]:
        allocator = allocator_of(stop.station)
        working = allocator.working
        return not working, not allocator.has_free_server(), allocator.number / (working or 1)

    return lambda: min(stops, key=load)


def jockey(sim: simpy.Environment, stations: Sequence[Station]) -> Life:
    """A process that moves the last in a line to another of these `stations`, when that puts it
    further forward. The customer keeps its service time, and what is left of its patience.

    >>> sim = simpy.Environment()
    >>> a, b = Station(sim), Station(sim)
    >>> _ = sim.process(jockey(sim, [a, b]))
    >>> first, second = a.serve(10), a.serve(10)
    >>> sim.run()
    >>> second.outcome, sim.now
    ('moved', 10)
    """
    listed = isinstance(stations, list | tuple) and all(isinstance(s, Station) for s in stations)
    if not listed or len(set(stations)) < 2:
        raise InputError(f"jockey takes a list of two stations or more, not {brief(stations)}.")
    for station in stations:
        with at(f"Station {station.name!r}"):
            allocator_of(station).rules.check_use("jockey")

    def move_one(timer: Timer) -> None:
        target = min(stations, key=_next_place)
        for station in sorted(stations, key=_last_place, reverse=True):
            if _next_place(target) >= _last_place(station):
                return
            visit = allocator_of(station).general().lanes.last()
            if station is not target and not visit.joint_parts and visit.units_needed == 1:
                visit.move_to(target)
                return

    def look() -> None:
        if not timer.callbacks:
            timer.set(sim.now)

    timer = Timer(sim, "", context_of(sim).ties.dispatch + 0.05, move_one)
    for station in stations:
        allocator_of(station).general().listeners.append(look)
    yield Timer(sim, "", FIRST).set(sim.now)
    look()


def _last_place(station: Station) -> float:
    """The place of the last in its line, from 1. At a closed station, any other is better."""
    allocator = allocator_of(station)
    return math.inf if allocator.waiting and not allocator.working else allocator.waiting


def _next_place(station: Station) -> float:
    """The place that a newcomer would get. That is 0 if it would start at once."""
    allocator = allocator_of(station)
    if allocator.has_free_server() and not allocator.entrance.blocked:
        return 0
    return (
        allocator.waiting + 1 if allocator.working and allocator.entrance.has_room() else math.inf
    )
