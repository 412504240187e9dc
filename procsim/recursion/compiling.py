"""Runs a loop from `loops` as it is or, with the extra `fast`, compiled by numba.

Both give the same numbers to the last bit: it is one source, and no arithmetic is reordered.
"""

import contextlib
import functools
import importlib.util
import sys
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

#: Seconds in the plain loops after which importing numba and its cached code is likely to repay.
WORTH_IMPORTING = 1.0

_spent = 0.0
_failed: set[Callable[..., object]] = set()


def run_loop(loop: Callable[..., T], seconds: float, *arguments: object) -> T:
    """Call `loop`, which would take about so many `seconds` uncompiled. It may fill in arrays."""
    global _spent
    _spent += seconds
    limit = WORTH_IMPORTING / (5 if "numba" in sys.modules else 1)
    if _spent >= limit and loop not in _failed and (compiled := _compiled(loop)):
        try:
            result: T = compiled(*_with_arrays(arguments, _writable))
            return result
        except Exception:  # its cache is damaged or full; a fault of the loop comes again below
            _failed.add(loop)
            with contextlib.suppress(Exception):
                compiled.recompile()  # which empties the cache, so the next process can use it
    # Python reads a memory view several times as fast as an array.
    return loop(*_with_arrays(arguments, memoryview))


def _with_arrays(values: Iterable[Any], convert: Callable[[Any], object]) -> list[object]:
    """The values with each array converted, also inside a record."""
    found = []
    for value in values:
        if isinstance(value, np.ndarray):
            value = convert(value)
        elif hasattr(value, "_make"):  # a named tuple
            value = value._make(_with_arrays(value, convert))
        found.append(value)
    return found


def _writable(array: np.ndarray) -> np.ndarray:
    """numba would compile once more for an array that is read-only, or has gaps."""
    return np.require(array, requirements=["C", "W"])


@functools.cache
def _compiled(loop: Callable[..., object]) -> Any:
    """numba's form of the loop, which compiles at its first call. None without numba."""
    if importlib.util.find_spec("numba") is None:
        return None
    try:
        import numba
    except Exception:  # it does not suit this numpy, or a file of the user hides one of its imports
        return None
    try:
        return numba.njit(cache=True)(loop)
    except RuntimeError:  # there is no folder for its cache
        return numba.njit(loop)
