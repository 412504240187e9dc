"""Which theory fits a model, and what it says of the run that was asked for."""

import contextlib
import math
from collections.abc import Mapping
from typing import NamedTuple

from procsim import theory
from procsim.engine import Settings
from procsim.errors import InputError
from procsim.monitoring.records import named
from procsim.network.description import Known, Network, SourceSpec, StationSpec, for_class
from procsim.network.loads import flows, long_run_rate
from procsim.network.routes import ChanceStep, RandomStep, ShortestStep, StationStep
from procsim.randomness import Discrete, Distribution, Exponential, Sequence

Measures = dict[str, float]

# What the formulas allow for. A network with anything else gets no exact values.
_KNOWN: Known = {
    SourceSpec: ("route", "interarrival", "rates", "times", "population", "priority", "classes"),
    StationSpec: (
        *("servers", "service", "discipline", "preempt"),
        *("room", "when_full", "patience", "next"),
    ),
    StationStep: ("station",),
    RandomStep: ("shares",),
    ChanceStep: ("chance", "steps"),
    ShortestStep: ("among",),  # it has no flows, but a closed loop may begin with it
}

_OF_ORDER = ("wait_p50", "wait_p90", "wait_p95", "service_level")  # these hold under FIFO only
_OF_SYSTEM = ("sojourn_mean", "number_mean", "throughput", "loss_fraction", "abandon_fraction")


class Exact(NamedTuple):
    """A metric's value by theory, and what it is the value of."""

    value: float
    kind: str  # "exact" for this very run, or "steady state"


def exact(network: Network, settings: Settings) -> dict[str, Exact]:
    """Theory's value of each metric that has one, for a run with these settings.

    It is empty for a network that no formula covers.
    """
    found: dict[str, Exact] = {}
    for kind, calculate in (("steady state", _steady), ("exact", _from_empty)):
        # Theory refuses what is unstable or too costly, and then there is nothing to show.
        with contextlib.suppress(InputError):
            values = calculate(network, settings) if _simple(network) else {}
            found |= {name: Exact(value, kind) for name, value in values.items()}
    with contextlib.suppress(InputError):
        values = _with_extra_work(network)
        found |= {name: Exact(value, "steady state") for name, value in values.items()}
    return found


def _simple(network: Network) -> bool:
    stations = network.stations.values()
    services = (for_class(one.service, name) for one in stations for name in network.classes)
    return not (network.unknown_to(_KNOWN) or any(isinstance(x, Sequence) for x in services))


def _poisson(source: SourceSpec) -> bool:
    if source.rates:
        return len(source.rates.values) == 1
    return isinstance(source.interarrival, Exponential)


def _exponential_rate(distributions: list[Distribution | None]) -> float | None:
    """The rate, if these are all one exponential distribution."""
    means = {one.mean if isinstance(one, Exponential) else None for one in distributions}
    return 1 / mean if len(means) == 1 and (mean := means.pop()) else None


def _steady(network: Network, settings: Settings) -> Measures:
    if any(source.population for source in network.sources.values()):
        return _machine_repair(network)
    rates = flows(network)
    if rates is None or not all(map(_poisson, network.sources.values())):
        return {}
    rates = {name: by_class for name, by_class in rates.items() if sum(by_class.values())}
    alone = len(rates) == 1 and not any(map(network.moves_on, network.ways))
    priorities = {way.class_name: way.priority for way in network.ways}
    if any(way.priority != priorities[way.class_name] for way in network.ways):
        return {}  # the flows do not tell the sources of a class apart
    found: Measures = {}
    for name, by_class in rates.items():
        station = network.stations[name]
        ranks = {class_name: priorities[class_name] for class_name in by_class}
        measures = _markovian(station, by_class, ranks, settings.within, alone)
        if not measures and alone:
            measures = _general(station, by_class, ranks, settings.within)
        if not measures:
            return {}
        found |= named(f"{name}.", measures)
        if alone:
            found |= {f"system.{key}": measures[key] for key in _OF_SYSTEM if key in measures}
    if not alone and rates:  # a Jackson network, and Little's service over the whole of it
        entering = sum(long_run_rate(source) or 0 for source in network.sources.values())
        number = sum(found[f"{name}.number_mean"] for name in rates)
        whole = {"number_mean": number, "sojourn_mean": number / entering, "throughput": entering}
        found |= named("system.", whole)
    return found


