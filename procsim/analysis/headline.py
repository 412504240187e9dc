"""Which of a model's metrics to show: those that were asked for, or else the usual few."""

import fnmatch
import re
from collections.abc import Container, Iterable, Mapping, Sequence

from procsim.engine import Model
from procsim.errors import InputError, unknown
from procsim.models.kinds import interface_of
from procsim.monitoring.catalogue import lookup

MOST_ROWS = 16
MOST_TEAMS = 6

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
        found = [pattern] if pattern in names else fnmatch.filter(names, str(pattern))
        if not found:  # a bare measure means that of each station, and not of each class too
            ends = [name for name in names if name.endswith(f".{pattern}")]
            found = [name for name in ends if name.count(".") == min(n.count(".") for n in ends)]
        if str(pattern).removeprefix("*.") == "wait_mean":
            found = [name for name in found if not name.startswith("system.")]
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


def headline(model: Model, metrics: Mapping[str, float]) -> list[str]:
    """The few metrics that matter, given the values that they reached.

    They are those that the model names, or else the usual ones of its stations, stocks, levels
    and tallies, and of the system. Details are dropped while there are more than `MOST_ROWS`.
    """
    known = metrics.keys()
    names = [name for name in metrics if name.endswith(_TELLING)]
    occurred = {name for name, value in metrics.items() if value > 0}
    things = _owners(names, "queue_mean")
    stations = [name for name in things if name.rpartition(".")[0] not in things]
    always = {station: _always(station, known, occurred) for station in stations}
    if model.headline:
        emptied = {name for name in known - occurred if name.rpartition(".")[2] == "number_end"}
        rows = [*model.headline, *(name for beside in always.values() for name in beside)]
        return [name for name in dict.fromkeys(rows) if name in known and name not in emptied]
    stocks = _owners(names, "fill_rate")
    own = [f"{stock}.{measure}" for stock in stocks for measure in _OF_A_STOCK]
    recorded = {"system", *stations, *stocks}
    own += [name for name in names if not _is_under(name, recorded) and _is_a_mean(name)]
    own += [f"{station}.level_mean" for station in stations]
    own += [f"{name.removesuffix('.get')}.level_mean" for name in stations if name.endswith(".get")]
    whole = _of_the_system(model, names, occurred) if stations else []
    details = ["wait_mean", "wait_p90", "wait_probability", "queue_mean", "utilization"]
    teams = _of_teams(names)
    for left_out in ("", "wait_probability", "wait_p90", "queue_mean"):
        details = [measure for measure in details if measure != left_out]
        rows = [
            name
            for station in stations
            for name in (
                *(f"{station}.{measure}" for measure in details),
                *teams.get(station, ()),
                *always[station],
            )
        ]
        rows = [name for name in (*rows, *own, *whole) if name in known]
        if len(rows) <= MOST_ROWS:
            break
    asked = interface_of(model).asked_metrics
    return list(dict.fromkeys([*asked, *rows])) or list(metrics)


def _always(station: str, known: Container[str], occurred: Container[str]) -> list[str]:
    """The rows without which a station's waits and utilization would mislead."""
    # Whoever never gets a server is missing from the waits, so they stand beside them.
    unserved = f"{station}.loss_fraction" in occurred or f"{station}.abandon_fraction" in occurred
    levels = ("service_level", "service_level_offered") if unserved else ("service_level",)
    return [
        name
        for measure in (*levels, *_IF_ANY, *_IF_PRESENT)
        if (name := f"{station}.{measure}") in (occurred if measure in _IF_ANY else known)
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
    sources = network.sources if network else {}
    passing = {f"system.{name}" for name, source in sources.items() if not source.population}
    if not (passing or "system.served" in occurred):
        return []
    owners = _owners(names, "sojourn_mean")
    classes = [owner for owner in owners if owner.rpartition(".")[0] == "system"]
    sojourns = [
        f"{owner}.sojourn_mean"
        for owner in (classes if 1 < len(classes) < 5 else ())
        if owner in passing or f"{owner}.served" in occurred
    ]
    return ["system.sojourn_mean", *sojourns, "system.throughput"]
