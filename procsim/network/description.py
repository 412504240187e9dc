"""A model's structure as plain data: sources, stations and the ways between them.

A model file is read into this. Theory and the recursion engine work from it, so they never
depend on what somebody's `build()` is supposed to do.

Each field of a spec is a key of the file, which `schema` reads. Its default means "not used".
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from procsim.engine import Batch, Team
from procsim.network.graph import Chain
from procsim.network.routes import ByClassStep, ChoiceStep, Placed, StationStep, Step, walk
from procsim.randomness import Distribution
from procsim.timetable import Timetable

T = TypeVar("T")
Chances = tuple[float, ...]  # of turning away when 0, 1, 2, ... wait
ByClass = Distribution | Mapping[str, Distribution] | None


@dataclass(frozen=True, kw_only=True)
class SourceSpec:
    """A table [sources.NAME]: when its customers arrive, and where they go."""

    route: tuple[Step, ...] | Mapping[str, tuple[Step, ...]]
    interarrival: Distribution | None = None
    rates: Timetable | None = None
    times: Timetable | None = None
    population: int | None = None
    batch: Distribution | None = None
    priority: float | Mapping[str, float] = 0
    classes: Mapping[str, float] = field(default_factory=dict)
    limit: int | None = None


@dataclass(frozen=True, eq=False)
class Way:
    """The customers of one class from one source, and where they go."""

    source: str
    class_name: str
    share: float  # of the source's customers
    priority: float
    route: tuple[Step, ...]
    key: str  # of the route in its source: "route", or "route.CLASS"

    @cached_property
    def steps(self) -> list[Placed]:
        """All the steps of the route, as `walk` gives them."""
        return list(walk(self.route, self.key))

    @cached_property
    def last_visits(self) -> list[Placed]:
        """The visits with which the route can end. Only after those does a `next` apply."""
        return [x for x in self.steps if x.last and isinstance(x.step, StationStep | ChoiceStep)]

    @property
    def last_stations(self) -> list[str]:
        """The stations of the `last_visits`."""
        return [name for placed in self.last_visits for name in placed.step.stations]


class CrewSpec:
    """Servers that may work in shifts: those of a station, or of one team."""

    servers: float  # until the first shift
    shifts: Timetable | None
    on_shift_end: str

    @property
    def most_servers(self) -> float:
        """The most servers that it ever has."""
        return max(self.servers, *self.shifts.values) if self.shifts else self.servers


@dataclass(frozen=True, kw_only=True)
class TeamSpec(CrewSpec):
    """A table [stations.NAME.teams.NAME]. `checks` fills in what it takes from its station."""

    servers: int = 1
    serves: tuple[str, ...] | None = None
    shifts: Timetable | None = None
    on_shift_end: str = "finish"


# The keys that `building` gives to stops and to processes. Every other key goes to `Station`.
_AROUND_A_STATION = (
    *("service", "patience", "balk", "next", "overflow"),
    *("shifts", "on_shift_end"),
    *("uptime", "repair"),
)


@dataclass(frozen=True, kw_only=True)
class StationSpec(CrewSpec):
    """A table [stations.NAME]: a station's servers and line, and what customers do there."""

    servers: float = 1
    service: ByClass = None
    discipline: str = "fifo"
    preempt: str | None = None
    room: float = math.inf
    when_full: str = "lose"
    patience: ByClass = None
    shifts: Timetable | None = None
    on_shift_end: str = "finish"
    uptime: Distribution | None = None
    repair: Distribution | None = None
    staff: Mapping[str, Distribution] = field(default_factory=dict)
    teams: Mapping[str, TeamSpec] = field(default_factory=dict)
    batch: Batch | None = None
    setup: Distribution | None = None
    setup_when: str = "always"
    wrap_up: Distribution | None = None
    balk: Chances | Mapping[str, Chances] | None = None
    next: Step | None = None
    overflow: str | None = None

    @property
    def lossy(self) -> bool:
        """Whether its room, patience or balking can hold back some of the flow."""
        return self.room < math.inf or self.patience is not None or self.balk is not None

    def next_for(self, class_name: str | None) -> Step | None:
        """The `next` that holds for this class, if there is one."""
        if isinstance(self.next, ByClassStep):
            return self.next.steps.get(class_name or "")
        return self.next

    def onward(self, class_name: str | None = None) -> Mapping[str, float]:
        """The chance of each next station. Those of a choice are counted as equal.

        Without a class, it is for the classes that have no `next` of their own.
        """
        return step.chances if (step := self.next_for(class_name)) else {}

    def teams_for(self, class_name: str) -> list[TeamSpec]:
        """The teams that serve this class."""
        return [x for x in self.teams.values() if x.serves is None or class_name in x.serves]

    def rules(self) -> dict[str, Any]:
        """The arguments for `StationRules`, and so for `Station`, with no streams made yet."""
        keys = (key.name for key in fields(self) if key.name not in _AROUND_A_STATION)
        teams = {name: Team(team.servers, team.serves) for name, team in self.teams.items()}
        return {key: getattr(self, key) for key in keys} | {"teams": teams}


def for_class(given: T | Mapping[str, T] | None, name: str) -> T | None:
    """The value that holds for this class, if there is one."""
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
        for step in _steps_in(value):
            if type(step) not in known:
                yield step.form or key.name
            yield from _unknown_keys(step, known)


