"""Finds stations that block one another for good."""

from typing import Any

import simpy

from procsim.engine.kernel import waiters
from procsim.errors import InputError


def _jammed(station: Any, as_rostered: bool) -> bool:
    """Whether nothing but a move downstream can ever make room in it."""
    pool = station._servers
    servers = pool.rostered if as_rostered and pool.ceiling > pool.size else pool.ceiling
    if not station._stuck or station._stuck < servers or station._called or not station._full():
        return False
    staying: int = sum(not _may_give_up(visit) for visit in station._line)
    return staying >= station.room and not any(map(_may_give_up, station._kept_out))


def _may_give_up(visit: Any) -> bool:
    others = (waiter for waiter in waiters(visit) if isinstance(waiter, simpy.events.Condition))
    return visit._timer is not None or any(others)


def _targets(station: Any) -> list[Any]:
    held = station._servers.visits()
    return [visit._bound_for for visit in held if visit._bound_for is not None]


def deadlock(start: Any, as_rostered: bool = False) -> str | None:
    """The cycle, if every station that this one waits for, however indirectly, is jammed.

    A station whose servers are set by hand might always get more, unless taken `as_rostered`.
    """
    reached = [start]
    for station in reached:
        if not _jammed(station, as_rostered):
            return None
        reached += [target for target in dict.fromkeys(_targets(station)) if target not in reached]
    path = [start]
    while (following := _targets(path[-1])[0]) not in path:
        path.append(following)
    return " -> ".join(station.name for station in (*path[path.index(following) :], following))


def check_deadlock(start: Any) -> None:
    if cycle := deadlock(start):
        raise InputError(
            f"Deadlock at time {start.env.now:g}: {cycle}. Each of these stations is full, and its "
            "servers hold customers who wait for room at the next. Give one of them unlimited "
            'room, or when_full = "lose".'
        )
