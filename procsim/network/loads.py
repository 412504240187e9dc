"""What can be said of a network before it is run."""

import itertools
import math

from procsim.engine.overload import overload_warnings
from procsim.errors import Message
from procsim.network.description import Inflow, Network, Node, for_class
from procsim.processes.staffing import roster
from procsim.processes.timetable import Timetable
from procsim.randomness import Distribution, Sequence


def long_run_rate(source: Inflow) -> float | None:
    """Customers per time unit, for a source that goes on in the same way for ever."""
    rate = None
    if source.rates is not None and (source.period or len(source.rates) == 1):
        rate = Timetable("rates", source.rates, source.period).long_run
    elif (gaps := source.interarrival) and not isinstance(gaps, Sequence) and gaps.mean > 0:
        rate = 1 / gaps.mean
    return rate and rate * (source.batch.mean if source.batch else 1)


def flows(network: Network) -> dict[str, dict[str, float]] | None:
    """The rate at which each class comes to each station, if nobody is lost on the way."""
    found: dict[str, dict[str, float]] = {name: {} for name in network.stations}
    if network.picks_shortest or len(network.stations) > 500:
        return None
    for name, source in network.sources.items():
        if (rate := long_run_rate(source)) is None or network.trapped(name, losses=False):
            return None
        for station, visits in network.visits(name).items():
            found[station][name] = rate * visits
    return found


def _overtime(node: Node, laws: list[Distribution]) -> float:
    """The most that overtime can add to the mean number of servers (by Lorden's bound)."""
    counts = roster(node.shifts or (), node.period).values
    leaving = sum(max(a - b, 0) for a, b in zip(counts, [*counts[1:], counts[0]], strict=True))
    rest = max((law.mean + law.sd**2 / law.mean for law in laws), default=0)
    return leaving * rest / (node.period or math.inf)


def _load(node: Node, rates: dict[str, float]) -> float | None:
    if node.shifts and (node.staff or not node.period):
        return None
    if node.staff:
        work = sum(rates.values())
        capacity = sum(1 / law.mean if law.mean else math.inf for law in node.staff.values())
    else:
        laws = {name: for_class(node.service, name) for name in rates}
        work = sum(rates[name] * law.mean for name, law in laws.items() if law)
        capacity = roster(node.shifts, node.period).long_run if node.shifts else node.servers
        if node.shifts and node.on_shift_end == "finish" and node.discipline != "ps":
            capacity += _overtime(node, [law for law in laws.values() if law and law.mean])
    if node.uptime and node.repair and node.repair.mean:
        capacity *= node.uptime.mean / (node.uptime.mean + node.repair.mean)
    return work / capacity if capacity else math.inf if work else 0.0


def _following(network: Network) -> dict[str, set[str]]:
    """For each station, those to which a customer of any class can move from it."""
    found: dict[str, set[str]] = {name: set() for name in network.stations}
    routes = [source.route for source in network.sources.values()]
    for route in routes:
        for step, later in itertools.pairwise(route):
            for name in step:
                found[name].update(later)
    for name in network.downstream(name for route in routes for name in route[-1]):
        found[name].update(network.stations[name].onward())
    return found


def loads(network: Network) -> dict[str, float]:
    """The load of each station that has unlimited room and gets all that is sent its way."""
    if (rates := flows(network)) is None:
        return {}
    following = _following(network)
    found = {name: _load(node, rates[name]) for name, node in network.stations.items()}

    def after(names: list[str]) -> set[str]:
        seen = set(names)
        for name in names:
            names += following[name] - seen
            seen |= following[name]
        return seen

    unsure = after([name for name, node in network.stations.items() if node.lossy])
    for name in network.stations:  # an overloaded station passes on less than it is sent
        if name not in unsure and (found[name] or 0) >= 1:
            unsure |= after([name]) - {name}
    return {name: load for name, load in found.items() if load is not None and name not in unsure}


def forewarnings(network: Network) -> list[str]:
    """The warnings that a network earns by its description alone."""
    notes = overload_warnings(loads(network))
    ranked = any(node.discipline == "priority" for node in network.stations.values())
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
