"""Turns a file's tables into a network, refusing keys that make no sense together."""

import math
from collections.abc import Mapping
from typing import Any

from procsim.errors import InputError, at, one_of
from procsim.network.description import Inflow, Network, Node, for_class
from procsim.network.schema import FileTable
from procsim.processes.staffing import roster
from procsim.processes.times import arrival_rate
from procsim.processes.timetable import Timetable
from procsim.randomness import Constant

MOST_TABLES = 1000  # sources, and stations
MOST_MEMBERS = 1_000_000

_TIMINGS = ("interarrival", "rates", "times", "population")
_NEEDS = {"on_shift_end": "shifts", "period": "shifts", "uptime": "repair", "repair": "uptime"}


def _refuse(key: str, condition: object, message: str) -> None:
    if condition:
        raise InputError(f"{key}: {message}")


def network_from(file: FileTable) -> Network:
    for part, tables in (("sources", file.sources), ("stations", file.stations)):
        _refuse(part, not 0 < len(tables) <= MOST_TABLES, f"give from 1 to {MOST_TABLES:,}.")
        for name in tables:
            bad = not name or "." in name or name == "system"
            _refuse(f"{part}.{name}", bad, "a name needs some text, no dot, and is not 'system'.")
    sources = {name: _source(name, table.given()) for name, table in file.sources.items()}
    stations = {name: _station(name, table.given()) for name, table in file.stations.items()}
    network = Network(sources, stations)
    _check_names(network)
    for name in sources:
        _check_way(network, name)
    return network


def _source(name: str, keys: dict[str, Any]) -> Inflow:
    key, source = f"sources.{name}", Inflow(**keys)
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


def _station(name: str, keys: dict[str, Any]) -> Node:
    key = f"stations.{name}"
    for given, needed in _NEEDS.items():
        _refuse(f"{key}.{given}", given in keys and needed not in keys, f"it needs {needed} too.")
    if staff := keys.get("staff"):
        _refuse(f"{key}.service", "service" in keys, "staff have their own times. Leave it out.")
        other = keys.setdefault("servers", len(staff)) != len(staff)
        _refuse(f"{key}.servers", other, "staff already gives their number. Leave it out.")
    else:
        _refuse(f"{key}.service", "service" not in keys, "this is missing. Add service, or staff.")
    if "shifts" in keys:
        keys["servers"] = _servers_before_shifts(key, keys)
    node = Node(**keys)
    blocks = node.when_full == "block" and node.room == math.inf
    _refuse(f"{key}.when_full", blocks, "with unlimited room it is never full. Add room.")
    unranked = node.preempt and node.discipline != "priority"
    _refuse(f"{key}.preempt", unranked, 'it needs discipline = "priority".')
    _refuse(f"{key}.uptime", node.uptime and node.servers == math.inf, "servers must be finite.")
    _refuse(f"{key}.uptime", node.uptime and not node.uptime.mean > 0, "it must be above 0.")
    unknown_length = node.staff and node.discipline in ("ps", "sjf")
    _refuse(f"{key}.staff", unknown_length, f"{node.discipline} needs service in place of staff.")
    for unused in ("patience", "on_shift_end"):
        shared = unused in keys and node.discipline == "ps"
        _refuse(f"{key}.{unused}", shared, "under ps nobody waits or has a server. Leave it out.")
    return node


def _servers_before_shifts(key: str, keys: dict[str, Any]) -> float:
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
            for station in (station for step in source.route for station in step):
                one_of("station", station, network.stations)
    for name, node in network.stations.items():
        with at(f"stations.{name}.next"):
            for station in node.next or ():
                one_of("station", station, network.stations)
        for key in ("service", "patience"):
            with at(f"stations.{name}.{key}"):
                for source_name in laws if isinstance(laws := getattr(node, key), Mapping) else ():
                    one_of("class", source_name, network.sources)


def _check_way(network: Network, source: str) -> None:
    for name in network.reached(source):
        node = network.stations[name]
        _refuse(
            f"stations.{name}.service",
            not node.staff and for_class(node.service, source) is None,
            f'class {source!r} comes here, and has no service time. Add {source} = "...".',
        )
    for before, after in network.links(source):
        _refuse(
            f"stations.{after}.when_full",
            network.stations[after].when_full == "block"
            and network.stations[before].discipline == "ps",
            f'it cannot block {before!r}, whose servers are shared. Use "lose".',
        )
    if not network.sources[source].population and (trapped := network.trapped(source, losses=True)):
        raise InputError(
            f"stations.{trapped[-1]}.next: customers of {source!r} can never leave "
            f"{', '.join(trapped[:10])}. Let the probabilities of one next sum to less than 1."
        )
