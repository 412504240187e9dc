"""A station, and the parts that it is made of.

`face` is what users call. It hands each visit to the `allocator`, which matches the `lines` with
the `servers`, and writes the `log`. The `entrance` deals with finite room, and `jobs` with any
service that is more than one visit at one server without a break.
"""

from procsim.engine.station.face import Station, allocator_of
from procsim.engine.station.rules import StationRules

__all__ = ["Station", "StationRules", "allocator_of"]