def _in_turn(station: StationSpec, ranks: Mapping[str, float]) -> bool:
    equal = station.discipline == "priority" and len(set(ranks.values())) == 1
    return station.discipline == "fifo" or equal


def _markovian(
    station: StationSpec, rates: Measures, ranks: Measures, within: float | None, alone: bool
) -> Measures:
    """Stations whose number present is that of M/M/c/K, perhaps with abandonment."""
    services = [for_class(station.service, name) for name in rates]
    arriving = sum(rates.values())
    work = sum(
        rate * service.mean
        for rate, service in zip(rates.values(), services, strict=True)
        if service
    )
    # With no line, only the mean of the service time matters.
    no_line = station.discipline == "ps" or station.servers == math.inf or station.room == 0
    # Priorities leave the number present alone, but not the flow of each class to other stations.
    ranked = station.discipline == "priority" and not _in_turn(station, ranks)
    unchanged = not ranked or (alone and not station.preempt)
    if not work or (station.lossy and not alone) or not unchanged:
        return {}
    if not (no_line or (_exponential_rate(services) and station.discipline != "sjf")):
        return {}
    shape = arriving, arriving / work, station.servers
    if station.patience is not None:
        patience = _exponential_rate([for_class(station.patience, name) for name in rates])
        if not (patience and _in_turn(station, ranks)):
            return {}
        return theory.erlang_a(*shape, patience, room=station.room, within=within)
    found = theory.mmc(*shape, room=station.room, within=within)
    if station.discipline == "ps":
        return {key: x for key, x in found.items() if not key.startswith(("wait", "queue", "serv"))}
    if _in_turn(station, ranks):
        return found
    found = {key: x for key, x in found.items() if key not in _OF_ORDER}
    if station.discipline == "priority" and alone:
        found |= {
            key: x for key, x in _general(station, rates, ranks, within).items() if "." in key
        }
    return found


def _general(
    station: StationSpec, rates: Measures, ranks: Measures, within: float | None
) -> Measures:
    """M/D/c and M/G/1, with priorities too."""
    services = {name: service for name in rates if (service := for_class(station.service, name))}
    if station.lossy or station.discipline in ("sjf", "ps") or station.preempt == "restart":
        return {}
    arriving = sum(rates.values())
    mean = sum(rates[name] * service.mean for name, service in services.items()) / arriving
    squares = sum(
        rates[name] * (service.sd**2 + (service.mean - mean) ** 2)
        for name, service in services.items()
    )
    if station.discipline != "priority" or _in_turn(station, ranks):
        if squares <= 1e-24 * arriving * mean**2 and _in_turn(station, ranks):
            return theory.mdc(arriving, mean, int(station.servers), within=within)
        return (
            theory.mg1(arriving, mean, math.sqrt(squares / arriving))
            if station.servers == 1
            else {}
        )
    if station.servers != 1 or len(set(ranks.values())) < len(ranks):
        return {}
    names = sorted(rates, key=ranks.__getitem__)
    classes = [(rates[name], services[name].mean, services[name].sd) for name in names]
    results = theory.mg1_priority(classes, preemptive=bool(station.preempt))
    found: Measures = {}
    for name, result in zip(names, results, strict=True):
        found |= named(f"{name}.", {key: x for key, x in result.items() if key != "utilization"})
    for key in ("utilization", "queue_mean", "number_mean", "throughput"):
        found[key] = sum(result[key] for result in results)
    found["wait_mean"] = found["queue_mean"] / arriving
    found["sojourn_mean"] = found["number_mean"] / arriving
    return found


