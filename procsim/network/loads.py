"""What can be said of a network before it is run: its flows, its loads and their warnings.

A load is work over capacity, with every doubt settled in the station's favour. So it is at least
a lower bound, and 1 or more proves an overload. Where there is no doubt, it is the load itself.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from procsim.engine.overload import Load, overload_warnings
from procsim.errors import Message
from procsim.network.description import CrewSpec, Known, Network, SourceSpec, StationSpec, for_class
from procsim.network.graph import Graph
from procsim.network.routes import (
    ByClassStep,
    ChanceStep,
    DelayStep,
    HoldStep,
    LeastLoadedStep,
    RandomStep,
    ServerStep,
    ShortestStep,
    StationStep,
    Step,
    TogetherStep,
    walk,
)
from procsim.randomness import Constant, Distribution, Sequence
from procsim.timetable import Timetable

_MOST_COMBINED = 8  # sets of teams, of which every union is tried

_OWN = ("service", "priority", "units")
# What the flows and loads allow for. A network with anything else gets none.
_KNOWN: Known = {
    SourceSpec: (
        *("route", "interarrival", "rates", "times", "population"),
        *("batch", "priority", "classes", "limit"),
    ),
    StationSpec: (
        *("servers", "service", "discipline", "preempt", "room", "when_full", "patience"),
        *("shifts", "on_shift_end", "uptime", "repair", "staff", "next"),
        *("teams", "batch", "setup", "setup_when", "wrap_up", "balk", "overflow"),
    ),
    StationStep: ("station", *_OWN),
    RandomStep: ("shares",),
    DelayStep: ("delay",),
    ChanceStep: ("chance", "steps"),
    ByClassStep: ("steps",),
}
# The other warnings hold for these steps too.
_WITHOUT_FLOWS: Known = {
    ShortestStep: ("among", *_OWN),
    LeastLoadedStep: ("among", *_OWN),
    TogetherStep: ("together", *_OWN),
    HoldStep: ("hold", "steps", *_OWN),
}


class Demand(NamedTuple):
    """Visits of one kind to a station."""

    class_name: str
    rate: float
    service: Distribution | None  # None where the staff have their own
    units: int = 1


def long_run_rate(source: SourceSpec) -> float | None:
    """Customers per time unit, for a source that goes on in the same way for ever."""
    if source.limit:
        return None
    rate = None
    if source.rates and source.rates.is_steady:
        rate = source.rates.long_run
    elif source.times and source.times.is_steady:
        rate = source.times.long_run
    elif (gaps := source.interarrival) and not isinstance(gaps, Sequence) and gaps.mean > 0:
        rate = 1 / gaps.mean
    return rate and rate * (source.batch.mean if source.batch else 1)


def flows(network: Network) -> dict[str, dict[str, float]] | None:
    """The rate at which each class comes to each station, if nobody is lost on the way.

    None if there are no such rates, or if they cannot be told from the description.
    """
    found: dict[str, dict[str, float]] = {name: {} for name in network.stations}
    if len(network.stations) > 500 or network.unknown_to(_KNOWN):
        return None
    for way in network.ways:
        rate = long_run_rate(network.sources[way.source])
        if rate is None or network.trapped(way, losses=False):
            return None
        for visited, visits in network.visits(way).items():
            flow = found[visited].get(way.class_name, 0)
            found[visited][way.class_name] = flow + rate * way.share * visits
    return found


def _demands(network: Network, rates: dict[str, dict[str, float]]) -> dict[str, list[Demand]]:
    """Each station's flows, with the steps that have their own service or units set apart."""
    found: dict[str, list[Demand]] = {name: [] for name in network.stations}
    for name, ways in network.classes.items():
        rest = {station: flow[name] for station, flow in rates.items() if name in flow}
        entering = {x: x.share * (long_run_rate(network.sources[x.source]) or 0) for x in ways}
        for way, placed in ((one, placed) for one in ways for placed in one.steps):
            step, rate = placed.step, entering[way] * placed.share
            if isinstance(step, StationStep) and (step.service is not None or step.units > 1):
                usual = for_class(network.stations[step.station].service, name)
                found[step.station].append(Demand(name, rate, step.service or usual, step.units))
                rest[step.station] -= rate
        total = sum(entering.values())
        for station, flow in rest.items():
            if flow > 1e-12 * total or not total:
                usual = for_class(network.stations[station].service, name)
                found[station].append(Demand(name, flow, usual))
    return found


