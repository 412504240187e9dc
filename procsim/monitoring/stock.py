"""The measures of a stock."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from procsim.monitoring import catalogue
from procsim.monitoring.grid import Bins, Whole
from procsim.monitoring.groups import Numbers, divided
from procsim.monitoring.measure import Subject
from procsim.monitoring.quantities import Heights, Observations, StockTotals
from procsim.monitoring.records import Records
from procsim.monitoring.steps import Steps, lasting
from procsim.monitoring.window import Window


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
