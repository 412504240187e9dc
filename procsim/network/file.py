"""The model that a TOML file describes, built from the same templates that users import."""

import copy
import tomllib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

from procsim import processes
from procsim.engine import Model, Settings, Simulation, Station
from procsim.errors import InputError, at, one_of
from procsim.network.checks import network_from
from procsim.network.description import Step, for_class
from procsim.network.schema import validated
from procsim.processes import Stop
from procsim.processes.routing import resume_with
from procsim.text import read_settings_text


def load_model(path: str | Path) -> Model:
    """The model in a TOML file. Reading it runs no code."""
    with at(str(path)):
        text = read_settings_text(Path(path))
    return parse_model(text, str(path))


def parse_model(text: str, name: str) -> Model:
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name}: this is not valid TOML: {error}. Text, such as a distribution, needs "
            "straight quotes."
        ) from None
    return FileModel(data, name)


class FileModel(Model):
    def __init__(self, data: dict[str, Any], file: str) -> None:
        self.data, self.file = data, file
        with at(file):
            tables = validated(data)
            self.network = network_from(tables)
            with at("run"):
                self.settings = Settings(time_unit=tables.time_unit, **tables.run.given())  # type: ignore[misc]

    def __repr__(self) -> str:
        return f"<Model {self._name()!r}: stations {', '.join(map(repr, self.network.stations))}>"

    def _name(self) -> str:
        return Path(self.file).stem

    def _parameters(self) -> dict[str, Any]:
        return {key: value for key, value in _flat(self.data, "") if key != "format"}

    def _key(self, name: str) -> str:
        return name

    def _with(self, changes: Mapping[str, Any]) -> Self:
        data = copy.deepcopy(self.data)
        for dotted, value in changes.items():
            *path, key = dotted.split(".")
            table = data
            with at(f"{self.file}: {dotted}"):
                if not path and key not in data:
                    one_of("key", key, self._parameters())
                if len(path) > 1 and path[0] in ("sources", "stations"):
                    one_of(path[0][:-1], path[1], data[path[0]])
                for part in path:
                    if not isinstance(table := table.setdefault(part, {}), dict):
                        raise InputError(f"{part} is one value, not a table. Set the whole of it.")
                if value is None or (isinstance(value, str) and value == "none"):
                    del table[one_of("key to remove", key, table)]
                    continue
            table[key] = _from_text(value) if isinstance(value, str) else value
        return type(self)(data, self.file)

    def build(self, sim: Simulation) -> None:
        network = self.network
        stations = {name: self._station(sim, name) for name in network.stations}
        for name, source in network.sources.items():
            emptying = sim.settings.drain if sim.settings.until else sim.settings.customers
            if source.population and emptying and network.trapped(name, losses=True):
                raise InputError(
                    f"{self.file}: sources.{name}.population never leaves, so the system can never "
                    "empty. Stop at until, without drain or customers."
                )
            life = partial(processes.route, *self._steps(sim, name, stations))
            options: dict[str, Any] = {"class_name": name}
            if source.batch is not None:
                options["batch"] = sim.stream(f"{name}.batch", source.batch)
            if source.interarrival is not None:
                gap = sim.stream(f"{name}.interarrival", source.interarrival)
                arrivals = processes.arrivals(sim, gap, life, **options)
            elif source.rates is not None:
                options["period"] = source.period
                arrivals = processes.poisson_arrivals(sim, source.rates, life, **options)
            elif source.times is not None:
                arrivals = processes.scheduled_arrivals(sim, source.times, life, **options)
            else:
                arrivals = processes.population(sim, source.population or 0, life, **options)
            sim.process(arrivals)

    def _station(self, sim: Simulation, name: str) -> Station:
        node = self.network.stations[name]
        station = Station(
            sim,
            node.servers,
            name=name,
            discipline=node.discipline,
            room=node.room,
            when_full=node.when_full,
            preempt=node.preempt,
            staff={who: sim.stream(f"{name}.staff.{who}", law) for who, law in node.staff.items()},
        )
        if node.shifts is not None:
            options: dict[str, Any] = {"period": node.period, "on_shift_end": node.on_shift_end}
            sim.process(processes.shifts(sim, station, node.shifts, **options))
        if node.uptime is not None:
            uptime = sim.stream(f"{name}.uptime", node.uptime)
            repair = sim.stream(f"{name}.repair", node.repair)
            sim.process(processes.breakdowns(sim, station, uptime, repair))
        return station

    def _steps(self, sim: Simulation, source: str, stations: Mapping[str, Station]) -> list[Any]:
        """A class's route, with a stop of its own at every station that it can reach."""
        network, inflow = self.network, self.network.sources[source]

        def stream(name: str, key: str) -> Callable[[], float] | None:
            law = for_class(getattr(network.stations[name], key), source)
            return None if law is None else sim.stream(network.stream(name, key, source), law)

        def step(names: Step) -> Any:
            return processes.shortest(*map(stops.get, names)) if names[1:] else stops[names[0]]  # type: ignore[arg-type]

        stops = {
            name: Stop(
                stations[name],
                stream(name, "service"),
                priority=inflow.priority,
                patience=stream(name, "patience"),
            )
            for name in network.reached(source)
        }
        for name in network.downstream(inflow.route[-1]):
            node = network.stations[name]
            if isinstance(node.next, tuple):
                stops[name].next = step(node.next)
            elif shares := node.onward():
                by_stop = {stops[following]: share for following, share in shares.items()}
                stops[name].next = processes.choose(sim, f"{name}.next", by_stop)
        steps = [step(names) for names in inflow.route]
        for place, names in reversed(list(enumerate(inflow.route[:-1]))):  # the first time counts
            for name in names:
                resume_with(stops[name], steps[place + 1 :])
        return steps


def _flat(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _from_text(text: str) -> Any:
    """A value as TOML would read it. On a command line, text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
