"""What can be said of a network before it is run."""

import math
from typing import NamedTuple

from procsim.engine.overload import overload_warnings
from procsim.errors import Message
from procsim.network.description import Known, Network, SourceSpec, StationSpec, for_class
from procsim.network.graph import Graph
from procsim.network.steps import (
    ByClassStep,
    DelayStep,
    HoldStep,
    LeastLoadedStep,
    RandomStep,
    ServerStep,
    ShortestStep,
    StationStep,
    TogetherStep,
    walk,
)
from procsim.processes.staffing import roster
from procsim.processes.timetable import Timetable
from procsim.randomness import Distribution, Sequence

_OWN = ("service", "priority", "units")
# What the flows and loads allow for. A network with anything else gets none.
_KNOWN: Known = {
    SourceSpec: (
        *("route", "interarrival", "rates", "times", "population"),
        *("period", "batch", "priority"),
    ),
    StationSpec: (
        *("servers", "service", "discipline", "preempt", "room", "when_full", "patience"),
        *("shifts", "period", "on_shift_end", "uptime", "repair", "staff", "next"),
        *("teams", "batch", "setup", "setup_when", "wrap_up", "balk"),
    ),
    StationStep: ("station", *_OWN),
    RandomStep: ("shares",),
    DelayStep: ("delay",),
    ByClassStep: ("steps",),
}
# The other warnings hold for these steps too.
_WITHOUT_FLOWS: Known = {
    ShortestStep: ("among", *_OWN),
    LeastLoadedStep: ("among", *_OWN),
    TogetherStep: ("together", *_OWN),
    HoldStep: ("hold", "steps", *_OWN),
}


class _Demand(NamedTuple):
    """Visits of one kind to a station."""

    rate: float
    service: Distribution | None  # None where the staff have their own
    units: int = 1


def long_run_rate(source: SourceSpec) -> float | None:
    """Customers per time unit, for a source that goes on in the same way for ever."""
    rate = None
    if source.rates is not None and (source.period or len(source.rates) == 1):
        rate = Timetable("rates", source.rates, source.period).long_run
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
    for name, source in network.sources.items():
        if (rate := long_run_rate(source)) is None or network.trapped(name, losses=False):
            return None
        for visited, visits in network.visits(name).items():
            found[visited][name] = rate * visits
    return found


def _overtime(station: StationSpec, services: list[Distribution]) -> float:
    """The most that overtime can add to the mean number of servers (by Lorden's bound)."""
    counts = roster(station.shifts or (), station.period).values
    leaving = sum(max(a - b, 0) for a, b in zip(counts, [*counts[1:], counts[0]], strict=True))
    rest = max((service.mean + service.sd**2 / service.mean for service in services), default=0)
    return leaving * rest / (station.period or math.inf)


def _demands(network: Network, rates: dict[str, dict[str, float]]) -> dict[str, list[_Demand]]:
    """Each station's flows, with the steps that have their own service or units set apart."""
    found: dict[str, list[_Demand]] = {name: [] for name in network.stations}
    for name, source in network.sources.items():
        rate = long_run_rate(source) or 0
        rest = {station: flow[name] for station, flow in rates.items() if name in flow}
        for step in source.route:
            if isinstance(step, StationStep) and (step.service is not None or step.units > 1):
                usual = for_class(network.stations[step.station].service, name)
                found[step.station].append(_Demand(rate, step.service or usual, step.units))
                rest[step.station] -= rate
        for station, flow in rest.items():
            if flow > 1e-12 * rate or not rate:
                found[station].append(
                    _Demand(flow, for_class(network.stations[station].service, name))
                )
    return found


def _has_a_load(station: StationSpec, demands: list[_Demand]) -> bool:
    """Whether the work that it is offered, and the work that it can do, follow from their means."""
    if station.teams or station.setup_when != "always":
        return False
    if station.shifts and (station.staff or not station.period):
        return False
    if batch := station.batch:  # the first member's time counts, so all must be alike
        alike = all(demand.service == demands[0].service for demand in demands)
        if batch.every or station.discipline == "sjf" or not alike:
            return False
    several = any(demand.units > 1 for demand in demands)
    simple = not (several or batch or station.setup or station.wrap_up)
    return simple or not (station.shifts or station.uptime or station.staff or station.preempt)


def _load(station: StationSpec, demands: list[_Demand]) -> float | None:
    if not _has_a_load(station, demands):
        return None
    if station.staff:
        work = sum(demand.rate for demand in demands)
        capacity = sum(
            1 / service.mean if service.mean else math.inf for service in station.staff.values()
        )
    else:
        extra = sum(time.mean for time in (station.setup, station.wrap_up) if time)
        work = sum(rate * units * (time.mean + extra) for rate, time, units in demands if time)
        work /= station.batch.most if station.batch else 1
        capacity = (
            roster(station.shifts, station.period).long_run if station.shifts else station.servers
        )
        if station.shifts and station.on_shift_end == "finish" and station.discipline != "ps":
            capacity += _overtime(station, [time for _, time, _ in demands if time and time.mean])
    if station.uptime and station.repair and station.repair.mean:
        capacity *= station.uptime.mean / (station.uptime.mean + station.repair.mean)
    return work / capacity if capacity else math.inf if work else 0.0


def loads(network: Network) -> dict[str, float]:
    """The load of each station that has unlimited room and gets all that is sent its way."""
    if (rates := flows(network)) is None:
        return {}
    following: dict[str, list[str]] = {name: [] for name in network.stations}
    for before, later in network.links():
        following[before].append(later)
    after = Graph(following).reachable
    demands = _demands(network, rates)
    found = {name: _load(station, demands[name]) for name, station in network.stations.items()}
    unsure = set(after(name for name, station in network.stations.items() if station.lossy))
    for name, load in found.items():
        # An overloaded station passes on less than it is sent. Visits with several units leave
        # servers idle, so they may overload it below a load of 1.
        keeps_up = load is not None and load < 1 and all(x.units == 1 for x in demands[name])
        if name not in unsure and not keeps_up:
            unsure |= set(after([name])) - {name}
    return {name: load for name, load in found.items() if load is not None and name not in unsure}


def forewarnings(network: Network) -> list[str]:
    """The warnings that a network earns by its description alone."""
    if network.unknown_to({**_KNOWN, **_WITHOUT_FLOWS}):
        return []
    notes = overload_warnings(loads(network))
    ranked = any(station.discipline == "priority" for station in network.stations.values())
    if len({source.priority for source in network.sources.values()}) > 1 and not ranked:
        text = 'The priorities do nothing, as no station has discipline = "priority".'
        notes.append(Message("priority_unused", text))
    for name, source in network.sources.items():
        for key, step, _, _ in walk(source.route):
            ignored = all(network.stations[x].discipline != "priority" for x in step.stations)
            if isinstance(step, ServerStep) and step.priority is not None and ignored:
                text = (
                    f"sources.{name}.{key}.priority does nothing. Give "
                    f'{step.stations[0]!r} discipline = "priority".'
                )
                notes.append(Message("priority_unused", text))
        if source.population and not network.trapped(name, losses=True):
            text = (
                f"The population {name!r} shrinks as the run goes on: whoever is lost, abandons or "
                "has no next station never comes back."
            )
            notes.append(Message("population_shrinks", text))
    return notes
