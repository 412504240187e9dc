"""Reductions that measure any number of groups of records, such as classes or runs, in one pass.

A quantity is written once, in terms of `Groups`. `ManyGroups` gives an array with a number for
each group, and its docstrings are the contract of all three kinds. `OneGroup` gives a plain
number, which keeps short runs fast. With either, a group's number depends only on its own rows and
their order, to the last bit. `Cells` are groups that are cut into intervals of time.

`arrange` prepares a column of the records. The other methods take columns that have been arranged.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from procsim.monitoring.pooled import Sketch, percentile, quotient
from procsim.monitoring.window import Item, Mask
from procsim.randomness.distributions import Floats

Integers = NDArray[np.intp]
Labels = NDArray[np.integer]
Counts = int | Integers  # one for each group
Numbers = float | NDArray[np.floating] | Integers  # one for each group

_FIRST = np.zeros(1, np.intp)
_Value = TypeVar("_Value")


class once(Generic[_Value]):
    """`functools.cached_property` without the lock of Python 3.11, which slows short runs."""

    def __init__(self, method: Callable[[Any], _Value]) -> None:
        self._method, self._name, self.__doc__ = method, method.__name__, method.__doc__

    def __get__(self, owner: Any, kind: type | None = None) -> _Value:
        """Work out the value. From now on the owner's own attribute hides this one."""
        if owner is None:
            return self  # type: ignore[return-value]
        value = owner.__dict__[self._name] = self._method(owner)
        return value


@dataclass(slots=True)  # quicker to make than a named tuple, and a run makes dozens
class Ratio:
    """A share or a mean for each group, not yet divided, so that groups can be pooled."""

    part: Numbers
    whole: Numbers


class Sketched(Protocol):
    """Values that a percentile can be taken of."""

    @property
    def sketches(self) -> list[Sketch]:
        """Their distribution in each group."""


@dataclass(slots=True)
class Ranked:
    """The `value` of a percentile for each group, and what it is taken `of`, for pooling."""

    value: Numbers
    percent: float
    of: Sketched


Measured = Numbers | Ratio | Ranked
Measures = Mapping[str, Measured]


