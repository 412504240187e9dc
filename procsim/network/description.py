"""A model's structure as plain data: sources, stations and the ways between them.

A model file is read into this. Theory and the recursion engine work from it, so they never
depend on what somebody's `build()` is supposed to do.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from procsim.processes.routing import leaving_share
from procsim.randomness import Distribution
from procsim.randomness.distributions import Floats

Pairs = Sequence[Sequence[float]]
Step = tuple[str, ...]  # one station, or several of which the shortest is taken
ByClass = Distribution | Mapping[str, Distribution] | None


@dataclass(frozen=True, kw_only=True)
class Inflow:
    route: tuple[Step, ...]
    interarrival: Distribution | None = None
    rates: Pairs | None = None
    times: Sequence[float] | None = None
    population: int | None = None
    period: float | None = None
    batch: Distribution | None = None
    priority: float = 0


@dataclass(frozen=True, kw_only=True)
class Node:
    servers: float = 1
    service: ByClass = None
    discipline: str = "fifo"
    preempt: str | None = None
    room: float = math.inf
    when_full: str = "lose"
    patience: ByClass = None
    shifts: Pairs | None = None
    period: float | None = None
    on_shift_end: str = "finish"
    uptime: Distribution | None = None
    repair: Distribution | None = None
    staff: Mapping[str, Distribution] = field(default_factory=dict)
    next: Step | Mapping[str, float] | None = None

    @property
    def lossy(self) -> bool:
        return self.room < math.inf or self.patience is not None

    def onward(self) -> Mapping[str, float]:
        """The chance of each next station. Those of a `shortest` are counted as equal."""
        return self._onward

    @cached_property
    def _onward(self) -> dict[str, float]:  # every class asks for it
        if not isinstance(self.next, Mapping):
            return {name: 1 / len(self.next or ()) for name in self.next or ()}
        total = sum(self.next.values()) + leaving_share("next", self.next.values())
        return {name: share / total for name, share in self.next.items() if share}


def for_class(laws: ByClass, name: str) -> Distribution | None:
    return laws.get(name) if isinstance(laws, Mapping) else laws


@dataclass(frozen=True)
class Network:
    sources: Mapping[str, Inflow]
    stations: Mapping[str, Node]
    from_file: bool = True  # a course model has no classes, and its streams have bare names

    def stream(self, owner: str, key: str, class_name: str | None = None) -> str:
        """The name of the stream for a key of a source or a station."""
        if not self.from_file:
            return key
        if class_name and isinstance(getattr(self.stations[owner], key), Mapping):
            return f"{owner}.{class_name}.{key}"
        return f"{owner}.{key}"

    def downstream(self, names: Iterable[str]) -> list[str]:
        """These stations, and all that `next` can lead to from them."""
        found = list(dict.fromkeys(names))
        seen = set(found)
        for name in found:
            if len(found) == len(self.stations):
                break
            fresh = [other for other in self.stations[name].onward() if other not in seen]
            found += fresh
            seen.update(fresh)
        return found

    def reached(self, source: str) -> list[str]:
        route = self.sources[source].route
        on_route = [name for step in route for name in step]
        return list(dict.fromkeys([*on_route, *self.downstream(route[-1])]))

    def links(self, source: str) -> list[tuple[str, str]]:
        """Every move from one station to another that this source's customers can make."""
        route = self.sources[source].route
        moves = [(a, b) for at in range(1, len(route)) for a in route[at - 1] for b in route[at]]
        return moves + [
            (a, b) for a in self.downstream(route[-1]) for b in self.stations[a].onward()
        ]

    def trapped(self, source: str, *, losses: bool) -> list[str]:
        """The stations from which this source's customers can never leave the system."""
        reached = self.downstream(self.sources[source].route[-1])
        closed = [name for name in reached if name not in self._open]

        def loses(node: Node) -> bool:
            turned_away = node.room < math.inf and node.when_full == "lose"
            return turned_away or for_class(node.patience, source) is not None

        exits = [name for name in closed if losses and loses(self.stations[name])]
        return self._cut_off(closed, exits)

    def _cut_off(self, names: Iterable[str], exits: list[str]) -> list[str]:
        """Those of these stations that lead to no exit. `next` must not lead to any others."""
        before: dict[str, list[str]] = {name: [] for name in names}
        for name in before:
            for following in self.stations[name].onward():
                before[following].append(name)
        for name in exits:
            exits += before.pop(name, [])
        return list(before)

    @cached_property
    def _open(self) -> dict[str, int]:
        """The stations from which `next` can lead out of the system, each with a number."""
        exits = [name for name, x in self.stations.items() if sum(x.onward().values()) < 1 - 1e-12]
        closed = set(self._cut_off(self.stations, exits))
        return {name: row for row, name in enumerate(x for x in self.stations if x not in closed)}

    @cached_property
    def _passes(self) -> Floats:
        """From each open station (a row), the mean number of visits to each (a column)."""
        moves = np.zeros((len(self._open), len(self._open)))
        for name, row in self._open.items():
            for following, share in self.stations[name].onward().items():
                if following in self._open:
                    moves[row, self._open[following]] = share
        return np.asarray(np.linalg.inv(np.eye(len(moves)) - moves), float)

    def visits(self, source: str) -> dict[str, float]:
        """How often each station is visited by one customer who is never lost, nor trapped."""
        *first, last = self.sources[source].route
        passes = self._passes[[self._open[name] for name in last]].mean(axis=0).tolist()
        counts = {name: passes[self._open[name]] for name in self.downstream(last)}
        for step in first:
            for name in step:
                counts[name] = counts.get(name, 0) + 1 / len(step)
        return counts

    @property
    def picks_shortest(self) -> bool:
        steps = [step for source in self.sources.values() for step in source.route]
        steps += [node.next for node in self.stations.values() if isinstance(node.next, tuple)]
        return any(len(step) > 1 for step in steps)
