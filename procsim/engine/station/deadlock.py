"""Finds stations that block one another for good."""

from typing import TYPE_CHECKING

import simpy

from procsim.engine.kernel import waiters
from procsim.engine.visit import Visit
from procsim.errors import InputError

if TYPE_CHECKING:
    from procsim.engine.station.allocator import Allocator


def check_blocking(start: "Allocator") -> None:
    """Raise an error that names the cycle, if this station is part of a deadlock."""
    if cycle := blocking_cycle(start):
        raise InputError(
            f"Deadlock at time {start.env.now:g}: {cycle}. Each of these stations is full, and its "
            "servers hold customers who wait for room at the next. Give one of them unlimited "
            'room, or when_full = "lose".'
        )


def blocking_cycle(start: "Allocator", *, as_rostered: bool = False) -> str | None:
    """The cycle, if every station that this one waits for, however indirectly, is jammed.

    A station whose servers are set by hand might always get more, unless taken `as_rostered`.
    """
    if not start.entrance.blocked:
        return None
    reached = [start]
    for station in reached:
        if not _jammed(station, as_rostered):
            return None
        reached += [target for target in dict.fromkeys(_targets(station)) if target not in reached]
    path = [start]
    while (following := _targets(path[-1])[0]) not in path:
        path.append(following)
    return " -> ".join(station.name for station in (*path[path.index(following) :], following))


def _jammed(station: "Allocator", as_rostered: bool) -> bool:
    """Whether nothing but a move downstream can ever make room in it."""
    pool, stuck = station.servers, station.entrance.stuck
    servers = pool.rostered if as_rostered and pool.ceiling > pool.size else pool.ceiling
    if not stuck or stuck < servers or station.dispatch_is_due or not station.is_full():
        return False
    staying = sum(not _may_give_up(visit) for visit in station.line)
    return staying >= station.rules.room and not any(map(_may_give_up, station.entrance.blocked))


def _may_give_up(visit: Visit) -> bool:
    others = (waiter for waiter in waiters(visit) if isinstance(waiter, simpy.events.Condition))
    return visit.patience_timer is not None or any(others)


def _targets(station: "Allocator") -> list["Allocator"]:
    return [visit.bound_for for visit in station.in_service() if visit.bound_for is not None]
