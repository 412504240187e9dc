"""The steps of a route, and of a station's `next`, as plain data."""

import abc
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from procsim.processes.routing import leaving_share


class Step(abc.ABC):
    """Where a customer goes. Each form of step is a frozen dataclass that derives from this."""

    @property
    @abc.abstractmethod
    def stations(self) -> tuple[str, ...]:
        """The names of all the stations that it mentions."""

    @cached_property
    def chances(self) -> Mapping[str, float]:
        """The chance of going to each station, where that is above 0. The rest leave."""
        return {name: n / len(self.stations) for name, n in Counter(self.stations).items()}


@dataclass(frozen=True)
class StationStep(Step):
    """Go to this station. In a file: `"desk"`."""

    station: str

    @property
    def stations(self) -> tuple[str, ...]:
        """The one station."""
        return (self.station,)


@dataclass(frozen=True)
class ShortestStep(Step):
    """Go to the station with the fewest present. In a file: `"shortest(a, b)"`.

    Its `chances` count the stations as equal, which shows the ways but gives no true flow.
    """

    among: tuple[str, ...]

    @property
    def stations(self) -> tuple[str, ...]:
        """The stations to choose from. The first wins a tie."""
        return self.among


@dataclass(frozen=True)
class RandomStep(Step):
    """Go to a station by its probability, or else leave. In a file: `{ a = 0.5, b = 0.2 }`."""

    shares: Mapping[str, float]

    @property
    def stations(self) -> tuple[str, ...]:
        """The stations that are named, even with a probability of 0."""
        return tuple(self.shares)

    @cached_property
    def chances(self) -> Mapping[str, float]:
        """The shares above 0. Equal parts, such as three of 0.333, are made to sum to 1."""
        total = sum(self.shares.values()) + leaving_share("next", self.shares.values())
        return {name: share / total for name, share in self.shares.items() if share}
