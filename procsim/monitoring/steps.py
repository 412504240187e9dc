"""Step functions of time, and their time-weighted statistics."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from procsim.monitoring.groups import Groups, Numbers, OneGroup
from procsim.monitoring.window import TIE, Window, Windows
from procsim.randomness.distributions import Floats

_ONE = np.uint64(1)


@dataclass(frozen=True, eq=False)
class Steps:
    """A function of time that changes in steps, such as the length of a queue.

    Args:
        times: When it changes, in rising order.
        values: `values[i]` holds from `times[i]` until the next time. The last holds from then on.

    >>> queue = Steps(np.array([0.0, 2.0, 3.0]), np.array([0.0, 4.0, 1.0]))
    >>> queue.at(2.5)
    4.0
    >>> queue.means([0, 4, 10]).tolist()
    [1.25, 1.0]
    """

    times: Floats
    values: Floats

    def at(self, time: float) -> float:
        """The value once everything at this `time` has happened. Before the first time, NaN."""
        index = np.searchsorted(self.times, time + TIE * abs(time), side="right") - 1
        return float(self.values[index]) if index >= 0 else math.nan

    def means(self, edges: ArrayLike) -> Floats:
        """The time average between each of the rising `edges` and the next."""
        cuts = np.asarray(edges, dtype=float)
        areas = np.concatenate([[0], np.cumsum(self.values[:-1] * np.diff(self.times))])
        index = np.maximum(np.searchsorted(self.times, cuts, side="right") - 1, 0)
        reached = areas[index] + self.values[index] * (cuts - self.times[index])
        return np.asarray(np.diff(reached) / np.diff(cuts))


def _sweep(
    begin: Floats, finish: Floats, groups: Groups, window: Windows
) -> tuple[Floats, NDArray[np.intp]]:
    """Each time at which a span begins or finishes, and how many cover the time after it.

    Spans are cut off at the window's ends. The result has two rows for each span: group after
    group, and in order of time within a group. So each group's last count is 0.
    """
    times: Floats = np.empty((2, len(begin)))
    window = window.repeat(groups.sizes)
    groups.arrange(begin).clip(window.start, window.end, out=times[0])
    groups.arrange(finish).clip(window.start, window.end, out=times[1])
    if shift := min(window.start, 0.0):
        times -= shift
    # Times of 0 or more sort as their bits do. Trading the sign bit for one that tells a
    # finish from a beginning lets one sort in place do the work of an argsort.
    bits: NDArray[np.uint64] = times.view(np.uint64)
    bits <<= _ONE
    bits[1] |= _ONE
    slices = groups.slices
    if len(slices) > 1:
        bits = np.concatenate([side[rows] for rows in slices for side in bits])
    bits = bits.ravel()
    times = bits.view(float)
    for rows in slices:
        bits[2 * rows.start : 2 * rows.stop].sort(kind="stable")
    counts = (1 - 2 * (bits.astype(np.int8) & 1)).astype(np.intp)
    bits >>= _ONE
    if shift:
        times += shift
    return times, counts.cumsum(out=counts)


def covering(begin: Floats, finish: Floats, window: Window) -> Steps:
    """How many of these spans cover each time. One that is under way at the end stays counted."""
    times, counts = _sweep(begin, finish, OneGroup(len(begin)), window)
    left = np.count_nonzero((begin <= window.end) & (finish > window.end))
    times = np.concatenate([[window.start], times, [window.end]])
    return lasting(Steps(times, np.concatenate([[0.0], counts, [left]])))


def lasting(steps: Steps) -> Steps:
    """The same function without states that last no time, or steps that change nothing."""
    times, values = steps.times, steps.values
    lasts = np.append(np.diff(times) > TIE * np.abs(times[1:]), True)
    times, values = times[lasts], values[lasts]
    changes = np.append(True, values[1:] != values[:-1])
    return Steps(times[changes], values[changes].astype(float))


class Occupancy(NamedTuple):
    """For each group, the `counts` that lasted, in rising order, and the time `spent` at each."""

    groups: Groups
    counts: Floats
    spent: Floats

    def area(self) -> Numbers:
        """The area under each group's step function."""
        return self.groups.sum(self.counts * self.spent)

    def peak(self) -> Numbers:
        """Each group's highest count."""
        return self.groups.last(self.counts)

    def squares_about(self, means: Numbers) -> Numbers:
        """The area under the squared distance from each group's mean."""
        return self.groups.sum((self.counts - self.groups.repeat(means)) ** 2 * self.spent)

    def beyond(self, number: float) -> "Occupancy":
        """The same for the part of each count that is above this number."""
        return Occupancy(self.groups, np.maximum(self.counts - number, 0), self.spent)


def occupancy(begin: Floats, finish: Floats, groups: Groups, window: Windows) -> Occupancy:
    """For how long each group had 0, 1, 2 and so on of these spans under way.

    The spans are in the order of the records. A group with no spans has no counts.
    """
    times, counts = _sweep(begin, finish, groups, window)
    lengths = np.empty(len(times))
    np.subtract(times[1:], times[:-1], out=lengths[:-1])
    steps = groups.doubled()
    window = window.repeat(steps.sizes)
    if len(times):  # the count is 0 after a group's last time, and before its first
        first, last = steps.bounds()
        lengths[last] = (window.at(last).end - times[last]) + (times[first] - window.start)
    brief = (lengths <= window.instant).nonzero()[0]
    lengths[brief[lengths[brief] <= TIE * np.abs(times[brief])]] = 0
    del times  # to keep the peak of memory low
    return Occupancy(*steps.histogram(counts, lengths))
