"""The variables that a script is asked to report: single numbers, and lists of them."""

import ast
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from procsim.errors import InputError, brief
from procsim.randomness.distributions import Floats


def path_of(name: str) -> tuple[str, list[ast.Attribute | ast.Subscript]]:
    """The variable that a text such as `stats.waits[0]` starts with, and the steps from there."""
    steps: list[ast.Attribute | ast.Subscript] = []
    try:
        node = ast.parse(name.strip(), mode="eval").body
        while isinstance(node, ast.Attribute | ast.Subscript):
            if isinstance(node, ast.Subscript):
                _key(node)
            steps.insert(0, node)
            node = node.value
        if isinstance(node, ast.Name):
            return node.id, steps
    except (SyntaxError, ValueError, TypeError, RecursionError):
        pass
    raise InputError(
        f"--value takes a variable, as in waits, stats.waits, waits[0] or results['wait'], not "
        f"{brief(name)}. To calculate with it, use --define."
    )


def _key(step: ast.Subscript) -> object:
    """A bare word is text, since a shell takes the quotes off `results["wait"]`."""
    return step.slice.id if isinstance(step.slice, ast.Name) else ast.literal_eval(step.slice)


def read(name: str, value: Any) -> float | Floats:
    """The number or numbers that `name` stands for, given the `value` of its first variable."""
    for step in path_of(name)[1]:
        try:
            is_item = isinstance(step, ast.Subscript)
            value = value[_key(step)] if is_item else getattr(value, step.attr)  # type: ignore[arg-type,union-attr]
        except (AttributeError, LookupError, TypeError):
            raise InputError(
                f"There is no {name} when the script ends. {_about(ast.unparse(step.value), value)}"
            ) from None
    if _is_number(value):
        return float(value)
    if isinstance(value, Mapping | str | bytes) or not isinstance(value, Collection):
        raise InputError(f"--value needs a number or a list of numbers. {_about(name, value)}")
    items = list(value)
    for place, item in enumerate(items):
        if not _is_number(item):
            raise InputError(
                f"--value needs a number or a list of numbers, and {name}[{place}] is "
                f"{brief(item)}. Name one item, or keep the numbers in a list of their own."
            )
    found = np.array(items, float)
    if len(bad := found[~np.isfinite(found)]):
        raise InputError(f"{name} holds {bad[0]}. A list for --value takes only finite numbers.")
    return found


def _is_number(value: object) -> bool:
    if isinstance(value, np.ndarray) and not value.shape:
        value = value.item()
    return isinstance(value, float | numbers.Number | np.bool_) and not isinstance(value, complex)


def _about(name: str, value: object) -> str:
    """What a value holds, so that the user can name a part of it."""
    if hasattr(value, "keys") and (keys := list(value.keys())):
        known = ", ".join(map(brief, keys[:15]))
        return f"{name} has the keys {known}. Name one, as in {name}[{brief(keys[0])}]."
    if isinstance(value, list | tuple):
        return f"The length of {name} is {len(value):,}, and its first item has the number 0."
    if own := [key for key in getattr(value, "__dict__", ()) if not key.startswith("_")]:
        return f"{name} has {', '.join(own[:15])}. Name one, as in {name}.{own[0]}."
    return f"{name} is {brief(value)}."
