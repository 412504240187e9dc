"""Keeps the global generators for the script, while other threads run in its process.

On a Dask worker, the worker's own threads draw from `random`. Each draw would take a number from
the script, at a moment that differs from run to run.
"""

import random
import threading
from collections.abc import Callable

import numpy as np

from procsim.scripts.patching import Patches

_own: set[threading.Thread] = set()  # the one that runs the script, and those that it starts
_SPARE, _NUMPY_SPARE = random.Random(), np.random.RandomState()
_NUMPY_NAMES = [name for name in np.random.__all__ if hasattr(_NUMPY_SPARE, name)]


def in_script() -> bool:
    """Whether this thread works for the script."""
    return threading.current_thread() in _own


def mark_own(patches: Patches) -> None:
    """Take this thread, and any that it starts, as the script's."""
    start = threading.Thread.start

    def start_marked(thread: threading.Thread) -> None:
        if in_script():
            _own.add(thread)
        start(thread)

    patches.callback(_own.intersection_update, set(_own))
    _own.add(threading.current_thread())
    patches.set(threading.Thread, "start", start_marked)


def divert_others(patches: Patches) -> None:
    """If there are other threads, let them draw from spare generators."""
    if threading.active_count() == 1:
        return
    # All of Python's distributions call these two methods, so this also diverts a function that
    # was imported by name.
    shared = vars(random)["_inst"]
    for name in ("random", "getrandbits"):
        patches.callback(vars(shared).pop, name, None)
        setattr(shared, name, _by_thread(getattr(shared, name), getattr(_SPARE, name)))
    for module, spare, names in (
        (random, _SPARE, ("random", "getrandbits", "gauss", "seed", "setstate")),
        (np.random, _NUMPY_SPARE, _NUMPY_NAMES),
    ):
        for name in names:
            patches.set(module, name, _by_thread(getattr(module, name), getattr(spare, name)))


def _by_thread(real: Callable[..., object], spare: Callable[..., object]) -> Callable[..., object]:
    def call(*args: object, **options: object) -> object:
        # A library that was imported during a run may keep this function after it.
        return (spare if _own and not in_script() else real)(*args, **options)

    return call
