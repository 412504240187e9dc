"""Reads the values in a model file.

A reader takes a key and what TOML found there. It returns the value that a description holds, or
raises `InputError`. The checks in `procsim.errors`, such as `positive`, are readers too.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from procsim.errors import InputError, at, brief, one_of, whole_or_inf
from procsim.network.steps import RandomStep, ShortestStep, StationStep, Step
from procsim.processes.routing import leaving_share
from procsim.processes.times import checked_times
from procsim.randomness import Distribution, parsing

T = TypeVar("T")
Reader = Callable[[str, object], T]
Pairs = Sequence[Sequence[float]]
ByClass = Distribution | Mapping[str, Distribution] | None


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
    return parsing.distribution(value)


def by_name(key: str, value: object) -> dict[str, Distribution]:
    """A table with a distribution for each name."""
    found = {}
    for name, text in typed(dict, 'a table, such as { able = "uniform(2, 5)" }')(
        key, value
    ).items():
        with at(f"for {name!r}"):
            found[name] = distribution(key, text)
    return found


def by_class(key: str, value: object) -> ByClass:
    """One distribution for all classes, or a table with one for each."""
    return by_name(key, value) if isinstance(value, dict) else distribution(key, value)


def pairs(key: str, value: object) -> Pairs:
    """The rows of a timetable. They are checked later, together with its period."""
    return typed(list, "a list of pairs, such as [[0, 2], [480, 3]]")(key, value)


def times(key: str, value: object) -> list[float]:
    """A list of clock times, in order."""
    return list(checked_times(typed(list, "a list of clock times")(key, value), "the source"))


def step(key: str, value: object) -> Step:
    """One step of a route."""
    text = typed(str, 'the name of a station, or "shortest(a, b)"')(key, value)
    match = re.fullmatch(r"\s*shortest\s*\((.*)\)\s*", text)
    names = tuple(name.strip() for name in match[1].split(",")) if match else (text,)
    return ShortestStep(names) if len(names) > 1 else StationStep(names[0])


def route(key: str, value: object) -> tuple[Step, ...]:
    """One step, or a list of steps."""
    return tuple(
        step(key, one) for one in (value if value and isinstance(value, list) else [value])
    )


def next_step(key: str, value: object) -> Step:
    """One step, or a table with the probability of each station."""
    if not isinstance(value, dict):
        return step(key, value)
    for name, share in value.items():
        if isinstance(share, bool) or not isinstance(share, int | float):
            raise InputError(f"the probability of {name!r} must be a number, not {brief(share)}.")
    leaving_share(key, value.values())
    return RandomStep(value)