def _has_a_load(station: StationSpec, demands: list[Demand]) -> bool:
    """Whether the work that it is offered, and the work that it can do, follow from their means."""
    if station.teams or station.setup_when != "always":
        return False
    if station.shifts and (station.staff or not station.shifts.period):
        return False
    if batch := station.batch:  # the first member's time counts, so all must be alike
        alike = all(demand.service == demands[0].service for demand in demands)
        if batch.every or station.discipline == "sjf" or not alike:
            return False
    several = any(demand.units > 1 for demand in demands)
    simple = not (several or batch or station.setup or station.wrap_up)
    return simple or not (station.shifts or station.uptime or station.staff or station.preempt)


def _load(station: StationSpec, demands: list[Demand]) -> float | None:
    if not _has_a_load(station, demands):
        return None
    times = [*station.staff.values(), *(x.service for x in demands if x.service)]
    if _gain(station, station, max(map(_longest_rest, times), default=0)) == math.inf:
        return None  # a time has no finite variance, so nothing bounds the overtime
    if station.staff:
        return _of_staff(station, demands)
    return _of_crews(station, [station], demands, gain_share=_availability(station))


def loads(network: Network) -> dict[str, float]:
    """The load of each station that has unlimited room and gets all that is sent its way."""
    if (rates := flows(network)) is None:
        return {}
    demands = _demands(network, rates)
    found = {name: _load(station, demands[name]) for name, station in network.stations.items()}
    # Visits with several units leave servers idle, so they may overload it below a load of 1.
    doubtful = [
        name
        for name, load in found.items()
        if load is None or load >= 1 or any(x.units > 1 for x in demands[name])
    ]
    unsure = _sent_less(network, doubtful)
    return {name: load for name, load in found.items() if load is not None and name not in unsure}


def known_loads(network: Network) -> dict[str, Load]:
    """The `loads`, and a lower bound wherever only that shows an overload."""
    found = {name: Load(load) for name, load in loads(network).items()}
    steps = (placed.step for way in network.ways for placed in way.steps)
    if len(found) == len(network.stations) and all(getattr(x, "units", 1) == 1 for x in steps):
        return found
    network = _as_visits(network)
    if (rates := flows(network)) is None:
        return found
    demands = _demands(network, rates)
    least = {name: least_load(x, demands[name]) for name, x in network.stations.items()}
    bounds = {name: Load(value, is_bound=True) for name, value in least.items()}
    known = [name for name, load in found.items() if load.is_too_high]
    overloaded = [name for name in bounds if name in known or bounds[name].is_too_high]
    unsure = _sent_less(network, overloaded).union(known)
    return found | {name: bounds[name] for name in overloaded if name not in unsure}


def _sent_less(network: Network, overloaded: list[str]) -> set[str]:
    """The stations that can lose customers, and those after them or after an overloaded one."""
    following: dict[str, list[str]] = {name: [] for name in network.stations}
    for before, later in network.links():
        following[before].append(later)
    after = Graph(following).reachable
    found = set(after(name for name, station in network.stations.items() if station.lossy))
    for name in overloaded:
        if name not in found:
            found |= set(after([name])) - {name}
    return found


