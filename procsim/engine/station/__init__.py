"""A station, and the parts that it is made of.

`station` is what users call. It hands each visit to the `allocator`, which matches the `lines` with
the `servers`, and writes the `log`. The `entrance` deals with finite room, and `jobs` with any
service that is more than one visit at one server without a break. Where the first in line cannot
simply take any free server, `matching` decides.
"""

from procsim.engine.station.rules import Batch, StationRules, Team
from procsim.engine.station.station import Station, allocator_of

__all__ = ["Batch", "Station", "StationRules", "Team", "allocator_of"]
