"""G/G/c/K: any gaps and service times, any number of servers, any room and discipline."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import procsim as ps
from procsim.models.fields import Discipline, Room, Servers
from procsim.processes import arrivals


@dataclass(frozen=True)
class Queue(ps.Model):
    """One line before equal servers (G/G/c/K).

    How long is the wait, how many are present, and what do more servers or another discipline
    change? Add --within T for P(wait <= T), and --until T for the number present at time T.
    """

    interarrival: ps.Distribution = ps.Exponential(rate=0.8)  # time between arrivals
    service: ps.Distribution = ps.Exponential(rate=1)  # time with a server
    servers: Servers = 1  # may be inf
    room: Room = math.inf  # waiting places; whoever finds none is lost
    discipline: Discipline = "fifo"  # fifo, lifo, random, priority, sjf or ps
    _: KW_ONLY
    draw_at: Literal["arrival", "start"] = "arrival"  # service times: at arrival or at start

    settings = ps.Settings(customers=10_000, replications=30)
    headline = (
        "server.wait_mean",
        "server.wait_probability",
        "server.sojourn_mean",
        "server.queue_mean",
        "server.number_mean",
        "server.number_var",
        "server.number_end",
        "server.utilization",
    )

    def build(self, sim: ps.Simulation) -> None:
        """Make the servers, and start the arrivals."""
        if self.draw_at == "start" and self.discipline in ("sjf", "ps"):
            raise ps.InputError(
                f"The discipline {self.discipline} needs each service time on arrival. "
                "Set draw_at to arrival, or choose another discipline."
            )
        server = ps.Station(
            sim, self.servers, name="server", room=self.room, discipline=self.discipline
        )
        service = sim.stream("service", self.service)

        def customer() -> ps.Life:
            if self.draw_at == "arrival":
                yield server.serve(service())
            else:
                with server.request() as turn:
                    yield turn
                    if turn.outcome != "lost":
                        yield sim.timeout(service())

        sim.process(arrivals(sim, sim.stream("interarrival", self.interarrival), customer))


if __name__ == "__main__":
    from procsim.cli import run_model

    run_model(Queue)