def _as_visits(network: Network) -> Network:
    """The network with a visit for each hold, and for each station of a `together`.

    They keep their servers for no longer than the real steps do, unless customers can leave.
    """

    def least_time(steps: tuple[Step, ...], source: str) -> float:
        total = 0.0
        for placed in walk(steps):
            step = placed.step
            time = step.delay if isinstance(step, DelayStep) else getattr(step, "service", None)
            if time is None and isinstance(step, StationStep):
                time = for_class(network.stations[step.station].service, source)
            in_batch = any(network.stations[name].batch for name in step.stations)
            total += placed.share * time.mean if time and not in_batch else 0
        return total

    def visits(route: tuple[Step, ...], source: str) -> Iterator[Step]:
        for step in route:
            if isinstance(step, HoldStep):
                held = Constant(least_time(step.steps, source))
                yield StationStep(step.hold, service=held, units=step.units)
                yield from visits(step.steps, source)
            elif isinstance(step, ChanceStep):
                yield replace(step, steps=tuple(visits(step.steps, source)))
            elif isinstance(step, TogetherStep):
                yield from (StationStep(name, service=step.service) for name in step.together)
            else:
                yield step
            if isinstance(step, HoldStep | TogetherStep):  # no station's `next` follows these
                yield DelayStep(Constant(0))

    if any(station.lossy for station in network.stations.values()):
        return network
    routes: dict[str, dict[str, tuple[Step, ...]]] = {name: {} for name in network.sources}
    for way in network.ways:
        routes[way.source][way.class_name] = tuple(visits(way.route, way.class_name))
    sources = {name: replace(one, route=routes[name]) for name, one in network.sources.items()}
    return replace(network, sources=sources)


def forewarnings(network: Network) -> list[str]:
    """The warnings that a network earns by its description alone."""
    if network.unknown_to({**_KNOWN, **_WITHOUT_FLOWS}):
        return []
    notes = overload_warnings(known_loads(network))
    ranked = any(station.discipline == "priority" for station in network.stations.values())
    if len({way.priority for way in network.ways}) > 1 and not ranked:
        text = 'The priorities do nothing, as no station has discipline = "priority".'
        notes.append(Message("priority_unused", text))
    for way in network.ways:
        name, source = way.source, network.sources[way.source]
        for placed in way.steps:
            key, step, visited = (
                placed.key,
                placed.step,
                network.with_overflows(placed.step.stations),
            )
            ignored = all(network.stations[x].discipline != "priority" for x in visited)
            if isinstance(step, ServerStep) and step.priority is not None and ignored:
                text = (
                    f"sources.{name}.{key}.priority does nothing. Give "
                    f'{step.stations[0]!r} discipline = "priority".'
                )
                notes.append(Message("priority_unused", text))
        if source.population and not network.trapped(way, losses=True):
            text = (
                f"The population {name!r} shrinks as the run goes on: whoever is lost, abandons or "
                "has no next station never comes back."
            )
            notes.append(Message("population_shrinks", text))
    return list(dict.fromkeys(notes))


def least_load(station: StationSpec, demands: list[Demand]) -> float:
    """The highest of several bounds, each from some visits and the servers that they can use."""
    if not (demands := [demand for demand in demands if demand.rate]):
        return 0.0
    if station.staff:
        bounds = [_of_staff(station, demands)]
    elif station.teams:
        bounds = [_of_crews(station, *part) for part in _by_teams(station, demands)]
    else:
        sizes = {1, *(demand.units for demand in demands)}
        bounds = [_of_crews(station, [station], demands, size) for size in sizes]
    if (batch := station.batch) and batch.every:  # a server takes one batch at each departure
        places = batch.most * station.most_servers / batch.every
        bounds.append(_share(sum(demand.rate for demand in demands), places))
    return max(bounds, default=0.0)


def _longest_rest(time: Distribution) -> float:
    """The most that is left of this time, on average, when it is cut short (Lorden's bound)."""
    return time.mean + time.sd**2 / time.mean if time.mean else 0.0


def _leaving_rate(shifts: Timetable) -> float:
    """How many servers go off duty per time unit, in the long run."""
    if shifts.period is None or math.inf in shifts.values:
        return 0.0
    changes = itertools.pairwise([*shifts.values, shifts.values[0]])
    return sum(max(before - after, 0) for before, after in changes) / shifts.period


def _availability(station: StationSpec) -> float:
    """The share of the time in which a server is not broken down."""
    if station.uptime and station.repair and station.repair.mean:
        return station.uptime.mean / (station.uptime.mean + station.repair.mean)
    return 1.0


def _by_teams(
    station: StationSpec, demands: list[Demand]
) -> Iterator[tuple[list[CrewSpec], list[Demand]]]:
    """Sets of teams, each with the visits that no other team can serve."""
    needs: dict[frozenset[str], list[Demand]] = {}
    for demand in demands:
        able = (
            name
            for name, team in station.teams.items()
            if team.serves is None or demand.class_name in team.serves
        )
        needs.setdefault(frozenset(able), []).append(demand)
    counts = range(1, len(needs) + 1) if len(needs) <= _MOST_COMBINED else (1, len(needs))
    choices = (sets for count in counts for sets in itertools.combinations(needs, count))
    for teams in {frozenset[str]().union(*sets) for sets in choices}:
        theirs = [demand for able, group in needs.items() if able <= teams for demand in group]
        yield [station.teams[name] for name in sorted(teams)], theirs