class ManyGroups:
    """The first `sizes[0]` rows are group 0, the next `sizes[1]` are group 1, and so on.

    >>> groups = ManyGroups.by(np.array([2, 0, 2]), 3)
    >>> groups.sum(groups.arrange(np.array([1.0, 5.0, 2.0]))).tolist()
    [5.0, 0.0, 3.0]
    """

    def __init__(self, sizes: Integers, labels: Labels | None = None) -> None:
        self.sizes, self.labels, self.number = sizes, labels, len(sizes)
        self._ends = sizes.cumsum()
        self._starts, self._filled = self._ends - sizes, sizes.nonzero()[0]
        self._order: Integers | None = None

    @classmethod
    def by(cls, labels: Labels, count: int) -> "ManyGroups":
        """Group rows by their labels, which run from 0 to `count` - 1."""
        return cls(np.bincount(labels, minlength=count), labels)

    @property
    def slices(self) -> list[slice]:
        """The rows of each group that has any."""
        starts, ends = self._starts[self._filled], self._ends[self._filled]
        return list(map(slice, starts.tolist(), ends.tolist()))

    def bounds(self) -> tuple[Integers, Integers]:
        """The first and the last row of each group that has any."""
        return self._starts[self._filled], self._ends[self._filled] - 1

    def arrange(self, column: NDArray[Item]) -> NDArray[Item]:
        """The column, group after group. Within a group, rows keep their order."""
        if self.labels is None:
            return column
        if self._order is None:
            self._order = self.labels.argsort(kind="stable")
        return column[self._order]

    def where(self, chosen: Mask) -> "ManyGroups":
        """The groups of the chosen rows."""
        return ManyGroups(self.count(chosen))

    def doubled(self) -> "ManyGroups":
        """The same groups, with twice the rows."""
        return ManyGroups(2 * self.sizes)

    def count(self, chosen: Mask) -> Integers:
        """How many rows of each group are chosen."""
        return self._among(chosen.nonzero()[0])

    def _among(self, rows: Integers) -> Integers:
        return np.asarray(rows.searchsorted(self._ends) - rows.searchsorted(self._starts))

    def _or_else(self, filler: float, of_filled: Floats) -> Floats:
        found = np.full(len(self.sizes), filler)
        found[self._filled] = of_filled
        return found

    def sum(self, values: Floats) -> Floats:
        """The total of each group."""
        return self._or_else(0.0, np.add.reduceat(values, self._starts[self._filled]))

    def ordered(self, values: Floats) -> Floats:
        """For `nth`: group after group, the values in rising order."""
        values = values.copy()
        for rows in self.slices:
            values[rows].sort()  # faster than numpy's own percentile, at every size
        return values

    def nth(self, values: Floats, place: Counts) -> Floats:
        """Each group's value at this place, counted from 0, or NaN if it is empty."""
        return self._or_else(math.nan, values[(self._starts + place)[self._filled]])

    def last(self, values: Floats) -> Floats:
        """Each group's last value, or 0 if it is empty."""
        return self._or_else(0.0, values[self._ends[self._filled] - 1])

    def repeat(self, numbers: Numbers) -> Floats:
        """For each row, the number of its group."""
        return np.repeat(numbers, self.sizes)

    def histogram(self, levels: Integers, weights: Floats) -> tuple["ManyGroups", Floats, Floats]:
        """New groups with a row for each level that has weight; those levels; their weights.

        Levels must be below the size of their group. They come out in rising order.
        """
        cells = self._starts.repeat(self.sizes)  # each group has as many cells as rows
        cells += levels
        totals = np.asarray(np.bincount(cells, weights), float)
        cells = totals.nonzero()[0]
        sizes = self._among(cells)
        return ManyGroups(sizes), (cells - self._starts.repeat(sizes)).astype(float), totals[cells]

    def divide(self, ratio: Ratio) -> Floats:
        """Each group's quotient, or NaN where the whole is 0: of nothing there is no share."""
        return ratio.part / np.where(ratio.whole, ratio.whole, math.nan)

    def values(self, measures: Measures, pooled: bool = False) -> list[dict[str, float]]:
        """For each group, the value of every measure, as `divided` gives it."""
        table = np.array([_plain(x, self) for x in measures.values()], float).tolist()
        for row, x in enumerate(measures.values() if pooled else ()):
            if isinstance(x, Ratio):
                wholes = np.full(self.number, x.whole, float).tolist()
                table[row] = list(map(quotient, table[row], wholes))
            elif isinstance(x, Ranked):
                percents = [x.percent] * self.number
                table[row] = list(map(percentile, table[row], percents, x.of.sketches))
        return [dict(zip(measures, row, strict=True)) for row in zip(*table, strict=True)]


