"""Step functions of time, and their time-weighted statistics."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from procsim.monitoring.window import TIE, Window, ratio
from procsim.randomness.distributions import Floats


@dataclass(frozen=True, eq=False)
class Steps:
    """`values[i]` holds from `times[i]` until the next time, and the last value from then on."""

    times: Floats
    values: Floats

    def at(self, time: float) -> float:
        """The value once everything at this time has happened."""
        index = np.searchsorted(self.times, time + TIE * abs(time), side="right") - 1
        return float(self.values[index]) if index >= 0 else math.nan

    def means(self, edges: ArrayLike) -> Floats:
        """The time average between each edge and the next."""
        cuts = np.asarray(edges, dtype=float)
        areas = np.concatenate([[0], np.cumsum(self.values[:-1] * np.diff(self.times))])
        index = np.maximum(np.searchsorted(self.times, cuts, side="right") - 1, 0)
        reached = areas[index] + self.values[index] * (cuts - self.times[index])
        return np.asarray(np.diff(reached) / np.diff(cuts))


def counted(begin: Floats, finish: Floats, window: Window) -> Steps:
    """How many of these spans cover each time in the window. States of no length are kept."""
    size, shift = len(begin), min(window.start, 0.0)
    times = np.empty(2 * size + 1)
    times[0] = window.start
    np.clip(begin, window.start, window.end, out=times[1 : size + 1])
    np.clip(finish, window.start, window.end, out=times[size + 1 :])
    if shift:
        times -= shift
    # Times of 0 or more sort as their bits do. Trading the sign bit for one that tells a
    # finish from a beginning lets one sort in place do the work of an argsort.
    bits = times[1:].view(np.uint64)
    bits <<= np.uint64(1)
    bits[size:] |= np.uint64(1)
    bits.sort(kind="stable")
    changes = np.zeros(2 * size + 1, np.int8)
    changes[1:] = 1 - 2 * (bits.astype(np.int8) & 1)
    bits >>= np.uint64(1)
    if shift:
        times += shift
    return Steps(times, changes.cumsum(dtype=np.int32))


def covering(begin: Floats, finish: Floats, window: Window) -> Steps:
    """`counted`, fit to show: what is still under way at the end is not cut off there."""
    steps = counted(begin, finish, window)
    left = np.count_nonzero((begin <= window.end) & (finish > window.end))
    return lasting(Steps(np.append(steps.times, window.end), np.append(steps.values, left)))


def lasting(steps: Steps) -> Steps:
    """The same function without states that last no time, or steps that change nothing."""
    times, values = steps.times, steps.values
    lasts = np.append(np.diff(times) > TIE * np.abs(times[1:]), True)
    times, values = times[lasts], values[lasts]
    changes = np.append(True, values[1:] != values[:-1])
    return Steps(times[changes], values[changes].astype(float))


def time_at_each_count(steps: Steps, end: float) -> Floats:
    """For how long `counted` steps were 0, 1, 2 and so on, up to the highest that lasted."""
    lengths = np.empty(len(steps.times))
    np.subtract(steps.times[1:], steps.times[:-1], out=lengths[:-1])
    lengths[-1] = end - steps.times[-1]
    brief = np.flatnonzero(lengths <= TIE * max(abs(end), abs(steps.times[0])))
    lengths[brief[lengths[brief] <= TIE * np.abs(steps.times[brief])]] = 0
    spent = np.bincount(steps.values, lengths)
    return np.asarray(spent[: np.flatnonzero(spent).max(initial=0) + 1], dtype=float)


def level_measures(steps: Steps, window: Window) -> dict[str, float]:
    """The time average, extremes and last value, over the part of the window that it covers."""
    lengths = np.diff(window.clip(steps.times), append=window.end)
    held = steps.values[lengths > TIE * np.abs(steps.times)]
    return {
        "mean": ratio((steps.values * lengths).sum(), lengths.sum()),
        "min": float(held.min()) if len(held) else math.nan,
        "max": float(held.max()) if len(held) else math.nan,
        "end": steps.at(window.end),
    }
