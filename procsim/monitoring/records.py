"""The raw records of a run. Step functions and measures are derived from them afterwards.

Here a time that has not come is +inf, and one from before a given start state is -inf, so that
clipping to a window needs no special cases. Frames show both as missing.
"""

import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from procsim.monitoring.bins import Bins, Whole
from procsim.monitoring.groups import divided
from procsim.monitoring.measure import Subject, evaluate
from procsim.monitoring.steps import Steps
from procsim.monitoring.window import Window, select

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


Spans = list[Column]  # begin, finish, server, and any further columns asked for


def spans(visits: Columns, spells: Columns, state: int, *more: str) -> Spans:
    """Every stretch spent in one state: those of simple visits, then the recorded spells."""

    def recorded() -> Spans:
        chosen = (spells["state"] == state).nonzero()[0]
        return [spells[name][chosen] for name in ("begin", "finish", "server", *more)]

    if state == IN_LINE:
        begin, finish = visits["arrival"], np.minimum(visits["start"], visits["end"])
        happened = begin < finish
    elif state == BUSY:
        begin, finish = visits["start"], visits["end"]
        happened = begin < math.inf
    else:
        return recorded()
    happened &= ~visits["split"]
    columns = [begin, finish, *(visits[name] for name in ("server", *more))]
    simple = select(happened, *columns)
    if not len(spells["state"]) or not len((found := recorded())[0]):
        return simple
    return [np.concatenate(pair) for pair in zip(simple, found, strict=True)]


class Records(ABC):
    """What one station, stock, level or tally recorded."""

    @abstractmethod
    def subjects(self, bins: Bins) -> Iterable[Subject]:
        """Its quantities in these bins, each with the measures that are taken of it."""

    @abstractmethod
    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        """Its step functions by name. Each is made only when it is called for."""

    def measures(self, window: Window) -> dict[str, float]:
        """Its metrics in this window, by their full names."""
        return divided(evaluate(self.subjects(Whole(window))), window.pooled)


class Stacked(dict[str, Column]):
    """The columns of several runs, one run after another. Each is joined when first read."""

    def __init__(self, runs: Sequence[Columns]) -> None:
        self._runs = runs

    def __missing__(self, name: str) -> Column:
        column = self[name] = np.concatenate([run[name] for run in self._runs])
        return column


def named(prefix: str, measures: Mapping[str, float]) -> dict[str, float]:
    """The same values, with `prefix` before each name."""
    return {prefix + name: value for name, value in measures.items()}
