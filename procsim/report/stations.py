"""The stations side by side: which one holds the system back, and how long each class waits."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from procsim.analysis.runs import Run
from procsim.analysis.statistics.intervals import estimate
from procsim.analysis.study import Study
from procsim.monitoring.catalogue import lookup
from procsim.report.labels import Labels, capital, shown
from procsim.report.markup import tagged
from procsim.report.subject import means_of
from procsim.report.tables import Cell, Column, table
from procsim.text import rounded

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
        name: sum(_value(means, f"{name}.{measure}") for measure in _OCCUPIED)
        for name in lines(means)
        if math.isfinite(means.get(f"{name}.utilization", math.nan))
    }
    return dict(sorted(shares.items(), key=lambda pair: -pair[1]))


def _value(means: Mapping[str, float], metric: str) -> float:
    return float(np.nan_to_num(means.get(metric, 0)))


def bottleneck(source: Study | Run) -> list[str]:
    """HTML that names the bottleneck and its measure. It is empty without two stations to rank."""
    means, labels = means_of(source), Labels.of(source)
    if len(shares := busiest(means)) < 2:
        return []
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
    elif _is_clear(source, first, second):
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
    columns: list[Column] = [
        [Cell("station"), *map(Cell, names)],
        [Cell(f"Share of time {occupied}"), *(Cell(f"{shares[x]:.1%}") for x in names)],
        _column(source, labels, "wait_mean", names),
    ]
    parts = [tagged("p", finding, "finding")]
    if total:
        most = max(queues, key=queues.__getitem__)
        waiting = f"Of all the time spent waiting, {queues[most] / total:.0%} is at {most}."
        longest = max(queues, key=lambda name: _value(means, f"{name}.wait_mean"))
        if longest != most:
            waiting += f" But the mean wait of one visit is longest at {longest}."
        parts.append(tagged("p", waiting))
        columns.append(
            [Cell("Share of all waiting"), *(Cell(f"{queues[x] / total:.0%}") for x in names)]
        )
    hidden = len(shares) - len(names)
    return [*parts, table(columns), tagged("p", f"And {hidden:,} more.", "note") * bool(hidden)]


def _is_clear(source: Study | Run, first: str, second: str) -> bool:
    """Whether the first station is more occupied than the second, by more than chance."""
    if isinstance(source, Run) or len(source.replications) < 2:
        shares = busiest(means_of(source))
        return shares[first] - shares[second] > 1e-3
    one, other = (
        source.replications.reindex(columns=[f"{name}.{x}" for x in _OCCUPIED]).sum(axis=1)
        for name in (first, second)
    )
    lead = estimate((one - other).to_numpy(), paired=bool(source.method.get("antithetic")))
    return bool(lead.ends(source.confidence)[0] > 1e-9)


def class_waits(source: Study | Run) -> list[str]:
    """HTML with the waits of each class at each station. It is empty without two classes."""
    means, labels = means_of(source), Labels.of(source)
    classes = lines(means)
    if len({name for names in classes.values() for name in names}) < 2:
        return []
    pairs = [(station, name) for station, names in classes.items() for name in names]
    hidden = max(len(pairs) - MOST_CLASS_ROWS, 0)
    stations, names = zip(*pairs[:MOST_CLASS_ROWS], strict=True)
    owners = [f"{station}.{name}" for station, name in pairs[:MOST_CLASS_ROWS]]
    columns: list[Column] = [
        [Cell("station"), *map(Cell, stations)],
        [Cell("class"), *map(Cell, names)],
        *(_column(source, labels, measure, owners) for measure in _of_a_class(means, owners)),
    ]
    return [table(columns), tagged("p", f"And {hidden:,} more.", "note") * bool(hidden)]


def _of_a_class(means: Mapping[str, float], owners: list[str]) -> Iterator[str]:
    for measure in ("wait_mean", "wait_p90", "service_level"):
        if any(f"{owner}.{measure}" in means for owner in owners):
            yield measure
    # Those who never get a server are missing from the waits, so they stand beside them.
    for measure in ("abandon_fraction", "loss_fraction"):
        if any(_value(means, f"{owner}.{measure}") for owner in owners):
            yield measure


def _column(source: Study | Run, labels: Labels, measure: str, owners: list[str]) -> Column:
    cells = [Cell(capital(labels.axis(measure)), measure)]
    for metric in (f"{owner}.{measure}" for owner in owners):
        if isinstance(source, Run):
            cells.append(Cell(shown(metric, rounded(source.metrics.get(metric)))))
        else:
            cells.append(Cell(shown(metric, source.amount(metric, unit=False))))
    return cells
