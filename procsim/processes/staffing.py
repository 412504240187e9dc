"""Processes that take a station's servers away and bring them back."""

import itertools
import math
from collections.abc import Callable

import simpy

from procsim.engine import Station, stopping
from procsim.engine.context import Context, context_of
from procsim.engine.kernel import FIRST, Life, Timer, next_time
from procsim.engine.station import allocator_of
from procsim.errors import InputError, nonnegative, one_of, whole
from procsim.randomness import Stream
from procsim.timetable import Schedule, Timetable, read_shifts


def change_rate(table: Timetable) -> float:
    """How many servers a roster starts or stops in a unit of time. 0 if it does not repeat."""
    counts = [count for _, _, count in table.cycle]
    return sum(map(_moved, [counts[-1], *counts[:-1]], counts)) / (table.period or math.inf)


def _moved(before: float, after: float) -> float:
    """How many servers a change of shift starts or stops. It counts as 1 at least."""
    return max(abs(after - before), 1) if max(before, after) < math.inf else 1


class _Limit:
    """Counts the changes that a process makes, and refuses a run in which they would be too many.

    It foresees that from their `rate`, so that the refusal comes early.
    """

    def __init__(self, context: Context, what: str, rate: float) -> None:
        self._context, self._what, self._rate = context, what, rate
        self._began, self._changes, self._next_look = context.env.now, 0.0, 1000.0
        self._awaited = math.inf  # when the model's next event was due, at the last look

    def count(self, changes: float) -> None:
        self._changes += changes
        if self._changes > self._next_look:  # seldom, since a look goes through all events
            settings, end = self._context.settings, self._foreseen_end()
            expected = max(self._changes, self._rate * (end - self._began))
            stopping.check_changes(settings, self._what, expected, end)
            self._next_look = min(2 * self._changes, settings.max_visits)

    def _foreseen_end(self) -> float:
        """A clock time that the run will reach, as far as one can tell. It may be the present."""
        context, now = self._context, self._context.env.now
        settings, customers = context.settings, context.customers
        end_is_known = context.warnings is not None or context.was_run_by_hand  # not in plain SimPy
        if context.conditions or settings.events or not end_is_known:
            return now
        until = (
            context.until_by_hand if context.was_run_by_hand else stopping.last_arrival(settings)
        )
        if now >= until:  # it is being drained
            until = math.inf
        end = until if until < math.inf else now
        if settings.customers:
            rate = sum(source.rate or math.inf for source in customers.sources) or math.inf
            end = now + (settings.customers - customers.entered) / rate
        awaited, self._awaited = self._awaited, next_time(context.env, but=stopping.BACKGROUND)
        if awaited == self._awaited < math.inf:  # the run only waits for that event
            end = max(end, awaited)
        return min(end, until)


def shifts(
    sim: simpy.Environment,
    station: Station,
    schedule: Schedule,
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
        schedule: Pairs of [from time, servers], or a calendar such as `{"Mon-Fri 08:00-16:00": 2}`,
            which needs a `time_unit` in the settings. There may be 0 servers.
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
    table = read_shifts(schedule, period, context_of(sim).settings.calendar_clock)
    context_of(sim).follow(table)
    interrupt = one_of("on_shift_end", on_shift_end, ("finish", "interrupt")) == "interrupt"
    # The most servers still to come at each change, which tells a deadlock from a long wait.
    most = list(itertools.accumulate(reversed(table.values), max))[::-1]
    ceilings = {} if table.period else dict(zip(table.times, most, strict=True))
    allocator = allocator_of(station)
    pool = allocator.pool(team)
    pool.enlarge(most[0] if team is None else whole("A team's servers", most[0], 0))
    allocator.set_roster(pool, pool.rostered, interrupt=False, ceiling=max(pool.rostered, most[0]))
    timer = Timer(sim, "shift", allocator.context.ties.change, subject=station.name)
    limit = _Limit(allocator.context, f"the shifts of {station.name!r}", change_rate(table))
    for time, _, count in table.spans(sim.now):
        if time > sim.now:
            yield timer.set(time)
        limit.count(_moved(pool.rostered, count))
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
    round_time = sum(
        draw.distribution.mean if isinstance(draw, Stream) else math.inf
        for draw in (uptime, repair)
    )
    if not round_time:
        raise InputError(f"{station.name!r}: with uptime and repair both 0 no time would pass.")

    allocator, cycles = allocator_of(station), list[simpy.Process]()

    def cycle(server: int) -> Life:
        phases = (("breakdown", uptime, "An uptime"), ("repair", repair, "A repair time"))
        for kind, draw, what in itertools.cycle(phases):
            timer = Timer(
                sim, kind, allocator.context.ties.change, subject=f"{station.name} {server}"
            )
            yield timer.set(sim.now + nonnegative(f"{what} at {station.name!r}", draw()))
            station.set_down(server, kind == "breakdown")
            limit.count(1)

    def start_cycles() -> None:
        if allocator.servers.size == math.inf:
            raise InputError(f"Breakdowns need a finite number of servers at {station.name!r}.")
        allocator.servers.enlarge(0)
        numbers = range(len(cycles) + 1, len(allocator.all_servers) + 1)
        cycles.extend(sim.process(cycle(number)) for number in numbers)

    yield Timer(sim, "", FIRST).set(sim.now)  # shifts may first add servers
    start_cycles()
    allocator.roster_listeners.append(start_cycles)  # for servers that are added by hand
    what = f"the breakdowns of {station.name!r}"
    limit = _Limit(allocator.context, what, 2 * len(cycles) / round_time)
