"""A bank with a closing time: a question about one day, answered by replicating days."""

from dataclasses import dataclass

import procsim as ps
from procsim.models.fields import Count, Positive
from procsim.processes import arrivals


@dataclass(frozen=True)
class Bank(ps.Model):
    """Clerks serve one line from 10:00 to 17:00, and then whoever is still inside (M/G/c).

    How long are the wait and the line over a day, and how busy are the clerks? How many days must
    be simulated to know? Try --precision 2% --metric clerks.wait_mean.
    """

    clerks: Count = 3  # equal servers
    arrival_rate: Positive = 0.6  # customers a minute
    service: ps.Distribution = ps.Uniform(2, 6)  # minutes with a clerk

    settings = ps.Settings(until=420, drain=True, clock="10:00")

    def build(self, sim: ps.Simulation) -> None:
        """Make the clerks, and start the arrivals."""
        clerks = ps.Station(sim, self.clerks, name="clerks")
        gap = sim.stream("interarrival", ps.Exponential(rate=self.arrival_rate))
        service = sim.stream("service", self.service)

        def customer() -> ps.Life:
            yield clerks.serve(service())

        sim.process(arrivals(sim, gap, customer))


if __name__ == "__main__":
    from procsim.cli import run_model

    run_model(Bank)
