"""Finds stations that block one another for good."""

from typing import Any

from procsim.errors import InputError


def _jammed(station: Any) -> bool:
    """Whether nothing but a move downstream can ever make room in it."""
    if not station._stuck or station._stuck < station._servers.ceiling or not station._full():
        return False
    staying: int = sum(visit._timer is None for visit in station._line)
    return staying >= station.room and not station._called


def _targets(station: Any) -> list[Any]:
    held = (server.visit for server in station._all if server.visit is not None)
    return [visit._bound_for for visit in held if visit._bound_for is not None]


def check_deadlock(start: Any) -> None:
    """Raise if every station that this one waits for, however indirectly, is jammed."""
    reached = [start]
    for station in reached:
        if not _jammed(station):
            return
        reached += [target for target in dict.fromkeys(_targets(station)) if target not in reached]
    path = [start]
    while (following := _targets(path[-1])[0]) not in path:
        path.append(following)
    cycle = [station.name for station in (*path[path.index(following) :], following)]
    raise InputError(
        f"Deadlock at time {start.env.now:g}: {' -> '.join(cycle)}. Each of these stations is "
        "full, and its servers hold customers who wait for room at the next. Give one of them "
        'unlimited room, or when_full = "lose".'
    )
