"""One visit to several stations at once."""

from collections.abc import Sequence

from procsim.engine.station.station import Station, allocator_of, follow_yield
from procsim.engine.visit import Visit
from procsim.errors import InputError, at, brief, nonnegative
from procsim.monitoring.records import LOST


def joint_visit(
    stations: Sequence[Station],
    duration: float,
    priority: float = 0,
    patience: float | None = None,
    *,
    balk: bool = False,
    hold: bool = False,
) -> Visit:
    """Join the line of each station, and start when all have a server. `serve` explains the rest.

    Each station has a visit of its own, and they share their fate. The first stands for all.
    """
    listed = isinstance(stations, list | tuple) and all(isinstance(s, Station) for s in stations)
    if not (listed and stations):
        raise InputError(f"together takes a list of stations, as [a, b], not {brief(stations)}.")
    if len(set(stations)) < len(stations):
        raise InputError("together names a station twice. For several of its servers, use units.")
    allocators = [allocator_of(station) for station in stations]
    nonnegative("A service time in together", duration)
    for allocator in allocators:
        with at(f"Station {allocator.name!r}"):
            allocator.rules.check_use("together")
        if priority:  # it is enough that one of them goes by priority
            allocator.check_priority(priority, warn=not any(a.takes_priorities for a in allocators))
    first = allocators[0].new_visit(Visit, duration, priority)
    if first.outcome_code:
        return first
    follow_yield(stations[0], first)
    first.set_patience(patience)
    parts = (
        first,
        *(a.new_visit(Visit, duration, priority, first.made_by) for a in allocators[1:]),
    )
    for part in parts:
        part.joint_parts, part.keeps_server = parts, hold
        part.line_lane = (first.made_by.class_id, *allocators)
    starts = all(part.at_allocator.use_matcher().would_start(part) for part in parts)
    starts = starts and not any(allocator.entrance.blocked for allocator in allocators)
    if balk or not (starts or all(allocator.entrance.has_room() for allocator in allocators)):
        for part in parts:
            part.at_allocator.end(part, LOST)
        return first
    for part in parts[1:]:
        part.at_allocator.line_up(part)
    allocators[0].admit(first)
    return first
