"""Builds a network in a simulation, from the same templates that users import."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from procsim import processes
from procsim.engine import Life, Simulation, Station
from procsim.network.description import Network, SourceSpec, StationSpec, for_class
from procsim.network.steps import RandomStep, ShortestStep, StationStep, Step
from procsim.processes import Stop, routing
from procsim.randomness import Distribution


def build(network: Network, sim: Simulation) -> None:
    """Make the stations and streams of a model file's network, and start its processes."""
    stations = {name: _station(sim, name, spec) for name, spec in network.stations.items()}
    choosers: dict[str, Callable[[], Stop | None]] = {}
    for name, source in network.sources.items():
        steps = _Router(sim, network, name, stations, choosers).route()
        sim.process(_arrivals(sim, name, source, partial(processes.route, *steps)))


def _station(sim: Simulation, name: str, spec: StationSpec) -> Station:
    rules = {key: _with_streams(sim, f"{name}.{key}", x) for key, x in spec.rules().items()}
    station = Station(sim, rules.pop("servers"), name=name, **rules)
    if spec.shifts is not None:
        sim.process(
            processes.shifts(
                sim, station, spec.shifts, period=spec.period, on_shift_end=spec.on_shift_end
            )
        )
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


def _arrivals(sim: Simulation, name: str, source: SourceSpec, life: Callable[[], Life]) -> Life:
    if source.population:
        return processes.population(sim, source.population, life, class_name=name)
    batch = None if source.batch is None else sim.stream(f"{name}.batch", source.batch)
    if source.interarrival is not None:
        gap = sim.stream(f"{name}.interarrival", source.interarrival)
        return processes.arrivals(sim, gap, life, class_name=name, batch=batch)
    if source.rates is not None:
        return processes.poisson_arrivals(
            sim, source.rates, life, period=source.period, class_name=name, batch=batch
        )
    return processes.scheduled_arrivals(sim, source.times or (), life, class_name=name, batch=batch)


class _Router:
    """The way of one class, with a stop of its own at every station that it can reach.

    `choosers` holds each station's random choice of a next stop. All classes share it, since
    making one for each would cost classes times links.
    """

    def __init__(
        self,
        sim: Simulation,
        network: Network,
        source: str,
        stations: Mapping[str, Station],
        choosers: dict[str, Callable[[], Stop | None]],
    ) -> None:
        self._sim, self._network, self._source, self._choosers = sim, network, source, choosers
        self._stops = {
            name: Stop(
                stations[name],
                self._stream(name, "service"),
                priority=network.sources[source].priority,
                patience=self._stream(name, "patience"),
            )
            for name in network.reached(source)
        }

    def route(self) -> list[routing.Step]:
        """Join the stops by their stations' `next`, and return the steps of the route."""
        network, source = self._network, self._source
        for name in network.after_route(source):
            if (following := network.stations[name].next) and following.chances:
                self._stops[name].next = self._step(following, f"{name}.next")
        route = network.sources[source].route
        steps = [self._step(step, f"{source}.route") for step in route]
        for place, step in reversed(list(enumerate(route[:-1]))):  # the first time counts
            for name in step.stations:
                routing.resume_with(self._stops[name], steps[place + 1 :])
        return steps

    def _stream(self, station: str, key: str) -> Callable[[], float] | None:
        distribution = for_class(getattr(self._network.stations[station], key), self._source)
        name = self._network.stream(station, key, self._source)
        return None if distribution is None else self._sim.stream(name, distribution)

    def _step(self, step: Step, stream: str) -> routing.Step:
        """The step as `processes.route` takes it. A random one draws from `stream`."""
        stops = self._stops
        match step:
            case StationStep(name):
                return stops[name]
            case ShortestStep(names):
                return processes.shortest(*(stops[name] for name in names))
            case RandomStep() if stream in self._choosers:  # it picks the stops of another class
                pick = self._choosers[stream]
                return lambda: (stop := pick()) and stops[stop.station.name]
            case RandomStep():
                shares = {stops[name]: chance for name, chance in step.chances.items()}
                self._choosers[stream] = processes.choose(self._sim, stream, shares)
                return self._choosers[stream]
        raise NotImplementedError(f"Nothing builds a {type(step).__name__}.")
