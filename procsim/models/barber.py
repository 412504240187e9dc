"""A barber's shop that can be simulated by hand, with a die."""

from dataclasses import dataclass

import procsim as ps
from procsim.processes import arrivals


@dataclass(frozen=True)
class Barber(ps.Model):
    """One barber from 8:00, with times rolled on a die.

    A roll of 1 is a gap of 5 minutes, 2 or 3 is 10, and the rest are 20. A roll of 1 is a cut of 30
    minutes, 2 is 20, and the rest are 15. How long do the line, the wait and the barber's idle
    spells get? Check your own table with --replay "interarrival=dice([...])" and likewise service.
    """

    # Each table is in the order of the die's faces.
    interarrival: ps.Distribution = ps.Discrete({5: 1 / 6, 10: 2 / 6, 20: 3 / 6})  # minutes
    service: ps.Distribution = ps.Discrete({30: 1 / 6, 20: 1 / 6, 15: 4 / 6})  # minutes

    settings = ps.Settings(customers=10, replications=1000, clock="08:00")
    headline = (
        "barber.wait_mean",
        "barber.wait_max",
        "barber.queue_mean",
        "barber.queue_max",
        "barber.idle_mean",
        "barber.idle_max",
        "barber.utilization",
    )

    def build(self, sim: ps.Simulation) -> None:
        """Make the barber, and start the arrivals."""
        barber = ps.Station(sim, 1, name="barber")
        haircut = sim.stream("service", self.service)

        def customer() -> ps.Life:
            yield barber.serve(haircut())

        sim.process(arrivals(sim, sim.stream("interarrival", self.interarrival), customer))


if __name__ == "__main__":
    from procsim.cli import run_model

    run_model(Barber)
