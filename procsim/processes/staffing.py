"""Processes that take a station's servers away and bring them back."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import simpy

from procsim.engine import Station
from procsim.engine.kernel import FIRST, Life, Timer
from procsim.errors import InputError, nonnegative, one_of, whole_or_inf
from procsim.processes.timetable import Timetable
from procsim.randomness import Stream


def roster(schedule: Iterable[Sequence[float]], period: float | None) -> Timetable:
    return Timetable("shifts", schedule, period, lambda name, count: whole_or_inf(name, count, 0))


def shifts(
    sim: simpy.Environment,
    station: Station,
    schedule: Iterable[Sequence[float]],
    *,
    period: float | None = None,
    on_shift_end: str = "finish",
) -> Life:
    """Set the number of servers by [from time, servers], which may be 0 and may repeat.

    A server whose shift ends will "finish" its job on overtime, or "interrupt" it for another
    to resume. Until the first shift the station keeps the servers that it was made with.
    """
    table = roster(schedule, period)
    interrupt = one_of("on_shift_end", on_shift_end, ("finish", "interrupt")) == "interrupt"
    # The most servers still to come at each change, which tells a deadlock from a long wait.
    most = list(itertools.accumulate(reversed(table.values), max))[::-1]
    ceilings = {} if period else dict(zip(table.times, most, strict=True))
    station._servers.enlarge(most[0])
    station._roster(station.capacity, False, max(station.capacity, most[0]))
    timer = Timer(sim, "shift", station._order.change, subject=station.name)
    for time, _, count in table.spans(sim.now):
        if time > sim.now:
            yield timer.set(time)
        station._roster(count, interrupt, ceilings.get(time, most[0]))


def breakdowns(
    sim: simpy.Environment,
    station: Station,
    uptime: Callable[[], float],
    repair: Callable[[], float],
) -> Life:
    """Each server works for `uptime()`, busy or not, and is then down for `repair()`.

    Its job goes back to the head of the line, and resumes on the first free server.
    """
    if all(isinstance(draw, Stream) and not draw.distribution.mean for draw in (uptime, repair)):
        raise InputError(f"{station.name!r}: with uptime and repair both 0 no time would pass.")

    def cycle(server: int) -> Life:
        phases = (("breakdown", uptime, "An uptime"), ("repair", repair, "A repair time"))
        for kind, draw, what in itertools.cycle(phases):
            timer = Timer(sim, kind, station._order.change, subject=f"{station.name} {server}")
            yield timer.set(sim.now + nonnegative(f"{what} at {station.name!r}", draw()))
            station.set_down(server, kind == "breakdown")

    yield Timer(sim, "", FIRST).set(sim.now)  # shifts may first add servers
    if station._servers.size == math.inf:
        raise InputError(f"Breakdowns need a finite number of servers at {station.name!r}.")
    station._servers.enlarge(0)
    for number in range(len(station._all)):
        sim.process(cycle(number + 1))
