"""How one plan did against the targets, interval by interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from procsim.analysis.execution.replications import Replications
from procsim.analysis.rostering.crew import Crew, Plan
from procsim.analysis.targets import Target
from procsim.monitoring.catalogue import Unit, lookup
from procsim.monitoring.window import Mask
from procsim.randomness.distributions import Floats


def tolerance(target: Target) -> float:
    """How far beyond a target a confidence interval may reach, if its mean meets the target."""
    if lookup(target.metric).measure.unit is Unit.SHARE:
        return min(0.01, min(target.value, 1 - target.value) / 5)
    return abs(target.value) / 10


def pooled(runs: Replications, metric: str) -> Floats:
    """A metric's mean in each interval. It is 0 where there is none."""
    parts, wholes = (values.sum(axis=0) for values in runs.by_interval(metric))
    return np.asarray(parts / np.where(wholes > 0, wholes, math.inf))


def of_classes(crew: Crew, runs: Replications, classes: Sequence[str], measure: str) -> Floats:
    """The sum of a measure at the crew's station over these classes, in each interval."""
    nothing = np.zeros(len(runs.interval_edges) - 1)
    return sum((pooled(runs, f"{owner}.{measure}") for owner in crew.owners(classes)), nothing)


class Scores(NamedTuple):
    """By how much each target was beaten, with the ends of its confidence interval.

    There is a column for each interval and a row for each target. One more row is for work that
    is left with too few on duty. Where there is nothing to judge, the margin is infinite.
    """

    margin: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, crew: Crew, plan: Plan, runs: Replications, targets: Sequence[Target]) -> Self:
        """The scores of these runs of a plan."""
        found = np.full((3, len(targets) + 1, len(plan)), math.inf)
        for row, target in enumerate(targets):
            came = pooled(runs, f"{lookup(target.metric).owner}.arrivals") > 0
            for place, one in enumerate(estimates(runs, target.metric)):
                if not math.isnan(one["mean"]):
                    ends = [target.margin(one[key]) for key in ("mean", "low", "high")]
                    known = not math.isnan(ends[1])
                    spread = sorted(ends[1:]) if known else [-math.inf, math.inf]
                    found[:, row, place] = [ends[0], *spread]
                elif came[place]:  # and nobody was served
                    found[:, row, place] = -math.inf
        for units, classes in crew.needs.items():
            left = of_classes(crew, runs, classes, _waiting(crew)) > 1e-9
            found[:, -1, left & (np.array(plan) < units)] = -math.inf
        return cls(*found)

    @property
    def missed(self) -> Mask:
        """Where the mean is on the wrong side."""
        return self.margin < 0

    @property
    def clearly_missed(self) -> Mask:
        """Where the whole confidence interval is on the wrong side."""
        return self.high < 0

    def close(self, tolerances: Floats) -> Mask:
        """Where more runs are needed to tell, given each row's tolerance."""
        allowed = tolerances[:, None]
        return np.where(self.missed, self.high >= 0, True) & (self.low < -allowed)


def _waiting(crew: Crew) -> str:
    return "number_mean" if crew.spec.discipline == "ps" else "queue_mean"


def metrics_to_score(crew: Crew, targets: Sequence[Target]) -> tuple[str, ...]:
    """All that `Scores.of` reads."""
    names = [target.metric for target in targets]
    names += [f"{lookup(target.metric).owner}.arrivals" for target in targets]
    owners = [owner for classes in crew.needs.values() for owner in crew.owners(classes)]
    return (*names, *(f"{owner}.{_waiting(crew)}" for owner in owners))


def estimates(runs: Replications, metric: str) -> list[dict[str, float]]:
    """The `mean`, `half_width`, `low` and `high` of a metric in each interval."""
    return [one.interval(runs.options.confidence) for one in runs.interval_estimates(metric)]
