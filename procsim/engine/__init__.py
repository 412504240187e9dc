"""Simulations, models, and the stations and stocks that customers compete for."""

from procsim.engine.kernel import Life
from procsim.engine.model import Model
from procsim.engine.recursion import kiefer_wolfowitz, lindley
from procsim.engine.settings import Settings
from procsim.engine.simulation import Simulation
from procsim.engine.start import Start, read_start
from procsim.engine.station import Batch, Station, Team
from procsim.engine.stock import Stock
from procsim.engine.visit import Visit
from procsim.engine.watching import watch

__all__ = [
    "Batch",
    "Life",
    "Model",
    "Settings",
    "Simulation",
    "Start",
    "Station",
    "Stock",
    "Team",
    "Visit",
    "kiefer_wolfowitz",
    "lindley",
    "read_start",
    "watch",
]
