"""Synthetic: a shop with one till, where few customers return goods."""

from dataclasses import dataclass

import procsim as ps
from procsim.processes import arrivals


@dataclass(frozen=True)
class Shop(ps.Model):
    service: ps.Distribution = ps.Uniform(1, 3)

    settings = ps.Settings(until=30)

    def build(self, sim):
        till = ps.Station(sim, 1, name="till")
        service = sim.stream("service", self.service)

        def customer():
            yield till.serve(service())

        for name, mean in (("buy", 4), ("refund", 60)):
            gap = sim.stream(name, ps.Exponential(mean=mean))
            sim.process(arrivals(sim, gap, customer, class_name=name))
