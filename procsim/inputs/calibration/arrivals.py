"""Whether a log's arrivals are a steady Poisson stream, and what describes them if not."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from procsim.inputs.calibration.periods import Periods
from procsim.inputs.fitting.rounding import resolution
from procsim.randomness.distributions import Floats

LEVEL = 0.01  # of the test of a steady rate
MAX_BINS = 96

_WIDTHS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400)


@dataclass
class Arrivals:
    """The observed and the fitted arrival rate of a log. Times are in seconds."""

    edges: Floats  # of the bins in which arrivals were counted
    observed: Floats  # the rate in each bin
    starts: Floats  # of the steps of the fitted rate; one step if it is steady
    rates: Floats
    p_value: float  # of a steady rate
    gaps: Floats
    variability: float | None  # the gaps' variance over that of Poisson gaps, if clearly not 1
    uneven: tuple[float, float] | None  # the least and most busy periods against the mean

    @property
    def poisson(self) -> bool:
        """Whether the arrivals look like a Poisson stream with one steady rate."""
        return len(self.rates) == 1 and self.variability is None


def fit_arrivals(periods: Periods) -> Arrivals:
    """Fit one rate to the arrivals in `periods`, or steps of rates if it clearly changes."""
    offset, n = periods.offset, len(periods.offset)
    within = np.diff(periods.index) == 0
    gaps = np.diff(offset)[within].round(6)
    tick = resolution(np.unique(gaps[:20_000])) if len(gaps) else 0.0
    tick = tick if (gaps == 0).any() and tick <= 300 else 0.0
    edges, counts, exposure = _count(periods, tick)
    penalty = max(3.0, 1 + math.log(n) / 2)  # the log-likelihood that a further step must gain

    # On a clock that runs at the pace of the profile, Poisson arrivals have a rate of 1.
    steps = _merge(counts, exposure, penalty)
    knots = edges[[*steps, -1]]
    paces = np.concatenate([[0], np.cumsum(_rates(counts, exposure, steps) * np.diff(knots))])
    expected = np.interp(periods.closes, knots, paces) - np.interp(periods.opens, knots, paces)
    volume = np.bincount(periods.index, minlength=len(expected)) / np.maximum(expected, 1e-9)
    # Spreading each arrival over its tick of the clock undoes the ties that rounding makes.
    paced = np.interp(offset + tick * np.random.default_rng(0).random(n), knots, paces)
    paced = np.diff(np.sort(paced + periods.index * 2 * paces[-1]))[within]
    if expected.mean() > 30:
        paced *= volume[periods.index[1:][within]]
    variability = _variability(paced)

    # Bunched arrivals make counts vary more, with no change in the rate.
    noise = max(variability or 1, 1)
    p_value, steps = _steady(counts / noise, exposure), [0]
    while p_value < LEVEL and len(steps) == 1 and penalty > 0.5:
        steps, penalty = _merge(counts, exposure, penalty * noise), penalty * 0.75
    rates, uneven = _rates(counts, exposure, steps), _uneven(volume, expected / noise)
    return Arrivals(
        edges, counts / exposure, edges[steps], rates, p_value, gaps, variability, uneven
    )


def _count(periods: Periods, tick: float) -> tuple[Floats, Floats, Floats]:
    """The edges of some bins, and the arrivals and the time observed in each."""
    edges = _grid(periods, min(max(len(periods.offset) // 5, 1), MAX_BINS), tick)
    counts = np.histogram(np.minimum(periods.offset + tick / 2, edges[-1]), edges)[0]
    exposure = periods.exposure(edges)
    # Hours when no day was open have no arrivals for certain, so no step may reach into them.
    closed = np.diff(edges) * 1e9
    return edges, counts.astype(float), np.where(exposure > 1e-9, exposure, closed)


def _uneven(volume: Floats, expected: Floats) -> tuple[float, float] | None:
    """The range of the periods' volumes, if it is wide and beyond chance."""
    excess = ((volume - 1) ** 2 * expected).sum()
    if len(volume) < 2 or special.chdtrc(len(volume) - 1, excess) >= 0.001:
        return None
    full = volume[expected >= np.median(expected) / 2]
    return (float(full.min()), float(full.max())) if np.ptp(full) > 0.2 else None


def _grid(periods: Periods, most: int, tick: float) -> Floats:
    """Edges at round times, with no more than about `most` bins."""
    end = float(periods.closes.max())
    least = max(end / most, tick)
    width = next((w for w in _WIDTHS if least <= w <= 3 * least), least)
    inner = np.arange(-((periods.clock or 0) % width), end, width)
    inner = inner[(inner > width / 2) & (inner < end - width / 2)]
    return np.concatenate([[0], inner, [end]])


def _rates(counts: Floats, exposure: Floats, steps: list[int]) -> Floats:
    return np.asarray(np.add.reduceat(counts, steps) / np.add.reduceat(exposure, steps))


def _steady(counts: Floats, exposure: Floats) -> float:
    """The p-value of one rate throughout, from chi-squared tests on fine and on coarse bins."""
    p_values = []
    for size in {1, math.ceil(len(counts) / 6)}:
        firsts = np.arange(0, len(counts), size)
        observed = np.add.reduceat(counts, firsts)
        expected = np.add.reduceat(exposure, firsts) * counts.sum() / exposure.sum()
        if len(firsts) > 1:
            statistic = ((observed - expected) ** 2 / np.maximum(expected, 1)).sum()
            p_values.append(float(special.chdtrc(len(firsts) - 1, statistic)))
    return min(min(p_values) * len(p_values), 1.0) if p_values else 1.0


def _merge(counts: Floats, exposure: Floats, penalty: float) -> list[int]:
    """The first bin of each step of the profile that has the best penalized likelihood."""
    count, time = ([0.0, *itertools.accumulate(part.tolist())] for part in (counts, exposure))
    best: list[tuple[float, list[int]]] = [(0.0, [])]
    for end in range(1, len(count)):
        options = []
        for start, (score, steps) in enumerate(best):
            k, t = count[end] - count[start], max(time[end] - time[start], 1e-9)
            options.append((score + (k * math.log(k / t) if k else 0) - penalty, [*steps, start]))
        best.append(max(options))
    return best[-1][1]


def _variability(gaps: Floats) -> float | None:
    """Greenwood's test: for n Poisson gaps the squared coefficient of variation is 1 ± 2/√n."""
    if len(gaps) < 20 or not gaps.any():
        return None
    square = float(gaps.var() / gaps.mean() ** 2)
    clear = abs(math.log(max(square, 1e-9))) > max(3 * 2 / math.sqrt(len(gaps)), 0.15)
    return square if clear else None
