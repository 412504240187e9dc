"""The steps of a route and of a station's `next`, as plain data."""

import abc
import itertools
import math
import operator
from collections import Counter
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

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
class ChanceStep(Step):
    """Steps that only some take. In a file: `{ chance = 0.3, steps = ["xray"] }`."""

    form = "chance"
    chance: float
    steps: tuple[Step, ...]

    @property
    def stations(self) -> tuple[str, ...]:
        """It has none of its own."""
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


@dataclass(frozen=True, eq=False)
class Placed:
    """A step, and where it is in its route."""

    key: str  # such as "route.2.steps.1"
    step: Step
    before: tuple["Placed | None", ...] = field(repr=False)  # each that can be just before it
    holds: tuple[HoldStep, ...]  # those around it, the outermost first
    share: float  # of the customers, who take it if nobody is lost
    last: float  # the share of the customers whose route ends with it. It is 0 inside a hold


def walk(steps: Sequence[Step], key: str = "route") -> Iterator[Placed]:
    """Every step of a route in the order of taking them, those inside a hold too.

    In place of a chance stand its steps. Before the first of a route or a hold comes None.
    """
    yield from _walk(steps, key, (None,), (), 1, 1)


def _walk(
    steps: Sequence[Step],
    key: str,
    before: tuple[Placed | None, ...],
    holds: tuple[HoldStep, ...],
    share: float,
    ending: float,
) -> Generator[Placed, None, tuple[Placed | None, ...]]:
    """`ending` is the chance that no step follows these. Returns those that can come last."""
    endings = itertools.accumulate(map(skipped, reversed(steps[1:])), operator.mul, initial=ending)
    for number, (step, ends) in enumerate(zip(steps, reversed([*endings]), strict=True), 1):
        inner = f"{key}.{number}.steps"
        if isinstance(step, ChanceStep):
            last = yield from _walk(step.steps, inner, before, holds, share * step.chance, ends)
            before = tuple(dict.fromkeys([*before, *last]))
            continue
        before = (placed := Placed(f"{key}.{number}", step, before, holds, share, share * ends),)
        yield placed
        if isinstance(step, HoldStep):
            yield from _walk(step.steps, inner, (None,), (*holds, step), share, 0)
    return before


def skipped(step: Step) -> float:
    """The chance that a customer does nothing at all in this step."""
    if not isinstance(step, ChanceStep):
        return 0
    return 1 - step.chance + step.chance * math.prod(map(skipped, step.steps))
