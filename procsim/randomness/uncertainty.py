"""The errors that a user states for a model's inputs: relative standard errors of their means."""

import itertools
import math
import numbers
from collections.abc import Mapping

from procsim.errors import InputError, brief
from procsim.randomness.scales import PREFIX, Reach


def read_errors(given: object) -> dict[str, float]:
    """Errors as shares, from a mapping or from texts such as "arrivals=6%".

    >>> read_errors(["arrivals=6%", "desk.service=0.03"])
    {'arrivals': 0.06, 'desk.service': 0.03}
    """
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [_sides(text) for text in (given if isinstance(given, list | tuple) else [given])]
    found: dict[str, float] = {}
    for key, value in pairs:
        if (name := str(key).removeprefix(PREFIX)) in found:
            raise InputError(f"The error of {brief(name)} is given twice. Leave one out.")
        found[name] = _share(name, value)
    return found


def _sides(text: object) -> tuple[str, str]:
    name, equals, value = text.partition("=") if isinstance(text, str) else ("", "", "")
    if not (name.strip() and equals):
        raise InputError(f"An error is INPUT=ERROR, as in arrivals=6%, not {brief(text)}.")
    return name.strip(), value.strip()


def _share(name: str, value: object) -> float:
    is_percent = isinstance(value, str) and value.rstrip().endswith("%")
    number = math.nan
    if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        try:
            number = float(str(value).strip().removesuffix("%"))
        except ValueError:
            number = math.nan
    if not number >= 0:
        raise InputError(
            f"The error of {brief(name)} must be a share of its mean, such as 6% or 0.06, "
            f"not {brief(value)}."
        )
    share = float(f"{number / 100:.14g}") if is_percent else number
    if share >= 1:
        fix = "So little is known of it that no interval would hold. Try some values with compare."
        if share < 100 and not is_percent:
            fix = f"For {share:g}%, write {share:g}% or {share / 100:g}."
        raise InputError(
            f"The error of {brief(name)} is {share:,.0%}, and must be below 100%. {fix}"
        )
    return share


def errors_in_force(
    reach: Reach, own: Mapping[str, float], given: Mapping[str, float]
) -> dict[str, float]:
    """A model's `own` errors with those that a caller has `given`, and without those that are 0.

    A caller's replaces that of the same name, or else all those that it covers. Raises InputError
    for a name that reaches nothing, and for two that would count one error twice. Only a model's
    own may lie inside one another: what all classes share, and what each has by itself.
    """
    streams = {name: reach.streams_of(name) for name in (*own, *given)}
    new = [name for name in given if name not in own]
    kept = {x: y for x, y in own.items() if not any(set() < streams[x] <= streams[z] for z in new)}
    found = {name: error for name, error in (kept | dict(given)).items() if error or name in new}
    for name in found:
        if not streams[name]:
            raise InputError(_reaches_nothing(reach, name, name in own))
    stated = {name: error for name, error in found.items() if error}
    for one, other in itertools.product(stated, found):
        is_meant = one in own and other in own and streams[one] != streams[other]
        is_cleared = other not in stated and streams[one] <= streams[other]  # and then given anew
        if (both := streams[one] & streams[other]) and not (one == other or is_meant or is_cleared):
            raise InputError(
                f"The inputs {one!r} and {other!r} overlap: both reach {min(both)}, which can have "
                f"only one error. Leave one out, or switch it off, as in {one}=0."
            )
    return stated


def _reaches_nothing(reach: Reach, name: str, is_own: bool) -> str:
    known = ", ".join(reach.inputs())
    fix = f"This model has: {known}." if known else "This model has none that can be scaled."
    if is_own:
        fix += f" Correct [uncertainty], or switch it off with --uncertain {name}=0."
    if name in reach.names:
        return f"{brief(name)} can have no error: booked times and populations are exact. {fix}"
    return f"An error is stated for {brief(name)}, which is not an input. {fix}"
