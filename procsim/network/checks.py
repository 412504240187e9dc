"""Turns a file's tables into a network, refusing keys and routes that do not fit together."""

import dataclasses
import math
from collections.abc import Mapping

from procsim.engine.start import Start
from procsim.engine.station.rules import RuleError, StationRules
from procsim.errors import InputError, at, one_of
from procsim.network.description import (
    CrewSpec,
    Network,
    SourceSpec,
    StationSpec,
    TeamSpec,
    Way,
    for_class,
)
from procsim.network.routes import (
    ByClassStep,
    ChoiceStep,
    DelayStep,
    HoldStep,
    Placed,
    ServerStep,
    StationStep,
    TogetherStep,
)
from procsim.network.values import MOST_SERVERS, Keys
from procsim.processes.sources import arrival_rate
from procsim.text import WallClock
from procsim.timetable import Timetable, read_rates, read_shifts, repeating_times

MOST_TABLES = 1000  # sources, and stations
MOST_MEMBERS = 1_000_000

_BY_CLASS = ("service", "patience", "balk")
_TIMINGS = ("interarrival", "rates", "times", "population")
OF_SHIFTS = ("on_shift_end", "period")
_NEEDS = {**dict.fromkeys(OF_SHIFTS, "shifts"), "uptime": "repair", "repair": "uptime"}


def network_from(
    sources: Mapping[str, Keys], stations: Mapping[str, Keys], clock: WallClock | None = None
) -> Network:
    """The network of a file's tables, or the error for its first fault, which starts with the key.

    A station's own rules are left to `StationRules`. Here is what only a file can get wrong.
    The `clock` places the calendars.
    """
    for part, tables in (("sources", sources), ("stations", stations)):
        _refuse(part, not 0 < len(tables) <= MOST_TABLES, f"give from 1 to {MOST_TABLES:,}.")
        for name in tables:
            _check_name(f"{part}.{name}", name)
    network = Network(
        {name: _source(name, keys, clock) for name, keys in sources.items()},
        {name: _station(name, keys, clock) for name, keys in stations.items()},
    )
    _check_routes(network)
    return network


def _check_name(key: str, name: str) -> None:
    bad = not name or "." in name or name == "system"
    _refuse(key, bad, "a name needs some text, no dot, and is not 'system'.")


def _source(name: str, keys: Keys, clock: WallClock | None) -> SourceSpec:
    key = f"sources.{name}"
    timings = [timing for timing in _TIMINGS if timing in keys]
    given = f", not {' and '.join(timings)}" if timings else ""
    _refuse(key, len(timings) != 1, f"give one of {', '.join(_TIMINGS)}{given}.")
    idle = "period" in keys and "rates" not in keys and "times" not in keys
    _refuse(f"{key}.period", idle, "it repeats rates or times. Add them.")
    if "rates" in keys:
        with at(f"{key}.rates"):
            keys = keys | {"rates": read_rates(keys["rates"], keys.get("period"), clock)}
    if "times" in keys and "period" in keys:
        with at(f"{key}.times"):
            keys = keys | {"times": repeating_times(keys["times"].booked, keys["period"])}
    source = SourceSpec(**_without_period(keys))
    if source.interarrival is not None:
        with at(f"{key}.interarrival"):
            arrival_rate(name, source.interarrival)
    _refuse(f"{key}.classes", len(source.classes) > MOST_TABLES, f"the limit is {MOST_TABLES:,}.")
    for class_name in source.classes:
        _check_name(f"{key}.classes.{class_name}", class_name)
        no_route = for_class(source.route, class_name) is None
        _refuse(
            f"{key}.route", no_route, f'class {class_name!r} has none. Add {class_name} = "...".'
        )
    sized = source.limit and source.population
    _refuse(f"{key}.limit", sized, "a population has its own size. Leave it out.")
    too_many = (source.population or 0) > MOST_MEMBERS
    _refuse(f"{key}.population", too_many, f"the limit is {MOST_MEMBERS:,}.")
    if (batch := source.batch) is not None:
        _refuse(f"{key}.batch", source.population, "a population enters at once. Leave it out.")
        _refuse(
            f"{key}.batch",
            batch.number_type is float or not batch.mean > 0,
            'it needs whole numbers that are not all 0, such as "discrete({1: 0.7, 2: 0.3})".',
        )
    return source


