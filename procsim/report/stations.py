"""The stations side by side: which one holds the system back, and how long each class waits."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from procsim.analysis.runs import Run
from procsim.analysis.study import Study
from procsim.analysis.table import Column, Table
from procsim.analysis.wording import Number, Title
from procsim.monitoring.catalogue import lookup

MOST_STATIONS = 8
MOST_CLASS_ROWS = 30

# Time in which a server can take nobody else. Being blocked is the fault of the next station.
_OCCUPIED = {
    "utilization": "busy",
    "setup_fraction": "in setup",
    "wrap_up_fraction": "in wrap-up",
    "down_fraction": "broken down",
}
_TROUBLE = ("queue_mean", "loss_fraction", "abandon_fraction", "blocked_fraction")


class Section(NamedTuple):
    """A part of the page: findings with the main one first, a table, and notes below it."""

    title: str
    findings: list[str]
    table: Table
    notes: list[str]


def lines(means: Mapping[str, float]) -> dict[str, list[str]]:
    """Each station, with the classes that came to it."""
    owners = dict.fromkeys(x.owner for x in map(lookup, means) if x.measure.name == "queue_mean")
    found: dict[str, list[str]] = {x: [] for x in owners if x.rpartition(".")[0] not in owners}
    for owner in owners:
        station, _, name = owner.rpartition(".")
        if station in found and means.get(f"{owner}.arrivals", 0) > 0:
            found[station].append(name)
    return found


def busiest(means: Mapping[str, float]) -> dict[str, float]:
    """The share of time that each station's servers are occupied, the greatest first."""
    shares = {
        name: sum(_value(means, metric) for metric in _occupying(name))
        for name in lines(means)
        if math.isfinite(means.get(f"{name}.utilization", math.nan))
    }
    return dict(sorted(shares.items(), key=lambda pair: -pair[1]))


def _occupying(station: str) -> list[str]:
    return [f"{station}.{measure}" for measure in _OCCUPIED]


def _value(means: Mapping[str, float], metric: str) -> float:
    return float(np.nan_to_num(means.get(metric, 0)))


def bottleneck(source: Study | Run) -> Section | None:
    """The bottleneck and its measure, if there are two stations to rank."""
    means = source.means
    if len(shares := busiest(means)) < 2:
        return None
    names = list(shares)[:MOST_STATIONS]
    states = [
        word
        for measure, word in _OCCUPIED.items()
        if measure == "utilization" or any(_value(means, f"{x}.{measure}") for x in shares)
    ]
    occupied = " or ".join(states)
    queues = {name: _value(means, f"{name}.queue_mean") for name in lines(means)}
    total = sum(queues.values())
    first, second = names[:2]
    if not any(_value(means, f"{name}.{measure}") for name in queues for measure in _TROUBLE):
        finding = "No station holds the system back: nobody waited, and nobody was lost."
    elif source.exceeds(_occupying(first), _occupying(second)):
        finding = (
            f"The bottleneck is {first}. Its servers are {occupied} for {shares[first]:.1%} of "
            "their time on duty, more than at any other station."
        )
    else:
        finding = (
            f"These runs show no single bottleneck. Servers are {occupied} for "
            f"{shares[first]:.1%} of their time on duty at {first}, and {shares[second]:.1%} at "
            f"{second}. That is too close to tell apart."
        )
    findings = [finding]
    columns = [
        Column("station", names),
        Column(f"Share of time {occupied}", [_share(shares[x], ".1%") for x in names]),
        _column(source, "wait_mean", names),
    ]
    if total:
        most = max(queues, key=lambda name: queues[name])
        waiting = f"Of all the time spent waiting, {queues[most] / total:.0%} is at {most}."
        longest = max(queues, key=lambda name: _value(means, f"{name}.wait_mean"))
        if longest != most:
            waiting += f" But the mean wait of one visit is longest at {longest}."
        findings.append(waiting)
        parts = [_share(queues[name] / total, ".0%") for name in names]
        columns.append(Column("Share of all waiting", parts))
    notes = _more(len(shares) - len(names))
    return Section("What holds the system back", findings, Table(columns), notes)


def class_waits(source: Study | Run) -> Section | None:
    """The waits of each class at each station, if there are two and anyone waits or is lost."""
    means = source.means
    pairs = [(station, name) for station, names in lines(means).items() for name in names]
    if len({name for _, name in pairs}) < 2:
        return None
    stations, names = zip(*pairs[:MOST_CLASS_ROWS], strict=True)
    owners = [f"{station}.{name}" for station, name in pairs[:MOST_CLASS_ROWS]]
    waited = any(_value(means, f"{station}.{name}.wait_mean") for station, name in pairs)
    if not (measures := list(_of_a_class(means, owners, waited))):
        return None
    columns = [Column("station", stations), Column("class", names)]
    columns += [_column(source, measure, owners) for measure in measures]
    notes = [*_more(len(pairs) - len(owners)), source.legend]
    title = "The waits of each class" if waited else "The losses of each class"
    return Section(title, [], Table(columns), notes)


def _of_a_class(means: Mapping[str, float], owners: list[str], waited: bool) -> Iterator[str]:
    for measure in ("wait_mean", "wait_p90", "service_level"):
        if waited and any(f"{owner}.{measure}" in means for owner in owners):
            yield measure
    # Those who never get a server are missing from the waits, so they stand beside them.
    for measure in ("abandon_fraction", "loss_fraction"):
        if any(_value(means, f"{owner}.{measure}") for owner in owners):
            yield measure


def _column(source: Study | Run, measure: str, owners: list[str]) -> Column:
    cells = [source.amount(f"{owner}.{measure}", unit=False) for owner in owners]
    return Column(Title(measure, short=True), cells)


def _share(value: float, form: str) -> Number:
    return Number(format(value, form), value, share=True)


def _more(hidden: int) -> list[str]:
    return [f"And {hidden:,} more."] if hidden else []
