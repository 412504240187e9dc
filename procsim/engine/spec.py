"""Everything that an engine needs to make a run."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from procsim.engine.model import Model
from procsim.engine.own_random import draws_its_own
from procsim.engine.settings import Settings
from procsim.engine.simulation import Simulation
from procsim.engine.start import Start
from procsim.randomness import Distribution, Uniforms
from procsim.randomness.streams import Streams


@dataclass(frozen=True, eq=False)
class RunSpec:
    """All that decides a run's numbers, except its replication number."""

    model: Model
    settings: Settings
    seed: int
    replay: Mapping[str, Distribution | Uniforms]
    start: Start | None
    stop: Callable[[Simulation], object] | None

    def streams(self, replication: int, mirror: bool = False) -> Streams:
        """The random numbers of one replication, or of its antithetic twin if `mirror`."""
        return Streams(self.seed, replication, self.replay, mirror)

    @property
    def loads(self) -> Mapping[str, float] | None:
        """The stations' loads, if they are known before the run. Otherwise a run measures them."""
        return None

    @functools.cached_property
    def has_own_random(self) -> bool:
        """Whether the model draws random numbers that do not come from its streams."""
        return draws_its_own(self.model)
