"""The steps of a route and of a station's `next`, as plain data."""

import abc
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

from procsim.processes.routing import leaving_share
from procsim.randomness import Distribution


class Step(abc.ABC):
    """Where a customer goes. Each form of step is a frozen dataclass that derives from this."""

    #: What messages call this form, where "route" or "next" would not say enough.
    form: ClassVar[str] = ""

    @property
    @abc.abstractmethod
    def stations(self) -> tuple[str, ...]:
        """The names of all the stations that it mentions, without those of any steps inside it."""

    @cached_property
    def chances(self) -> Mapping[str, float]:
        """The chance of going to each station, where that is above 0. The rest leave."""
        return {name: n / len(self.stations) for name, n in Counter(self.stations).items()}


@dataclass(frozen=True, kw_only=True)
class ServerStep(Step):
    """A step that takes servers. Where it has no value, the station's or the source's applies."""

    service: Distribution | None = None
    priority: float | None = None
    units: int = 1


@dataclass(frozen=True)
class StationStep(ServerStep):
    """Go to this station. In a file: `"desk"`, or `{ station = "desk", units = 2 }`."""

    station: str

    @property
    def stations(self) -> tuple[str, ...]:
        """The one station."""
        return (self.station,)


@dataclass(frozen=True)
class ChoiceStep(ServerStep):
    """Go to one of several stations, by their state at that time.

    Its `chances` count the stations as equal, which shows the ways but gives no true flow.
    """

    among: tuple[str, ...]

    @property
    def stations(self) -> tuple[str, ...]:
        """The stations to choose from. The first wins a tie."""
        return self.among


class ShortestStep(ChoiceStep):
    """Go to the station with the fewest present. In a file: `"shortest(a, b)"`."""


class LeastLoadedStep(ChoiceStep):
    """Go to the station with the fewest for each server. In a file: `"least_loaded(a, b)"`."""


@dataclass(frozen=True)
class TogetherStep(ServerStep):
    """Use several stations at once. In a file: `{ together = ["a", "b"], service = 5 }`."""

    form = "together"
    together: tuple[str, ...]

    @property
    def stations(self) -> tuple[str, ...]:
        """The stations at which it needs a server."""
        return self.together


@dataclass(frozen=True)
class HoldStep(ServerStep):
    """Keep a server through other steps. In a file: `{ hold = "bed", steps = ["nurse"] }`."""

    form = "hold"
    hold: str
    steps: tuple[Step, ...]

    @property
    def stations(self) -> tuple[str, ...]:
        """The station that is held."""
        return (self.hold,)


@dataclass(frozen=True)
class DelayStep(Step):
    """Spend time at no station. In a file: `{ delay = 5 }`."""

    form = "delay"
    delay: Distribution

    @property
    def stations(self) -> tuple[str, ...]:
        """There are none."""
        return ()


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


@dataclass(frozen=True)
class ByClassStep(Step):
    """A `next` for each class. The others leave. In a file: `{ urgent = "a", routine = "b" }`."""

    form = "a next for each class"
    steps: Mapping[str, Step]

    @property
    def stations(self) -> tuple[str, ...]:
        """The stations that are named for any class."""
        return tuple(name for step in self.steps.values() for name in step.stations)


class Placed(NamedTuple):
    """A step, and where it is in its route."""

    key: str  # such as "route.2.steps.1"
    step: Step
    before: Step | None  # in the same list
    holds: tuple[HoldStep, ...]  # those around it, the outermost first


def walk(
    steps: Sequence[Step], key: str = "route", holds: tuple[HoldStep, ...] = ()
) -> Iterator[Placed]:
    """Every step of a route in the order of taking them, those inside a hold too."""
    for number, (before, step) in enumerate(zip([None, *steps], steps, strict=False), 1):
        yield Placed(f"{key}.{number}", step, before, holds)
        if isinstance(step, HoldStep):
            yield from walk(step.steps, f"{key}.{number}.steps", (*holds, step))
