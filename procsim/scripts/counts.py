"""A guess at which of a script's numbers are counts or seeds, and not times, rates or chances."""

import ast
import re
from collections.abc import Mapping

# Calls whose arguments are counts or seeds, and keywords whose values are.
_CALLS = re.compile(r"range|\w*Resource|\w*Store|seed|default_rng|Random|RandomState")
_KEYWORDS = ("capacity", "size", "seed", "random_state")
_COUNTING = {"n", "nb", "no", "nr", "num", "number", "count", "capacity", "size", "staff", "room"}
_MEASURING = {"mean", "avg", "average", "rate", "per", "sd", "std", "prob", "cost", "duration"}
_OF_TIME = re.compile(r"t|\w*times?|(sec|min|hr)s|(second|minute|hour|day|week)s?|ms")


def counts_and_seeds(text: str, numbers: Mapping[str, float]) -> set[str]:
    """Those of these constants of a script that its calls, or their names, show to be such.

    A whole number alone shows nothing, since many write a mean time as 4.

    >>> sorted(counts_and_seeds("range(K)", {"K": 9, "NUM_BEDS": 2, "SERVICE_MINUTES": 4}))
    ['K', 'NUM_BEDS']
    """
    given: list[ast.expr] = []
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Call):
            if _CALLS.fullmatch(_last_name(node.func)):
                given += node.args
            given += [one.value for one in node.keywords if one.arg in _KEYWORDS]
    used = set(map(_last_name, given))
    return {
        name
        for name, value in numbers.items()
        if value % 1 == 0
        if (last := name.rpartition(".")[2]) in used or _is_named_so(last)
    }


def _last_name(node: ast.expr) -> str:
    return node.attr if isinstance(node, ast.Attribute) else getattr(node, "id", "")


def _is_named_so(name: str) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())
    if not words or "seed" in name.lower():
        return True
    if _MEASURING.intersection(words):
        return False
    if _COUNTING.intersection(words):
        return True
    is_plural = words[-1].endswith("s") and not words[-1].endswith(("ss", "us", "is"))
    return is_plural and not any(_OF_TIME.fullmatch(word) for word in (words[0], words[-1]))
