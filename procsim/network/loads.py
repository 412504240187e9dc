"""What can be said of a network before it is run."""

import math

from procsim.engine.overload import overload_warnings
from procsim.errors import Message
from procsim.network.description import Known, Network, SourceSpec, StationSpec, for_class
from procsim.network.graph import Graph
from procsim.network.steps import RandomStep, ShortestStep, StationStep
from procsim.processes.staffing import roster
from procsim.processes.timetable import Timetable
from procsim.randomness import Distribution, Sequence

# What the flows and loads allow for. A network with anything else gets none.
_KNOWN: Known = {
    SourceSpec: (
        *("route", "interarrival", "rates", "times", "population"),
        *("period", "batch", "priority"),
    ),
    StationSpec: (
        *("servers", "service", "discipline", "preempt", "room", "when_full", "patience"),
        *("shifts", "period", "on_shift_end", "uptime", "repair", "staff", "next"),
    ),
    StationStep: ("station",),
    RandomStep: ("shares",),
}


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


def _load(station: StationSpec, rates: dict[str, float]) -> float | None:
    if station.shifts and (station.staff or not station.period):
        return None
    if station.staff:
        work = sum(rates.values())
        capacity = sum(
            1 / service.mean if service.mean else math.inf for service in station.staff.values()
        )
    else:
        services = {name: for_class(station.service, name) for name in rates}
        work = sum(rates[name] * service.mean for name, service in services.items() if service)
        capacity = (
            roster(station.shifts, station.period).long_run if station.shifts else station.servers
        )
        if station.shifts and station.on_shift_end == "finish" and station.discipline != "ps":
            capacity += _overtime(
                station, [service for service in services.values() if service and service.mean]
            )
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
    found = {name: _load(station, rates[name]) for name, station in network.stations.items()}
    unsure = set(after(name for name, station in network.stations.items() if station.lossy))
    for name in network.stations:  # an overloaded station passes on less than it is sent
        if name not in unsure and (found[name] or 0) >= 1:
            unsure |= set(after([name])) - {name}
    return {name: load for name, load in found.items() if load is not None and name not in unsure}


def forewarnings(network: Network) -> list[str]:
    """The warnings that a network earns by its description alone."""
    if network.unknown_to({**_KNOWN, ShortestStep: ("among",)}):
        return []
    notes = overload_warnings(loads(network))
    ranked = any(station.discipline == "priority" for station in network.stations.values())
    if len({source.priority for source in network.sources.values()}) > 1 and not ranked:
        text = 'The priorities do nothing, as no station has discipline = "priority".'
        notes.append(Message("priority_unused", text))
    for name, source in network.sources.items():
        if source.population and not network.trapped(name, losses=True):
            text = (
                f"The population {name!r} shrinks as the run goes on: whoever is lost, abandons or "
                "has no next station is gone for good."
            )
            notes.append(Message("population_shrinks", text))
    return notes
