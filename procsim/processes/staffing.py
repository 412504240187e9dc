"""Processes that take a station's servers away and bring them back."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import simpy

from procsim.engine import Station
from procsim.engine.kernel import FIRST, Life, Timer
from procsim.engine.station import allocator_of
from procsim.errors import InputError, nonnegative, one_of, whole, whole_or_inf
from procsim.processes.timetable import Timetable
from procsim.randomness import Stream


def roster(schedule: Iterable[Sequence[float]], period: float | None) -> Timetable:
    """The number of servers over time, from pairs of [from time, servers]."""
    return Timetable("shifts", schedule, period, lambda name, count: whole_or_inf(name, count, 0))


def shifts(
    sim: simpy.Environment,
    station: Station,
    schedule: Iterable[Sequence[float]],
    *,
    period: float | None = None,
    on_shift_end: str = "finish",
    team: str | None = None,
) -> Life:
    """A process that changes the number of servers at set times.

    Until the first shift, the station keeps the servers that it was made with.

    Args:
        sim: The simulation.
        station: Whose servers these are.
        schedule: Pairs of [from time, servers]. There may be 0 servers.
        period: Repeat the schedule after this time.
        on_shift_end: A server will "finish" its job on overtime, or "interrupt" it for another.
        team: Whose shifts these are, if the station has teams.

    >>> sim = simpy.Environment()
    >>> desk = Station(sim)
    >>> _ = sim.process(shifts(sim, desk, [[0, 2], [480, 3]]))
    >>> sim.run(until=500)
    >>> desk.capacity
    3
    """
    table = roster(schedule, period)
    table.announce(sim)
    interrupt = one_of("on_shift_end", on_shift_end, ("finish", "interrupt")) == "interrupt"
    # The most servers still to come at each change, which tells a deadlock from a long wait.
    most = list(itertools.accumulate(reversed(table.values), max))[::-1]
    ceilings = {} if period else dict(zip(table.times, most, strict=True))
    allocator = allocator_of(station)
    pool = allocator.pool(team)
    pool.enlarge(most[0] if team is None else whole("A team's servers", most[0], 0))
    allocator.set_roster(pool, pool.rostered, interrupt=False, ceiling=max(pool.rostered, most[0]))
    timer = Timer(sim, "shift", allocator.context.ties.change, subject=station.name)
    for time, _, count in table.spans(sim.now):
        if time > sim.now:
            yield timer.set(time)
        allocator.set_roster(pool, count, interrupt=interrupt, ceiling=ceilings.get(time, most[0]))


def breakdowns(
    sim: simpy.Environment,
    station: Station,
    uptime: Callable[[], float],
    repair: Callable[[], float],
) -> Life:
    """Each server works for `uptime()`, busy or not, and is then down for `repair()`.

    Its job goes back to the head of the line, and resumes on the first free server.

    >>> sim = simpy.Environment()
    >>> press = Station(sim, name="press")
    >>> _ = sim.process(breakdowns(sim, press, uptime=lambda: 8, repair=lambda: 2))
    >>> sim.run(until=100)
    >>> press.metrics()["press.down_fraction"]
    0.2
    """
    if all(isinstance(draw, Stream) and not draw.distribution.mean for draw in (uptime, repair)):
        raise InputError(f"{station.name!r}: with uptime and repair both 0 no time would pass.")

    allocator = allocator_of(station)

    def cycle(server: int) -> Life:
        phases = (("breakdown", uptime, "An uptime"), ("repair", repair, "A repair time"))
        for kind, draw, what in itertools.cycle(phases):
            timer = Timer(
                sim, kind, allocator.context.ties.change, subject=f"{station.name} {server}"
            )
            yield timer.set(sim.now + nonnegative(f"{what} at {station.name!r}", draw()))
            station.set_down(server, kind == "breakdown")

    yield Timer(sim, "", FIRST).set(sim.now)  # shifts may first add servers
    if allocator.servers.size == math.inf:
        raise InputError(f"Breakdowns need a finite number of servers at {station.name!r}.")
    allocator.servers.enlarge(0)
    for number in range(len(allocator.all_servers)):
        sim.process(cycle(number + 1))
