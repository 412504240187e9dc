"""Steps that are not one visit to one station: a delay, a joint visit, and a held server."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import simpy

from procsim.engine import Station, Visit
from procsim.engine.context import context_of
from procsim.engine.kernel import Life, Timer
from procsim.engine.station.face import request_on_route
from procsim.engine.station.joint import joint_visit
from procsim.errors import InputError, nonnegative
from procsim.processes.routing import Stage, Step, Stop, follow, let_go


def together(
    stations: Sequence[Station],
    duration: float,
    *,
    priority: float = 0,
    patience: float | None = None,
) -> Visit:
    """Use one server at each of several stations at once. Yield it, as you would `serve`.

    It starts when all have a free server. While it waits it holds none, and others may pass it.
    Each station records the visit. If it cannot start and a station has no room, it is lost.

    Args:
        stations: Where it needs a server.
        duration: The service time.
        priority: A lower number goes first, at stations with the priority discipline.
        patience: Give up after this long in the lines.

    >>> sim = simpy.Environment()
    >>> surgeon, theatre = Station(sim), Station(sim)
    >>> cleaning, operation = theatre.serve(2), together([surgeon, theatre], 5)
    >>> sim.run()
    >>> operation.start
    2
    """
    return joint_visit(stations, duration, priority, patience)


@dataclass(eq=False)
class Delay(Stage):
    """Time with no station."""

    env: simpy.Environment
    time: Callable[[], float]

    def run(self, previous: Visit | None, goes_on: bool) -> Life:
        """Free any server that the `previous` visit kept, and wait. Returns no visit."""
        if previous is not None:
            previous.cancel()
        # Whoever is done with it moves on in the same turn as from a station.
        timer = Timer(self.env, "delay", context_of(self.env).ties.move, subject="")
        yield timer.set(self.env.now + nonnegative("A delay", self.time()))


@dataclass(eq=False)
class Together(Stage):
    """A joint visit to the stations of these stops.

    It gives up at the first of their patiences, and turns away if any of them balks.
    """

    stops: Sequence[Stop]
    service: Callable[[], float]
    priority: float = 0

    def run(self, previous: Visit | None, goes_on: bool) -> Life:
        """Make the visit, and return it. If it `goes_on`, it may have to keep its servers."""
        stations = [stop.station for stop in self.stops]
        if previous is not None and any(one.when_full == "block" for one in stations):
            raise InputError('A together step cannot block. Give its stations when_full = "lose".')
        yield from let_go(previous)
        visit = joint_visit(
            stations,
            self.service(),
            self.priority,
            min((stop.patience() for stop in self.stops if stop.patience), default=None),
            balk=any([stop.balk(stop.station) for stop in self.stops if stop.balk]),  # noqa: C419 (each draws)
            hold=goes_on and context_of(stations[0].env).blocking,
        )
        try:
            return (yield visit)
        except simpy.Interrupt:
            visit.cancel()
            raise


@dataclass(eq=False)
class Hold(Stage):
    """Keeps a server of the stop's station through other steps, and frees it however they end."""

    stop: Stop
    steps: Sequence[Step]

    def run(self, previous: Visit | None, goes_on: bool) -> Life:
        """Take the server and the steps. Returns the visit that failed, if one did."""
        stop, station = self.stop, self.stop.station
        if station.when_full != "block":
            yield from let_go(previous)
        with request_on_route(
            station,
            stop.priority,
            stop.units,
            stop.patience and stop.patience(),
            balk=stop.balk is not None and stop.balk(station),
            holding=previous if previous is not None and previous.end is None else None,
        ) as request:
            yield request
            if request.latest.outcome_code:
                return request.latest
            last = yield from follow(iter(self.steps[1:]), self.steps[0], None, onward=False)
        return last if last is not None and last.outcome_code else None
