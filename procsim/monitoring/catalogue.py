"""Every measure that procsim reports: its formula, and what its value means.

A metric's name is an owner and a measure. `lookup` is the one place that takes it apart:

>>> metric = lookup("doctor.urgent.wait_mean")
>>> metric.owner, metric.measure.label, metric.measure.unit.text("minute")
('doctor.urgent', 'mean wait', 'min')

To add a measure, add a `Measure` to one of the tables below, and describe it in docs/metrics.md.
Metrics are reported in the order of their table. One that pools as a SUM or a RATIO is also
measured by interval, with the same formula.
"""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Never, Self

from procsim.monitoring.groups import Ratio
from procsim.monitoring.measure import Measure, Pooling, Unit
from procsim.monitoring.quantities import Heights, Observations, Presence, Stays, StockTotals
from procsim.monitoring.records import BLOCKED, BUSY, DOWN, SETUP, WRAP_UP
from procsim.monitoring.servers import IdleSpells, ServerTime
from procsim.monitoring.window import Windows

__all__ = ["MEASURES", "UNKNOWN", "Entry", "Metric", "Pooling", "Unit", "lookup", "unit"]

COUNT, SHARE, TIME, RATE, OWN = Unit.COUNT, Unit.SHARE, Unit.TIME, Unit.RATE, Unit.OWN
SUM, RATIO, MAX, MIN = Pooling.SUM, Pooling.RATIO, Pooling.MAX, Pooling.MIN
LAST, NONE = Pooling.LAST, Pooling.NONE

# An entry has two lines: what it is, and then its formula with any further facts.
# fmt: off

#: Of a station, of the system, and of each class in either.
FLOWS: list[Measure[Stays]] = [
    Measure("arrivals", "number of arrivals", COUNT, SUM,
            lambda stays: stays.arrivals, absent=0),
    Measure("served", "number served", COUNT, SUM,
            lambda stays: stays.served, absent=0),
    Measure("lost", "number lost", COUNT, SUM,
            lambda stays: stays.lost, absent=0),
    Measure("abandoned", "number who give up", COUNT, SUM,
            lambda stays: stays.abandoned, absent=0),
    Measure("loss_fraction", "share lost", SHARE, RATIO,
            lambda stays: Ratio(stays.lost, stays.arrivals), rank=3),
    Measure("abandon_fraction", "share who give up", SHARE, RATIO,
            lambda stays: Ratio(stays.abandoned, stays.arrivals), rank=4),
    Measure("throughput", "throughput", RATE, RATIO,
            lambda stays: Ratio(stays.departures(), stays.length), absent=0),
    Measure("sojourn_mean", "mean time spent", TIME, RATIO,
            lambda stays: stays.sojourns.mean(), about_waiting=True, rank=7),
]

#: Of a station, and of each class there.
VISITS: list[Measure[Stays]] = [
    *FLOWS,
    Measure("moved", "number who move to another line", COUNT, SUM,
            lambda stays: stays.moved(), absent=0),
    Measure("wait_mean", "mean wait", TIME, RATIO,
            lambda stays: stays.waits.mean(), about_waiting=True, rank=0),
    Measure("wait_max", "longest wait", TIME, MAX,
            lambda stays: stays.waits.largest(), about_waiting=True),
    Measure("wait_p50", "median wait", TIME, NONE,
            lambda stays: stays.waits.percentile(50), about_waiting=True),
    Measure("wait_p90", "90th percentile of the wait", TIME, NONE,
            lambda stays: stays.waits.percentile(90), about_waiting=True),
    Measure("wait_p95", "95th percentile of the wait", TIME, NONE,
            lambda stays: stays.waits.percentile(95), about_waiting=True),
    Measure("wait_probability", "share who wait", SHARE, RATIO,
            lambda stays: stays.share_who_wait(), about_waiting=True),
    Measure("service_level", "service level", SHARE, RATIO,
            lambda stays: stays.share_in_time(), about_waiting=True, rank=5),
    Measure("service_level_offered", "service level of all arrivals", SHARE, RATIO,
            lambda stays: stays.share_of_arrivals_in_time(), rank=5.5),
]

