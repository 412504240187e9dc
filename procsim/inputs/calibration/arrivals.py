"""What describes a log's arrivals: a steady rate or a profile, for all and for each class."""

import itertools
import math
import re
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from procsim.errors import InputError
from procsim.inputs.fitting.choice import fit_values
from procsim.inputs.fitting.likelihood import resolution
from procsim.inputs.logs.log import Log
from procsim.inputs.logs.periods import Periods
from procsim.randomness import Distribution
from procsim.randomness.distributions import Floats
from procsim.tables import vocabulary

LEVEL = 0.01  # of the test of a steady rate
MAX_BINS = 96

_WIDTHS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400)
MOST_CLASSES = 20
FEW = 30  # a smaller class takes the shape of everyone's arrivals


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


@dataclass
class CustomerClass:
    """One class. `rows` marks its customers in the log."""

    name: str
    rows: np.ndarray
    arrivals: Arrivals
    service: Distribution | None  # None if too few were served to have their own
    priority: int


def find_classes(log: Log, everyone: Arrivals, time_unit: str) -> list[CustomerClass]:
    """The classes of `log`, or none if it has no column of them."""
    if log.classes is None:
        return []
    labels, codes = np.unique(log.classes.astype(str), return_inverse=True)
    if len(labels) > MOST_CLASSES:
        raise InputError(
            f"The column given as --class has {len(labels):,} different values, and a model may "
            f"have {MOST_CLASSES}. Name a column of kinds of customer, or keep some with "
            "--where."
        )
    found: list[CustomerClass] = []
    for code, priority in enumerate(_priorities(log, codes, len(labels))):
        rows, periods = codes == code, log.periods
        arrivals = replace(everyone, rates=everyone.rates * rows.mean())
        if rows.sum() >= FEW:
            own = replace(periods, index=periods.index[rows], offset=periods.offset[rows])
            arrivals = fit_arrivals(own)
        times, service = log.service[rows & log.served] / vocabulary.SECONDS[time_unit], None
        if len(times) >= 5 and times.any():
            service = fit_values(times, time_unit, differences=log.differences).distribution
        name = _name(labels[code], {"system", "server", *(each.name for each in found)})
        found.append(CustomerClass(name, rows, arrivals, service, priority))
    return found


def _name(label: str, taken: set[str]) -> str:
    """A name that can be part of a metric's name."""
    name = re.sub(r"[^\w-]+", "_", label).strip("_") or "blank"
    if name[0].isdigit() or re.fullmatch(r"server\d+", name):
        name = f"class_{name}"
    while name in taken:
        name += "_"
    return name


def _priorities(log: Log, codes: np.ndarray, count: int) -> list[int]:
    """A class goes before another if it passes it in the line far more often than the reverse."""
    arrival, codes = log.arrival[log.served], codes[log.served]
    start = arrival + log.wait[log.served]
    passes, chances = np.zeros((2, count, count))
    for other in range(count):
        latest = np.maximum.accumulate(np.where(codes == other, start, -np.inf))
        ahead = np.append(-np.inf, latest[:-1])  # the last start of those who came before
        passes[:, other] = np.bincount(codes[ahead > start], minlength=count)
        chances[:, other] = np.bincount(codes[ahead > arrival], minlength=count)
    share = passes / np.maximum(chances, 1)
    error = np.sqrt(0.25 / np.maximum(chances, 1) + 0.25 / np.maximum(chances.T, 1))
    before = share - share.T > np.maximum(0.2, 3 * error)
    level = np.zeros(count, int)
    for _ in range(count):
        level = (before * (level[:, None] + 1)).max(axis=0)
    return [int(rank) for rank in np.unique(level, return_inverse=True)[1]]
