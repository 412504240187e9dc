"""Which of a model's metrics to show: those that were asked for, or else the usual few."""

import fnmatch
import math
import re
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence

from procsim.engine import Model
from procsim.engine.history import split
from procsim.errors import InputError, unknown
from procsim.models.kinds import interface_of
from procsim.monitoring.catalogue import Defined, lookup

MOST_ROWS = 16
MOST_TEAMS = 6
MOST_CLASSES = 4
UNEVEN_WAITS = 1.5  # a class that waits this many times the mean wait gets a row of its own
# The unserved are the news if they are this share or more, and the others' wait is short beside it:
MANY_UNSERVED = 0.05
SHORT_WAIT = 2  # in mean service times, for each unit of that share: 10% lost outweigh 0.2

_END, _STOPPED = "system.end_time", "system.stopped"
_OF_A_STOCK = ("level_mean", "fill_rate", "lost", "backlog_mean", "orders", "cost_mean")
_IF_ANY = ("loss_fraction", "abandon_fraction", "blocked_fraction", "down_fraction")
_IF_PRESENT = ("setup_fraction", "wrap_up_fraction", "batch_size_mean")
_TELLING = ("mean", "fill_rate", "utilization")  # the names from which the owners can be read


def select_metrics(patterns: str | Iterable[str], names: Sequence[str]) -> list[str]:
    """The metrics that names or patterns such as `*.wait_mean` pick, in the order asked.

    `wait_mean` and `*.wait_mean` mean the waits at stations. A target for each of those is not one
    for their total, so `system.wait_mean` must be asked for by its owner.
    """
    chosen: list[str] = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        # The name is taken from `names`, where it may be `Defined`.
        found = [x for x in names if x == pattern] or fnmatch.filter(names, str(pattern))
        if not found:  # a bare measure means that of each station, and not of each class too
            ends = [name for name in names if name.endswith(f".{pattern}")]
            found = [name for name in ends if name.count(".") == min(n.count(".") for n in ends)]
        if str(pattern).removeprefix("*.") == "wait_mean":
            found = [name for name in found if not split(name)[1].startswith("system.")]
        if not found:
            raise _unknown_metric(str(pattern), names)
        chosen += found
    return list(dict.fromkeys(chosen))


def _unknown_metric(pattern: str, names: Sequence[str]) -> InputError:
    if not pattern.rpartition(".")[2].startswith("service_level"):
        return unknown("metric", pattern, names)
    if levels := [name for name in names if lookup(name).measure.name.startswith("service_level")]:
        return unknown("metric", pattern, levels)
    return InputError(f"{pattern} needs --within T: the wait that counts as in time.")


