"""A customer's way from station to station."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial

import simpy

from procsim.engine import Simulation, Station, Visit
from procsim.engine.context import context_of
from procsim.engine.kernel import FIRST, Life, Timer
from procsim.engine.start import Stay
from procsim.engine.station import allocator_of
from procsim.engine.station.joint import joint_visit
from procsim.errors import InputError, at, brief, probability
from procsim.randomness import Discrete
from procsim.randomness.tables import ROUNDING, check_shares


@dataclass(eq=False)
class Stop:
    """A station, and what one kind of customer does there.

    Args:
        station: Where it goes.
        service: A stream of service times, drawn on arrival. Named servers have their own.
        priority: A lower number goes first, under the priority discipline.
        patience: A stream of how long each will wait.
        balk: Given the station, says whether to turn away.
        next: The step to take when the route has no further one.
        units: How many servers each visit takes.
        overflow: Where to go instead, for whoever is lost, balks or gives up here. It then goes
            on as if it had been served here. Each station of a chain is tried once.

    >>> sim = Simulation()
    >>> triage = Stop(Station(sim, name="triage"), sim.stream("triage", 2))
    >>> triage.next = Stop(Station(sim, name="doctor"), sim.stream("doctor", 10))
    """

    station: Station
    service: Callable[[], float] | None = None
    _: KW_ONLY
    priority: float = 0
    patience: Callable[[], float] | None = None
    balk: Callable[[Station], bool] | None = None
    next: "Step | None" = None
    units: int = 1
    overflow: "Stop | None" = None

    def __post_init__(self) -> None:
        self.context = context_of(self.station.env)
        stays = self.context.stays
        if self.station.name not in stays:  # the customers of a start state act as the first stop's
            stays[self.station.name] = Stay(self, partial(_resume, self, ()))


class Stage:
    """A step that is not one visit to one station. Model files make these; in Python, yield."""

    def run(self, previous: Visit | None, goes_on: bool) -> Life:
        """Take the step, coming from the `previous` visit. Returns its visit, if it has one."""
        raise NotImplementedError


@dataclass(eq=False)
class Chance:
    """Steps that a customer takes if `draw` gives 1."""

    draw: Callable[[], float]
    steps: Sequence["Step"]


#: A stop, or a function that picks one. Picking None leaves the system.
Step = Stop | Stage | Chance | Callable[[], Stop | None]


def route(first: Step, *further: Step) -> Life:
    """Visit these stops in turn, and then each stop's `next`. Returns the last visit.

    Whoever is lost or abandons goes no further, unless the stop has an `overflow`. One whose next
    station is full and blocks keeps the server until there is room.

    >>> sim = Simulation()
    >>> cut, weld = Stop(Station(sim), lambda: 1), Stop(Station(sim), lambda: 9)
    >>> sim.run(sim.enter(route(cut, weld))).end
    10.0
    """
    return follow(iter(further), first, None)


def resume_with(stop: Stop, steps: Sequence[Step]) -> None:
    """Have a start state's customers at this stop's station act as its own, and then take these
    steps. With none, they take its `next`."""
    context_of(stop.station.env).stays[stop.station.name] = Stay(
        stop, partial(_resume, stop, steps)
    )


def _resume(stop: Stop, steps: Sequence[Step], visit: Visit) -> Life:
    if visit.outcome_code:
        visit = yield from _overflow(stop, visit, goes_on=True)
    if not visit.outcome_code:
        first, after = (steps[0], stop.next) if steps else (stop.next, None)
        visit = yield from follow(iter(steps[1:]), first, visit, after=after)
    return visit


def follow(
    further: Iterator[Step | None],
    step: Step | None,
    visit: Visit | None,
    *,
    onward: bool = True,
    after: Step | None = None,
) -> Life:
    """Take `step` and then the `further` ones, coming from `visit`. Returns the last visit.

    If `onward`, each stop's `next` applies once there is no further step. `after` is the `next`
    of the last stop, which still applies if chance skips all the steps that are left.
    """
    held = None
    try:
        while step is not None:
            following = next(further, None)
            if isinstance(step, Stop):
                stop = step
            elif isinstance(step, Stage):
                visit = yield from step.run(visit, goes_on=following is not None)
                if visit is not None and visit.outcome_code:
                    return visit
                step, after = following, None
                continue
            elif isinstance(step, Chance):
                further = iter([*(step.steps if step.draw() else ()), following, *further])
                if (step := next(further)) is None and onward:
                    step, after = after, None
                continue
            elif not (stop := step()):  # type: ignore[assignment]
                break
            if following is None and onward:
                step, after = stop.next, None
            else:
                step, after = following, stop.next
            context, service = stop.context, stop.service
            if context.blocking or stop.patience or stop.balk or service is None:
                if context.blocking and stop.station.when_full != "block":
                    yield from let_go(visit)
                held, visit = visit, _join(stop, visit, step is not None and context.blocking)
            else:
                visit = stop.station.serve(service(), stop.priority, units=stop.units)
            visit = yield visit
            if visit.outcome_code:
                if stop.overflow is not None:
                    visit = yield from _overflow(stop, visit, goes_on=step is not None)
                if visit.outcome_code:
                    return visit
    except simpy.Interrupt:
        for stay in (visit, held):
            if stay is not None:
                stay.cancel()
        raise
    if visit is not None and visit.keeps_server:
        visit.cancel()
    return visit


def overflows(stop: Stop) -> Iterator[Stop]:
    """The stops to try in place of this one, in turn. A cycle ends before a station comes again."""
    tried = {stop.station}
    while stop.overflow is not None:
        if not isinstance(stop.overflow, Stop):
            raise InputError(
                f"The overflow of {stop.station.name!r} must be a Stop, such as "
                f"Stop(station, service), not {brief(stop.overflow)}."
            )
        stop = stop.overflow
        if stop.station in tried:
            return
        tried.add(stop.station)
        yield stop


def _overflow(stop: Stop, visit: Visit, goes_on: bool) -> Life:
    """After a failed `visit`, try the stop's overflows until one serves. Returns the last visit."""
    try:
        for other in overflows(stop):
            visit = _join(other, None, goes_on and stop.context.blocking)
            visit = yield visit
            if not visit.outcome_code:
                break
    except simpy.Interrupt:
        visit.cancel()
        raise
    return visit


