"""Builds a network in a simulation, from the same templates that users import."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import simpy

from procsim import processes
from procsim.engine import Life, Simulation, Station, Visit
from procsim.engine.context import context_of
from procsim.engine.kernel import Timer
from procsim.engine.station.joint import joint_visit
from procsim.engine.station.station import request_on_route
from procsim.errors import InputError, nonnegative
from procsim.network.description import (
    CrewSpec,
    Network,
    SourceSpec,
    StationSpec,
    Way,
    for_class,
)
from procsim.network.routes import (
    ByClassStep,
    ChanceStep,
    ChoiceStep,
    DelayStep,
    HoldStep,
    LeastLoadedStep,
    RandomStep,
    ServerStep,
    ShortestStep,
    StationStep,
    Step,
    TogetherStep,
)
from procsim.processes import Stop, routing
from procsim.processes.routing import Chance, Stage, follow, let_go, overflows
from procsim.processes.sources import Entities
from procsim.randomness import Distribution, Uniform

#: A stop, and the steps of the route after it.
Resumption = tuple[Stop, Sequence[routing.Step]]


def build(network: Network, sim: Simulation) -> None:
    """Make the stations and streams of a model file's network, and start its processes."""
    stations = {name: _station(sim, name, spec) for name, spec in network.stations.items()}
    choosers: dict[str, Callable[[], Stop | None]] = {}
    first_visits: dict[str, Resumption] = {}
    lives: dict[str, dict[str, Callable[[], Life]]] = {name: {} for name in network.sources}
    for way in network.ways:
        router = _Router(sim, network, way, stations, choosers)
        lives[way.source][way.class_name] = partial(processes.route, *router.steps)
        first_visits = router.first_visits() | first_visits
    for name, source in network.sources.items():
        sim.process(
            _arrivals(sim, name, source, lives[name] if source.classes else lives[name][name])
        )
    for stop, further in first_visits.values():
        routing.resume_with(stop, further)


def _station(sim: Simulation, name: str, spec: StationSpec) -> Station:
    rules = {key: _with_streams(sim, f"{name}.{key}", x) for key, x in spec.rules().items()}
    station = Station(sim, rules.pop("servers"), name=name, **rules)
    crews: dict[str | None, CrewSpec] = {None: spec}
    for team, crew in [*crews.items(), *spec.teams.items()]:
        if crew.shifts is not None:
            ending = crew.on_shift_end
            sim.process(processes.shifts(sim, station, crew.shifts, on_shift_end=ending, team=team))
    if spec.uptime is not None:
        uptime = sim.stream(f"{name}.uptime", spec.uptime)
        repair = sim.stream(f"{name}.repair", spec.repair)
        sim.process(processes.breakdowns(sim, station, uptime, repair))
    return station


def _with_streams(sim: Simulation, name: str, value: object) -> Any:
    """The value with a stream in place of each distribution, named as its key in the file."""
    if isinstance(value, Mapping):
        return {key: _with_streams(sim, f"{name}.{key}", one) for key, one in value.items()}
    return sim.stream(name, value) if isinstance(value, Distribution) else value


def _arrivals(sim: Simulation, name: str, source: SourceSpec, life: Entities) -> Life:
    options: dict[str, Any] = {"class_name": name, "classes": source.classes or None}
    if source.population:
        return processes.population(sim, source.population, life, **options)
    batch = None if source.batch is None else sim.stream(f"{name}.batch", source.batch)
    options |= {"batch": batch, "limit": source.limit}
    if source.interarrival is not None:
        gap = sim.stream(f"{name}.interarrival", source.interarrival)
        return processes.arrivals(sim, gap, life, **options)
    if source.rates is not None:
        return processes.poisson_arrivals(sim, source.rates, life, **options)
    times = source.times.booked if source.times else ()
    period = source.times.period if source.times else None
    return processes.scheduled_arrivals(sim, times, life, period=period, **options)


