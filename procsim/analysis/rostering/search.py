"""The search for the leanest plan. It knows plans and their scores, and nothing of simulation."""

from collections.abc import Callable, Iterable, Sequence
from typing import SupportsInt

import numpy as np

from procsim.analysis.rostering.crew import Plan
from procsim.analysis.rostering.scores import Scores
from procsim.monitoring.window import Mask
from procsim.network.values import MOST_SERVERS
from procsim.randomness.distributions import Floats

APART = 3  # intervals that are lowered together are this far apart, so a miss has one suspect


class Search:
    """Raises the intervals that miss a target, and lowers the others while none does.

    score: the scores of a plan from its first so many runs, on common random numbers.
    counts: the numbers of runs to look at, rising. The search is made once for each.
    floor, ample: the fewest servers to try, and the most to try at first.
    tolerances: for each row of the scores.
    cyclic: whether the last interval spills into the first.
    more_may_help: given `ample` and what it misses. While it says yes, `ample` is doubled.
    """

    def __init__(
        self,
        score: Callable[[Plan, int], Scores],
        counts: Sequence[int],
        floor: Plan,
        ample: Plan,
        tolerances: Floats,
        *,
        cyclic: bool,
        more_may_help: Callable[[Plan, Mask], bool],
    ) -> None:
        self._score, self._counts, self._tolerances = score, counts, tolerances
        self._floor, self._ample, self._cyclic = np.array(floor), ample, cyclic
        self._more_may_help = more_may_help
        self._looks = counts[:1]  # those that the search has come to
        self._too_few: list[tuple[int, Plan]] = []  # an interval, and a plan too low around it
        #: The targets that even `ample` misses in an interval. They are left out of the search.
        self.hopeless: Mask = np.zeros((len(tolerances), len(floor)), bool)
        #: Those of them that it clearly misses, and for another reason than too few servers.
        self.unreachable: Mask = self.hopeless

    def run(self, start: Plan) -> Plan:
        """The leanest plan found. An interval with a hopeless target keeps its `start` at least."""
        plan = start = _plan(np.maximum(start, self._floor))
        for count in self._counts:
            self._looks = [one for one in self._counts if one <= count]
            if self.hopeless.any():  # more runs may show otherwise
                self._find_hopeless()
            plan = self._repaired(plan)
            floor = np.where(self.hopeless.any(axis=0), np.minimum(start, plan), self._floor)
            plan = self._trimmed(plan, floor)
        return plan

    def _judged(self, plan: Plan, *, to_the_first_miss: bool = False) -> Scores:
        for count in self._looks:
            scores = self._score(plan, count)
            failed = to_the_first_miss and (scores.clearly_missed & ~self.hopeless).any()
            if failed or not (scores.close(self._tolerances) & ~self.hopeless).any():
                break
        return scores

    def _find_hopeless(self) -> None:
        self.hopeless = np.zeros_like(self.hopeless)
        while True:
            scores = self._judged(self._ample)
            too_few = scores.missed.any() and self._more_may_help(self._ample, scores.missed)
            if not too_few or max(self._ample) >= MOST_SERVERS:
                break
            self._ample = _plan(np.minimum(np.multiply(self._ample, 2), MOST_SERVERS))
        self.hopeless = scores.missed
        self.unreachable = np.zeros_like(scores.missed) if too_few else scores.clearly_missed

    def _repaired(self, plan: Plan) -> Plan:
        first, steps, checked = plan, np.ones(len(plan)), False
        while (missed := (self._judged(plan).missed & ~self.hopeless).any(axis=0)).any():
            if not checked and (steps.max() > 2 or plan == self._ample):
                checked, before = True, self.hopeless
                self._find_hopeless()
                if (self.hopeless & ~before).any():
                    plan, steps = first, np.ones(len(plan))
                continue
            room = np.array(plan) < self._ample
            if not room.any():
                break
            while not (missed & room).any():  # the cause is in another interval
                missed |= np.roll(missed, 1) | np.roll(missed, -1)
            added = np.minimum(steps // 1, np.subtract(self._ample, plan))
            plan = _plan(plan + np.where(missed & room, added, 0))
            steps[missed] *= 1.5
        return plan

    def _trimmed(self, plan: Plan, floor: Floats) -> Plan:
        size = len(plan)
        steps, wins = np.ones(size, int), np.zeros(size, int)  # a step of 0 means finished
        while steps.any():
            for group in self._groups(size):
                cuts = {}
                for place in group:
                    steps[place] = min(steps[place], max(plan[place] - floor[place], 0))
                    while steps[place] and self._ruled_out(place, plan, steps[place]):
                        steps[place] //= 2
                    if steps[place]:
                        cuts[place] = int(steps[place])
                plan, kept = self._cut(plan, cuts)
                for place in cuts:
                    wins[place] = wins[place] + 1 if place in kept else 0
                    if place not in kept:
                        steps[place] //= 2
                    elif wins[place] > 1:
                        steps[place] *= 2
        return plan

    def _groups(self, size: int) -> list[range]:
        """Intervals that can be lowered together. In a cycle, the last are next to the first."""
        whole = size - size % APART if self._cyclic else size
        groups = [range(offset, whole, APART) for offset in range(APART)]
        return groups + [range(place, place + 1) for place in range(whole, size)]

    def _cut(self, plan: Plan, cuts: dict[int, int]) -> tuple[Plan, dict[int, int]]:
        """The plan with those of the cuts that cause no miss, and these cuts."""
        cuts = dict(cuts)
        while cuts:
            trial = tuple(count - cuts.get(place, 0) for place, count in enumerate(plan))
            scores = self._judged(trial, to_the_first_miss=True)
            clear = (scores.clearly_missed & ~self.hopeless).any(axis=0)
            missed = clear if clear.any() else (scores.missed & ~self.hopeless).any(axis=0)
            if not missed.any():
                return trial, cuts
            for suspect in {self._suspect(int(place), cuts) for place in np.flatnonzero(missed)}:
                del cuts[suspect]
                if clear.any():
                    self._too_few.append((suspect, trial))
        return plan, cuts

    def _suspect(self, missed: int, cuts: dict[int, int]) -> int:
        """The cut that most likely caused a miss. Work spills forward more than back."""

        def distance(cut: int) -> float:
            size = len(self._ample)
            gaps = [missed - cut + turn for turn in ((-size, 0, size) if self._cyclic else (0,))]
            return min(gap if gap >= 0 else 0.5 - 2 * gap for gap in gaps)

        return min(cuts, key=distance)

    def _ruled_out(self, place: int, plan: Plan, cut: int) -> bool:
        """Whether this cut has clearly failed before, with as many servers around it."""
        near = [(place + gap) % len(plan) for gap in (-1, 1)]
        return any(
            plan[place] - cut <= failed[place] and all(plan[x] <= failed[x] for x in near)
            for suspect, failed in self._too_few
            if suspect == place
        )


def _plan(counts: Iterable[SupportsInt]) -> Plan:
    return tuple(map(int, counts))
