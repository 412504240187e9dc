"""Processor sharing, where only the mean of the service time matters."""

import itertools
from dataclasses import dataclass

import procsim as ps
from procsim.models.fields import Discipline
from procsim.processes import arrivals


@dataclass(frozen=True)
class WebServer(ps.Model):
    """A processor that works on all its n jobs at once, each at rate 1/n.

    How many jobs are present, and how long do they stay? The mean stay is mean service / (1 - load)
    however much the jobs vary. With --discipline fifo, the same jobs stay far longer.
    """

    interarrival: ps.Distribution = ps.Exponential(rate=0.7)  # seconds between jobs
    service: ps.Distribution = ps.Lognormal(mean=1, sd=3)  # seconds of work in a job
    discipline: Discipline = "ps"  # ps, fifo, lifo, random or sjf

    settings = ps.Settings(customers=10_000, replications=30, time_unit="second")
    headline = (
        "cpu.sojourn_mean",
        "first.sojourn_mean",
        "cpu.number_mean",
        "cpu.number_var",
        "cpu.utilization",
    )

    def build(self, sim: ps.Simulation) -> None:
        """Make the processor, and start the arrivals of jobs."""
        cpu = ps.Station(sim, 1, name="cpu", discipline=self.discipline)
        work = sim.stream("service", self.service)
        first = ps.Tally(sim, "first.sojourn")
        numbers = itertools.count(1)

        def job() -> ps.Life:
            number = next(numbers)
            visit = yield cpu.serve(work())
            if number == 1:
                first.record(visit.end - visit.arrival)

        sim.process(arrivals(sim, sim.stream("interarrival", self.interarrival), job))


if __name__ == "__main__":
    from procsim.cli import run_model

    run_model(WebServer)
