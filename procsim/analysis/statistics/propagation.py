"""Carries the errors of some inputs over to an estimate that depends on them.

A *move* says by how many standard errors each input is moved, and `{}` moves none. A `Measure`
estimates anything at a move: a metric, or a paired difference. All moves share their random
numbers, so a small change can be seen.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from scipy import special

from procsim.analysis.statistics.intervals import Estimate

Move = Mapping[str, float]
Measure = Callable[[Move], Estimate]


class Widened(NamedTuple):
    """An interval that allows for the inputs' errors, and each input's share of their variance.

    The shares add up to 1, or are all 0 if no input has any effect.
    """

    low: float
    high: float
    shares: dict[str, float]


def slopes(measure: Measure, inputs: Iterable[str]) -> dict[str, float]:
    """What one standard error more of each input adds to the estimate."""
    base = measure({}).mean
    return {name: measure({name: 1}).mean - base for name in inputs}


def direction(slopes: Mapping[str, float], length: float) -> dict[str, float]:
    """The move of this length that raises the estimate most. A negative length lowers it most.

    >>> direction({"arrivals": 3, "service": 4, "patience": 0}, 2)
    {'arrivals': 1.2, 'service': 1.6}
    """
    if not (size := math.hypot(*slopes.values())) > 0:
        return {}
    return {name: length * slope / size for name, slope in slopes.items() if slope}


def farthest(measure: Measure, inputs: Iterable[str], confidence: float) -> list[Move]:
    """The moves at which `widened` takes its low end and its high end."""
    found, z = slopes(measure, inputs), _quantile(confidence)
    if not any(found.values()):  # a rare event may show only farther out
        found = dict.fromkeys(found, 1)
    return [direction(found, -z), direction(found, z)]


def widened(measure: Measure, inputs: Iterable[str], confidence: float) -> Widened:
    """The estimate's interval, with the inputs' errors allowed for.

    It measures one move for each input, and one for each end. The ends are simulated and not
    extrapolated, since waits rise faster than they fall. Each end's own noise is added in
    quadrature. The ends are NaN if a move gives no estimate.
    """
    inputs, base = list(inputs), measure({})
    (low, high), shares = base.ends(confidence), _shares(slopes(measure, inputs))
    for moved in map(measure, farthest(measure, inputs, confidence)):
        shift = moved.mean - base.mean
        if any(map(math.isnan, (shift, moved.error, *shares.values()))):
            return Widened(math.nan, math.nan, shares)
        below, above = (abs(end - moved.mean) for end in moved.ends(confidence))
        if shift < 0:
            low = min(low, base.mean - math.hypot(shift, below))
        else:
            high = max(high, base.mean + math.hypot(shift, above))
    return Widened(low, high, shares)


def widened_along(
    measure: Measure,
    inputs: Iterable[str],
    confidence: float,
    moves: list[Move],
    bounds: tuple[float, float],
) -> Widened:
    """As `widened`, but with the `farthest` moves of another estimate, which cost no more runs.

    The part of the error that lies along those moves is simulated. The rest is extrapolated from
    the slopes, on a scale where `bounds` are infinitely far away, as the log is for a wait.
    """
    inputs, base, z = list(inputs), measure({}), _quantile(confidence)
    means = [measure(move).mean for move in ({}, *moves, *({name: 1} for name in inputs))]
    forth, back = _unbounded(bounds, means)
    middle, *others = map(forth, means)
    shifts, steps = ([x - middle for x in part] for part in (others[:2], others[2:]))
    along = sum(step * moves[1].get(name, 0) for name, step in zip(inputs, steps, strict=True))
    rest = math.sqrt(max(0, (z * math.hypot(*steps)) ** 2 - along**2))
    shares = _shares(slopes(measure, inputs))
    if any(map(math.isnan, means)):
        return Widened(math.nan, math.nan, shares)
    ends = []
    for sign, plain in zip((-1, 1), base.ends(confidence), strict=True):
        shift, move = max(zip(shifts, moves, strict=True), key=lambda pair: sign * pair[0])
        moved = measure(move if sign * shift > 0 else {})
        noise = moved.ends(confidence)[sign > 0] - moved.mean
        far = back(middle + sign * math.hypot(max(0, sign * shift), rest)) - base.mean
        ends.append(base.mean + sign * max(math.hypot(far, noise), abs(plain - base.mean)))
    return Widened(ends[0], ends[1], shares)


def _unbounded(
    bounds: tuple[float, float], values: list[float]
) -> tuple[Callable[[float], float], Callable[[float], float]]:
    """A scale for these values and its inverse: the logit, the log, or else the plain one."""
    if bounds == (0, 1) and all(0 < value < 1 for value in values):
        return special.logit, special.expit
    if bounds[0] == 0 and bounds[1] > 1 and all(value > 0 for value in values):
        return math.log, math.exp
    return float, float


def _shares(slopes: Mapping[str, float]) -> dict[str, float]:
    size = math.hypot(*slopes.values())
    return {name: (slope / size) ** 2 if size else 0.0 for name, slope in slopes.items()}


def _quantile(confidence: float) -> float:
    return float(special.ndtri((1 + confidence) / 2))
