"""The measures of a stock."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from procsim.monitoring import catalogue
from procsim.monitoring.groups import Measures, Numbers, Ratio, divided
from procsim.monitoring.measure import evaluate
from procsim.monitoring.quantities import Heights, StockTotals
from procsim.monitoring.records import named
from procsim.monitoring.steps import Steps, lasting
from procsim.monitoring.window import Window


@dataclass(frozen=True, eq=False)
class StockRecords:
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

    def measures(self, window: Window) -> dict[str, float]:
        """Its metrics in this window."""
        return named(f"{self.name}.", divided(self.undivided(window)))

    def undivided(self, window: Window) -> Measures:
        """Its measures, with shares and means as ratios that can be pooled."""
        demand, short, ordered = (
            float(amounts.values[window.holds(amounts.times)].sum())
            for amounts in (self.demands, self.shortfalls, self.orders)
        )
        orders = int(np.count_nonzero(window.holds(self.orders.times)))
        level, backlog = Heights(self.level, window), Heights(self.backlog, window).mean
        # A stock that was made during the window is charged its mean for the whole of it.
        means = divided({"held": level.mean, "owed": backlog})
        held, owed = means["held"] * window.length, means["owed"] * window.length
        totals = self.totals(
            length=window.length,
            backlog=backlog,
            demand=demand,
            short=short,
            orders=orders,
            ordered=ordered,
            held=held,
            owed=owed,
        )
        return evaluate(catalogue.STOCK_LEVEL, level) | evaluate(catalogue.STOCK, totals)

    def totals(
        self,
        *,
        length: Numbers,
        backlog: Ratio,
        demand: Numbers,
        short: Numbers,
        orders: Numbers,
        ordered: Numbers,
        held: Numbers,
        owed: Numbers,
    ) -> StockTotals:
        """Add the costs. `held` and `owed` are the areas under the level and the backlog."""
        return StockTotals(
            length=length,
            backlog=backlog,
            demand=demand,
            short=short,
            lost=0.0 * short if self.backorders else short,
            orders=orders,
            order_cost=self.order_cost * orders + self.unit_cost * ordered,
            holding_cost=self.holding_cost * held,
            shortage_cost=self.shortage_cost * (owed if self.backorders else short),
        )

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        """Its step functions by name. Each is made only when it is called for."""
        return {
            f"{self.name}.level": lambda: lasting(self.level),
            f"{self.name}.backlog": lambda: lasting(self.backlog),
            f"{self.name}.on_order": lambda: lasting(self.on_order),
        }
