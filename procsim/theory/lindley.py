"""The waits of the first customers at one server, by Lindley's recursion on whole distributions."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from procsim.errors import InputError, brief, probability, whole
from procsim.theory.checks import checked_scale_or_zero
from procsim.theory.measures import Array

Ticks = NDArray[np.int64]

MAX_WORK = 3e7  # values sorted: about a second
WORK_PER_CUSTOMER = 1000  # numpy's overhead, in the same unit


def first_waits(
    gaps: Mapping[float, float], services: Mapping[float, float], customers: int
) -> Array:
    """The exact mean wait of each of the first customers, at one server that starts empty.

    Service is first come first served. The load may be above 1.

    Args:
        gaps: Each possible time between arrivals, with its probability.
        services: Each possible service time, with its probability.
        customers: How many customers to calculate.

    >>> first_waits({1: 0.5, 3: 0.5}, {2: 1}, 3).round(3).tolist()
    [0.0, 0.5, 0.75]
    """
    gap, gap_chance = _table("gaps", gaps)
    service, service_chance = _table("services", services)
    customers = whole("customers", customers)
    _require_cheap(max(5 * len(gap) * len(service), customers * WORK_PER_CUSTOMER))

    # Counting in whole ticks merges waits that are equal on paper.
    tick = _tick(np.concatenate([gap, service]))
    steps, step_chance = _merge(
        np.rint((service[:, None] - gap) / tick).astype(np.int64),
        np.outer(service_chance, gap_chance),
    )
    _require_cheap(_work(steps, customers))
    waits, chance = np.zeros(1, np.int64), np.ones(1)
    means = np.zeros(customers)
    for customer in range(1, customers):
        waits, chance = _merge(np.maximum(steps[:, None] + waits, 0), np.outer(step_chance, chance))
        means[customer] = tick * (waits * chance).sum()
    return means


def _table(name: str, table: Mapping[float, float]) -> tuple[Array, Array]:
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table of {{value: probability}}, not {brief(table)}.")
    values = np.array([checked_scale_or_zero(f"Each value of {name}", value) for value in table])
    chances = np.array([probability(f"Each chance in {name}", p) for p in table.values()])
    total = float(chances.sum())
    if abs(total - 1) > 0.005:  # thirds written as 0.333 pass
        raise InputError(
            f"The probabilities of {name} must sum to 1, "
            f"but {brief(chances.tolist())} sum to {total:.6g}."
        )
    return values[chances > 0], chances[chances > 0] / total


def _tick(values: Array) -> float:
    """The largest unit that measures every value, or else one too fine for rounding to matter."""
    largest, parts = float(values.max()) or 1.0, 1
    for value in np.unique(values / largest).tolist():
        fraction = Fraction(value).limit_denominator(10**6)
        parts = math.lcm(parts, fraction.denominator)
        if parts > 10**6 or abs(fraction - value) > 1e-14:
            return largest * 1e-14
    return largest / parts


def _merge(values: Ticks, chances: Array) -> tuple[Ticks, Array]:
    """Each distinct value with its total chance."""
    order = np.argsort(values, axis=None, kind="stable")  # fast on rows that are already sorted
    ordered = values.ravel()[order]
    firsts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]]))
    return ordered[firsts], np.add.reduceat(chances.ravel()[order], firsts)


def _work(steps: Ticks, customers: int) -> float:
    """A bound on the values sorted. A wait is a whole number of ticks, and a sum of steps."""
    rise, work, sums = max(int(steps[-1]), 0), 0.0, 1.0
    for taken in range(customers - 1):
        work += len(steps) * min(taken * rise + 1, sums) + WORK_PER_CUSTOMER
        sums *= (taken + 1 + len(steps)) / (taken + 1)
    return work


def _require_cheap(work: float) -> None:
    if work > MAX_WORK:
        raise InputError(
            "The exact waits would take too long to compute. "
            "Ask for fewer customers, or give tables with fewer or rounder values."
        )
