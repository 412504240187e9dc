"""Which roster: the least server time that meets every target in every interval."""

from procsim.analysis.rostering.question import roster
from procsim.analysis.rostering.result import Roster

__all__ = ["Roster", "roster"]
