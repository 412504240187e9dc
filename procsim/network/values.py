"""Reads the values in a model file.

A reader takes a key and what TOML found there. It returns the value that a description holds, or
raises `InputError`. The checks in `procsim.errors`, such as `positive`, are readers too.
"""

import contextlib
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from procsim.engine import Batch
from procsim.errors import (
    InputError,
    at,
    brief,
    nonnegative,
    one_of,
    positive,
    probability,
    whole,
    whole_or_inf,
)
from procsim.network import routes
from procsim.network.description import Chances
from procsim.network.routes import Step
from procsim.processes.routing import leaving_share
from procsim.processes.sources import checked_times
from procsim.randomness import Distribution, parsing
from procsim.timetable import Timetable

T = TypeVar("T")
Reader = Callable[[str, object], T]
Keys = dict[str, Any]  # some fields of a dataclass, each with a value of its own type

MOST_SERVERS = 100_000  # of a team or of one visit, where each is made at once
MOST_NESTED_HOLDS = 20


class InnerKeyError(InputError):
    """A fault in a key inside the one that is being read. `path` leads from there to it."""

    def __init__(self, message: str, path: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.path = path


@contextlib.contextmanager
def under(key: str) -> Iterator[None]:
    """Say which inner key an error belongs to."""
    try:
        yield
    except InputError as error:
        deeper = error.path if isinstance(error, InnerKeyError) else ()
        raise InnerKeyError(str(error), (str(key), *deeper)) from None


def table(
    key: str,
    value: object,
    readers: Mapping[str, Reader[object]],
    example: str,
    required: Sequence[str] = (),
) -> Keys:
    """The keys that a table has, each read by its reader. Errors show the `example`."""
    found = {}
    for name, given in typed(dict, f"a table, such as {example}")(key, value).items():
        with under(name):
            found[name] = readers[one_of("key", name, readers)](name, given)
    for name in required:
        if name not in found:
            raise InnerKeyError(f"this is missing. An example is {example}.", (name,))
    return found


def each(key: str, value: object, read: Reader[T], example: str = "") -> dict[str, T]:
    """A table whose keys are the user's own names, with all its values read in one way."""
    return table(key, value, dict.fromkeys(value, read) if isinstance(value, dict) else {}, example)


def typed(expected: type[T], form: str) -> Reader[T]:
    """A reader that takes any value of this type. `form` describes the type in its error."""

    def read(key: str, value: object) -> T:
        if not isinstance(value, expected):
            raise InputError(f"{key} must be {form}, not {brief(value)}.")
        return value

    return read


def choice(*words: str) -> Reader[str]:
    """A reader that takes one of these words."""
    return lambda key, value: one_of(key, value, words)  # type: ignore[arg-type]


def count_or_inf(least: int) -> Reader[float]:
    """A reader of a whole number from `least` up, or of inf, with or without quotes."""
    return lambda key, value: whole_or_inf(key, math.inf if value == "inf" else value, least)


def priority(key: str, value: object) -> float:
    """Any finite number."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{key} must be a number (lower goes first), not {brief(value)}.")
    return value


def distribution(key: str, value: object) -> Distribution:
    """The text of a distribution, or a number for a constant."""
    if isinstance(value, str):  # pasted from a web page
        value = value.replace("\N{NO-BREAK SPACE}", " ")
    return parsing.distribution(value)


def by_name(key: str, value: object) -> dict[str, Distribution]:
    """A table with a distribution for each name."""
    found = {}
    given = typed(dict, 'a table, such as { able = "uniform(2, 5)" }')(key, value)
    for name, text in given.items():
        with at(f"for {name!r}"):
            found[name] = distribution(key, text)
    return found


def by_class(key: str, value: object) -> Distribution | dict[str, Distribution]:
    """One distribution for all classes, or a table with one for each."""
    return by_name(key, value) if isinstance(value, dict) else distribution(key, value)


def pairs(key: str, value: object) -> object:
    """The rows of a timetable, or a calendar. They are checked later, with the period or clock."""
    form = 'a list of pairs, such as [[0, 2], [480, 3]], or a calendar, such as { "Mon-Fri" = 2 }'
    return value if isinstance(value, dict) else typed(list, form)(key, value)


def times(key: str, value: object) -> Timetable:
    """A list of clock times, in order."""
    listed = typed(list, "a list of clock times")(key, value)
    return Timetable(tuple(checked_times(listed, "the source")))


def names(key: str, value: object) -> tuple[str, ...]:
    """One name, or a list of them."""
    listed = value if isinstance(value, list) else [value]
    if not (listed and all(isinstance(name, str) for name in listed)):
        raise InputError(f'{key} must be a list of names, such as ["a", "b"], not {brief(value)}.')
    return tuple(map(str, listed))


def servers(least: int) -> Reader[int]:
    """A reader of a finite number of servers, from `least` up."""

    def read(key: str, value: object) -> int:
        if (count := whole(key, value, least)) > MOST_SERVERS:
            raise InputError(f"the limit is {MOST_SERVERS:,}.")
        return count

    return read


def batch(key: str, value: object) -> Batch:
    """A table with the arguments of `Batch`."""
    readers: dict[str, Reader[object]]
    readers = {"most": whole, "least": whole, "timeout": nonnegative, "every": positive}
    return Batch(**table(key, value, readers, "{ most = 3 }", ["most"]))


def balk(key: str, value: object) -> Chances | dict[str, Chances]:
    """The chances of turning away when 0, 1, 2, ... wait, or a table of them for each class."""

    def chances(key: str, value: object) -> Chances:
        if not (value and isinstance(value, list)):
            raise InputError(
                "give the chances of turning away when 0, 1, 2, ... wait, such as [0, 0.5, 1], "
                f"not {brief(value)}."
            )
        return tuple(probability("each chance", chance) for chance in value)

    if isinstance(value, dict):
        return each(key, value, chances)
    return chances(key, value)


_CHOICES = {"shortest": routes.ShortestStep, "least_loaded": routes.LeastLoadedStep}
_PLACE = typed(str, 'the name of a station, "shortest(a, b)" or "least_loaded(a, b)"')
# The forms of a table: its needed keys, its other keys, and an example.
_FORMS = {
    "station": (["station"], ["service", "priority", "units"], '{ station = "a", service = 5 }'),
    "together": (["together", "service"], ["priority"], '{ together = ["a", "b"], service = 5 }'),
    "hold": (["hold", "steps"], ["priority", "units"], '{ hold = "bed", steps = ["nurse"] }'),
    "delay": (["delay"], [], "{ delay = 5 }"),
    "chance": (["chance", "steps"], [], '{ chance = 0.3, steps = ["xray"] }'),
}


def route(key: str, value: object, depth: int = 0) -> tuple[Step, ...]:
    """One step, or a list of steps. They are inside `depth` holds and chances."""
    if depth > MOST_NESTED_HOLDS:
        raise InputError(f"the limit is {MOST_NESTED_HOLDS} holds or chances inside one another.")
    steps = []
    for number, one in enumerate(value if value and isinstance(value, list) else [value], 1):
        if isinstance(one, dict):
            with under(str(number)):
                steps.append(_from_table(one, depth))
        elif isinstance(one, str):
            steps.append(_visit(one))
        else:
            raise InputError(
                f"a step is the name of a station, or a table such as {{ delay = 5 }}, not "
                f"{brief(one)}."
            )
    return tuple(steps)


def for_classes(classes: Collection[str], read: Reader[T]) -> Reader[T | dict[str, T]]:
    """A reader that also takes a table with a value for each of a source's `classes`."""

    def read_all(key: str, value: object) -> T | dict[str, T]:
        if not isinstance(value, dict) or any(x in _FORMS and x not in classes for x in value):
            return read(key, value)  # a table may be one step
        for name in value:
            one_of("class", name, classes)
        return each(key, value, read)

    return read_all


def next_step(key: str, value: object) -> Step:
    """A station, a choice or a table of probabilities; or a table with one for each class."""
    if not (isinstance(value, dict) and value and all(map(_is_a_next, value.values()))):
        return _one_next(key, value)
    return routes.ByClassStep(each(key, value, _one_next))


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
    return routes.RandomStep(value)


def _visit(text: str, own: Keys | None = None) -> Step:
    match = re.fullmatch(r"\s*(shortest|least_loaded)\s*\((.*)\)\s*", text)
    names = tuple(name.strip() for name in match[2].split(",")) if match else (text,)
    if match and len(names) > 1:
        return _CHOICES[match[1]](names, **own or {})
    return routes.StationStep(names[0], **own or {})


def _from_table(given: dict[str, object], depth: int) -> Step:
    readers: dict[str, Reader[object]] = {
        "station": _PLACE,
        "together": _several,
        "hold": typed(str, "the name of one station"),
        "delay": distribution,
        "chance": probability,
        "service": distribution,
        "priority": priority,
        "units": servers(1),
        "steps": partial(route, depth=depth + 1),
    }
    for name in given:
        with under(name):
            one_of("key", name, readers)
    if len(forms := [form for form in _FORMS if form in given]) != 1:
        both = f", not {' and '.join(forms)}" if forms else ""
        raise InputError(f"give one of {', '.join(_FORMS)}{both}.")
    needed, optional, example = _FORMS[form := forms[0]]
    for name in given:
        if name not in needed + optional:
            takes = ", ".join(needed[1:] + optional) or "no other key"
            raise InnerKeyError(f"a {form} step takes {takes}. Leave this out.", (name,))
    keys = table("a step", given, readers, example, needed)
    if form == "station":
        return _visit(keys.pop("station"), keys)
    if form == "together":
        return routes.TogetherStep(**keys)
    if form == "chance":
        return routes.ChanceStep(**keys)
    return routes.HoldStep(**keys) if form == "hold" else routes.DelayStep(**keys)


def _several(key: str, value: object) -> tuple[str, ...]:
    listed = names(key, value)
    if not 1 < len(listed) == len(set(listed)):
        raise InputError(
            "name two stations or more, each once. For several servers of one station, write "
            '{ station = "a", units = 2 }.'
        )
    return listed
