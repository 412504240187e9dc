"""Turns a file's tables into a network, refusing keys that make no sense together."""

import dataclasses
import math
from collections.abc import Mapping

from procsim.engine.station.rules import RuleError, StationRules
from procsim.errors import InputError, at
from procsim.network.description import Network, SourceSpec, StationSpec, TeamSpec
from procsim.network.route_checks import check_routes, refuse
from procsim.network.values import MOST_SERVERS, Keys
from procsim.processes.times import arrival_rate
from procsim.randomness import Constant
from procsim.timetable import Timetable, read_rates, read_shifts

MOST_TABLES = 1000  # sources, and stations
MOST_MEMBERS = 1_000_000

_TIMINGS = ("interarrival", "rates", "times", "population")
OF_SHIFTS = ("on_shift_end", "period")
_NEEDS = {**dict.fromkeys(OF_SHIFTS, "shifts"), "uptime": "repair", "repair": "uptime"}


def network_from(sources: Mapping[str, Keys], stations: Mapping[str, Keys]) -> Network:
    """The network of a file's tables, or the error for its first fault, which starts with the key.

    A station's own rules are left to `StationRules`. Here is what only a file can get wrong.
    """
    for part, tables in (("sources", sources), ("stations", stations)):
        refuse(part, not 0 < len(tables) <= MOST_TABLES, f"give from 1 to {MOST_TABLES:,}.")
        for name in tables:
            bad = not name or "." in name or name == "system"
            refuse(f"{part}.{name}", bad, "a name needs some text, no dot, and is not 'system'.")
    network = Network(
        {name: _source(name, keys) for name, keys in sources.items()},
        {name: _station(name, keys) for name, keys in stations.items()},
    )
    check_routes(network)
    return network


def _source(name: str, keys: Keys) -> SourceSpec:
    key = f"sources.{name}"
    timings = [timing for timing in _TIMINGS if timing in keys]
    given = f", not {' and '.join(timings)}" if timings else ""
    refuse(key, len(timings) != 1, f"give one of {', '.join(_TIMINGS)}{given}.")
    refuse(f"{key}.period", "period" in keys and "rates" not in keys, "it repeats rates. Add them.")
    if "rates" in keys:
        with at(f"{key}.rates"):
            keys = keys | {"rates": read_rates(keys["rates"], keys.get("period"))}
    source = SourceSpec(**_without_period(keys))
    if source.interarrival is not None:
        with at(f"{key}.interarrival"):
            arrival_rate(name, source.interarrival)
    too_many = (source.population or 0) > MOST_MEMBERS
    refuse(f"{key}.population", too_many, f"the limit is {MOST_MEMBERS:,}.")
    if (batch := source.batch) is not None:
        refuse(f"{key}.batch", source.population, "a population enters at once. Leave it out.")
        sizes = [batch.mean] if isinstance(batch, Constant) else getattr(batch, "values", [0.5])
        refuse(
            f"{key}.batch",
            any(size % 1 for size in sizes) or not batch.mean > 0,
            'it needs whole numbers that are not all 0, such as "discrete({1: 0.7, 2: 0.3})".',
        )
    return source


def _station(name: str, keys: Keys) -> StationSpec:
    key = f"stations.{name}"
    if keys.get("teams"):
        keys = _with_teams(key, keys)
    else:
        _check_needs(key, keys)
    if staff := keys.get("staff"):
        refuse(f"{key}.service", "service" in keys, "staff have their own times. Leave it out.")
        keys = {"servers": len(staff), **keys}
    station = StationSpec(**_without_period(keys))
    try:
        StationRules(**station.rules())
    except RuleError as error:
        raise InputError(f"{key}.{error.key}: {error}") from None
    if "shifts" in keys:
        station = dataclasses.replace(station, **_rostered(key, keys))
    refuse(f"{key}.servers", 1e18 < station.servers < math.inf, "that is too many. Write inf.")
    blocks = station.when_full == "block" and station.room == math.inf
    refuse(f"{key}.when_full", blocks, "with unlimited room it is never full. Add room.")
    refuse(
        f"{key}.uptime", station.uptime and station.servers == math.inf, "servers must be finite."
    )
    refuse(f"{key}.uptime", station.uptime and not station.uptime.mean > 0, "it must be above 0.")
    for unused in ("patience", "balk", "on_shift_end"):
        shared = unused in keys and station.discipline == "ps"
        refuse(f"{key}.{unused}", shared, "under ps nobody waits or has a server. Leave it out.")
    return station


def _check_needs(key: str, keys: Keys) -> None:
    for given, needed in _NEEDS.items():
        refuse(f"{key}.{given}", given in keys and needed not in keys, f"it needs {needed} too.")


def _with_teams(key: str, keys: Keys) -> Keys:
    """The station's keys, with its teams made and its servers counted."""
    for own in ("servers", "shifts"):
        refuse(f"{key}.{own}", own in keys, f"each team has its own {own}. Leave it out here.")
    shared = {name: keys[name] for name in OF_SHIFTS if name in keys}
    teams = {name: _team(key, name, given, shared) for name, given in keys["teams"].items()}
    rostered = {"shifts": True} if any(team.shifts for team in teams.values()) else {}
    _check_needs(key, keys | rostered)
    return keys | {"teams": teams, "servers": sum(team.servers for team in teams.values())}


def _team(station_key: str, name: str, keys: Keys, shared: Keys) -> TeamSpec:
    key = f"{station_key}.teams.{name}"
    refuse(key, not name or "." in name, "a name needs some text, and no dot.")
    _check_needs(key, keys)
    if "shifts" not in keys:
        return TeamSpec(**keys)
    keys = shared | keys
    keys |= _rostered(key, keys)
    most = max(keys["shifts"].values)
    refuse(f"{key}.shifts", most > MOST_SERVERS, f"the limit is {MOST_SERVERS:,} servers.")
    return TeamSpec(**_without_period(keys) | {"servers": int(keys["servers"])})


def _without_period(keys: Keys) -> Keys:
    """The period is a part of the timetable that it repeats."""
    return {key: value for key, value in keys.items() if key != "period"}


def _rostered(key: str, keys: Keys) -> Keys:
    """A crew's `shifts` as a timetable, and the `servers` that it has before them."""
    with at(f"{key}.shifts"):
        table = read_shifts(keys["shifts"], keys.get("period"))
    return {"shifts": table, "servers": _servers_before(table, key, keys)}


def _servers_before(table: Timetable, key: str, keys: Keys) -> float:
    most, servers = max(table.values), keys.get("servers")
    if staff := keys.get("staff"):
        refuse(f"{key}.shifts", most > len(staff), f"the staff is only {len(staff)}.")
        return len(staff)
    if table.begin:
        advice = "no servers are given for time 0. Start the list with [0, servers]."
        refuse(f"{key}.shifts", servers is None, advice)
        return float(servers or 0)
    advice = f"shifts set the number of servers. Leave this out, or --set {key}.servers=none."
    ignored = servers not in (None, table.value_at(0), most)
    refuse(f"{key}.servers", ignored, advice)
    return max(most, 1)
