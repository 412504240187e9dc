"""Templates: generators to start with `sim.process`, and to mix with SimPy code of your own."""

from procsim.processes.reordering import reorder
from procsim.processes.routing import (
    Stop,
    chance,
    choose,
    jockey,
    least_loaded,
    route,
    shortest,
    together,
)
from procsim.processes.sources import arrivals, poisson_arrivals, population, scheduled_arrivals
from procsim.processes.staffing import breakdowns, shifts

__all__ = [
    "Stop",
    "arrivals",
    "breakdowns",
    "chance",
    "choose",
    "jockey",
    "least_loaded",
    "poisson_arrivals",
    "population",
    "reorder",
    "route",
    "scheduled_arrivals",
    "shifts",
    "shortest",
    "together",
]
