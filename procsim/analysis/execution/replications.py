"""The replications of one simulator so far, kept as columns of numbers."""

import contextlib
import itertools
import math
from array import array
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from procsim.analysis.execution.replicator import Outcome, Task
from procsim.analysis.execution.resumption import Resumption
from procsim.analysis.execution.workers import Workers
from procsim.analysis.statistics.intervals import Estimate, estimate
from procsim.analysis.storage.journal import Journal
from procsim.errors import Message, code_of
from procsim.randomness.distributions import Floats

ENOUGH_IF_RARE = 300  # runs without an event show that it comes in under 1% of them

_MOST_WARNINGS = 5
# What a class that never came has none of. Its other measures are undefined.
_ZERO_IF_ABSENT = {
    *("arrivals", "served", "lost", "abandoned", "throughput", "count", "sum"),
    *("queue_mean", "queue_max", "number_mean", "number_var", "number_end"),
}


class Sample:
    def __init__(self, task: Task, journal: Journal | None = None) -> None:
        self.task, self.journal = task, journal
        self._resumption: Resumption | None = None
        self._clear()

    def _clear(self) -> None:
        self.n = 0
        self.codes: set[str] = set()  # of the runs' warnings
        self.replayed = False
        self.records: dict[str, list[pd.DataFrame]] = {}
        self._metrics: dict[str, array[float]] = {}
        self._surplus: dict[str, array[float]] = {}
        self._warnings: Counter[str] = Counter()

    def grow(self, total: int, workers: Workers, label: str = "Replications") -> None:
        """Reach `total` replications, taking first those that an earlier attempt saved."""
        if self.journal and self.journal.saved and not (self.n or self._resumption):
            self._resumption = Resumption(self.task, self.journal, workers)
        self._take_saved(total)
        for outcome in workers.map(self.task, range(self.n, total), label):
            if self._resumption:
                outcome, renewed = self._resumption.admit(outcome)
                if renewed:
                    self._clear()
                    self._take_saved(total)
                    workers.progress.begin(label, self.n, total)
            self.add(outcome)

    def _take_saved(self, total: int) -> None:
        if self.journal and self.n < min(total, self.journal.saved):
            with contextlib.closing(self.journal.read()) as saved:
                for outcome in itertools.islice(saved, self.n, total):
                    self._keep(outcome)

    def add(self, outcome: Outcome) -> None:
        if self.journal:
            self.journal.write(outcome if self.task.records else outcome._replace(records={}))
        self._keep(outcome)

    def _keep(self, outcome: Outcome) -> None:
        _append(self._metrics, outcome.metrics, self.n, None)
        _append(self._surplus, outcome.surplus, self.n, 0.0)
        for message in dict.fromkeys(outcome.warnings):
            code = code_of(message)
            room = len(self._warnings) < _MOST_WARNINGS or code not in self.codes
            if room or message in self._warnings:
                self._warnings[message] += 1
            self.codes.add(code)
        if not (self.journal and self.task.records):
            for name, frame in outcome.records.items():
                self.records.setdefault(name, []).append(frame)
        self.replayed = outcome.replayed and (self.replayed or not self.n)
        self.n += 1  # last, so that Ctrl-C leaves no half replication

    @property
    def names(self) -> list[str]:
        return list(self._metrics)

    @property
    def warnings(self) -> list[str]:
        """The runs' warnings: a few, and at least one of each kind."""
        found: list[str] = []
        for text, count in self._warnings.items():
            share = f"In {count} of {self.n} replications: " * (count < self.n)
            found.append(Message(code_of(text), share + text))
        return found + (self._resumption.warnings if self._resumption else [])

    @property
    def identical(self) -> bool:
        """Whether there are several replications, and every metric is the same in all."""
        return self.n > 1 and all(len(np.unique(self.values(name))) == 1 for name in self.names)

    def values(self, metric: str) -> Floats:
        if metric not in self._metrics:
            return np.full(self.n, math.nan)
        return np.array(self._metrics[metric][: self.n])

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

    def estimate(self, values: Floats) -> Estimate:
        """The mean of a value for each replication, by the methods that were asked for."""
        controls = None
        if self.task.controls:
            columns = [x[: len(values)] for x in self.controls().values()]
            controls = np.reshape(columns, (len(columns), len(values))).T
        return estimate(values, paired=self.task.antithetic and self.n > 1, controls=controls)

    def frame(self) -> pd.DataFrame:
        index = pd.RangeIndex(self.task.first, self.task.first + self.n, name="replication")
        return pd.DataFrame(self.table().T, index, self.names, copy=True)


def too_rare(values: Floats) -> bool:
    """Whether so few values differ from the rest that their spread is not yet known."""
    defined = values[np.isfinite(values)]
    unusual = np.count_nonzero(defined != np.median(defined)) if len(defined) else 0
    return len(values) < ENOUGH_IF_RARE and bool(unusual < 10)


def _absent(metric: str) -> float:
    return 0.0 if metric.rpartition(".")[2] in _ZERO_IF_ABSENT else math.nan


def _append(
    columns: dict[str, "array[float]"], row: Mapping[str, float], n: int, filler: float | None
) -> None:
    for name in row:
        if name not in columns:
            columns[name] = array("d", [_absent(name) if filler is None else filler]) * n
    for name, column in columns.items():
        column.append(row[name] if name in row else _absent(name) if filler is None else filler)
