"""The raw records of a run. Step functions and measures are derived from them afterwards.

Here a time that has not come is +inf, and one from before a given start state is -inf, so that
clipping to a window needs no special cases. Frames show both as missing.
"""

import struct
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from procsim.monitoring.steps import Steps
from procsim.monitoring.window import Window

OUTCOMES = ("served", "lost", "abandoned", "waiting", "in_service", "moved")
SERVED, LOST, ABANDONED, WAITING, IN_SERVICE, MOVED = range(6)

#: How a spell was spent: the first three by a visit, and all but the first by a server.
STATES = ("waiting", "busy", "blocked", "down", "off", "setup", "wrap_up")
IN_LINE, BUSY, BLOCKED, DOWN, OFF, SETUP, WRAP_UP = range(7)

#: A column holds times, whole numbers or flags. Only its name tells which.
Column = NDArray[Any]
Columns = Mapping[str, Column]


class Layout:
    """Rows packed as bytes, which is the fastest way to add one and the smallest to keep it."""

    def __init__(self, **fields: str) -> None:
        """Each keyword is a field, and its value is the field's code in the `struct` module."""
        self.pack = struct.Struct("".join(fields.values())).pack  # widest first, so unpadded
        self._type = np.dtype(list(fields.items()))
        self.size = self._type.itemsize
        self._none = {name: np.empty(0, code) for name, code in fields.items()}

    def columns(self, rows: bytearray) -> Columns:
        """Each field of these rows as an array. The arrays share their memory with `rows`."""
        if not rows:  # most runs have no spells
            return dict(self._none)
        table = np.frombuffer(rows, self._type)
        return {name: table[name] for name in self._type.names or ()}


# A visit that is not `split` waited once, and then had one server to itself until its end. Spells
# tell the story of any other. `sequence` is its place in the order of all arrivals.
VISIT = Layout(
    arrival="d",
    start="d",
    end="d",
    wait="d",
    sequence="I",
    customer="I",
    server="i",
    class_id="H",
    outcome="B",
    split="?",
)
SPELL = Layout(begin="d", finish="d", server="i", customer="I", class_id="H", state="B")
CUSTOMER = Layout(arrival="d", end="d", wait="d", class_id="H", outcome="B")


class Records(Protocol):
    """What one station, stock, level or tally recorded."""

    def measures(self, window: Window) -> dict[str, float]:
        """Its metrics in this window, by their full names."""

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        """Its step functions by name. Each is made only when it is called for."""


def stacked(runs: Sequence[Columns], *names: str) -> Columns:
    """These columns of several runs, one run after another."""
    return {name: np.concatenate([run[name] for run in runs]) for name in names}


def named(prefix: str, measures: Mapping[str, float]) -> dict[str, float]:
    """The same values, with `prefix` before each name."""
    return {prefix + name: value for name, value in measures.items()}
