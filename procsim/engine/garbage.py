"""Keeps Python's cycle collector from walking a long line again and again."""

import contextlib
import gc
import threading
from collections.abc import Iterator

_BASE = 20_000  # new objects that make the collector look for cycles
_PER_CUSTOMER = 40  # several times the objects that one who is present keeps alive

_lock = threading.Lock()
_found: list[tuple[int, ...]] = []  # the thresholds from before, once for each run under way


@contextlib.contextmanager
def patient_collector() -> Iterator[None]:
    """Let the collector wait for more new objects during a run. Afterwards it is as it was.

    It stays on, so a model that makes cycles does not grow without bound.
    """
    with _lock:
        _found.append(_found[0] if _found else gc.get_threshold())
    allow_for(0)
    try:
        yield
    finally:
        with _lock:
            before = _found.pop()
            if not _found:
                gc.set_threshold(*before)


def allow_for(present: int) -> None:
    """Tell the collector that so many customers are present, and that they are no garbage."""
    with _lock:
        if _found and _found[0][0]:  # 0 means that the user has turned it off
            gc.set_threshold(max(_found[0][0], _BASE + _PER_CUSTOMER * present), 2, 2)