def _steps_in(value: object) -> Iterator[Step]:
    if isinstance(value, Step):
        yield value
    elif isinstance(value, Mapping | tuple):
        for one in value.values() if isinstance(value, Mapping) else value:
            yield from _steps_in(one)


@dataclass(frozen=True)
class Network:
    """Sources and stations by name. A source without `classes` is a class of its own name."""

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

    @property
    def timetables(self) -> list[Timetable]:
        """All its rates, shifts and booked times."""
        teams = [team for station in self.stations.values() for team in station.teams.values()]
        tables = [source.rates or source.times for source in self.sources.values()]
        tables += [crew.shifts for crew in (*self.stations.values(), *teams)]
        return [table for table in tables if table]

    @property
    def has_calendar(self) -> bool:
        """Whether its numbers depend on the run's `clock`."""
        return any(table.by_clock for table in self.timetables)

    @cached_property
    def ways(self) -> list[Way]:
        """Each class of each source. Sources that name the same class share it."""
        return [
            Way(
                name,
                class_name,
                share,
                for_class(source.priority, class_name) or 0,
                for_class(source.route, class_name) or (),
                f"route.{class_name}" if isinstance(source.route, Mapping) else "route",
            )
            for name, source in self.sources.items()
            for class_name, share in (source.classes or {name: 1}).items()
        ]

    @cached_property
    def classes(self) -> dict[str, list[Way]]:
        """The ways of each class."""
        found: dict[str, list[Way]] = {}
        for way in self.ways:
            found.setdefault(way.class_name, []).append(way)
        return found

    def with_overflows(self, names: Iterable[str]) -> list[str]:
        """These stations, and then all that can be visited in their place."""
        found = list(seen := dict.fromkeys(names))
        for name in found:  # which grows
            if (other := self.stations[name].overflow) is not None and other not in seen:
                seen[other] = None
                found.append(other)
        return found

    def after_route(self, way: Way) -> list[str]:
        """The stations at which these customers follow `next`, the nearest first."""
        return self._chain(way).forward.reachable(way.last_stations)

    def sent_to(self, way: Way) -> list[str]:
        """The stations to which some `next` can send these customers."""
        chain = self._chain(way)
        return chain.forward.reachable(x for name in way.last_stations for x in chain.chances[name])

    def reached(self, way: Way) -> list[str]:
        """All the stations that these customers can come to."""
        on_route = [name for placed in way.steps for name in placed.step.stations]
        return self.with_overflows([*on_route, *self.after_route(way)])

    def links(self) -> list[tuple[str, str]]:
        """Pairs of stations. A chain of them leads to all that a customer can come to later."""
        moves = [(name, x.overflow) for name, x in self.stations.items() if x.overflow and x.lossy]
        for way in self.ways:
            stops = filter(None, (placed.step.stations for placed in way.steps))
            moves += [x for pair in itertools.pairwise(stops) for x in itertools.product(*pair)]
        return list(dict.fromkeys([*moves, *self.next_links()]))

    def next_links(self) -> Iterator[tuple[str, str]]:
        """Those of the `links` that a `next` makes. Some may come twice."""
        starts: dict[Chain, list[str]] = {}
        for way in self.ways:
            starts.setdefault(self._chain(way), []).extend(way.last_stations)
        for chain, names in starts.items():
            yield from ((a, b) for a in chain.forward.reachable(names) for b in chain.chances[a])

    def moves_on(self, way: Way) -> bool:
        """Whether these customers can take any other number of steps than one."""
        return len(way.steps) > 1 or way.steps[0].share < 1 or bool(self.sent_to(way))

    def trapped(self, way: Way, *, losses: bool) -> list[str]:
        """The stations from which these customers can never leave the system.

        With `losses`, to be turned away, to balk or to abandon counts as a way out, unless an
        overflow is sure to serve them.
        """

        def loses(name: str) -> bool:
            station = self.stations[name]
            turned_away = station.room < math.inf and station.when_full == "lose"
            balks = any(for_class(station.balk, way.class_name) or ())
            return turned_away or balks or for_class(station.patience, way.class_name) is not None

        def is_exit(name: str) -> bool:  # a full overflow loses them, even if it blocks others
            others = self.with_overflows([name])[1:]
            return loses(name) and all(loses(x) or self.stations[x].room < math.inf for x in others)

        chain = self._chain(way)
        closed = [name for name in self.after_route(way) if name not in chain.open]
        saved = set(chain.backward.reachable(filter(is_exit, closed) if losses else ()))
        return [name for name in closed if name not in saved]

    def visits(self, way: Way) -> dict[str, float]:
        """How often each station is visited by one customer who is never lost, nor trapped.

        It is for routes of visits, delays and chances.
        """
        counts: defaultdict[str, float] = defaultdict(float)
        for placed in way.last_visits:
            for name, passes in self._chain(way).passes(placed.step.stations).items():
                counts[name] += placed.last * passes
        for placed in way.steps:
            for name, chance in placed.step.chances.items():
                counts[name] += (placed.share - placed.last) * chance
        return dict(counts)

    def _chain(self, way: Way) -> Chain:
        return self._chains.get(way.class_name) or self._chains[None]

    @cached_property
    def _chains(self) -> dict[str | None, Chain]:
        """Where `next` leads each class that has one of its own, and under None all the others."""
        tables = [x.next.steps for x in self.stations.values() if isinstance(x.next, ByClassStep)]
        return {
            owner: Chain({name: x.onward(owner) for name, x in self.stations.items()})
            for owner in {None, *itertools.chain(*tables)}
        }
