"""Figures of all customers together, as a value for each run.

The mean of these values is the pooled figure, and their spread gives its error. So whatever
pairs, ranks or corrects the values of runs works on them too.
"""

import math
import operator
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from procsim.analysis.statistics.intervals import estimate
from procsim.analysis.statistics.series import append_row
from procsim.monitoring.catalogue import lookup
from procsim.monitoring.pooled import Percentile, Quotient, Sketch
from procsim.monitoring.window import TIE
from procsim.randomness.distributions import Floats

_NOBODY = Sketch(np.empty(0))


class Pool:
    """What the runs' metrics carried for pooling. It is `in` the pool if a metric carried any."""

    def __init__(self) -> None:
        self._wholes: dict[str, array[float]] = {}  # NaN in a run that lacks the metric
        self._sketches: list[dict[str, Sketch]] = []  # of each run
        self._percents: defaultdict[str, set[float]] = defaultdict(set)
        self._samples: dict[tuple[str, int, float], Floats] = {}
        self._merged: Merged | None = None  # the last, since percentiles come several at a time

    def __contains__(self, metric: str) -> bool:
        if metric in self._wholes:
            return not lookup(metric).measure.centre  # a variance is about its own run's mean
        return len(self._percents.get(metric, ())) == 1  # a definition may compute its percent

    def add(self, metrics: Mapping[str, float]) -> None:
        """Take in the next run."""
        wholes = {name: x.whole for name, x in metrics.items() if type(x) is Quotient}
        append_row(self._wholes, wholes, len(self._sketches), lambda _: math.nan)
        sketches = {}
        for name, value in metrics.items():
            if type(value) is Percentile:
                sketches[name] = value.sketch
                self._percents[name].add(value.percent)
        self._sketches.append(sketches)
        self._samples.clear()

    def sample(self, metric: str, values: Floats, confidence: float) -> Floats:
        """A value for each of the first runs, which have these `values` of their own.

        A run with nothing to measure gets the pooled figure, so that it can still be paired.
        """
        key = (metric, len(values), confidence)
        if key not in self._samples:
            if np.count_nonzero(np.isfinite(values)) < 2:  # one run is all there is to pool
                return values
            if metric in self._percents:
                (percent,) = self._percents[metric]
                found = self._merge(metric, len(values)).linear_quantile(percent / 100, confidence)
            else:
                found = linear_ratio(values, self._weights(metric, values))
            self._samples[key] = found
        return self._samples[key].copy()

    def _merge(self, metric: str, n: int) -> "Merged":
        sketches = [run.get(metric, _NOBODY) for run in self._sketches[:n]]
        last = self._merged.sketches if self._merged else []
        if not (self._merged and len(last) == n and all(map(operator.is_, last, sketches))):
            self._merged = Merged(sketches)
        return self._merged

    def _weights(self, metric: str, values: Floats) -> Floats:
        n = len(values)
        wholes = np.array(self._wholes[metric][:n])
        if (absent := np.isnan(wholes) & np.isfinite(values)).any():
            # A class that never came had a queue of 0 for as long as the run lasted.
            lengths = np.array(self._wholes.get("system.throughput", wholes)[:n])
            usual = float(np.nanmean(self._wholes[metric]))
            wholes[absent] = np.nan_to_num(lengths, nan=usual)[absent]
        return np.where(np.isfinite(values), wholes, 0)


def without_empty(sample: Floats, values: Floats) -> Floats:
    """A pooled `sample` with NaN for runs that had no value, which must not count as evidence."""
    if (defined := np.isfinite(values)).all() or not np.isfinite(sample).all():
        return sample
    mean = sample[~defined][0]
    return np.where(defined, mean + (sample - mean) * defined.mean(), math.nan)


def linear_ratio(values: Floats, wholes: Floats) -> Floats:
    """For the mean of `values` weighted by `wholes`, by the delta method. Some whole must be > 0.

    >>> linear_ratio(np.array([1.0, 5.0]), np.array([3.0, 1.0])).tolist()
    [0.5, 3.5]
    """
    own = values[wholes > 0]
    if own.min() == own.max():  # summing would add rounding error
        return np.full(len(values), own[0])
    if wholes.min() == wholes.max():
        return values
    parts = np.where(wholes > 0, values, 0) * wholes
    ratio = parts.sum() / wholes.sum()
    return np.asarray(ratio + (parts - ratio * wholes) / wholes.mean())


class Merged:
    """The sketches of several runs, as one distribution. `wholes` has the weight of each run."""

    def __init__(self, sketches: Sequence[Sketch]) -> None:
        self.sketches = sketches
        sizes = [len(one.values) for one in sketches]
        self._timed = any(one.timed for one in sketches)
        self._values = np.concatenate([one.values for one in sketches])
        self._filled = np.flatnonzero(sizes)
        self._starts = (np.cumsum(sizes) - sizes)[self._filled]
        self._weights = None
        self.wholes = np.array(sizes, float)
        if all(one.weights is None for one in sketches):  # many times quicker to sort
            self._ordered = np.sort(self._values)
            self._passed = np.arange(1.0, len(self._values) + 1)
        else:
            self._weights = np.concatenate(
                [np.ones(len(x.values)) if x.weights is None else x.weights for x in sketches]
            )
            order = self._values.argsort()
            self._ordered, self._passed = self._values[order], self._weights[order].cumsum()
            self.wholes = self._of_runs(np.ones(len(order), bool))

    def _of_runs(self, chosen: np.ndarray) -> Floats:
        """The weight of the chosen values in each run."""
        found = np.zeros(len(self.wholes))
        weights = chosen if self._weights is None else chosen * self._weights
        found[self._filled] = np.add.reduceat(weights, self._starts, dtype=float)
        return found

    def quantile(self, share: float) -> float:
        """As in one run: interpolated for customers, and a value that it took for a level."""
        total, share = float(self._passed[-1]), min(max(share, 0), 1)
        if self._timed:
            return float(self._ordered[self._passed.searchsorted(share * total * (1 - TIE))])
        rank, part = divmod(share * (total - 1), 1)
        low, high = self._ordered[self._passed.searchsorted([rank + 1, min(rank + 2, total)])]
        return float(low + (high - low) * part)

    def linear_quantile(self, share: float, confidence: float) -> Floats:
        """Values whose interval at this confidence covers Woodruff's for the quantile.

        Woodruff takes the interval of the share that lies beyond the quantile, and reads off the
        quantiles at its ends. The longer side sets the scale here. Where many values are equal,
        the share above the quantile and the share below it are different evidence.
        """
        centre = self.quantile(share)
        slack, reach = TIE * abs(centre), 0.0
        found = np.full(len(self.wholes), centre)
        for side in (1, -1):
            beyond = self._values > centre + slack if side > 0 else self._values < centre - slack
            shares = self._of_runs(beyond) / np.where(self.wholes, self.wholes, math.nan)
            linear = linear_ratio(shares, self.wholes)
            of_share = estimate(linear)
            if (margin := of_share.margin(confidence)) > 0:
                distance = abs(self.quantile(share + side * margin) - centre)
                if distance > max(reach, slack):
                    reach = distance
                    found = centre + side * (linear - of_share.mean) * distance / margin
        return found
