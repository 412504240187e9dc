"""The measures of a stock."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from procsim.monitoring.records import named
from procsim.monitoring.steps import Steps, lasting, level_measures
from procsim.monitoring.window import Window, ratio


@dataclass(frozen=True, eq=False)
class StockRecords:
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

    def measures(self, window: Window) -> dict[str, float]:
        demand, short = (
            amounts.values[window.holds(amounts.times)].sum()
            for amounts in (self.demands, self.shortfalls)
        )
        orders = np.count_nonzero(window.holds(self.orders.times))
        level = level_measures(self.level, window)
        backlog = level_measures(self.backlog, window)["mean"]
        shortage = backlog if self.backorders else ratio(short, window.length)
        costs = {
            "order_cost_mean": self.order_cost * ratio(orders, window.length),
            "holding_cost_mean": self.holding_cost * level["mean"],
            "shortage_cost_mean": self.shortage_cost * shortage,
        }
        found = named("level_", level) | {
            "demand": float(demand),
            "fill_rate": ratio(demand - short, demand),
            "lost": 0.0 if self.backorders else float(short),
            "backlog_mean": backlog,
            "orders": float(orders),
            "cost_mean": sum(costs.values()),
        }
        return named(f"{self.name}.", found | costs)

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        return {
            f"{self.name}.level": lambda: lasting(self.level),
            f"{self.name}.backlog": lambda: lasting(self.backlog),
            f"{self.name}.on_order": lambda: lasting(self.on_order),
        }