#: Of a station, and of each class there.
PRESENCE: list[Measure[Presence]] = [
    Measure("queue_mean", "mean queue", COUNT, RATIO,
            lambda present: present.queue.mean, absent=0, about_waiting=True),
    Measure("queue_max", "longest queue", COUNT, MAX,
            lambda present: present.queue.peak(), absent=0, about_waiting=True),
    Measure("number_mean", "mean number present", COUNT, RATIO,
            lambda present: present.number.mean, absent=0),
    Measure("number_var", "variance of the number present", COUNT, NONE,
            lambda present: present.number.variance(), absent=0, centre="number_mean"),
    Measure("number_end", "number present at the end", COUNT, LAST,
            lambda present: present.at_end(), absent=0),
]

#: Of each server or team, and of a station's servers together.
EACH_SERVER: list[Measure[ServerTime]] = [
    Measure("utilization", "utilization", SHARE, RATIO,
            lambda time: time.share(BUSY), rank=6),
]

#: Of a station's servers together.
SERVERS: list[Measure[ServerTime]] = [
    *EACH_SERVER,
    Measure("blocked_fraction", "share of time blocked", SHARE, RATIO,
            lambda time: time.share(BLOCKED)),
    Measure("down_fraction", "share of time broken down", SHARE, RATIO,
            lambda time: time.share(DOWN)),
    Measure("setup_fraction", "share of time in setup", SHARE, RATIO,
            lambda time: time.share(SETUP)),
    Measure("wrap_up_fraction", "share of time in wrap-up", SHARE, RATIO,
            lambda time: time.share(WRAP_UP)),
]

#: Of the sizes of a station's batches.
BATCHES: list[Measure[Observations]] = [
    Measure("batches", "number of batches", COUNT, SUM,
            lambda sizes: sizes.count, absent=0),
    Measure("batch_size_mean", "mean batch size", COUNT, RATIO,
            lambda sizes: sizes.mean()),
]

#: Of a station's servers together. A window's ends cut spells in two, so these do not pool.
IDLENESS: list[Measure[IdleSpells]] = [
    Measure("idle_mean", "mean idle spell", TIME, NONE,
            lambda spells: Ratio(spells.total, spells.number)),
    Measure("idle_max", "longest idle spell", TIME, NONE,
            lambda spells: spells.longest),
]

#: Of the system, and of each class in it.
SYSTEM: list[Measure[Stays]] = [
    *FLOWS,
    Measure("number_mean", "mean number present", COUNT, RATIO,
            lambda stays: Ratio(stays.time_present(), stays.length), absent=0),
    Measure("wait_mean", "mean wait", TIME, RATIO,
            lambda stays: stays.total_waits().mean(), about_waiting=True, rank=0),
    Measure("sojourn_p50", "median time spent", TIME, NONE,
            lambda stays: stays.sojourns.percentile(50), about_waiting=True),
    Measure("sojourn_p90", "90th percentile of the time spent", TIME, NONE,
            lambda stays: stays.sojourns.percentile(90), about_waiting=True),
    Measure("sojourn_p95", "95th percentile of the time spent", TIME, NONE,
            lambda stays: stays.sojourns.percentile(95), about_waiting=True),
]

#: Of the run. They are reported under "system".
RUN: list[Measure[Windows]] = [
    Measure("end_time", "time at the end", TIME, LAST,
            lambda window: window.end),
    Measure("stopped", "share of runs that met the stopping condition", SHARE, LAST,
            lambda _: None),  # no record shows it, so the engine reports it
]

#: Of a stock's level.
STOCK_LEVEL: list[Measure[Heights]] = [
    Measure("level_mean", "mean level", COUNT, RATIO,
            lambda level: level.mean),
    Measure("level_min", "lowest level", COUNT, MIN,
            lambda level: level.extremes[0]),
    Measure("level_max", "highest level", COUNT, MAX,
            lambda level: level.extremes[1]),
    Measure("level_end", "level at the end", COUNT, LAST,
            lambda level: level.last()),
]

