"""A supermarket till: the single-server queue that Lindley's recursion solves."""

from dataclasses import dataclass

import procsim as ps
from procsim.processes import arrivals


@dataclass(frozen=True)
class Checkout(ps.Model):
    """A supermarket till with uniform gaps and service times (G/G/1).

    What is the mean wait in the long run? Each wait follows from the one before it:
    W[j+1] = max(W[j] + service[j] - gap[j+1], 0). --engine simpy gets the same from processes.
    """

    interarrival: ps.Distribution = ps.Uniform(0, 1)  # minutes between shoppers
    service: ps.Distribution = ps.Uniform(0, 0.5)  # minutes at the till

    settings = ps.Settings(customers=100_000, replications=10)

    def build(self, sim: ps.Simulation) -> None:
        """Make the till, and start the arrivals."""
        till = ps.Station(sim, 1, name="server")
        service = sim.stream("service", self.service)

        def shopper() -> ps.Life:
            yield till.serve(service())

        sim.process(arrivals(sim, sim.stream("interarrival", self.interarrival), shopper))


if __name__ == "__main__":
    from procsim.cli import run_model

    run_model(Checkout)
