"""Finds customers who wait for one another for good.

Stations that block one another are found at once. Any other deadlock is found when the run ends.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import simpy

from procsim.engine.kernel import all_needed, waiters
from procsim.engine.visit import Request, Visit
from procsim.errors import InputError
from procsim.sentences import Sentence
from procsim.text import When

if TYPE_CHECKING:
    from procsim.engine.station.allocator import Allocator


def check_blocking(start: "Allocator") -> None:
    """Raise an error that names the cycle, if this station is part of a deadlock."""
    if cycle := blocking_cycle(start):
        when = When.at(start.env.now, start.context.settings.wall_clock)
        raise InputError(
            f"Deadlock at {when}: {cycle}. Each of these stations is full, and its "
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
    servers = pool.foreseen if as_rostered else pool.ceiling
    if (
        station.matcher
        or not stuck
        or stuck < servers
        or station.dispatch_is_due
        or not station.is_full()
    ):
        return False
    staying = sum(not _may_give_up(visit) for visit in station.line)
    return staying >= station.rules.room and not any(map(_may_give_up, station.entrance.blocked))


def _may_give_up(visit: Visit) -> bool:
    visit = visit.joint_parts[0] if visit.joint_parts else visit
    others = (waiter for waiter in waiters(visit) if isinstance(waiter, simpy.events.Condition))
    return visit.patience_timer is not None or any(others)


def _targets(station: "Allocator") -> list["Allocator"]:
    return [visit.bound_for for visit in station.in_service() if visit.bound_for is not None]


class Deadlock(NamedTuple):
    """Customers who each hold a server, and wait for one that another of them holds."""

    time: When
    cycle: str
    is_certain: bool  # False if a hand-written process is in it, which another might interrupt

    @property
    def text(self) -> Sentence:
        """What happened, and how to avoid it."""
        return Sentence(
            "Deadlock at ",
            self.time,
            f": {self.cycle}. Customers keep a server at each of "
            "these stations while they wait for the next, so nobody can go on. Let everyone take "
            "the stations in the same order, or all at once with together.",
        )


def held_deadlock(stations: Iterable["Allocator"]) -> Deadlock | None:
    """The deadlock of held servers, if there is one. It looks at every holder, so ask seldom."""
    stations = [station for station in stations if station.waiting or station.entrance.blocked]
    kept_out = {v.upstream_visit: v for station in stations for v in station.entrance.blocked}
    needs: dict[Visit, list[Visit]] = {}  # for each holder, the visits that it waits for
    for holder in (visit for station in stations for visit in station.in_service()):
        first = holder.joint_parts[0] if holder.joint_parts else holder
        if first in kept_out:
            needs[holder] = [] if _may_give_up(kept_out[first]) else [kept_out[first]]
        elif isinstance(holder, Request) or holder.is_blocked:
            needs[holder] = list(_needed(holder.asking_process()))
    while True:  # whoever might still go on is dropped, until only the deadlock is left
        holders: dict[Allocator, list[Visit]] = defaultdict(list)
        for holder in needs:
            holders[holder.at_allocator].append(holder)
        obstacles = {
            holder: (visit, part.at_allocator)
            for holder, visits in needs.items()
            for visit in visits
            for part in visit.joint_parts or (visit,)
            if _can_never_start(part, holders[part.at_allocator])
        }
        if len(obstacles) == len(needs):
            break
        needs = {holder: needs[holder] for holder in obstacles}
    path = list(needs)[:1]
    while path and (following := holders[obstacles[path[-1]][1]][0]) not in path:
        path.append(following)
    if not path:
        return None
    path = path[path.index(following) :]
    time = max(visit.arrival for visit, _ in obstacles.values())
    return Deadlock(
        When.at(time, stations[0].context.settings.wall_clock),
        " -> ".join(holder.at_allocator.name for holder in (*path, path[0])),
        all(holder.is_routed or holder.is_blocked for holder in needs),
    )


def _needed(event: simpy.Event | None) -> Iterator[Visit]:
    """The waiting visits that this event cannot happen without."""
    if isinstance(event, simpy.Process):
        yield from _needed(event.target)
    elif isinstance(event, Visit):
        visit = event.latest
        if visit.outcome == "waiting" and visit.patience_timer is None:
            yield visit
    elif event is not None:
        for part in all_needed(event):
            yield from _needed(part)


def _can_never_start(visit: Visit, holders: list[Visit]) -> bool:
    """Whether it cannot get its servers for as long as these holders keep theirs."""
    station = visit.at_allocator
    pools = station.matcher.pools_for(visit) if station.matcher else [station.servers]
    jobs = (
        holder.current_job.servers if holder.current_job else (holder.held_server,)
        for holder in holders
    )
    kept = {server for servers in jobs for server in servers if server and server.pool in pools}
    most = sum(pool.foreseen for pool in pools)
    if not kept:
        return False
    if visit.upstream_visit is not None:  # it needs only a place in the line
        return len(kept) >= most and not any(map(_may_give_up, station.line))
    ahead = itertools.takewhile(
        lambda other: other is not visit, station.line if station.matcher else ()
    )
    staying = (other.units_needed for other in ahead if not _may_give_up(other))
    return most - len(kept) < max(visit.units_needed, max(staying, default=1))
