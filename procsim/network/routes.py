"""The steps of a route and of a station's `next`: as plain data, and read from a model file."""

import abc
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

from procsim.errors import InputError, brief, unknown
from procsim.network import values
from procsim.network.values import Keys, Reader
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


MOST_NESTED_HOLDS = 20

_CHOICES = {"shortest": ShortestStep, "least_loaded": LeastLoadedStep}
_PLACE = values.typed(str, 'the name of a station, "shortest(a, b)" or "least_loaded(a, b)"')
# The forms of a table: its needed keys, its other keys, and an example.
_FORMS = {
    "station": (["station"], ["service", "priority", "units"], '{ station = "a", service = 5 }'),
    "together": (["together", "service"], ["priority"], '{ together = ["a", "b"], service = 5 }'),
    "hold": (["hold", "steps"], ["priority", "units"], '{ hold = "bed", steps = ["nurse"] }'),
    "delay": (["delay"], [], "{ delay = 5 }"),
}


def route(key: str, value: object, depth: int = 0) -> tuple[Step, ...]:
    """One step, or a list of steps. They are inside `depth` holds."""
    if depth > MOST_NESTED_HOLDS:
        raise InputError(f"the limit is {MOST_NESTED_HOLDS} holds inside one another.")
    steps = []
    for number, one in enumerate(value if value and isinstance(value, list) else [value], 1):
        if isinstance(one, dict):
            with values.under(str(number)):
                steps.append(_from_table(one, depth))
        elif isinstance(one, str):
            steps.append(_visit(one))
        else:
            raise InputError(
                f"a step is the name of a station, or a table such as {{ delay = 5 }}, not "
                f"{brief(one)}."
            )
    return tuple(steps)


def next_step(key: str, value: object) -> Step:
    """A station, a choice or a table of probabilities; or a table with one for each class."""
    if not (isinstance(value, dict) and value and all(map(_is_a_next, value.values()))):
        return _one_next(key, value)
    return ByClassStep(values.each(key, value, _one_next))


def _is_a_next(value: object) -> bool:
    """Text such as "0.3" or "30%" is rather a probability that was written wrongly."""
    is_name = isinstance(value, str) and not re.fullmatch(r"\d*[.,]\d+|[\d.,]+ ?%", value)
    return is_name or isinstance(value, dict)


def _one_next(key: str, value: object) -> Step:
    if not isinstance(value, dict):
        return _visit(_PLACE(key, value))
    for name, share in value.items():
        if isinstance(share, bool) or not isinstance(share, int | float):
            raise InputError(
                f"the probability of {name!r} must be a number, not {brief(share)}. For a next by "
                'class, write { urgent = "a", routine = { b = 0.3 } }.'
            )
    leaving_share("next", value.values())
    return RandomStep(value)


def _visit(text: str, own: Keys | None = None) -> Step:
    match = re.fullmatch(r"\s*(shortest|least_loaded)\s*\((.*)\)\s*", text)
    names = tuple(name.strip() for name in match[2].split(",")) if match else (text,)
    if match and len(names) > 1:
        return _CHOICES[match[1]](names, **own or {})
    return StationStep(names[0], **own or {})


def _from_table(given: dict[str, object], depth: int) -> Step:
    readers: dict[str, Reader[object]] = {
        "station": _PLACE,
        "together": _several,
        "hold": values.typed(str, "the name of one station"),
        "delay": values.distribution,
        "service": values.distribution,
        "priority": values.priority,
        "units": values.servers(1),
        "steps": partial(route, depth=depth + 1),
    }
    for name in given:
        if name not in readers:
            raise values.InnerKeyError(str(unknown("key", name, readers)), (name,))
    if len(forms := [form for form in _FORMS if form in given]) != 1:
        both = f", not {' and '.join(forms)}" if forms else ""
        raise InputError(f"give one of {', '.join(_FORMS)}{both}.")
    needed, optional, example = _FORMS[form := forms[0]]
    for name in given:
        if name not in needed + optional:
            takes = ", ".join(needed[1:] + optional) or "no other key"
            raise values.InnerKeyError(f"a {form} step takes {takes}. Leave this out.", (name,))
    keys = values.table("a step", given, readers, example, needed)
    if form == "station":
        return _visit(keys.pop("station"), keys)
    if form == "together":
        return TogetherStep(**keys)
    return HoldStep(**keys) if form == "hold" else DelayStep(**keys)


def _several(key: str, value: object) -> tuple[str, ...]:
    names = values.names(key, value)
    if not 1 < len(names) == len(set(names)):
        raise InputError(
            "name two stations or more, each once. For several servers of one station, write "
            '{ station = "a", units = 2 }.'
        )
    return names
