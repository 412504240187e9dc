"""Turns a file's tables into a network, refusing keys that make no sense together."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, get_args

from procsim.engine.station.rules import RuleError, StationRules
from procsim.errors import InputError, at, one_of
from procsim.network.description import Network, SourceSpec, StationSpec, for_class
from procsim.network.values import by_class
from procsim.processes.staffing import roster
from procsim.processes.times import arrival_rate
from procsim.processes.timetable import Timetable
from procsim.randomness import Constant

Keys = dict[str, Any]  # some fields of a dataclass, each with a value of its own type

MOST_TABLES = 1000  # sources, and stations
MOST_MEMBERS = 1_000_000

_TIMINGS = ("interarrival", "rates", "times", "population")
_NEEDS = {"on_shift_end": "shifts", "period": "shifts", "uptime": "repair", "repair": "uptime"}
_BY_CLASS = [key.name for key in dataclasses.fields(StationSpec) if by_class in get_args(key.type)]


def _refuse(key: str, condition: object, message: str) -> None:
    if condition:
        raise InputError(f"{key}: {message}")


def network_from(sources: Mapping[str, Keys], stations: Mapping[str, Keys]) -> Network:
    """The network of a file's tables, or the error for its first fault, which starts with the key.

    A station's own rules are left to `StationRules`. Here is what only a file can get wrong.
    """
    for part, tables in (("sources", sources), ("stations", stations)):
        _refuse(part, not 0 < len(tables) <= MOST_TABLES, f"give from 1 to {MOST_TABLES:,}.")
        for name in tables:
            bad = not name or "." in name or name == "system"
            _refuse(f"{part}.{name}", bad, "a name needs some text, no dot, and is not 'system'.")
    network = Network(
        {name: _source(name, keys) for name, keys in sources.items()},
        {name: _station(name, keys) for name, keys in stations.items()},
    )
    _check_names(network)
    for name in sources:
        _check_way(network, name)
    _check_blocking(network)
    return network


def _source(name: str, keys: Keys) -> SourceSpec:
    key, source = f"sources.{name}", SourceSpec(**keys)
    timings = [timing for timing in _TIMINGS if timing in keys]
    given = f", not {' and '.join(timings)}" if timings else ""
    _refuse(key, len(timings) != 1, f"give one of {', '.join(_TIMINGS)}{given}.")
    _refuse(f"{key}.period", source.period and "rates" not in keys, "it repeats rates. Add them.")
    if source.interarrival is not None:
        with at(f"{key}.interarrival"):
            arrival_rate(name, source.interarrival)
    if source.rates is not None:
        with at(f"{key}.rates"):
            Timetable("rates", source.rates, source.period)
    too_many = (source.population or 0) > MOST_MEMBERS
    _refuse(f"{key}.population", too_many, f"the limit is {MOST_MEMBERS:,}.")
    if (batch := source.batch) is not None:
        _refuse(f"{key}.batch", source.population, "a population enters at once. Leave it out.")
        sizes = [batch.mean] if isinstance(batch, Constant) else getattr(batch, "values", [0.5])
        _refuse(
            f"{key}.batch",
            any(size % 1 for size in sizes) or not batch.mean > 0,
            'it needs whole numbers that are not all 0, such as "discrete({1: 0.7, 2: 0.3})".',
        )
    return source


def _station(name: str, keys: Keys) -> StationSpec:
    key = f"stations.{name}"
    for given, needed in _NEEDS.items():
        _refuse(f"{key}.{given}", given in keys and needed not in keys, f"it needs {needed} too.")
    if staff := keys.get("staff"):
        _refuse(f"{key}.service", "service" in keys, "staff have their own times. Leave it out.")
        keys = {"servers": len(staff), **keys}
    else:
        _refuse(f"{key}.service", "service" not in keys, "this is missing. Add service, or staff.")
    station = StationSpec(**keys)
    try:
        StationRules(**station.rules())
    except RuleError as error:
        raise InputError(f"{key}.{error.key}: {error}") from None
    if "shifts" in keys:
        station = dataclasses.replace(station, servers=_servers_before_shifts(key, keys))
    blocks = station.when_full == "block" and station.room == math.inf
    _refuse(f"{key}.when_full", blocks, "with unlimited room it is never full. Add room.")
    _refuse(
        f"{key}.uptime", station.uptime and station.servers == math.inf, "servers must be finite."
    )
    _refuse(f"{key}.uptime", station.uptime and not station.uptime.mean > 0, "it must be above 0.")
    for unused in ("patience", "on_shift_end"):
        shared = unused in keys and station.discipline == "ps"
        _refuse(f"{key}.{unused}", shared, "under ps nobody waits or has a server. Leave it out.")
    return station


def _servers_before_shifts(key: str, keys: Keys) -> float:
    with at(f"{key}.shifts"):
        table = roster(keys["shifts"], keys.get("period"))
    most, servers = max(table.values), keys.get("servers")
    if staff := keys.get("staff"):
        _refuse(f"{key}.shifts", most > len(staff), f"the staff is only {len(staff)}.")
        return len(staff)
    if table.times[0]:
        _refuse(f"{key}.shifts", not servers, "say who is there first: start with [0, servers].")
        return float(servers or 0)
    advice = f"shifts set the number of servers. Leave this out, or --set {key}.servers=none."
    ignored = servers not in (None, table.values[0], most)
    _refuse(f"{key}.servers", ignored, advice)
    return max(most, 1)


def _check_names(network: Network) -> None:
    for name, source in network.sources.items():
        with at(f"sources.{name}.route"):
            for named in (named for step in source.route for named in step.stations):
                one_of("station", named, network.stations)
    for name, station in network.stations.items():
        with at(f"stations.{name}.next"):
            for named in station.next.stations if station.next else ():
                one_of("station", named, network.stations)
        for key in _BY_CLASS:
            with at(f"stations.{name}.{key}"):
                for named in given if isinstance(given := getattr(station, key), Mapping) else ():
                    one_of("class", named, network.sources)


def _check_way(network: Network, source: str) -> None:
    for name in network.reached(source):
        station = network.stations[name]
        _refuse(
            f"stations.{name}.service",
            not station.staff and for_class(station.service, source) is None,
            f'class {source!r} comes here, and has no service time. Add {source} = "...".',
        )
    if not network.sources[source].population and (trapped := network.trapped(source, losses=True)):
        raise InputError(
            f"stations.{trapped[-1]}.next: customers of {source!r} can never leave "
            f"{', '.join(trapped[:10])}. Let the probabilities of one next sum to less than 1."
        )


def _check_blocking(network: Network) -> None:
    stations = network.stations
    for before, after in network.links():
        if stations[after].when_full == "block" and stations[before].discipline == "ps":
            raise InputError(
                f"stations.{after}.when_full: it cannot block {before!r}, whose servers are "
                'shared. Use "lose".'
            )
