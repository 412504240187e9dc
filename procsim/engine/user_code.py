"""Tells the user's own code from libraries, to check its random numbers and shorten tracebacks."""

import contextlib
import dis
import functools
import os
import random
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, TracebackType

import numpy as np
import simpy

from procsim.errors import USERS_CODE, InputError

_MODULES = {"random", "numpy.random"}
#: Where the code is that is not the user's own.
LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]) + os.sep,
)


def draws_its_own(model: object) -> bool:
    """Whether the user's code that `model` can reach uses a generator of random numbers.

    It reads that code. Watching the global generators would miss a generator of the model's own,
    and a seed that leaves them in the same state after every run.
    """
    reached, seen = [model], {id(model)}
    home = type(model).__module__.partition(".")[0]
    for item in reached:
        if _is_random(item, home):
            return True
        fresh = {id(other): other for other in _neighbours(item, home) if id(other) not in seen}
        seen.update(fresh)
        reached += fresh.values()
    return False


def _is_random(item: object, home: str) -> bool:
    if isinstance(item, ModuleType):
        return item.__name__ in _MODULES
    kinds = (random.Random, np.random.Generator, np.random.RandomState)
    if isinstance(item, FunctionType) and _is_users(item, home):
        return "rvs" in _names(item.__code__)[1]  # how one draws from scipy.stats
    return (
        isinstance(getattr(item, "__self__", item) if callable(item) else item, kinds)
        or (isinstance(item, type) and issubclass(item, kinds))
        or item is np.random.default_rng
    )


def _is_users(item: type | FunctionType, home: str) -> bool:
    """`home` is the model's own package, which is the user's even if it is installed."""
    if str(item.__module__).partition(".")[0] == home != "procsim":
        return True
    if item.__module__ == "__main__":  # on a worker, that module is the worker's own
        return True
    file = getattr(sys.modules.get(item.__module__), "__file__", None)
    return item.__module__ != "builtins" and not (file and file.startswith(LIBRARIES))


def _neighbours(item: object, home: str) -> Iterator[object]:
    if isinstance(item, MethodType | staticmethod | classmethod):
        yield item.__func__
    elif isinstance(item, functools.partial):
        yield from (item.func, *item.args)
    elif isinstance(item, FunctionType):
        yield from _used_by(item) if _is_users(item, home) else ()
    elif isinstance(item, type):
        yield from (*item.__bases__, *vars(item).values()) if _is_users(item, home) else ()
    elif _is_users(type(item), home):
        yield from (type(item), *getattr(item, "__dict__", {}).values())


def _used_by(function: FunctionType) -> Iterator[object]:
    names, attributes, imports = _names(function.__code__)
    used = [function.__globals__.get(name) for name in names]
    used += [sys.modules.get(name) for name in imports]
    used += function.__defaults__ or ()
    for cell in function.__closure__ or ():
        try:
            used.append(cell.cell_contents)
        except ValueError:  # it has no value yet
            continue
    yield from used
    for module in (item for item in used if isinstance(item, ModuleType)):
        yield from (vars(module).get(name) for name in attributes)


@functools.lru_cache(maxsize=1024)
def _names(code: CodeType) -> tuple[set[str], set[str], set[str]]:
    """The globals, attributes and imports in this code and in the functions inside it."""
    found: tuple[set[str], set[str], set[str]] = set(), set(), set()
    places = {"LOAD_GLOBAL": 0, "LOAD_NAME": 0, "IMPORT_NAME": 2}
    for step in dis.get_instructions(code):
        if step.opcode in dis.hasname:
            found[places.get(step.opname, 1)].add(step.argval)
    for inner in (constant for constant in code.co_consts if isinstance(constant, CodeType)):
        for ours, theirs in zip(found, _names(inner), strict=True):
            ours |= theirs
    return found


#: The code that runs a model.
MACHINERY = (
    str(Path(__file__).parents[1]) + os.sep,
    str(Path(simpy.__file__).parent) + os.sep,
    contextlib.__file__,
)


def is_users(file: str) -> bool:
    """Whether code from this file is the user's own, and not a library's."""
    return not file.startswith((*LIBRARIES, "<frozen"))


def model_files(error: BaseException) -> set[str]:
    """The scripts and model files that an error passed. They are the user's, wherever they lie."""
    return {
        frame.f_code.co_filename
        for frame, _ in traceback.walk_tb(error.__traceback__)
        if USERS_CODE in frame.f_globals or frame.f_globals.get("__name__") == "__main__"
    }


def hide_machinery(error: BaseException) -> None:
    """Drop the frames between the user's call and the user's model.

    An error that passed through no model keeps them, since it may be a fault of procsim's own.
    For the same reason, only an `InputError` loses the frames below the model.
    """
    steps, step = [], error.__traceback__
    while step is not None:
        steps.append(step)
        step = step.tb_next
    files = [step.tb_frame.f_code.co_filename for step in steps]
    models = model_files(error)
    users = [place for place, file in enumerate(files) if file in models or is_users(file)]
    if not users:
        return
    last = len(steps) if isinstance(error, InputError) else users[-1]
    kept = None
    for place, step in reversed(list(enumerate(steps))):
        if place > last or files[place] in models or not files[place].startswith(MACHINERY):
            kept = TracebackType(kept, step.tb_frame, step.tb_lasti, step.tb_lineno)
    error.__traceback__ = kept
