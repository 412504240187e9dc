"""Two stations with feedback: a day from empty is not the steady state."""

from dataclasses import dataclass
from functools import partial

import procsim as ps
from procsim.errors import InputError
from procsim.models.fields import Count, Positive, Probability
from procsim.processes import Stop, arrivals, choose, route


@dataclass(frozen=True)
class FeedbackNetwork(ps.Model):
    """Jobs arrive at both q1 and q2. All go from q1 to q2, and then leave or return to q1.

    What are the waits, lines and times in the system over a day from 8:00 to 18:00? For the
    steady state, run it with --until 20000 --warmup 500.
    """

    q1_rate: Positive = 0.3  # arrivals a minute from outside
    q2_rate: Positive = 0.2  # arrivals a minute from outside
    q1_servers: Count = 3
    q2_servers: Count = 2
    q1_service: ps.Distribution = ps.Exponential(mean=3)  # minutes
    q2_service: ps.Distribution = ps.Exponential(mean=1.8)  # minutes
    p: Probability = 0.6  # the chance of leaving after q2

    settings = ps.Settings(until=600, clock="08:00")

    def build(self, sim: ps.Simulation) -> None:
        """Make the two stations, join them, and start the arrivals at each."""
        if not self.p:
            raise InputError("With p = 0 nobody can ever leave. Give p a value above 0.")
        q1 = Stop(
            ps.Station(sim, self.q1_servers, name="q1"), sim.stream("q1.service", self.q1_service)
        )
        q2 = Stop(
            ps.Station(sim, self.q2_servers, name="q2"), sim.stream("q2.service", self.q2_service)
        )
        q1.next = q2
        q2.next = choose(sim, "q2.next", {q1: 1 - self.p})

        def job(first: Stop) -> ps.Life:
            yield from route(first)

        for stop, rate in ((q1, self.q1_rate), (q2, self.q2_rate)):
            gap = sim.stream(f"{stop.station.name}.interarrival", ps.Exponential(rate=rate))
            sim.process(arrivals(sim, gap, partial(job, stop)))


if __name__ == "__main__":
    from procsim.cli import run_model

    run_model(FeedbackNetwork)