def _of_crews(
    station: StationSpec,
    crews: list[CrewSpec],
    demands: list[Demand],
    size: int = 1,
    gain_share: float = 1,
) -> float:
    """Work over capacity, both counted in whole groups of `size` servers.

    Ten servers are one group of six, so they take only one visit of six units at a time. A bound
    counts all the `_gain`. A load counts the `gain_share` in which a server is not broken down.
    """
    services = [demand.service for demand in demands if demand.service]
    extra = _extra(station)
    if station.batch:  # the first member's time counts, and under sjf that is a short one
        means = [0.0] if station.discipline == "sjf" else [service.mean for service in services]
        shortest = min(means, default=0)
        work = sum(demand.rate for demand in demands) * (shortest + extra) / station.batch.most
    else:
        work = sum(
            rate * (units // size) * (service.mean + extra)
            for _, rate, service, units in demands
            if service
        )
    widest = max((demand.units for demand in demands), default=1)
    rest = max(map(_longest_rest, services), default=0)
    capacity = 0.0
    for crew in crews:
        on_duty = _mean_on_duty(crew, lambda count: count if size == 1 else count // size)
        # A spare server may stand in for a broken one of a group.
        capacity += on_duty * (_availability(station) if size == 1 else 1)
        capacity += widest * _gain(station, crew, rest) * gain_share
    return _share(work, capacity)


def _of_staff(station: StationSpec, demands: list[Demand]) -> float:
    """Jobs offered over jobs possible. A shift has the first of the staff."""
    times = [service.mean + _extra(station) for service in station.staff.values()]
    if not all(times) or (station.batch and station.discipline == "sjf"):
        return 0.0
    speeds = [0.0, *itertools.accumulate(1 / time for time in times)]
    capacity = _mean_on_duty(station, lambda count: speeds[int(count)]) * _availability(station)
    capacity += _gain(station, station, max(map(_longest_rest, station.staff.values()))) / min(
        times
    )
    jobs = sum(demand.rate for demand in demands) / (station.batch.most if station.batch else 1)
    return _share(jobs, capacity)


def _extra(station: StationSpec) -> float:
    """The setup and wrap-up that every job has. Preemption can cut any of them short."""
    setup = station.setup if station.setup_when == "always" else None
    if station.preempt:
        return setup.mean if setup and not setup.sd else 0.0
    return sum(time.mean for time in (setup, station.wrap_up) if time)


def _gain(station: StationSpec, crew: CrewSpec, rest_of_service: float) -> float:
    """The most that overtime and interruptions add to a crew's mean number of servers.

    An interruption drops the rest of a wrap-up, and a setup is then drawn anew.
    """
    setup, wrap_up = (_longest_rest(x) if x else 0.0 for x in (station.setup, station.wrap_up))
    saved = wrap_up + (setup - station.setup.mean if station.setup else 0)
    gain = 0.0
    if station.discipline == "ps":  # nobody has a server to keep
        return gain
    if crew.shifts and (leaving := _leaving_rate(crew.shifts)):
        overtime = setup + rest_of_service + wrap_up
        gain += leaving * (overtime if crew.on_shift_end == "finish" else saved)
    if station.uptime and station.repair and saved:
        gain += saved * crew.most_servers / (station.uptime.mean + station.repair.mean)
    return gain


def _mean_on_duty(crew: CrewSpec, worth: Callable[[float], float]) -> float:
    """The mean `worth` of the number on duty. Shifts that do not repeat count at their best."""
    if (most := crew.most_servers) == math.inf:
        return most
    if not (crew.shifts and crew.shifts.period):
        return worth(most)
    return replace(crew.shifts, values=[worth(count) for count in crew.shifts.values]).long_run


def _share(work: float, capacity: float) -> float:
    return work / capacity if capacity else math.inf if work else 0.0
