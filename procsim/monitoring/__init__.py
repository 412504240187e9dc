"""What a run records, and the frames and measures made from it."""

from procsim.monitoring.recorders import Level, Tally
from procsim.monitoring.steps import Steps

__all__ = ["Level", "Steps", "Tally"]
