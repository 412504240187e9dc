"""A stock of goods, with its demands, orders and costs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import simpy
from simpy.resources.container import ContainerPut

from procsim.engine.assignments import check_assignment, check_spelling, fixed
from procsim.engine.kernel import FIRST, Timer
from procsim.errors import nonnegative
from procsim.monitoring import catalogue
from procsim.monitoring.bins import Bins, Whole
from procsim.monitoring.groups import Numbers, divided
from procsim.monitoring.measure import Subject
from procsim.monitoring.quantities import Heights, Observations, StockTotals
from procsim.monitoring.recorders import Recorder, Series
from procsim.monitoring.records import Records
from procsim.monitoring.steps import Steps, lasting
from procsim.monitoring.window import Window

_ROUNDING = 1e-12  # a shortfall below this share of the demand comes of adding floats
_RECORDED = ("_level", "backlog", "on_order")
_FIXED = {  # the attributes that cannot change, with what to do instead
    "level": "Call put(amount), get(amount) or demand(amount).",
    "position": "Call order(amount) or demand(amount).",
    "capacity": "A stock has no limit. For one that has, use watch(simpy.Container(...)).",
    "env": "Make a new stock in the other environment.",
}


@dataclass(frozen=True, eq=False)
class StockRecords(Records):
    """What one stock recorded, and what an order, a unit held and a unit short cost."""

    name: str
    level: Steps
    backlog: Steps
    on_order: Steps
    demands: Steps  # these three hold amounts at times, not step functions
    shortfalls: Steps
    orders: Steps
    backorders: bool
    order_cost: float
    holding_cost: float
    shortage_cost: float
    unit_cost: float

    def subjects(self, bins: Bins) -> Iterator[Subject]:
        """Its level, and its demands, orders and costs."""
        demands, shortfalls, orders = (
            Observations.noted(amounts.times, amounts.values, bins)
            for amounts in (self.demands, self.shortfalls, self.orders)
        )
        level, backlog = Heights(self.level, bins), Heights(self.backlog, bins).mean
        length: Numbers = backlog.whole
        held, owed, short = level.mean.part, backlog.part, shortfalls.total()
        if isinstance(bins, Whole):  # a stock that was made late is charged its mean all through
            length, means = bins.length, divided({"held": level.mean, "owed": backlog})
            held, owed = means["held"] * length, means["owed"] * length
        totals = StockTotals(
            length=length,
            backlog=backlog,
            demand=demands.total(),
            short=short,
            lost=0.0 * short if self.backorders else short,
            orders=orders.count,
            order_cost=self.order_cost * orders.count + self.unit_cost * orders.total(),
            holding_cost=self.holding_cost * held,
            shortage_cost=self.shortage_cost * (owed if self.backorders else short),
        )
        yield Subject(f"{self.name}.", catalogue.STOCK_LEVEL, level)
        yield Subject(f"{self.name}.", catalogue.STOCK, totals)

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        """Its step functions by name. Each is made only when it is called for."""
        return {
            f"{self.name}.level": lambda: lasting(self.level),
            f"{self.name}.backlog": lambda: lasting(self.backlog),
            f"{self.name}.on_order": lambda: lasting(self.on_order),
        }


class Stock(Recorder, simpy.Container):
    """A `simpy.Container` that keeps an inventory's records.

    Args:
        env: The simulation, or any SimPy environment.
        level: What it holds at the start.
        name: The first part of its metrics' names.
        backorders: If true, demand that cannot be met waits for a delivery. Otherwise it is lost.
        order_cost: For each order.
        holding_cost: For each unit and time unit.
        shortage_cost: For each unit lost, or with backorders for each unit owed and time unit.
        unit_cost: For each unit ordered. It is part of the order cost.

    >>> shelf = Stock(simpy.Environment(), 5)
    >>> shelf.demand(8), shelf.level
    (5.0, 0.0)
    """

    def __init__(
        self,
        env: simpy.Environment,
        level: float = 0,
        *,
        name: str | None = None,
        backorders: bool = False,
        order_cost: float = 0,
        holding_cost: float = 0,
        shortage_cost: float = 0,
        unit_cost: float = 0,
    ) -> None:
        self._register(env, name, "stock")
        self._demands, self._shortfalls, self._orders = (Series(env, self.name) for _ in range(3))
        self._levels = {name: Series(env, self.name) for name in _RECORDED}
        simpy.Container.__init__(self, env, math.inf, self._amount("level", level))
        self.backorders = backorders
        self.backlog = self.on_order = 0.0
        self._pending, self._ordered = 0, 0.0  # the orders under way, and their amount
        self._costs = {
            "order_cost": self._amount("order_cost", order_cost),
            "holding_cost": self._amount("holding_cost", holding_cost),
            "shortage_cost": self._amount("shortage_cost", shortage_cost),
            "unit_cost": self._amount("unit_cost", unit_cost),
        }

    def __setattr__(self, name: str, value: Any) -> None:
        """Record a change of what it holds, owes or awaits. Refuse one that it would ignore."""
        if name in _RECORDED and hasattr(self, "_levels"):
            series = self._levels[name]
            if not series.values or series.values[-1] != value:
                series.add(value)
        elif name in _FIXED:
            if getattr(self, name, value) != value:
                raise fixed(self, name, _FIXED[name])
        elif hasattr(self, "_costs"):
            if name == "backorders" and self._demands.times and value != self.backorders:
                raise fixed(self, name)
            check_assignment(self, Stock, self._costs, name, value)
            check_spelling(self, Stock, name, [*_FIXED, *_RECORDED, *self._costs, "backorders"])
        super().__setattr__(name, value)

    @property
    def position(self) -> float:
        """What is on hand and on order, less what is owed."""
        return self.level + self.on_order - self.backlog

    def demand(self, amount: float) -> float:
        """Take what there is of this amount, and return how much that was."""
        amount = self._amount("a demand", amount)
        met = 0 if self.get_queue else min(amount, self.level)
        short = amount - met if amount - met > _ROUNDING * amount else 0
        self._demands.add(amount)
        self._shortfalls.add(short)
        if self.backorders:
            self.backlog += short
        if met:
            self.get(met)
        return met

    def order(self, amount: float, lead_time: float = 0) -> None:
        """Order an amount, to come after `lead_time`, before anything else at that instant."""
        amount = self._amount("an order", amount)
        due = self.env.now + self._amount("a lead time", lead_time)
        self._orders.add(amount)
        self.on_order += amount
        self._pending, self._ordered = self._pending + 1, self._ordered + amount
        Timer(self.env, "delivery", FIRST, self._deliver, amount).set(due)

    def _deliver(self, timer: Timer) -> None:
        by_hand = self.on_order - self._ordered
        self._pending -= 1
        self._ordered = self._ordered - timer.subject if self._pending else 0.0
        self.on_order = self._ordered + by_hand
        if timer.subject:
            self.put(timer.subject)

    def _do_put(self, event: ContainerPut) -> bool | None:
        """SimPy's hook for custom resources. What comes in goes first to those who are owed."""
        owed = min(self.backlog, event.amount)
        self.backlog -= owed
        event.amount -= owed
        return super()._do_put(event)

    def _amount(self, what: str, value: float) -> float:
        return nonnegative(f"Stock {self.name!r}: {what}", value)

    def _state(self) -> dict[str, float]:
        return {
            f"{self.name}.level": self.level,
            f"{self.name}.backlog": self.backlog,
            f"{self.name}.on_order": self.on_order,
        }

    def demands(self, first: int = 0) -> list[tuple[float, float]]:
        """Each demand so far from number `first` on, with the part of it that was not met."""
        return list(zip(self._demands.values[first:], self._shortfalls.values[first:], strict=True))

    def _size(self) -> int:
        return len(self._demands.times) + len(self._levels["_level"].times)

    def _records(self, final: bool = False) -> StockRecords:
        series = (*self._levels.values(), self._demands, self._shortfalls, self._orders)
        level, backlog, on_order, demands, shortfalls, orders = (each.steps() for each in series)
        return StockRecords(
            self.name,
            level,
            backlog,
            on_order,
            demands,
            shortfalls,
            orders,
            self.backorders,
            *self._costs.values(),
        )
