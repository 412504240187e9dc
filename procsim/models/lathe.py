"""One process from end to end, to be followed on the current and future chains."""

from dataclasses import dataclass

import procsim as ps
from procsim.processes import arrivals


@dataclass(frozen=True)
class Lathe(ps.Model):
    """Parts arrive every 3 ± 1 minutes, wait in a store, and are turned for 3 on one lathe.

    Where is each part at each instant? See `procsim trace lathe --view processes`.
    The handout's blocks are 1 enter, 2 store, 3 seize, 4 leave store, 5 turn, 6 release, 7 exit.
    """

    interarrival: ps.Distribution = ps.Uniform(2, 4)  # minutes between parts
    service: ps.Distribution = ps.Constant(3)  # minutes on the lathe

    settings = ps.Settings(until=480)

    def build(self, sim: ps.Simulation) -> None:
        """Make the lathe, and start the arrivals of parts."""
        lathe = ps.Station(sim, 1, name="lathe")
        turning = sim.stream("service", self.service)

        def part() -> ps.Life:  # 1: enter
            minutes = turning()
            turn = lathe.request()  # 2: join the store
            yield turn  # 3: take the lathe, and 4: leave the store
            yield sim.timeout(minutes)  # 5: be turned
            lathe.release(turn)  # 6: free the lathe, and 7: leave

        sim.process(arrivals(sim, sim.stream("interarrival", self.interarrival), part))


if __name__ == "__main__":
    from procsim.cli import run_model

    run_model(Lathe)
