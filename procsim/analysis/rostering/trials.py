"""Simulates the plans of a search, and saves their scores in one journal."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from procsim.analysis.execution.replications import Replications
from procsim.analysis.rostering.crew import Crew, Plan
from procsim.analysis.rostering.scores import Scores
from procsim.analysis.runs import Measurements
from procsim.analysis.storage.journal import Journal
from procsim.analysis.targets import Target
from procsim.errors import InputError


class Trials:
    """The scores of plans on common random numbers. None is calculated twice.

    A search tries hundreds of plans, so the journal has a line for each score and not for each
    run. A resumed search asks for the same scores, and finds them there.

    start: gives a plan's replications, of which none is made yet.
    """

    def __init__(
        self,
        crew: Crew,
        targets: Sequence[Target],
        start: Callable[[Plan], Replications],
        journal: Journal | None,
    ) -> None:
        self._crew, self._targets, self._journal = crew, targets, journal
        self._runs = functools.lru_cache(maxsize=8)(start)  # the runs of old plans are large
        self._known: dict[tuple[Plan, int], Scores] = {}
        self._used: dict[Plan, int] = {}
        for saved in journal.read() if journal else ():
            count, *numbers = saved.metrics.values()
            size = len(numbers) // (1 + 3 * (len(targets) + 1))
            scores = Scores(*np.reshape(numbers[size:], (3, -1, size)))
            for row, target in enumerate(targets):  # an older journal has 0 for every tie
                for values in scores:
                    values[row, values[row] == 0] = target.margin_of_a_tie
            self._known[tuple(map(int, numbers[:size])), int(count)] = scores

    @property
    def runs(self) -> int:
        """How many runs the scores so far rest on."""
        return sum(self._used.values())

    def score(self, plan: Plan, count: int) -> Scores:
        """The scores of a plan's first `count` runs."""
        self._used[plan] = max(count, self._used.get(plan, 0))
        if (plan, count) not in self._known:
            scores = self._known[plan, count] = self._simulated(plan, count)
            if self._journal:
                numbers = [count, *plan, *np.ravel(scores).tolist()]
                line = {str(place): number for place, number in enumerate(numbers)}
                self._journal.write(Measurements(line, {}, [], False, {}))
        return self._known[plan, count]

    def _simulated(self, plan: Plan, count: int) -> Scores:
        try:
            runs = self._runs(plan)
            runs.grow(count)
        except InputError:  # the pilot ran, so the plan is at fault, as when it ends in a deadlock
            return Scores(*np.full((3, len(self._targets) + 1, len(plan)), -math.inf))
        return Scores.of(self._crew, plan, runs, self._targets)

    def highest(self, plan: Plan, measure: str) -> float:
        """The most of a measure at the crew's station, in the runs that a plan was scored on."""
        runs, count = self._runs(plan), self._used[plan]
        runs.grow(count)
        return float(runs.values(f"{self._crew.station}.{measure}")[:count].max())
