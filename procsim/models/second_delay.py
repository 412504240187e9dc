"""A run that ends at a random time, set by what happens in it."""

import itertools
from dataclasses import dataclass
from typing import Literal

import procsim as ps
from procsim.models.fields import Count
from procsim.processes import arrivals


@dataclass(frozen=True)
class SecondDelay(ps.Model):
    """One server from empty, until the second customer to arrive enters service.

    How long did that customer wait? Under LIFO, later arrivals overtake it. With --line N the run
    stops when N people are first in the line, and system.end_time says when that was.
    """

    interarrival: ps.Distribution = ps.Exponential(rate=0.5)
    service: ps.Distribution = ps.Exponential(rate=1)
    discipline: Literal["lifo", "fifo", "random"] = "lifo"  # lifo, fifo or random
    line: Count | None = None  # stop when the line first holds this many

    settings = ps.Settings(replications=2000)
    headline = ("second.wait_mean", "system.end_time")

    def build(self, sim: ps.Simulation) -> None:
        """Make the server, start the arrivals, and say when to stop."""
        server = ps.Station(sim, 1, name="server", discipline=self.discipline)
        service = sim.stream("service", self.service)
        second = ps.Tally(sim, "second.wait")
        numbers = itertools.count(1)

        def customer() -> ps.Life:
            number, arrival, work = next(numbers), sim.now, service()
            with server.request() as turn:
                yield turn
                if number == 2:
                    second.record(sim.now - arrival)
                yield sim.timeout(work)

        sim.process(arrivals(sim, sim.stream("interarrival", self.interarrival), customer))
        sim.stop_when(lambda _: len(server.queue) >= self.line if self.line else second.count)


if __name__ == "__main__":
    from procsim.cli import run_model

    run_model(SecondDelay)