class _Router:
    """The way of one class, with a stop of its own at every station that it can reach.

    Its `steps` are those of the route, as `processes.route` takes them.

    `choosers` holds each station's random choice of a next stop. All classes share it, since
    making one for each would cost classes times links.
    """

    def __init__(
        self,
        sim: Simulation,
        network: Network,
        way: Way,
        stations: Mapping[str, Station],
        choosers: dict[str, Callable[[], Stop | None]],
    ) -> None:
        self._sim, self._network, self._way, self._choosers = sim, network, way, choosers
        class_name = self._class_name = way.class_name
        self._stops = {
            name: Stop(
                stations[name],
                self._stream(name, "service"),
                priority=way.priority,
                patience=self._stream(name, "patience"),
                balk=self._balk(name),
            )
            for name in network.reached(way)
        }
        for name, stop in self._stops.items():
            if (overflow := network.stations[name].overflow) is not None:
                stop.overflow = self._stops[overflow]
        for name in network.after_route(way):
            station = network.stations[name]
            if (following := station.next_for(class_name)) and following.chances:
                owner = f"{name}.{class_name}" if isinstance(station.next, ByClassStep) else name
                self._stops[name].next = self._step(following, f"{owner}.next")
        self._key = f"{way.source}.{way.key}"
        self.steps = self._list(way.route, self._key)

    def first_visits(self) -> dict[str, Resumption]:
        """Where a start state's customers take up this way: at each station's first plain visit."""
        visits = [*self._plain_visits(self._way.route, self.steps, self._key, [])]
        visits += [(self._stops[name], ()) for name in self._network.sent_to(self._way)]
        visits += [
            (dataclasses.replace(other, next=stop.next), further)
            for stop, further in visits
            for other in overflows(stop)
        ]
        return {stop.station.name: (stop, further) for stop, further in reversed(visits)}

    def _plain_visits(
        self,
        steps: Sequence[Step],
        built: Sequence[routing.Step],
        key: str,
        rest: list[routing.Step],
    ) -> Iterator[Resumption]:
        for number, (step, made) in enumerate(zip(steps, built, strict=True), 1):
            place, further = f"{key}.{number}", [*built[number:], *rest]
            if isinstance(step, ChanceStep) and isinstance(made, Chance):
                yield from self._plain_visits(step.steps, made.steps, f"{place}.steps", further)
            elif isinstance(step, StationStep | ChoiceStep) and step.units == 1:
                yield from ((stop, further) for stop in self._stops_of(step, place))

    def _stream(self, station: str, key: str) -> Callable[[], float] | None:
        distribution = for_class(getattr(self._network.stations[station], key), self._class_name)
        name = self._network.stream(station, key, self._class_name)
        return None if distribution is None else self._sim.stream(name, distribution)

    def _balk(self, name: str) -> Callable[[Station], bool] | None:
        if (chances := for_class(self._network.stations[name].balk, self._class_name)) is None:
            return None
        draw = self._sim.stream(self._network.stream(name, "balk", self._class_name), Uniform(0, 1))
        return lambda station: draw() < chances[min(len(station.queue), len(chances) - 1)]

    def _list(self, steps: Sequence[Step], key: str) -> list[routing.Step]:
        return [self._step(step, f"{key}.{number}") for number, step in enumerate(steps, 1)]

    def _stops_of(self, step: ServerStep, key: str) -> list[Stop]:
        """The stops at a step's stations, with the values that the step has of its own."""
        own: dict[str, Any] = {"units": step.units} if step.units > 1 else {}
        if step.service is not None:
            own["service"] = self._sim.stream(f"{key}.service", step.service)
        if step.priority is not None:
            own["priority"] = step.priority
        stops = [self._stops[name] for name in step.stations]
        return [_with_values(stop, own) for stop in stops] if own else stops

    def _step(self, step: Step, stream: str) -> routing.Step:
        """The step as `processes.route` takes it. The names of its streams begin with `stream`."""
        stops = self._stops
        match step:
            case StationStep():
                return self._stops_of(step, stream)[0]
            case ShortestStep():
                return processes.shortest(*self._stops_of(step, stream))
            case LeastLoadedStep():
                return processes.least_loaded(*self._stops_of(step, stream))
            case TogetherStep():
                joint = self._stops_of(step, stream)
                assert joint[0].service is not None
                return Together(joint, joint[0].service, joint[0].priority)
            case HoldStep():
                inside = self._list(step.steps, f"{stream}.steps")
                return Hold(self._stops_of(step, stream)[0], inside)
            case ChanceStep():
                inside = self._list(step.steps, f"{stream}.steps")
                return processes.chance(self._sim, f"{stream}.chance", step.chance, *inside)
            case DelayStep(time):
                return Delay(self._sim, self._sim.stream(f"{stream}.delay", time))
            case RandomStep() if stream in self._choosers:  # it picks the stops of another class
                pick = self._choosers[stream]
                return lambda: (stop := pick()) and stops[stop.station.name]
            case RandomStep():
                shares = {stops[name]: chance for name, chance in step.chances.items()}
                self._choosers[stream] = processes.choose(self._sim, stream, shares)
                return self._choosers[stream]
        raise NotImplementedError(f"Nothing builds a {type(step).__name__}.")


def _with_values(stop: Stop, own: Mapping[str, Any]) -> Stop:
    """A copy of the stop and of its overflows, with a step's own values."""
    copies = [dataclasses.replace(one, overflow=None, **own) for one in (stop, *overflows(stop))]
    for one, overflow in itertools.pairwise(copies):
        one.overflow = overflow
    return copies[0]


@dataclasses.dataclass(eq=False)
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


@dataclasses.dataclass(eq=False)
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


@dataclasses.dataclass(eq=False)
class Hold(Stage):
    """Keeps a server of the stop's station through other steps, and frees it however they end."""

    stop: Stop
    steps: Sequence[routing.Step]

    def __post_init__(self) -> None:
        self._tried = (self.stop, *overflows(self.stop))

    def run(self, previous: Visit | None, goes_on: bool) -> Life:
        """Take the server and the steps. Returns the visit that failed, if one did."""
        if self.stop.station.when_full != "block":
            yield from let_go(previous)
        for stop in self._tried:
            with request_on_route(
                stop.station,
                stop.priority,
                stop.units,
                stop.patience and stop.patience(),
                balk=stop.balk is not None and stop.balk(stop.station),
                holding=previous if previous is not None and previous.end is None else None,
            ) as request:
                yield request
                last = request.latest
                if not last.outcome_code:
                    last = yield from follow(
                        iter(self.steps[1:]), self.steps[0], None, onward=False
                    )
                    break
        return last if last is not None and last.outcome_code else None
