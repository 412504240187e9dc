"""A model's structure as plain data: sources, stations and the ways between them.

A model file is read into this. Theory and the recursion engine work from it, so they never
depend on what somebody's `build()` is supposed to do.

Each field of `SourceSpec` and `StationSpec` is a key of the file, and is declared only here: its
name, its type, the reader that checks it (see `values`), and the default that means "not used".
"""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np

from procsim.engine.station.rules import DISCIPLINES, PREEMPTIONS, WHEN_FULL
from procsim.errors import positive, whole
from procsim.network import values
from procsim.network.graph import Graph
from procsim.network.steps import Step
from procsim.network.values import ByClass, Pairs
from procsim.randomness import Distribution
from procsim.randomness.distributions import Floats


@dataclass(frozen=True, kw_only=True)
class SourceSpec:
    """A table [sources.NAME]: when the customers of one class arrive, and where they go."""

    route: Annotated[tuple[Step, ...], values.route]
    interarrival: Annotated[Distribution | None, values.distribution] = None
    rates: Annotated[Pairs | None, values.pairs] = None
    times: Annotated[Sequence[float] | None, values.times] = None
    population: Annotated[int | None, whole] = None
    period: Annotated[float | None, positive] = None
    batch: Annotated[Distribution | None, values.distribution] = None
    priority: Annotated[float, values.priority] = 0


# The keys that `building` gives to stops and to processes. Every other key goes to `Station`.
_AROUND_A_STATION = (
    *("service", "patience", "next"),
    *("shifts", "period", "on_shift_end"),
    *("uptime", "repair"),
)


@dataclass(frozen=True, kw_only=True)
class StationSpec:
    """A table [stations.NAME]: a station's servers and line, and what customers do there."""

    servers: Annotated[float, values.count_or_inf(1)] = 1
    service: Annotated[ByClass, values.by_class] = None
    discipline: Annotated[str, values.choice(*DISCIPLINES)] = "fifo"
    preempt: Annotated[str | None, values.choice(*PREEMPTIONS)] = None
    room: Annotated[float, values.count_or_inf(0)] = math.inf
    when_full: Annotated[str, values.choice(*WHEN_FULL)] = "lose"
    patience: Annotated[ByClass, values.by_class] = None
    shifts: Annotated[Pairs | None, values.pairs] = None
    period: Annotated[float | None, positive] = None
    on_shift_end: Annotated[str, values.choice("finish", "interrupt")] = "finish"
    uptime: Annotated[Distribution | None, values.distribution] = None
    repair: Annotated[Distribution | None, values.distribution] = None
    staff: Annotated[Mapping[str, Distribution], values.by_name] = field(default_factory=dict)
    next: Annotated[Step | None, values.next_step] = None

    @property
    def lossy(self) -> bool:
        """Whether its room or its customers' patience can hold back some of the flow."""
        return self.room < math.inf or self.patience is not None

    def onward(self) -> Mapping[str, float]:
        """The chance of each next station. Those of a `shortest` are counted as equal."""
        return self.next.chances if self.next else {}

    def rules(self) -> dict[str, Any]:
        """The arguments for `StationRules`, and so for `Station`, with no streams made yet."""
        keys = (key.name for key in fields(self) if key.name not in _AROUND_A_STATION)
        return {key: getattr(self, key) for key in keys}


def for_class(given: ByClass, name: str) -> Distribution | None:
    """The distribution that holds for this class, if there is one."""
    return given.get(name) if isinstance(given, Mapping) else given


#: What a calculation allows for: each type of spec or step, with the keys of it.
Known = Mapping[type, Collection[str]]


class Unknown(NamedTuple):
    """Something in a network that a calculation does not allow for."""

    owner: str  # such as "station 'desk'"
    key: str


def _unknown_keys(part: SourceSpec | StationSpec | Step, known: Known) -> Iterator[str]:
    """The keys that are in use and not known. An empty table counts as not in use."""
    for key in fields(part):  # type: ignore[arg-type]
        value = getattr(part, key.name)
        unused = key.default is not MISSING and value == key.default
        if not (key.name in known.get(type(part), ()) or unused or value == {}):
            yield key.name
        for step in value if isinstance(value, tuple) else [value]:
            if isinstance(step, Step):
                if type(step) not in known:
                    yield key.name
                yield from _unknown_keys(step, known)


