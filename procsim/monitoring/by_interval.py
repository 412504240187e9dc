"""The metrics of a run in each interval of time, not yet divided, so that runs can be pooled."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from procsim.errors import InputError
from procsim.monitoring import catalogue
from procsim.monitoring.bins import Grid
from procsim.monitoring.customers import CustomerRecords
from procsim.monitoring.groups import Ranked, Ratio
from procsim.monitoring.measure import Pooling, Subject
from procsim.monitoring.records import Records
from procsim.randomness.distributions import Floats

_POOLED = (Pooling.SUM, Pooling.RATIO)


class ByInterval(NamedTuple):
    """One run's metrics by interval. A metric's value is its part over its whole.

    Attributes:
        edges: Where the intervals begin, and where the last one ends.
        period: The time after which they repeat, if they do.
        lengths: How long the run spent in each.
        names: The metrics.
        parts: A row for each metric, and a column for each interval.
        wholes: Likewise. That of a count is 1, and with a period its part is the mean for a period.
    """

    edges: Floats
    period: float | None
    lengths: Floats
    names: tuple[str, ...]
    parts: Floats
    wholes: Floats


class IntervalPool:
    """Runs by interval. They may end at different times, and some may lack a class."""

    def __init__(self, runs: Sequence[ByInterval]) -> None:
        longest = max(runs, key=lambda run: len(run.edges))
        self.edges, self.period, self.n = longest.edges, longest.period, len(runs)
        if any(run.period != self.period for run in runs):
            raise InputError("--every needs the model's period to be the same in every run.")
        ends = {(len(run.lengths), run.lengths[-1]) for run in runs}
        if len(runs) > 1 and len(ends) == 1 and not self.period:  # such as a script's own `until`
            self.edges = self.edges.copy()
            if 0 < (last := longest.lengths[-1]) < np.diff(self.edges)[-1]:
                self.edges[-1] = self.edges[-2] + last
        alike: dict[tuple[tuple[str, ...], int], list[int]] = {}
        for number, run in enumerate(runs):
            alike.setdefault((run.names, len(run.lengths)), []).append(number)
        self._runs = runs
        self._alike = [
            ({name: row for row, name in enumerate(names)}, size, numbers)
            for (names, size), numbers in alike.items()
        ]
        self.names = list(dict.fromkeys(name for names, _ in alike for name in names))

    def of(self, metric: str) -> tuple[Floats, Floats]:
        """A metric's parts and wholes, with a row for each run and a column for each interval."""
        measure, runs = catalogue.lookup(metric).measure, self._runs
        parts, wholes = np.zeros((2, self.n, len(self.edges) - 1))
        for rows, size, numbers in self._alike:
            if (row := rows.get(metric)) is not None:
                parts[numbers, :size] = [runs[i].parts[row] for i in numbers]
                wholes[numbers, :size] = [runs[i].wholes[row] for i in numbers]
            elif measure.absent == 0:  # a class that never came has a queue of 0 all the time
                wholes[numbers, :size] = [runs[i].lengths for i in numbers]
        if measure.pooling is Pooling.SUM:
            wholes[:] = 1
        return parts, wholes


def pools(metric: str) -> bool:
    """Whether this kind of metric is measured by interval. A maximum or a percentile is not."""
    return catalogue.lookup(metric).measure.pooling in _POOLED


def measure_intervals(
    records: Iterable[tuple[Records, float | None]],
    whole: Grid,
    only: Collection[str] | None = None,
) -> ByInterval:
    """Every metric of these records that pools, or `only` those with these names.

    Each of the records comes with the time at which it stopped, if that is before the run did.
    """
    kinds = None if only is None else {catalogue.lookup(name).measure.name for name in only}
    passes, ones = whole.passes, np.ones(whole.size)
    rows: dict[str, tuple[Floats, Floats]] = {}
    for one, end in records:
        grid = whole if end is None else whole.stopped_at(end)
        for (prefix, table, quantity), classes in _subjects(one, grid, only):
            for measure in table:
                wanted = measure.pooling in _POOLED and (kinds is None or measure.name in kinds)
                if not wanted or (found := measure.formula(quantity)) is None:
                    continue
                assert not isinstance(found, Ranked)  # a percentile does not pool over time
                ratio = found if isinstance(found, Ratio) else Ratio(found / passes, ones)
                part, total = np.asarray(ratio.part), np.asarray(ratio.whole)
                rows[prefix + measure.name] = _of_all(part), _of_all(total)
                for row, name in enumerate(classes[1:], 1):
                    own = part[row], total[row] if total.ndim > 1 else total
                    rows[f"{prefix}{name}.{measure.name}"] = own
    names = tuple(name for name in rows if only is None or name in only)
    both = np.array([rows[name] for name in names], float).reshape(len(names), 2, whole.size)
    return ByInterval(whole.edges, whole.period, whole.length, names, both[:, 0], both[:, 1])


def _subjects(
    records: Records, grid: Grid, only: Collection[str] | None
) -> Iterator[tuple[Subject, Sequence[str]]]:
    """Each subject that may be wanted, with the classes that it tells apart."""

    def wants(prefix: str) -> bool:
        return only is None or any(name.startswith(prefix) for name in only)

    if not isinstance(records, CustomerRecords):
        yield from ((subject, ()) for subject in records.subjects(grid))
    elif any(wants(f"{records.name}.{name}.") for name in records.classes[1:]):
        for subject in records.of_stays(records.each_class(), grid):
            yield subject, records.classes
        yield from ((subject, ()) for subject in records.of_the_rest(grid))
    elif wants(f"{records.name}."):
        yield from ((subject, ()) for subject in records.subjects(grid))


def _of_all(rows: Floats) -> Floats:
    """The sum of the classes' rows. A length of time has no rows: all classes share it."""
    if rows.ndim == 1:
        return rows
    return np.asarray(rows[0] if len(rows) == 1 else rows.sum(axis=0))
