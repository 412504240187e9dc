"""A stock of goods, with its demands, orders and costs."""

import math

import simpy
from simpy.resources.container import ContainerGet, ContainerPut

from procsim.engine.kernel import FIRST, Timer
from procsim.errors import nonnegative
from procsim.monitoring.recorders import Recorder, Series
from procsim.monitoring.stock import StockRecords

_ROUNDING = 1e-12  # a shortfall below this share of the demand comes of adding floats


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
        simpy.Container.__init__(self, env, math.inf, self._amount("level", level))
        self.backorders = backorders
        self._costs = (
            self._amount("order_cost", order_cost),
            self._amount("holding_cost", holding_cost),
            self._amount("shortage_cost", shortage_cost),
            self._amount("unit_cost", unit_cost),
        )
        self.backlog = self.on_order = 0.0
        self._pending = 0
        series = [Series(env, self.name) for _ in range(6)]
        self._levels, (self._demands, self._shortfalls, self._orders) = series[:3], series[3:]
        self._note()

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
        else:
            self._note()
        return met

    def order(self, amount: float, lead_time: float = 0) -> None:
        """Order an amount, to come after `lead_time`, before anything else at that instant."""
        amount = self._amount("an order", amount)
        due = self.env.now + self._amount("a lead time", lead_time)
        self._orders.add(amount)
        self.on_order += amount
        self._pending += 1
        self._note()
        Timer(self.env, "delivery", FIRST, self._deliver, amount).set(due)

    def _deliver(self, timer: Timer) -> None:
        self._pending -= 1
        self.on_order = self.on_order - timer.subject if self._pending else 0.0
        if timer.subject:
            self.put(timer.subject)

    # SimPy's hooks for custom resources, so that plain put() and get() are recorded too.

    def _do_put(self, event: ContainerPut) -> bool | None:
        owed = min(self.backlog, event.amount)
        self.backlog -= owed
        event.amount -= owed
        done = super()._do_put(event)
        self._note()
        return done

    def _do_get(self, event: ContainerGet) -> bool | None:
        done = super()._do_get(event)
        self._note()
        return done

    def _amount(self, what: str, value: float) -> float:
        return nonnegative(f"Stock {self.name!r}: {what}", value)

    def _note(self) -> None:
        for series, value in zip(self._levels, self._state().values(), strict=True):
            if not series.values or series.values[-1] != value:
                series.add(value)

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
        return len(self._demands.times) + len(self._levels[0].times)

    def _records(self, final: bool = False) -> StockRecords:
        series = (*self._levels, self._demands, self._shortfalls, self._orders)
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
            *self._costs,
        )