@dataclass(frozen=True)
class Network:
    """Sources and stations by name. Each source's customers are a class of that name."""

    sources: Mapping[str, SourceSpec]
    stations: Mapping[str, StationSpec]
    from_file: bool = True  # a course model has no classes, and its streams have bare names

    def unknown_to(self, known: Known) -> Unknown | None:
        """The first key in use, or key with a form of step, that is not among the `known`.

        Whatever calculates from a network asks this first, and gives no answer if there is one.
        So a new key never gives a wrong number: it gives none, until the calculation lists it.
        """
        parts: list[tuple[str, SourceSpec | StationSpec]] = [
            *((f"station {name!r}", station) for name, station in self.stations.items()),
            *((f"source {name!r}", source) for name, source in self.sources.items()),
        ]
        found = (Unknown(owner, key) for owner, part in parts for key in _unknown_keys(part, known))
        return next(found, None)

    def stream(self, owner: str, key: str, class_name: str | None = None) -> str:
        """The name of the stream for a key of a source or a station."""
        if not self.from_file:
            return key
        if class_name and isinstance(getattr(self.stations[owner], key), Mapping):
            return f"{owner}.{class_name}.{key}"
        return f"{owner}.{key}"

    def downstream(self, names: Iterable[str]) -> list[str]:
        """These stations, and all that `next` can lead to from them, the nearest first."""
        return self._forward.reachable(names)

    def after_route(self, source: str) -> list[str]:
        """The stations at which this source's customers follow `next`."""
        return self.downstream(self.sources[source].route[-1].stations)

    def reached(self, source: str) -> list[str]:
        """All the stations that this source's customers can come to."""
        on_route = [name for step in self.sources[source].route for name in step.stations]
        return list(dict.fromkeys([*on_route, *self.after_route(source)]))

    def links(self) -> list[tuple[str, str]]:
        """Every move from one station to another that a customer of any class can make."""
        routes = [source.route for source in self.sources.values()]
        steps = (pair for route in routes for pair in itertools.pairwise(route))
        moves = [move for a, b in steps for move in itertools.product(a.stations, b.stations)]
        after = self.downstream(name for route in routes for name in route[-1].stations)
        moves += [(a, b) for a in after for b in self.stations[a].onward()]
        return list(dict.fromkeys(moves))

    def moves_on(self, source: str) -> bool:
        """Whether this source's customers can make more than one visit."""
        first, *further = self.sources[source].route
        return bool(further) or any(self.stations[name].onward() for name in first.stations)

    def trapped(self, source: str, *, losses: bool) -> list[str]:
        """The stations from which this source's customers can never leave the system.

        With `losses`, to be turned away or to abandon counts as a way out.
        """

        def loses(station: StationSpec) -> bool:
            turned_away = station.room < math.inf and station.when_full == "lose"
            return turned_away or for_class(station.patience, source) is not None

        closed = [name for name in self.after_route(source) if name not in self._open]
        exits = [name for name in closed if losses and loses(self.stations[name])]
        saved = set(self._backward.reachable(exits))
        return [name for name in closed if name not in saved]

    def visits(self, source: str) -> dict[str, float]:
        """How often each station is visited by one customer who is never lost, nor trapped."""
        *first, last = self.sources[source].route
        passes = self._passes[[self._open[name] for name in last.stations]].mean(axis=0).tolist()
        counts = {name: passes[self._open[name]] for name in self.after_route(source)}
        for step in first:
            for name, chance in step.chances.items():
                counts[name] = counts.get(name, 0) + chance
        return counts

    @cached_property
    def _forward(self) -> Graph:
        return Graph({name: station.onward() for name, station in self.stations.items()})

    @cached_property
    def _backward(self) -> Graph:
        return self._forward.reversed()

    @cached_property
    def _open(self) -> dict[str, int]:
        """The stations from which `next` can lead out of the system, each with a number."""
        exits = [name for name, x in self.stations.items() if sum(x.onward().values()) < 1 - 1e-12]
        found = set(self._backward.reachable(exits))
        return {name: row for row, name in enumerate(x for x in self.stations if x in found)}

    @cached_property
    def _passes(self) -> Floats:
        """From each open station (a row), the mean number of visits to each (a column)."""
        moves = np.zeros((len(self._open), len(self._open)))
        for name, row in self._open.items():
            for following, share in self.stations[name].onward().items():
                if following in self._open:
                    moves[row, self._open[following]] = share
        return np.asarray(np.linalg.inv(np.eye(len(moves)) - moves), float)