def _station(name: str, keys: Keys, clock: WallClock | None) -> StationSpec:
    key = f"stations.{name}"
    if keys.get("teams"):
        keys = _with_teams(key, keys, clock)
    else:
        _check_needs(key, keys)
    if staff := keys.get("staff"):
        _refuse(f"{key}.service", "service" in keys, "staff have their own times. Leave it out.")
        keys = {"servers": len(staff), **keys}
    station = StationSpec(**_without_period(keys))
    try:
        StationRules(**station.rules())
    except RuleError as error:
        raise InputError(f"{key}.{error.key}: {error}") from None
    if "shifts" in keys:
        station = dataclasses.replace(station, **_rostered(key, keys, clock))
    _refuse(f"{key}.servers", 1e18 < station.servers < math.inf, "that is too many. Write inf.")
    blocks = station.when_full == "block" and station.room == math.inf
    _refuse(f"{key}.when_full", blocks, "with unlimited room it is never full. Add room.")
    if station.uptime:
        _refuse(f"{key}.uptime", station.servers == math.inf, "servers must be finite.")
        _refuse(f"{key}.uptime", not station.uptime.mean > 0, "it must be above 0.")
    for unused in ("patience", "balk", "on_shift_end"):
        shared = unused in keys and station.discipline == "ps"
        _refuse(f"{key}.{unused}", shared, "under ps nobody waits or has a server. Leave it out.")
    return station


def _check_needs(key: str, keys: Keys) -> None:
    for given, needed in _NEEDS.items():
        _refuse(f"{key}.{given}", given in keys and needed not in keys, f"it needs {needed} too.")


def _with_teams(key: str, keys: Keys, clock: WallClock | None) -> Keys:
    """The station's keys, with its teams made and its servers counted."""
    for own in ("servers", "shifts"):
        _refuse(f"{key}.{own}", own in keys, f"each team has its own {own}. Leave it out here.")
    shared = {name: keys[name] for name in OF_SHIFTS if name in keys}
    teams = {name: _team(key, name, own, shared, clock) for name, own in keys["teams"].items()}
    rostered = {"shifts": True} if any(team.shifts for team in teams.values()) else {}
    _check_needs(key, keys | rostered)
    return keys | {"teams": teams, "servers": sum(team.servers for team in teams.values())}


def _team(
    station_key: str, name: str, keys: Keys, shared: Keys, clock: WallClock | None
) -> TeamSpec:
    key = f"{station_key}.teams.{name}"
    _refuse(key, not name or "." in name, "a name needs some text, and no dot.")
    _check_needs(key, keys)
    if "shifts" not in keys:
        return TeamSpec(**keys)
    if isinstance(keys["shifts"], Mapping):  # the station's period is for the teams with pairs
        shared = _without_period(shared)
    keys = shared | keys
    keys |= _rostered(key, keys, clock)
    most = max(keys["shifts"].values)
    _refuse(f"{key}.shifts", most > MOST_SERVERS, f"the limit is {MOST_SERVERS:,} servers.")
    keys["servers"] = int(keys["servers"])
    return TeamSpec(**_without_period(keys))


def _without_period(keys: Keys) -> Keys:
    """The period is a part of the timetable that it repeats."""
    return {key: value for key, value in keys.items() if key != "period"}


def _rostered(key: str, keys: Keys, clock: WallClock | None) -> Keys:
    """A crew's `shifts` as a timetable, and the `servers` that it has before them."""
    with at(f"{key}.shifts"):
        table = read_shifts(keys["shifts"], keys.get("period"), clock)
    return {"shifts": table, "servers": _servers_before(table, key, keys)}


def _servers_before(table: Timetable, key: str, keys: Keys) -> float:
    most, servers = max(table.values), keys.get("servers")
    if staff := keys.get("staff"):
        _refuse(f"{key}.shifts", most > len(staff), f"the staff is only {len(staff)}.")
        return len(staff)
    if table.begin:
        advice = "no servers are given for time 0. Start the list with [0, servers]."
        _refuse(f"{key}.shifts", servers is None, advice)
        return float(servers or 0)
    advice = f"shifts set the number of servers. Leave this out, or --set {key}.servers=none."
    ignored = servers not in (None, table.value_at(0), most)
    _refuse(f"{key}.servers", ignored, advice)
    return max(most, 1)


