"""Whether what a study found, a difference or a target that is met, survives the inputs' error.

Each claim is tried again where it is weakest: at the inputs that harm it most, among those within
1.96 standard errors (at 95%). A gradient says only which way that is. How far a metric moves is
simulated, since waits bend too much for a straight line.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from procsim.analysis.execution.replications import Replications
from procsim.analysis.experiment import Experiment
from procsim.analysis.statistics.intervals import FEW_RUNS, possible_range, unusual
from procsim.analysis.targets import Target
from procsim.randomness.distributions import Floats

_FLAT = 0.1  # a metric that changes in a smaller share of the runs shows no gradient to trust


class Claim(NamedTuple):
    """That a scenario's metric, less that of a `rival` if there is one, meets a `target`."""

    target: Target
    runs: Replications
    rival: Replications | None = None

    @property
    def scenarios(self) -> list[Replications]:
        """The one or two that it is about."""
        return [self.runs] if self.rival is None else [self.runs, self.rival]

    @property
    def sign(self) -> int:
        """1 if a higher value helps it, and -1 if a lower one does."""
        return 1 if self.target.relation[0] == ">" else -1


class Trial:
    """Tries claims about scenarios that each have n runs.

    It makes at most n more runs of each scenario for each input, to find directions, and 2n to
    try the claims. Many claims share those, so each gets fewer.

    errors: the relative standard error of each uncertain input.
    confidence: that of the simulation's own error.
    """

    def __init__(
        self,
        experiment: Experiment,
        errors: Mapping[str, float],
        all_runs: Sequence[Replications],
        confidence: float,
    ) -> None:
        self._experiment, self._errors, self._confidence = experiment, errors, confidence
        self._n, self._options = min(runs.n for runs in all_runs), all_runs[0].options
        self._spare = 2 * self._n * len(all_runs)
        self._reach = float(special.ndtri((1 + self._options.confidence) / 2))
        self._names = {runs: runs.simulator.interface.reach.names for runs in all_runs}
        self.tried: list[Replications] = []  # the scenarios at each claim's worst inputs
        self._axes = np.eye(len(errors))
        self._origin = np.zeros(len(errors))

    def differences_hold(self, claims: Sequence[Claim]) -> list[bool]:
        """Whether each holds. Those for which no runs are left get a straight line."""
        share = self._spare // max(2 * len(claims), 1)
        count = self._whole(max(share, FEW_RUNS))
        found = []
        for place, claim in enumerate(claims, 1):
            slopes = self._slopes(claim, self._origin, self._n)
            is_paid = 2 * count * place <= self._spare
            found.append(claim.target.holds(self._worst(claim, slopes, count if is_paid else 0)))
        return found

    def worst_values(self, claims: Sequence[Claim]) -> list[float]:
        """The worst that each one's metric may be. They are about one scenario."""
        flat = [_is_flat(self._values(one, self._origin, self._n)) for one in claims]
        # An input takes one step for those that vary. Flat ones share two, and each adds its own.
        steps = (0 if all(flat) else 1) + (2 + sum(flat) if any(flat) else 0)
        pilot = self._whole(self._n // steps)
        count, found = self._whole(self._spare // len(claims)), []
        for claim, is_flat in zip(claims, flat, strict=True):
            if is_flat:
                slopes = self._slopes_beyond(claim, pilot)
            else:
                slopes = self._slopes(claim, self._origin, pilot)
            found.append(self._worst(claim, slopes, count))
        return found

    def _whole(self, count: int) -> int:
        """At most n runs, and whole pairs if they are antithetic."""
        pair = 2 if self._options.antithetic else 1
        return min(max(count - count % pair, pair), self._n)

    def _moved(self, runs: Replications, point: Floats, count: int) -> Replications:
        """A scenario with its inputs at a point, which is in standard errors."""
        steps = zip(self._errors, point.round(2).tolist(), strict=True)  # like points share runs
        own = {name: z for name, z in steps if name in self._names[runs]}  # it may lack an input
        return self._experiment.moved(runs, self._errors, own, count=count)

    def _values(self, claim: Claim, point: Floats, count: int) -> Floats:
        """What the claim is about, in each run with the inputs at this point. More is better."""
        moved = [self._moved(runs, point, count) for runs in claim.scenarios]
        samples = [runs.sample(claim.target.metric, count) for runs in moved]
        return np.asarray(claim.sign * (samples[0] - sum(samples[1:])))

    def _gains(self, claim: Claim, start: Floats, points: Floats, count: int) -> Floats:
        """By how much each of these points is better for the claim than `start`."""
        before, gains = self._values(claim, start, count), []
        for point in points:
            change = self._values(claim, point, count) - before
            change[np.abs(change) <= 1e-11 * np.abs(before)] = 0  # rounding
            change = change[np.isfinite(change)]
            gains.append(change.mean() if len(change) else 0.0)
        return np.array(gains)

    def _slopes(self, claim: Claim, point: Floats, count: int) -> Floats:
        return self._gains(claim, point, point + self._axes, count)

    def _slopes_beyond(self, claim: Claim, count: int) -> Floats:
        """The gradient where a flat metric has begun to get worse, or zeros if it does not.

        Each input goes up and down alone, so far that these points enclose all that is in reach.
        It goes one more, so that a step from there does not end on the flat again.
        """
        far = (self._reach * math.sqrt(len(self._axes)) + 1) * np.vstack([self._axes, -self._axes])
        losses = np.minimum(self._gains(claim, self._origin, far, count), 0)
        if not losses.any():
            return self._origin
        worst = far[losses.argmin()]
        slopes = self._slopes(claim, worst, count)
        # A probability that has reached 1 is flat there too.
        return np.asarray(slopes if slopes @ worst < 0 else losses @ far)

    def _worst(self, claim: Claim, slopes: Floats, count: int) -> float:
        """The estimate, made worse by the inputs' error and the simulation's, in quadrature."""
        runs, length = claim.runs, float(np.linalg.norm(slopes))
        values = self._values(claim, self._origin, self._n)
        if count and length:
            point = -self._reach * slopes / length
            worst = _as_if_all(self._values(claim, point, count), values)
            self.tried.append(self._moved(runs, point, count))
        else:
            worst = values - self._reach * length
        mean, there = runs.estimate(values).mean, runs.estimate(worst)
        noise = 0 if runs.replayed else there.mean - there.ends(self._confidence)[0]
        least = mean - math.hypot(max(mean - there.mean, 0), noise)
        if claim.rival is not None:
            return claim.sign * least
        bounds = possible_range(claim.target.metric, claim.sign * values)
        return float(np.clip(claim.sign * least, *bounds))


def _is_flat(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    return not len(values) or len(unusual(values)[1]) < _FLAT * len(values)


def _as_if_all(few: Floats, known: Floats) -> Floats:
    """A value for every run, from a `few` first ones and what is `known` of the same runs.

    Their mean is the regression estimate of double sampling, and their spread gives its error.
    """
    both = np.flatnonzero(np.isfinite(few + known[: len(few)]))
    if len(few) == len(known) or len(both) < 3:
        return few
    x, y = known[both] - known[both].mean(), few[both] - few[both].mean()
    slope = x @ y / (x @ x) if x.any() else 0.0
    values: Floats = few[both].mean() + slope * (known - known[both].mean())
    values[both] += (y - slope * x) * np.isfinite(known).sum() / len(both)
    return values