#: Of a stock.
STOCK: list[Measure[StockTotals]] = [
    Measure("demand", "demand", COUNT, SUM,
            lambda stock: stock.demand),
    Measure("fill_rate", "fill rate", SHARE, RATIO,
            lambda stock: Ratio(stock.demand - stock.short, stock.demand), rank=2),
    Measure("lost", "number lost", COUNT, SUM,
            lambda stock: stock.lost, absent=0),
    Measure("backlog_mean", "mean backlog", COUNT, RATIO,
            lambda stock: stock.backlog),
    Measure("orders", "number of orders", COUNT, SUM,
            lambda stock: stock.orders),
    Measure("cost_mean", "mean cost", RATE, RATIO,
            lambda stock: Ratio(stock.order_cost + stock.holding_cost + stock.shortage_cost,
                                stock.length), rank=1),
    Measure("order_cost_mean", "mean cost of orders", RATE, RATIO,
            lambda stock: Ratio(stock.order_cost, stock.length)),
    Measure("holding_cost_mean", "mean cost of holding", RATE, RATIO,
            lambda stock: Ratio(stock.holding_cost, stock.length)),
    Measure("shortage_cost_mean", "mean cost of shortage", RATE, RATIO,
            lambda stock: Ratio(stock.shortage_cost, stock.length)),
]

#: Of a user's `Level`.
LEVEL: list[Measure[Heights]] = [
    Measure("mean", "mean", OWN, RATIO,
            lambda level: level.mean),
    Measure("min", "minimum", OWN, MIN,
            lambda level: level.extremes[0]),
    Measure("max", "maximum", OWN, MAX,
            lambda level: level.extremes[1]),
    Measure("end", "value at the end", OWN, LAST,
            lambda level: level.last()),
]

#: Of a user's `Tally`.
TALLY: list[Measure[Observations]] = [
    Measure("count", "count", COUNT, SUM,
            lambda values: values.count, absent=0),
    Measure("sum", "sum", OWN, SUM,
            lambda values: values.total(), absent=0),
    Measure("mean", "mean", OWN, RATIO,
            lambda values: values.mean()),
    Measure("max", "maximum", OWN, MAX,
            lambda values: values.largest()),
    Measure("p50", "median", OWN, NONE,
            lambda values: values.percentile(50)),
    Measure("p90", "90th percentile", OWN, NONE,
            lambda values: values.percentile(90)),
    Measure("p95", "95th percentile", OWN, NONE,
            lambda values: values.percentile(95)),
    Measure("sd", "standard deviation", OWN, NONE,
            lambda values: values.deviation()),
]

# fmt: on

#: Any entry, for those who read its facts and do not call its formula.
Entry = Measure[Never]

_OF_USERS: list[Entry] = [*LEVEL, *TALLY]

#: Every entry. Those that share a name differ only in their formulas.
ENTRIES: list[Entry] = [*SYSTEM, *VISITS, *PRESENCE, *SERVERS, *IDLENESS, *BATCHES, *RUN]
ENTRIES += [*STOCK_LEVEL, *STOCK, *_OF_USERS]

#: The entry for each name of a measure.
MEASURES: dict[str, Entry] = {entry.name: entry for entry in ENTRIES}

#: Stands in where a name has no entry, as in a study that a later version wrote.
UNKNOWN: Entry = Measure("", "value", OWN, NONE, lambda _: math.nan)

# Waiting is a loss too. Of the rest, such as a utilization or a stock's level, nobody can say.
_GAINS = {"served", "throughput", "service_level", "service_level_offered", "fill_rate"}
_LOSSES = {"lost", "abandoned", "loss_fraction", "abandon_fraction", "backlog_mean", "cost_mean"}

_STATISTICS = {entry.name for entry in _OF_USERS}


class Metric(NamedTuple):
    """A metric's name, taken apart.

    Attributes:
        owner: What was measured: a station, "station.class", "system", a stock, a tally and so
            on. It is "" for the bare name of a measure.
        measure: Its entry in the catalogue, or `UNKNOWN`.
        built_in: False for a user's level or tally, and for an unknown measure.
    """

    owner: str
    measure: Entry
    built_in: bool

    @property
    def bounds(self) -> tuple[float, float]:
        """Its range. Of a user's own, a time may be a difference, and so below 0."""
        least, most = self.measure.bounds
        is_known = self.built_in or self.measure.unit in (COUNT, SHARE) or self.is_a_wait
        return least if is_known else -math.inf, most

    @property
    def is_a_wait(self) -> bool:
        """Whether it is defined as a share or a percentile of waits or sojourns."""
        return not self.measure.name and self.measure.about_waiting

    @property
    def better(self) -> str | None:
        """Whether "lower" or "higher" is better. None if that depends on who asks."""
        name = self.measure.name
        if not self.built_in:
            return None
        if name in _GAINS:
            return "higher"
        return "lower" if self.measure.about_waiting or name in _LOSSES else None


