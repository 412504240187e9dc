"""The replications of one scenario so far, kept as columns of numbers."""

import contextlib
import dataclasses
import functools
import itertools
import math
from array import array
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from procsim.analysis.execution.measuring import measure_range
from procsim.analysis.execution.resumption import Resumption
from procsim.analysis.execution.warmup import Warmup
from procsim.analysis.execution.workers import Workers
from procsim.analysis.interval_tables import not_measured
from procsim.analysis.runs import Measurements, Simulator
from procsim.analysis.statistics.intervals import Estimate, estimate, ratio_estimate, too_skewed
from procsim.analysis.statistics.looks import Gauge
from procsim.analysis.statistics.pooling import Pool, without_empty
from procsim.analysis.statistics.rare import RareEvent
from procsim.analysis.statistics.series import append_row
from procsim.analysis.storage.journal import Journal
from procsim.analysis.study_options import ReplicationOptions
from procsim.engine.history import Environment
from procsim.errors import Message, code_of
from procsim.monitoring.by_interval import ByInterval, IntervalPool
from procsim.monitoring.catalogue import lookup
from procsim.randomness.distributions import Floats

_MOST_WARNINGS = 5


class Replications:
    """The first `n` replications of one scenario. `grow` makes more, and saves each to `journal`.

    They are numbered from `first`. Scenarios with one `first` share their random numbers.
    `warmup` is the automatic warm-up, if there is one. `label` is shown by the progress bar.
    """

    def __init__(
        self,
        simulator: Simulator,
        options: ReplicationOptions,
        workers: Workers,
        *,
        first: int = 0,
        journal: Journal | None = None,
        warmup: Warmup | None = None,
        label: str = "Replications",
    ) -> None:
        self.simulator, self.options, self.first = simulator, options, first
        self.journal, self.warmup = journal, warmup
        self._workers, self._label = workers, label
        sendable = dataclasses.replace(options, executor=None, workers=None)
        self._work = functools.partial(measure_range, simulator, sendable, first)
        self._resumption: Resumption | None = None
        self._clear()

    def _clear(self) -> None:
        self.n = 0
        self.codes: set[str] = set()  # of the runs' warnings
        self.replayed = False
        self.records: dict[str, list[pd.DataFrame]] = {}
        self.environments: list[Sequence[Environment]] = []  # of the runs that have several
        self._metrics: dict[str, array[float]] = {}
        self._surplus: dict[str, array[float]] = {}
        self._warnings: Counter[str] = Counter()
        self._intervals: list[ByInterval] = []
        self._pool: IntervalPool | None = None
        self.customers = Pool()

    def unsaved(self, simulator: Simulator, label: str) -> "Replications":
        """Another simulator's replications on these random numbers, with no journal or records."""
        options = dataclasses.replace(self.options, records=False)
        return Replications(simulator, options, self._workers, first=self.first, label=label)

    def per_customer(self) -> "Replications":
        """`unsaved` replications of this scenario, whose figures are of all customers."""
        settings = dataclasses.replace(self.simulator.settings, per="customer")
        simulator = dataclasses.replace(self.simulator, settings=settings, every=None)
        return self.unsaved(simulator, "All customers")

    def grow(self, total: int) -> None:
        """Reach `total` replications, taking first those that an earlier attempt saved."""
        if self.journal and self.journal.saved and not (self.n or self._resumption):
            self._resumption = Resumption(
                self._work, self.journal, self._workers, records=self.options.records
            )
        self._take_saved(total)
        for measured in self._workers.map(self._work, range(self.n, total), self._label):
            if self._resumption:
                measured, renewed = self._resumption.admit(measured)
                if renewed:
                    self._clear()
                    self._take_saved(total)
                    self._workers.progress.begin(self._label, self.n, total)
            self.add(measured)

    def _take_saved(self, total: int) -> None:
        if self.journal and self.n < min(total, self.journal.saved):
            with contextlib.closing(self.journal.read()) as saved:
                for measured in itertools.islice(saved, self.n, total):
                    self._keep(measured)

    def add(self, measured: Measurements) -> None:
        """Save and keep the next replication."""
        if self.journal:
            self.journal.write(measured if self.options.records else measured._replace(records={}))
        self._keep(measured)

    def _keep(self, measured: Measurements) -> None:
        append_row(self._metrics, measured.metrics, self.n, _absent)
        append_row(self._surplus, measured.surplus, self.n, lambda _: 0.0)
        if self.simulator.settings.per == "customer":
            self.customers.add(measured.metrics)
        for message in dict.fromkeys(measured.warnings):
            code = code_of(message)
            if code == "idle_end":  # each run has other times, and one example is enough
                message = next((x for x in self._warnings if code_of(x) == code), message)
            room = len(self._warnings) < _MOST_WARNINGS or code not in self.codes
            if room or message in self._warnings:
                self._warnings[message] += 1
            self.codes.add(code)
        if not (self.journal and self.options.records):
            for name, frame in measured.records.items():
                self.records.setdefault(name, []).append(frame)
        if (intervals := measured.intervals) is not None:
            if self._intervals and intervals.names == self._intervals[-1].names:
                intervals = intervals._replace(names=self._intervals[-1].names)  # keep one copy
            self._intervals.append(intervals)
        if measured.environments:
            self.environments.append(measured.environments)
        self.replayed = measured.replayed and (self.replayed or not self.n)
        self.n += 1  # last, so that Ctrl-C leaves no half replication

    @property
    def names(self) -> list[str]:
        """The metrics that any replication has had."""
        return list(self._metrics)

    @property
    def warnings(self) -> list[str]:
        """The runs' warnings: a few, and at least one of each kind."""
        found: list[str] = []
        for text, count in self._warnings.items():
            share = f"In {count} of {self.n} replications: " if count < self.n else ""
            found.append(Message(code_of(text), share, text))
        return found + (self._resumption.warnings if self._resumption else [])

    @property
    def identical(self) -> bool:
        """Whether there are several replications, and every metric is the same in all."""
        return self.n > 1 and all(len(np.unique(self.values(name))) == 1 for name in self.names)

    @property
    def draws_nothing(self) -> bool:
        """Whether the replications are `identical` because no stream of the model is random."""
        return self.identical and "own_random" not in self.codes and not self._has_random_stream

    @functools.cached_property
    def _has_random_stream(self) -> bool:
        # This is seldom asked, so one more run costs less than a note on every replication.
        return bool(self.simulator.run(self.first).surplus)

    def values(self, metric: str) -> Floats:
        """A metric's value in each replication, or NaN. To estimate it, use `sample`."""
        if metric not in self._metrics:
            return np.full(self.n, math.nan)
        return np.array(self._metrics[metric][: self.n])

    @property
    def interval_pool(self) -> IntervalPool:
        """The replications by interval. It takes the option `every`, and at least one of them."""
        if not self._intervals:
            raise not_measured()
        if self._pool is None or self._pool.n != self.n:
            self._pool = IntervalPool(self._intervals[: self.n])
        return self._pool

    @property
    def interval_edges(self) -> Floats:
        """Where each interval begins, and where the last one ends."""
        return self.interval_pool.edges

    def by_interval(self, metric: str) -> tuple[Floats, Floats]:
        """A metric's parts and wholes: a row for each replication, a column for each interval.

        The wholes of a count are 1. Other wholes are 0 where there was nothing to measure, and so
        everywhere for a metric that is not among `interval_pool.names`.
        """
        return self.interval_pool.of(metric)

    def table(self) -> Floats:
        """A row for each metric in `names`, and a column for each replication."""
        return np.frombuffer(b"".join(self._packed())).reshape(len(self._metrics), self.n)

    def distinct(self) -> tuple[list[Floats], list[int]]:
        """The different rows of `table`, and which of them each metric has."""
        places: dict[bytes, int] = {}
        which = [places.setdefault(row, len(places)) for row in self._packed()]
        return [np.frombuffer(row) for row in places], which

    def _packed(self) -> list[bytes]:
        return [column.tobytes()[: column.itemsize * self.n] for column in self._metrics.values()]

    def controls(self) -> dict[str, Floats]:
        """The streams' surpluses that can serve as control variates."""
        found = {name: np.array(self._surplus[name][: self.n]) for name in sorted(self._surplus)}
        return {name: x for name, x in found.items() if np.isfinite(x).all() and np.ptp(x) > 0}

    def pools(self, metric: str) -> bool:
        """Whether a metric's estimate is of all customers, or all time, and no mean over runs."""
        return metric in self.customers

    def sample(self, metric: str, n: int | None = None) -> Floats:
        """A value for each of the first n replications, whose mean is the metric's estimate.

        Questions pair, add and rank these. Only this decides how the replications are weighed.
        """
        values = self.values(metric)[:n]
        if not self.pools(metric):
            return values
        return self.customers.sample(metric, values, self.options.confidence)

    def estimate_metric(
        self, metric: str, *, skewed: bool = False, confidence: float | None = None
    ) -> Estimate:
        """The `estimate` of a metric's `sample`, with an interval that suits the metric.

        The error of a pooled percentile holds at one `confidence`, by default the study's.
        """
        values = self.values(metric)
        if not self.pools(metric):
            return self.estimate(values, skewed=skewed).of_metric(metric, values)
        sample = self.customers.sample(metric, values, confidence or self.options.confidence)
        found = self.estimate(without_empty(sample, values), skewed=skewed)
        found = found.of_metric(metric, values)
        # The binomial interval is for runs that weigh the same.
        return found if np.array_equal(sample, values) else found._replace(hits=None)

    def rare_event(self, metric: str) -> RareEvent | None:
        """What seldom or never changed a metric, or None if the metric varies often."""
        return RareEvent.of(metric, self.values)

    def estimate(self, values: Floats, *, skewed: bool = False) -> Estimate:
        """The mean of a value for each replication, by the methods that were asked for.

        `skewed` gives that interval even if it was not asked for.
        """
        controls = None
        if self.options.controls:
            columns = [x[: len(values)] for x in self.controls().values()]
            controls = np.reshape(columns, (len(columns), len(values))).T
        paired = self.options.antithetic and self.n > 1
        skewed = skewed or self.options.skewed
        return estimate(values, paired=paired, controls=controls, skewed=skewed)

    def interval_estimates(self, metric: str) -> list[Estimate]:
        """A metric in each interval, pooled over the replications. Controls are not used."""
        paired, skewed = self.options.antithetic, self.options.skewed
        parts, wholes = self.by_interval(metric)
        values = parts[wholes > 0] / wholes[wholes > 0]
        values = np.array([values.min(initial=0), values.max(initial=0)])  # to find its range
        return [
            ratio_estimate(*columns, paired=paired, skewed=skewed).in_range(metric, values)
            for columns in zip(parts.T, wholes.T, strict=True)
        ]

    def misleads(self, what: str | Floats) -> bool:
        """Whether a metric, or these values, get Student's t and are too skewed for it."""
        if self.options.skewed:
            return False
        if isinstance(what, str):
            return too_skewed(self.estimate_metric(what, skewed=True), self.sample(what))
        return too_skewed(self.estimate(what, skewed=True), what)

    def gauge(self, metric: str) -> Gauge:
        """How precise the estimate of a metric is so far."""
        found, event = self.estimate_metric(metric), self.rare_event(metric)
        confidence = self.options.confidence
        unseen = max(event.reach(confidence)) if event else 0
        return Gauge(metric, self.values(metric), found.margin(confidence), found.mean, unseen)

    def frame(self) -> pd.DataFrame:
        """A row for each replication, and a column for each metric."""
        index = pd.RangeIndex(self.first, self.first + self.n, name="replication")
        return pd.DataFrame(self.table().T, index, self.names, copy=True)


def _absent(metric: str) -> float:
    return float(lookup(metric).measure.absent)
