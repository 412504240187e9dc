"""Reads a `route` or a `next` of a model file into steps. `values` says what a reader is."""

import re
from functools import partial

from procsim.errors import InputError, brief, unknown
from procsim.network import values
from procsim.network.steps import (
    ByClassStep,
    DelayStep,
    HoldStep,
    LeastLoadedStep,
    RandomStep,
    ShortestStep,
    StationStep,
    Step,
    TogetherStep,
)
from procsim.network.values import Keys, Reader
from procsim.processes.routing import leaving_share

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
    return ByClassStep(values.table(key, value, dict.fromkeys(value, _one_next), ""))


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