class Defined(str):
    """The name of a metric that a user defined, with what follows from its definition.

    Two studies may give one name two meanings, so the meaning travels with the name.

    Attributes:
        text: The definition.
        form: "share" or "percentile" if it is just that, "probability" if it is 1 or 0 in each
            run, and otherwise "arithmetic".
        unit: The name of its `Unit`.
        by_interval: Whether it is measured in each interval too.
        quantity: What a share or a percentile is of, if that is one quantity.
        of_customers: Whether the quantity has a value for each customer, and not for each time.
        percent: That of a percentile, if it is the same in every run.
        relation: That of a share, such as "<=".
        limit: What a share compares with, if it is the same in every run.
        better: "lower" or "higher", if its form shows which is better.
    """

    text: str
    form: str = "arithmetic"
    unit: str = OWN.name
    by_interval: bool = False
    quantity: str = ""
    of_customers: bool = False
    percent: float | None = None
    relation: str = ""
    limit: float | None = None
    better: str | None = None

    def __new__(cls, name: str, **facts: Any) -> Self:
        self = super().__new__(cls, name)
        vars(self).update(facts)
        return self

    def taken_apart(self) -> Metric:
        """What `lookup` gives. Its measure has no name, so it is never taken for one of ours."""
        owner, _, last = self.quantity.rpartition(".")
        waits = self.of_customers and last in ("wait", "sojourn")
        owner = owner if waits or last in ("number", "queue", "busy") else ""
        pooling = RATIO if self.by_interval else NONE
        measure = Measure("", self.text, Unit[self.unit], pooling, UNKNOWN.formula)
        return Metric(owner, replace(measure, about_waiting=waits), False)


def better_side(name: str) -> str | None:
    """Whether "lower" or "higher" is better for a metric, built in or defined, if either is."""
    return name.better if isinstance(name, Defined) else lookup(name).better


def definitions_of(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The facts of each `Defined` among these names, as JSON holds them."""
    return {str(name): vars(name) for name in names if isinstance(name, Defined)}


def with_definitions(names: Iterable[str], saved: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Names that were saved as text, with their `definitions_of` put back."""
    return [Defined(name, **saved[name]) if name in saved else name for name in names]


def lookup(name: str) -> Metric:
    """The owner and the measure of any metric. It needs only the name, and it never fails.

    A level or a tally with a dot in its name joins its measures on with "_":

    >>> [(x.owner, x.measure.name) for x in map(lookup, ["cash.mean", "till.cash_mean"])]
    [('cash', 'mean'), ('till.cash', 'mean')]

    So a tally "ward.wait" reports "ward.wait_mean", which is read as the mean wait at "ward".
    """
    return name.taken_apart() if isinstance(name, Defined) else _lookup(name)


@functools.lru_cache(maxsize=1 << 16)
def _lookup(name: str) -> Metric:
    owner, _, last = name.rpartition(".")
    if last in MEASURES:
        return Metric(owner, MEASURES[last], last not in _STATISTICS)
    subject, _, statistic = last.rpartition("_")
    if not (owner and subject and statistic in _STATISTICS):
        return Metric(owner, UNKNOWN, False)
    measure = MEASURES[statistic]
    # Users name their own records as ours are named: "ward.wait_sd" is a time, like a wait.
    like = MEASURES.get(f"{subject.partition('_')[0]}_mean", UNKNOWN)
    if like.unit is TIME and measure.unit is OWN:
        measure = replace(measure, unit=TIME)
    elif last.endswith("cost_mean"):
        measure = replace(measure, unit=RATE)
    return Metric(f"{owner}.{subject}", replace(measure, about_waiting=like.about_waiting), False)


def unit(name: str, time_unit: str) -> str:
    """The unit that a metric is shown with, such as "min", or "" for a count or a share."""
    return lookup(name).measure.unit.text(time_unit)