class OneGroup:
    """All rows as one group, whose measures are plain numbers."""

    labels, number = None, 1

    def __init__(self, size: int) -> None:
        self.sizes, self.slices = size, [slice(0, size)] if size else []

    def bounds(self) -> tuple[int, int]:
        """The first and the last row. There must be one."""
        return 0, self.sizes - 1

    def arrange(self, column: NDArray[Item]) -> NDArray[Item]:
        """The column as it is."""
        return column

    def where(self, chosen: Mask) -> "OneGroup":
        """One group of the chosen rows."""
        return OneGroup(int(np.count_nonzero(chosen)))

    def doubled(self) -> "OneGroup":
        """One group with twice the rows."""
        return OneGroup(2 * self.sizes)

    def count(self, chosen: Mask) -> int:
        """How many rows are chosen."""
        return int(np.count_nonzero(chosen))

    def sum(self, values: Floats) -> float:
        """The total."""
        # `values.sum()` would add in another order than `ManyGroups`, and differ in the last bit.
        return np.add.reduceat(values, _FIRST).item() if self.sizes else 0.0

    def ordered(self, values: Floats) -> Floats:
        """The values in rising order."""
        values = values.copy()
        values.sort()
        return values

    def nth(self, values: Floats, place: Counts) -> float:
        """The value at this place, or NaN if there are no rows."""
        return values.item(place) if self.sizes else math.nan

    def last(self, values: Floats) -> float:
        """The last value, or 0 if there are no rows."""
        return values.item(-1) if self.sizes else 0.0

    def repeat(self, numbers: Numbers) -> Numbers:
        """The number itself, which numpy applies to every row."""
        return numbers

    def histogram(self, levels: Integers, weights: Floats) -> tuple["OneGroup", Floats, Floats]:
        """The levels that have weight, and their weights."""
        totals = np.asarray(np.bincount(levels, weights), float)
        cells = totals.nonzero()[0]
        return OneGroup(len(cells)), cells.astype(float), totals[cells]

    def divide(self, ratio: Ratio) -> Numbers:
        """The quotient, or NaN if the whole is 0."""
        return ratio.part / ratio.whole if ratio.whole else math.nan

    def values(self, measures: Measures, pooled: bool = False) -> list[dict[str, float]]:
        """The value of every measure, in a list of one."""
        return [divided(measures, pooled)]


class Cells:
    """Rows by group and by interval. Results have this `shape`: a row for each group.

    `cells` has the flat place of each row that is `kept`, by default all. Rows are not sorted by
    it, since counts and sums are quicker without that.
    """

    def __init__(self, cells: Integers, shape: tuple[int, int], kept: Mask | None = None) -> None:
        self._cells, self._shape, self._kept = cells, shape, kept
        self._size = shape[0] * shape[1]

    @once
    def sizes(self) -> Integers:
        """How many rows each cell has."""
        return np.bincount(self._cells, minlength=self._size).reshape(self._shape)

    def arrange(self, column: NDArray[Item]) -> NDArray[Item]:
        """The column without the rows that are in no interval."""
        return np.ascontiguousarray(column) if self._kept is None else column[self._kept]

    def where(self, chosen: Mask) -> "Cells":
        """The cells of the chosen rows."""
        if np.count_nonzero(chosen) == len(chosen):
            return self
        return Cells(self._cells[chosen], self._shape)

    def count(self, chosen: Mask) -> Integers:
        """How many rows of each cell are chosen."""
        return self.where(chosen).sizes

    def sum(self, values: Floats) -> Floats:
        """The total of each cell."""
        totals = np.bincount(self._cells, values, self._size)
        return totals.astype(float, copy=False).reshape(self._shape)

    def ordered(self, values: Floats) -> Floats:
        """For `nth`: cell after cell, the values in rising order."""
        return values[np.lexsort((values, self._cells))]

    def nth(self, values: Floats, place: Counts) -> Floats:
        """Each cell's value at this place, or NaN if it is empty."""
        return ManyGroups(self.sizes.ravel()).nth(values, np.ravel(place)).reshape(self._shape)


Groups = OneGroup | ManyGroups


def _plain(measured: Measured, groups: ManyGroups) -> Numbers:
    if isinstance(measured, Ratio):
        return groups.divide(measured)
    return measured.value if isinstance(measured, Ranked) else measured


def divided(measures: Measures, pooled: bool = False) -> dict[str, float]:
    """The value of every measure of one group. A ratio of nothing is NaN.

    With `pooled`, ratios and percentiles carry what it takes to pool them over runs.
    """
    found = {}
    for name, x in measures.items():
        if isinstance(x, Ratio):
            value = float(x.part / x.whole) if x.whole else math.nan
            found[name] = quotient(value, float(x.whole)) if pooled else value
        elif isinstance(x, Ranked):
            value = float(x.value)
            found[name] = percentile(value, x.percent, x.of.sketches[0]) if pooled else value
        else:
            found[name] = float(x)
    return found