def _refuse(key: str, condition: object, message: str) -> None:
    """Raise `InputError` about this key of the file, if the condition holds."""
    if condition:
        raise InputError(f"{key}: {message}")


def _check_routes(network: Network) -> None:
    """Raise `InputError` for the first step that cannot be taken. It starts with the key."""
    _check_names(network)
    for way in network.ways:
        for placed in way.steps:
            _check_step(network, way, placed)
        for station in network.with_overflows(network.sent_to(way)):
            _check_served(network, way.class_name, station, needs_service=True)
        is_closed = network.sources[way.source].population
        if not is_closed and (trapped := network.trapped(way, losses=True)):
            raise InputError(
                f"stations.{trapped[-1]}.next: customers of {way.class_name!r} can never leave "
                f"{', '.join(trapped[:10])}. Let the probabilities of one next sum to less than 1."
            )
    for before, after in network.next_links():
        _check_blocks(network, before, after)


def _check_names(network: Network) -> None:
    for way in network.ways:
        with at(f"sources.{way.source}.{way.key}"):
            for named in (x for placed in way.steps for x in placed.step.stations):
                one_of("station", named, network.stations)
    for name, station in network.stations.items():
        classes = {key: x for key in _BY_CLASS if isinstance(x := getattr(station, key), Mapping)}
        classes["next"] = station.next.steps if isinstance(station.next, ByClassStep) else {}
        for team, spec in station.teams.items():
            classes[f"teams.{team}.serves"] = dict.fromkeys(spec.serves or ())
        for key, names in classes.items():
            with at(f"stations.{name}.{key}"):
                for named in names:
                    one_of("class", named, network.classes)
        if station.overflow is not None:
            with at(key := f"stations.{name}.overflow"):
                one_of("station", station.overflow, network.stations)
            _refuse(key, station.overflow == name, "name another station than this one.")
        with at(f"stations.{name}.next"):
            for named in station.next.stations if station.next else ():
                one_of("station", named, network.stations)


def _most_servers(station: StationSpec, source: str) -> float:
    """The most servers that are ever on duty for this class, if all teams' peaks coincide."""

    def most(crew: CrewSpec) -> float:
        return (
            max(crew.shifts.values) if crew.shifts and not crew.shifts.begin else crew.most_servers
        )

    return sum(map(most, station.teams_for(source))) if station.teams else most(station)


def _check_served(network: Network, source: str, name: str, *, needs_service: bool) -> None:
    station, key = network.stations[name], f"stations.{name}"
    if needs_service and not station.staff and for_class(station.service, source) is None:
        _refuse(
            f"{key}.service", station.service is None, "this is missing. Add service, or staff."
        )
        raise InputError(
            f"{key}.service: class {source!r} comes here, and has no service time. "
            f'Add {source} = "...".'
        )
    if station.teams and not _most_servers(station, source):
        raise InputError(
            f"{key}.teams: class {source!r} comes here, and no team with a server serves it. "
            "Add it to a team's serves."
        )


def _check_step(network: Network, way: Way, placed: Placed) -> None:
    step, key, source = placed.step, f"sources.{way.source}.{placed.key}", way.class_name
    if not isinstance(step, ServerStep):
        return
    for name in network.with_overflows(step.stations):
        station, is_visit = network.stations[name], isinstance(step, StationStep | ChoiceStep)
        _check_served(network, source, name, needs_service=is_visit and step.service is None)
        if is_visit and step.service is not None and station.staff:
            raise InputError(
                f"{key}.service: the staff of {name!r} have their own times. Leave it out."
            )
        if isinstance(step, HoldStep):
            _check_hold(f"{key}.hold", name, station)
        if isinstance(step, TogetherStep):
            _check_use(f"{key}.together", name, station, "together")
            _refuse(
                f"{key}.together",
                station.overflow,
                f"{name!r} has an overflow, and a together step cannot use one. Leave the overflow "
                f'out, or write {{ hold = "{name}", steps = [...] }}.',
            )
        if step.units > 1:
            _check_use(f"{key}.units", name, station, "units")
            most = _most_servers(station, source)
            _refuse(f"{key}.units", step.units > most, f"{name!r} can give at most {most:g}.")
        held = sum(x.units for x in placed.holds if name in network.with_overflows([x.hold]))
        if held and not isinstance(step, ChoiceStep):
            _refuse(
                key,
                held + step.units > _most_servers(station, source),
                f"the customer already holds {name!r}, and would wait for ever for itself. To "
                "spend time with the server that it holds, write { delay = 5 }.",
            )
        if station.when_full == "block" and name in step.stations:
            _check_blocking_step(network, placed, key, name)


