"""The metrics by interval of many runs, side by side."""

from collections.abc import Sequence

import numpy as np

from procsim.errors import InputError
from procsim.monitoring.by_interval import ByInterval
from procsim.monitoring.catalogue import Pooling, lookup
from procsim.randomness.distributions import Floats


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
        measure, runs = lookup(metric).measure, self._runs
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
