"""A stock with a reorder point, reviewed once a period."""

from dataclasses import dataclass

import procsim as ps
from procsim.errors import InputError
from procsim.models.fields import Amount, Positive
from procsim.processes import reorder

DEMAND = (0.26, 0.14, 0.12, 0.1, 0.08, 0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01, 0.01, 0.01)
LEAD_TIME = (0.07, 0.12, 0.18, 0.25, 0.2, 0.1, 0.05, 0.03)


@dataclass(frozen=True)
class Inventory(ps.Model):
    """Each period deliveries come in, demand is met from stock, and a low stock is reordered.

    How much demand is lost, how much stock is held, and what does a policy cost? Period p runs
    from clock p - 1 to p, so the level during it is its closing stock.
    """

    demand: ps.Distribution = ps.Discrete(dict(enumerate(DEMAND)))  # units a period
    lead_time: ps.Distribution = ps.Discrete(dict(enumerate(LEAD_TIME, 7)))  # periods
    initial: Amount = 60  # the stock at the start
    reorder_point: Amount = 48  # order when stock plus orders is at or below this
    lot: Positive = 60  # the size of an order
    up_to: Positive | None = None  # order up to this level, in place of a lot: the (s, S) policy
    backorders: bool = False  # unmet demand waits, and is not lost
    order_cost: Amount = 50  # an order
    holding_cost: Amount = 0.1  # a unit and period
    shortage_cost: Amount = 20  # a unit lost, or a unit owed and period

    settings = ps.Settings(until=365, time_unit="period")

    def build(self, sim: ps.Simulation) -> None:
        """Make the stock, and start its review in each period."""
        stock = ps.Stock(
            sim,
            self.initial,
            name="stock",
            backorders=self.backorders,
            order_cost=self.order_cost,
            holding_cost=self.holding_cost,
            shortage_cost=self.shortage_cost,
        )
        demand = sim.stream("demand", self.demand)
        lead_time = sim.stream("lead_time", self.lead_time)
        lot = self.lot if self.up_to is None else None
        if sim.settings.customers:
            raise InputError("An inventory has no customers to count. Stop it with until.")

        def periods() -> ps.Life:
            while sim.settings.until is None or sim.now < sim.settings.until:
                stock.demand(demand())
                reorder(stock, self.reorder_point, lead_time, lot=lot, up_to=self.up_to)
                yield sim.timeout(1)

        sim.process(periods())


if __name__ == "__main__":
    from procsim.cli import run_model

    run_model(Inventory)