def let_go(visit: Visit | None) -> Life:
    """Free the server that a visit has kept, and go on once this instant's servers are free."""
    if visit is not None and visit.keeps_server and visit.end is None:
        visit.cancel()
        yield Timer(visit.env, "", visit.at_allocator.context.ties.move).set(visit.env.now)


def _join(stop: Stop, previous: Visit | None, hold: bool) -> Visit:
    station = stop.station
    held = previous if previous is not None and previous.end is None else None
    if previous is not None and held is None and station.when_full == "block":
        raise InputError(
            f"{station.name!r} cannot block {previous.at_allocator.name!r}, whose servers are "
            'shared. Use when_full = "lose", or another discipline than ps.'
        )
    return station.serve(
        stop.service and stop.service(),
        priority=stop.priority,
        patience=stop.patience and stop.patience(),
        balk=stop.balk is not None and stop.balk(station),
        hold=hold and station.discipline != "ps",
        holding=held,
        units=stop.units,
    )


def leaving_share(name: str, shares: Collection[float]) -> float:
    """What a routing's probabilities leave over. Equal parts, as three of 0.333, leave none."""
    rest = 1 - check_shares(name, shares, complete=False)
    equal_parts = len(shares) > 2 and len(set(shares)) == 1
    return 0.0 if rest <= (ROUNDING if equal_parts else 1e-12) else rest


def choose(sim: Simulation, name: str, shares: Mapping[Stop, float]) -> Callable[[], Stop | None]:
    """A step that picks a stop by its probability in `shares`. The rest leave.

    It draws from the stream `name`: 1 for the first stop, 2 for the second, and 0 to leave.

    >>> sim = Simulation()
    >>> check = Stop(Station(sim), lambda: 1)
    >>> check.next = choose(sim, "rework", {check: 0.2})
    """
    table = dict(enumerate(shares.values(), 1)) | {0: leaving_share(name, shares.values())}
    draw = sim.stream(name, Discrete({float(place): share for place, share in table.items()}))
    context_of(sim).streams.choices.add(name)
    stops: dict[float, Stop | None] = {0.0: None}
    stops |= {float(place): stop for place, stop in enumerate(shares, 1)}

    def pick() -> Stop | None:
        try:
            return stops[draw()]
        except KeyError as place:
            raise InputError(
                f"Stream {name!r} gave {place}. Replay 1 to {len(shares)} for a stop, 0 to leave."
            ) from None

    return pick


def chance(sim: Simulation, name: str, share: float, first: Step, *further: Step) -> Step:
    """A step of a route: this `share` of the customers take these steps, and the rest skip them.

    It draws from the stream `name`: 1 to take the steps, and 0 to skip them.

    >>> sim = Simulation()
    >>> doctor, xray = Stop(Station(sim), lambda: 5), Stop(Station(sim), lambda: 9)
    >>> steps = doctor, chance(sim, "needs_xray", 0.3, xray, doctor)
    >>> _ = sim.enter(route(*steps))
    """
    share = probability(f"The chance {name!r}", share)
    context_of(sim).streams.choices.add(name)
    context_of(sim).streams.choices.add(name)
    return Chance(sim.stream(name, Discrete({1: share, 0: 1 - share})), (first, *further))


def shortest(first: Stop, *others: Stop) -> Callable[[], Stop]:
    """A step that picks the stop with the fewest present, and the first named on a tie.

    It warns when that sends a customer past a free server, or to a closed station.

    >>> sim = Simulation()
    >>> a, b = Stop(Station(sim), lambda: 1), Stop(Station(sim), lambda: 1)
    >>> shortest(a, b)() is a
    True
    """
    stops = (first, *others)

    def pick() -> Stop:
        chosen = min(stops, key=lambda stop: stop.station.number)
        station = chosen.station
        if not allocator_of(station).has_free_server() and any(
            allocator_of(stop.station).has_free_server()
            or (stop.station.capacity and not station.capacity)
            for stop in stops
        ):
            context_of(station.env).warn(
                "shortest_waits",
                f"shortest sent a customer to wait at {station.name!r}, while another station "
                "could serve it sooner. It counts only who is present: least_loaded also counts "
                "the servers on duty.",
            )
        return chosen

    return pick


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
            visit = allocator_of(station).use_matcher().lanes.last()
            if station is not target and not visit.joint_parts and visit.units_needed == 1:
                visit.move_to(target)
                return

    def look() -> None:
        if not timer.callbacks:
            timer.set(sim.now)

    timer = Timer(sim, "", context_of(sim).ties.dispatch + 0.05, move_one)
    for station in stations:
        allocator_of(station).use_matcher().listeners.append(look)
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
