"""Rosters by formula: Erlang C for each interval, as if each lasted for ever."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from procsim.analysis.rostering.crew import Crew, Plan
from procsim.analysis.targets import Target
from procsim.expressions import RELATIONS
from procsim.monitoring.catalogue import Defined, lookup
from procsim.network.description import Network, SourceSpec
from procsim.network.loads import flows, loads, long_run_rate
from procsim.network.scaling import scaled
from procsim.randomness.distributions import Floats
from procsim.theory import erlang_c
from procsim.timetable import read_rates


def erlang_plan(
    crew: Crew,
    edges: Sequence[float],
    load: Floats,
    handling: Floats,
    targets: Sequence[Target],
    within: float | None,
) -> Plan:
    """The fewest servers with which M/M/c meets the targets at each interval's load.

    `handling` is the mean time that a visit takes a server. The formula ignores targets that it
    has no value for. Other teams that serve the same classes are taken off.
    """
    own = [one._replace(metric=_unaliased(one.metric)) for one in targets]
    own = [one for one in own if lookup(one.metric).owner.partition(".")[0] == crew.station]
    others = {id(team): team for name in crew.classes for team in crew.helpers(name)}.values()
    plan = []
    for span, offered, time in zip(itertools.pairwise(edges), load, handling, strict=True):
        helping = sum(team.shifts.mean(*span) if team.shifts else team.servers for team in others)
        plan.append(max(_fewest(float(offered), float(time), own, within) - round(helping), 0))
    return tuple(plan)


def _unaliased(metric: str) -> str:
    """The built-in metric for which a defined one is just another name, or else itself."""
    if isinstance(metric, Defined) and all(map(str.isidentifier, metric.text.split("."))):
        return metric.text
    return metric


def _share_of_waits(metric: str, waits: float, rate: float) -> float | None:
    """The value of a defined `share(wait <= T)` or its like, if a share `waits` at all."""
    if not (isinstance(metric, Defined) and metric.quantity.endswith(".wait")):
        return None
    if metric.limit is None:
        return None
    longer = waits * math.exp(-rate * metric.limit) if metric.limit >= 0 else 1
    equal = 1 - waits if metric.limit == 0 else 0
    parts = {-1: 1 - longer - equal, 0: equal, 1: longer}
    return sum(part for side, part in parts.items() if RELATIONS[metric.relation](side, 0))


def _fewest(load: float, handling: float, targets: Sequence[Target], within: float | None) -> int:
    if not (load > 0 and handling > 0):
        return 0
    limits_utilization = any(lookup(one.metric).measure.name == "utilization" for one in targets)
    least = math.floor(load + 1e-9) + 1
    for servers in range(least, 10 * least + 10):
        waits, rate = erlang_c(load, servers), (servers - load) / handling
        in_time = 1 - waits * math.exp(-rate * (within or 0))
        values = {
            "service_level": in_time,
            "service_level_offered": in_time,
            "wait_probability": waits,
            "wait_mean": waits / rate,
            "queue_mean": waits * load / (servers - load),
            "sojourn_mean": waits / rate + handling,
            "utilization": load / servers,
        }
        known = [(one, values.get(lookup(one.metric).measure.name)) for one in targets]
        known += [(one, _share_of_waits(one.metric, waits, rate)) for one in targets]
        met = all(x is None or one.holds(x) for one, x in known)
        # A target such as "no wait at all" is never met, and more servers no longer help.
        if met or (waits < 1e-4 and not limits_utilization):
            break
    return servers


def stated_demand(crew: Crew, edges: Sequence[float]) -> tuple[Floats, Floats] | None:
    """Each interval's offered load and mean handling time, if the file's numbers settle them."""
    network = scaled(crew.model.network, crew.model.scales)
    if any(spec.overflow == crew.station for spec in network.stations.values()):
        return None
    stations = {
        name: dataclasses.replace(
            spec,
            servers=1 if name == crew.station else math.inf,
            shifts=None,
            teams={},
            room=math.inf,
            uptime=None,
            patience=None,
            balk=None,
        )
        for name, spec in network.stations.items()
    }
    ways = [way for name in crew.classes for way in network.classes[name]]
    ways = [way for way in ways if crew.station in network.reached(way)]
    load, handling = [], []
    for span in itertools.pairwise(edges):
        sources = {}
        for number, way in enumerate(ways):
            source = network.sources[way.source]
            if (rate := _rate(source, *span)) is None:
                return None
            sources[str(number)] = SourceSpec(
                route=way.route,
                rates=read_rates([(0, rate * way.share)]),
                classes={way.class_name: 1},
            )
        steady = Network(sources, stations)
        rates, offered = flows(steady), loads(steady).get(crew.station)
        if rates is None or offered is None:
            return None
        load.append(offered)
        handling.append(offered / sum(rates[crew.station].values()) if offered else 0)
    return np.array(load), np.array(handling)


def _rate(source: SourceSpec, start: float, end: float) -> float | None:
    if source.times:  # an interval may hold none of them, or all
        return None
    if source.rates is None or source.limit:
        return long_run_rate(source)
    size = source.batch.mean if source.batch else 1
    return size * source.rates.mean(start, end)
