"""An overloaded dock, which settles down only because trucks that find no room drive on."""

from dataclasses import dataclass

import procsim as ps
from procsim.models.fields import Room
from procsim.processes import arrivals


@dataclass(frozen=True)
class LoadingDock(ps.Model):
    """Two trucks an hour come to a dock that unloads 1.25 an hour (M/M/1/3).

    How many are turned away, and how long do the others wait? With --room inf the line grows
    without bound. A short run, such as --until 600, falls short of the steady state.
    """

    interarrival: ps.Distribution = ps.Exponential(mean=30)  # minutes between trucks
    service: ps.Distribution = ps.Exponential(mean=48)  # minutes to unload
    room: Room = 2  # places for waiting trucks; may be inf

    settings = ps.Settings(until=60_000)
    headline = (
        "dock.wait_mean",
        "dock.sojourn_mean",
        "dock.queue_mean",
        "dock.number_mean",
        "dock.loss_fraction",
        "dock.throughput",
        "dock.utilization",
    )

    def build(self, sim: ps.Simulation) -> None:
        """Make the dock, and start the arrivals of trucks."""
        dock = ps.Station(sim, 1, name="dock", room=self.room)
        unloading = sim.stream("service", self.service)

        def truck() -> ps.Life:
            yield dock.serve(unloading())  # returns at once if the truck finds no room

        sim.process(arrivals(sim, sim.stream("interarrival", self.interarrival), truck))


if __name__ == "__main__":
    from procsim.cli import run_model

    run_model(LoadingDock)