def _check_use(key: str, name: str, station: StationSpec, use: str) -> None:
    with at(f"{key}: at {name!r}"):
        StationRules(**station.rules()).check_use(use)


def _check_hold(key: str, name: str, station: StationSpec) -> None:
    try:
        _check_use(key, name, station, "request")
    except InputError:
        kind = "staff" if station.staff else "batch" if station.batch else ""
        raise InputError(
            f"{key}: {name!r} cannot be held, since it has "
            f"{kind or f'the discipline {station.discipline}'}. That needs a service time for "
            "each visit."
        ) from None
    crews: list[CrewSpec] = [station, *station.teams.values()]
    interruptions = {
        "preempt": station.preempt,
        "uptime": station.uptime,
        'on_shift_end = "interrupt"': any(
            x.shifts and x.on_shift_end == "interrupt" for x in crews
        ),
    }
    for cause, given in interruptions.items():
        _refuse(
            key,
            given,
            f"{name!r} cannot be held, since it has {cause}. That would take the server away in "
            "the middle of the steps.",
        )


def _check_blocking_step(network: Network, placed: Placed, key: str, name: str) -> None:
    """To block is to keep the servers of the step before, so that step must have some."""
    earlier = [one.step for one in placed.before if one]
    unclear = {
        "is part of a together": isinstance(placed.step, TogetherStep),
        "comes right after a delay": any(isinstance(x, DelayStep) for x in earlier),
        "comes right after a hold": any(isinstance(x, HoldStep) for x in earlier),
        "is the first step inside a hold": placed.holds and None in placed.before,
    }
    for reason, applies in unclear.items():
        _refuse(
            f"stations.{name}.when_full",
            applies,
            f'it cannot block at {key}, which {reason}. Use "lose", or unlimited room.',
        )
    for before in (x for step in earlier for x in step.stations):
        _check_blocks(network, before, name)


def _check_blocks(network: Network, before: str, after: str) -> None:
    stations = network.stations
    for name in network.with_overflows([before]) if stations[after].when_full == "block" else ():
        _refuse(
            f"stations.{after}.when_full",
            stations[name].discipline == "ps",
            f'it cannot block {name!r}, whose servers are shared. Use "lose".',
        )


def check_start(network: Network, start: Start) -> None:
    """Raise `InputError` for customers of a start state whose place in a route is not clear.

    They take up a route at a visit with one server, outside any hold.
    """
    first, present = next(iter(network.classes)), {**start.waiting, **start.serving}
    plain = {name for way in network.ways for name in network.with_overflows(network.sent_to(way))}
    others: dict[str, str] = {}
    for way in network.ways:
        for placed in way.steps:
            step, names = placed.step, network.with_overflows(placed.step.stations)
            if isinstance(step, StationStep | ChoiceStep) and step.units == 1 and not placed.holds:
                plain.update(names)
            else:
                others = dict.fromkeys(names, f"sources.{way.source}.{placed.key}") | others
    for name in present:
        serving, station = len(start.serving.get(name, ())), network.stations.get(name)
        if station is None or not (serving or start.waiting.get(name)):
            continue
        if name in others and name not in plain:
            raise InputError(
                f"{others[name]}: {name!r} can only start empty. A start state cannot say what "
                "else a customer holds, and every visit there has a hold, together or units."
            )
        _refuse(
            f"stations.{name}",
            start.waiting.get(name) and name not in plain and not station.staff,
            "no class comes here, so nobody can wait here in the start state.",
        )
        if station.teams:
            on_duty = sum(_on_duty(team, start.clock) for team in station.teams_for(first))
            _refuse(
                f"stations.{name}.teams",
                serving > on_duty or not station.teams_for(first),
                f"the start state's customers are of the first class, {first!r}, and too few "
                "servers here serve it. Put another source first, or start with fewer.",
            )


def _on_duty(team: TeamSpec, time: float) -> float:
    count = team.shifts.value_at(time) if team.shifts else None
    return team.servers if count is None else count