def _with_extra_work(network: Network) -> Measures:
    """M/G/1 with a setup before each service, or a wrap-up after it.

    The line is that of M/G/1 with the three times as one. A customer also waits for its setup.
    """
    known = {**_KNOWN, StationSpec: ("service", "setup", "wrap_up")}
    if len(network.ways) != 1 or len(network.stations) != 1 or network.unknown_to(known):
        return {}
    [way], [(name, station)] = network.ways, network.stations.items()
    members, source = way.class_name, network.sources[way.source]
    service, rate = for_class(station.service, members), long_run_rate(source)
    parts = [time for time in (station.setup, service, station.wrap_up) if time]
    if not (service and rate and _poisson(source)) or network.moves_on(way):
        return {}
    if len(parts) == 1 or any(isinstance(time, Sequence) for time in parts):
        return {}
    whole = theory.mg1(rate, sum(x.mean for x in parts), math.hypot(*(x.sd for x in parts)))
    wait = whole["wait_mean"] + (station.setup.mean if station.setup else 0)
    sojourn = wait + service.mean
    shared = {"sojourn_mean": sojourn, "number_mean": rate * sojourn, "throughput": rate}
    own = {"wait_mean": wait, "queue_mean": rate * wait, "utilization": rate * service.mean}
    extra = {"setup_fraction": station.setup, "wrap_up_fraction": station.wrap_up}
    own |= {key: rate * time.mean for key, time in extra.items() if time}
    return named(f"{name}.", own | shared) | named("system.", shared)


def _machine_repair(network: Network) -> Measures:
    """One population that goes back and forth between a station and a place with no line."""
    if len(network.ways) != 1 or len(network.stations) != 2:
        return {}
    [way] = network.ways
    members, source = way.class_name, network.sources[way.source]
    if any(isinstance(step, ChanceStep) for step in way.route):  # some may never join the loop
        return {}
    (name, shop), (away_name, away) = sorted(network.stations.items(), key=lambda s: s[1].servers)
    rate = _exponential_rate([for_class(shop.service, members)])
    absence = for_class(away.service, members)
    cycle = shop.onward() == {away_name: 1} and away.onward() == {name: 1}
    plain = away.servers >= (source.population or 0) and not (shop.lossy or away.lossy)
    if not (rate and absence and absence.mean and cycle and plain and shop.discipline == "fifo"):
        return {}
    found = theory.finite_source(source.population or 0, 1 / absence.mean, rate, shop.servers)
    return named(f"{name}.", found)


def _from_empty(network: Network, settings: Settings) -> Measures:
    if len(network.ways) != 1 or len(network.stations) != 1 or settings.events:
        return {}
    [way], [(name, station)] = network.ways, network.stations.items()
    members, source = way.class_name, network.sources[way.source]
    gaps, service = source.interarrival, for_class(station.service, members)
    if network.moves_on(way) or station.patience or station.discipline in ("sjf", "ps"):
        return {}
    until, warmup, customers = settings.until, settings.warmup, settings.customers
    if isinstance(gaps, Discrete) and isinstance(service, Discrete):
        plain = station.servers == 1 and station.discipline == "fifo" and not station.lossy
        if plain and customers and customers <= 200 and not (until or warmup):
            waits = theory.first_waits(_table(gaps), _table(service), customers)
            return {f"{name}.wait_mean": float(waits.mean())}
    if not (isinstance(gaps, Exponential) and isinstance(service, Exponential)):
        return {}
    if until is None or customers or settings.drain:
        return {}
    shape = 1 / gaps.mean, 1 / service.mean, station.servers
    found = theory.transient(*shape, room=station.room, time=until)
    if warmup:
        before = theory.transient(*shape, room=station.room, time=warmup)
        for key in found.keys() - {"number_end"}:
            found[key] = (until * found[key] - warmup * before[key]) / (until - warmup)
    return named(f"{name}.", found) | {"system.number_mean": found["number_mean"]}


def _table(times: Discrete) -> dict[float, float]:
    return dict(zip(times.values.tolist(), times.probabilities.tolist(), strict=True))
