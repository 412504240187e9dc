"""Two unequal servers at one line. The lecture refers to their tables, and does not print them."""

from dataclasses import dataclass

import procsim as ps
from procsim.processes import arrivals


@dataclass(frozen=True)
class AbleBaker(ps.Model):
    """A support line where Able, who is faster, takes the call whenever both are free.

    How long do 100 callers wait, how many wait at all, and how busy are Able and Baker?
    """

    interarrival: ps.Distribution = ps.Discrete({1: 0.25, 2: 0.4, 3: 0.2, 4: 0.15})  # minutes
    able: ps.Distribution = ps.Discrete({2: 0.3, 3: 0.28, 4: 0.25, 5: 0.17})  # minutes a call
    baker: ps.Distribution = ps.Discrete({3: 0.35, 4: 0.25, 5: 0.2, 6: 0.2})  # minutes a call

    settings = ps.Settings(customers=100, replications=400)
    headline = (
        "support.wait_mean",
        "support.wait_probability",
        "support.wait_max",
        "support.queue_mean",
        "support.able.utilization",
        "support.baker.utilization",
    )

    def build(self, sim: ps.Simulation) -> None:
        """Make the support line with its two servers, and start the calls."""
        staff = {"able": sim.stream("able", self.able), "baker": sim.stream("baker", self.baker)}
        support = ps.Station(sim, name="support", staff=staff)

        def caller() -> ps.Life:
            yield support.serve()  # the length of the call depends on who takes it

        sim.process(arrivals(sim, sim.stream("interarrival", self.interarrival), caller))


if __name__ == "__main__":
    from procsim.cli import run_model

    run_model(AbleBaker)