def headline(model: Model, means: Mapping[str, float], *, pursued: bool = False) -> list[str]:
    """The few metrics that matter, given their means. The answer is about the first.

    The user's own come first. Then come those that the model names, or else the usual ones, led
    by what happens in the model. Rows that can only be zero are left out, and so are those that
    the user gave another name.

    If a precision is `pursued`, the usual first row stays first unless it is always zero. It
    decides the number of runs, and a seed must keep its numbers.
    """
    each: dict[int, dict[str, float]] = {}
    for name, value in means.items():
        number, plain = split(name)
        each.setdefault(number, {})[plain] = value
    if not {1, 2} <= each.keys() or interface_of(model).network:
        return _of_one(model, means, pursued)
    # Of a script's several environments, the first few get the same number of rows.
    numbers = sorted(each.keys() - {0})[: MOST_ROWS // 2]
    tables = {number: _of_one(model, each[number], pursued) for number in numbers}
    most = MOST_ROWS // len(tables)
    rows = own_metrics(model, means)
    for number, table in tables.items():
        best = sorted(table, key=lambda name: (name != table[0], lookup(name).measure.rank))[:most]
        rows += [f"env{number}.{name}" for name in table if name in best]
    return rows


def _of_one(model: Model, means: Mapping[str, float], pursued: bool) -> list[str]:
    interface, known = interface_of(model), means.keys()
    occurred = {name for name, value in means.items() if value > 0}
    things = _owners(means, "queue_mean")
    stations = [name for name in things if name.rpartition(".")[0] not in things]
    no_line = {x: why for x in stations if (why := _why_no_line(x, model, known, occurred))}

    def possible(rows: Iterable[str]) -> list[str]:
        rows = (name for name in rows if name in known)
        return [x for x in rows if x in occurred or _can_happen(x, model, no_line, occurred)]

    always = {x: _always(x, known, occurred, no_line.get(x)) for x in stations}
    emptied = {name for name in known - occurred if name.rpartition(".")[2] == "number_end"}
    if named := possible(name for name in model.headline if name not in emptied):
        rows = [*named, *possible(name for beside in always.values() for name in beside)]
    else:
        in_order = sorted(stations, key=lambda station: station in no_line)
        for tried in _usual(model, means, {x: always[x] for x in in_order}, no_line):
            if len(rows := list(dict.fromkeys(possible(tried)))) <= MOST_ROWS:
                break
    if interface.finds_classes and not pursued:
        for station in stations:
            if f"{station}.wait_mean" in rows:
                place = rows.index(f"{station}.wait_mean")
                rows[place : place + 1] = _waits_apart(station, means)
    if _STOPPED in known:
        rows += _of_the_end(means)
    first = next(iter([*model.headline, *(f"{x}.wait_mean" for x in stations), *rows]), None)
    stays = (named and interface.headline_leads) or (pursued and first in occurred)
    news = [] if stays else _news(means, stations, no_line)
    own = own_metrics(model, means)
    renamed = {name.text for name in own if isinstance(name, Defined)}
    rows = [name for name in (*news, *rows) if name not in renamed]
    return list(dict.fromkeys([*own, *rows])) or list(means)


def own_metrics(model: Model, names: Collection[str]) -> list[str]:
    """Those of these metrics that the user defined, or asked a script to report."""
    forms = ("{}", "{}.mean", "{}_mean")  # a list is a tally
    asked = [
        name
        for value in interface_of(model).asked_metrics
        for name in [form.format(value) for form in forms if form.format(value) in names][:1]
    ]
    return [*(name for name in names if isinstance(name, Defined)), *asked]


def _waits_apart(station: str, means: Mapping[str, float]) -> list[str]:
    """A station's mean wait, or those of its classes or priorities where one mean would mislead.

    The waits of breaks and machines are left out. The longest comes first.
    """
    overall, owners = f"{station}.wait_mean", _owners(means, "wait_mean")
    parts = [name.rpartition(".")[2] for name in owners if name.rpartition(".")[0] == station]
    priorities = [part for part in parts if re.fullmatch(r"priority_-?\d+", part)]
    classes = [part for part in parts if f"system.{part}.arrivals" in means]

    def waits(chosen: list[str]) -> list[str]:
        names = (f"{station}.{part}.wait_mean" for part in chosen)
        return sorted((x for x in names if means[x] >= 0), key=means.__getitem__, reverse=True)

    of_classes = waits(classes)[:MOST_CLASSES]
    if of_classes and len(classes) + len(priorities) < len(parts):
        return of_classes
    if 1 < len(priorities) <= MOST_CLASSES:
        return [*(of_classes if len(classes) >= len(priorities) else waits(priorities)), overall]
    if of_classes and means[of_classes[0]] > UNEVEN_WAITS * means[overall]:
        return [*of_classes, overall]
    return [overall]


def _of_the_end(means: Mapping[str, float]) -> list[str]:
    """The end time, and unless all did, how many runs met their stopping condition."""
    return [_END] if means[_STOPPED] == 1 else [_END, _STOPPED]


def _why_no_line(
    station: str, model: Model, known: Container[str], occurred: Container[str]
) -> str | None:
    """The measure that takes the place of the wait, if nobody can wait at this station."""
    if f"{station}.queue_mean" in occurred or f"{station}.wait_mean" in occurred:
        return None
    if f"{station}.utilization" not in known:  # its servers are unlimited, or it is for goods
        return None if station.endswith((".get", ".put")) else "number_mean"
    network = interface_of(model).network
    spec = network.stations.get(station) if network else None
    if f"{station}.loss_fraction" in occurred and (not spec or spec.balk):
        return "loss_fraction"  # any room would have been used before somebody was lost
    if spec and spec.room == 0:
        return "loss_fraction" if spec.when_full == "lose" else "number_mean"
    return "sojourn_mean" if spec and spec.discipline == "ps" else None


def _can_happen(
    metric: str, model: Model, no_line: Container[str], occurred: Container[str]
) -> bool:
    """Whether a metric that was always zero could have been anything else."""
    owner, measure, built_in = lookup(metric)
    if not built_in:
        return True
    if measure.name.startswith(("wait_", "queue_")):
        return not _is_under(metric, no_line)
    if other := {"lost": "backlog_mean", "backlog_mean": "lost"}.get(measure.name):
        return f"{owner}.{other}" not in occurred  # a stock's shortages go one way or the other
    if measure.name == "cost_mean":
        return False  # no cost was given
    return not is_ruled_out(metric, model)


def is_ruled_out(metric: str, model: Model) -> bool:
    """Whether it counts customers who leave unserved, in a model that has no way for them to."""
    if (network := interface_of(model).network) is None:
        return False
    measure, stations = lookup(metric).measure.name, network.stations.values()
    if measure in ("lost", "loss_fraction"):
        return all(one.room == math.inf and one.balk is None for one in stations)
    if measure in ("abandoned", "abandon_fraction"):
        return all(one.patience is None for one in stations)
    return False


def _news(means: Mapping[str, float], stations: list[str], no_line: Mapping[str, str]) -> list[str]:
    """The rows that say what happens in the model, or none if the usual first row does."""

    def value(name: str) -> float:
        return found if (found := means.get(name, 0)) > 0 else 0  # it may be NaN

    def largest(owners: Iterable[str], *measures: str) -> list[str]:
        names = [f"{owner}.{measure}" for owner in owners for measure in measures]
        return sorted(filter(value, names), key=value, reverse=True)[:1]

    if value(_STOPPED):
        return _of_the_end(means)
    unserved = largest(stations, "loss_fraction", "abandon_fraction")
    if longest := largest(stations, "wait_mean"):
        wait, share = value(longest[0]), sum(map(value, unserved))
        service = value(f"{lookup(longest[0]).owner}.sojourn_mean") - wait
        return unserved if share >= MANY_UNSERVED and wait < SHORT_WAIT * share * service else []
    if found := unserved or largest(stations, "blocked_fraction"):
        return found
    if stations and len(no_line) == len(stations):
        names = [f"{station}.{measure}" for station, measure in no_line.items()]
        return [max(names, key=lambda name: (name.endswith("loss_fraction"), value(name)))]
    stocks = [] if stations else _owners(means, "fill_rate")
    return (
        largest(stocks, "cost_mean")
        or sorted(
            (f"{stock}.fill_rate" for stock in stocks if value(f"{stock}.demand")), key=value
        )[:1]
    )


def _usual(
    model: Model,
    means: Mapping[str, float],
    always: Mapping[str, list[str]],
    no_line: Container[str],
) -> Iterator[list[str]]:
    """The rows of stations, stocks, levels, tallies and the system, with ever fewer details."""
    names, stations = [name for name in means if name.endswith(_TELLING)], always.keys()
    occurred = {name for name, value in means.items() if value > 0}
    stocks = _owners(names, "fill_rate")
    own = [f"{stock}.{measure}" for stock in stocks for measure in _OF_A_STOCK]
    recorded = {"system", *stations, *stocks}
    own += [name for name in names if not _is_under(name, recorded) and _is_a_mean(name)]
    own += [f"{station}.level_mean" for station in stations]
    own += [f"{name.removesuffix('.get')}.level_mean" for name in stations if name.endswith(".get")]
    whole = _of_the_system(model, names, occurred) if stations else []
    if stations and not whole and interface_of(model).network:  # closed: how fast they go round
        whole = [f"{next(iter(stations))}.throughput"]
    details = ["wait_mean", "wait_p90", "wait_probability", "queue_mean", "utilization"]
    instead = ["number_mean", "sojourn_mean", "utilization"]
    teams = _of_teams(names)
    for left_out in ("", "wait_probability", "wait_p90", "queue_mean"):
        details = [measure for measure in details if measure != left_out]
        rows = [
            name
            for station in stations
            for name in (
                *(f"{station}.{x}" for x in (instead if station in no_line else details)),
                *teams.get(station, ()),
                *always[station],
            )
        ]
        yield [*rows, *own, *whole]


def _always(
    station: str, known: Container[str], occurred: Container[str], instead: str | None
) -> list[str]:
    """The rows without which a station's waits and utilization would mislead.

    `instead` is the measure that takes the place of the wait, if it has no line.
    """
    # Whoever never gets a server is missing from the waits, so they stand beside them.
    unserved = f"{station}.loss_fraction" in occurred or f"{station}.abandon_fraction" in occurred
    levels = ["service_level_offered"] if unserved else []
    return [
        name
        for measure in (instead or "service_level", *levels, *_IF_ANY, *_IF_PRESENT)
        if (name := f"{station}.{measure}") in known
        if name in occurred or measure == instead or measure not in _IF_ANY
    ]


def _of_teams(names: Iterable[str]) -> dict[str, list[str]]:
    """For each station with a few teams or named servers, their utilizations."""
    found: dict[str, list[str]] = {}
    for owner in _owners(names, "utilization"):
        station, _, team = owner.rpartition(".")
        if not re.fullmatch(r"server\d+", team):  # numbered servers are all alike
            found.setdefault(station, []).append(f"{owner}.utilization")
    return {station: rows for station, rows in found.items() if 1 < len(rows) <= MOST_TEAMS}


def _owners(names: Iterable[str], measure: str) -> dict[str, None]:
    """The things that report this measure, in order."""
    likely = (name for name in names if name.endswith(measure))
    return {one.owner: None for one in map(lookup, likely) if one.measure.name == measure}


def _is_a_mean(name: str) -> bool:
    return lookup(name).measure.name.endswith("mean")


def _is_under(name: str, owners: Container[str]) -> bool:
    while name := name.rpartition(".")[0]:
        if name in owners:
            return True
    return False


def _of_the_system(model: Model, names: Iterable[str], occurred: Container[str]) -> list[str]:
    """The rows for the whole system. They describe customers who pass through it and leave.

    A closed network has no such customers, and neither has a model of watched resources alone.
    Where an open source is known, its rows stay even if nobody got through: that is news.
    """
    network = interface_of(model).network
    sources, ways = (network.sources, network.ways) if network else ({}, [])
    passing = {f"system.{way.class_name}" for way in ways if not sources[way.source].population}
    if not (passing or "system.served" in occurred):
        return []
    owners = _owners(names, "sojourn_mean")
    classes = [owner for owner in owners if owner.rpartition(".")[0] == "system"]
    sojourns = [
        f"{owner}.sojourn_mean"
        for owner in (classes if 1 < len(classes) < 5 else ())
        if owner in passing or f"{owner}.served" in occurred
    ]
    # After an overflow, the stations' losses do not tell how many leave unserved.
    overflows = network and any(station.overflow for station in network.stations.values())
    unserved = ["system.loss_fraction", "system.abandon_fraction"]
    if not (overflows or interface_of(model).finds_classes):  # a script's may balk unseen
        unserved = []
    unserved = [name for name in unserved if name in occurred]
    return ["system.sojourn_mean", *sojourns, "system.throughput", *unserved]
