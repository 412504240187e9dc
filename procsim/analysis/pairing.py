"""The difference between two scenarios that ran on the same random numbers."""

import math

import numpy as np

from procsim.analysis.execution.replications import Replications
from procsim.analysis.statistics.intervals import estimate
from procsim.analysis.statistics.looks import Gauge
from procsim.analysis.statistics.rare import RareEvent, never_varied
from procsim.analysis.wording import Metric
from procsim.monitoring.catalogue import lookup
from procsim.randomness.distributions import Floats
from procsim.sentences import Sentence


def paired(runs: Replications, baseline: Replications, metric: str) -> Floats:
    """The scenario's value less the baseline's, in each replication."""
    n = min(runs.n, baseline.n)
    ours, theirs = runs.sample(metric, n), baseline.sample(metric, n)
    with np.errstate(invalid="ignore"):
        change = ours - theirs
        # Sums taken in another order differ in their last digits, and that is no difference.
        return np.where(np.abs(change) <= 1e-11 * np.abs(theirs), 0.0, change)


def difference(
    runs: Replications, baseline: Replications, metric: str, joint: float
) -> tuple[float, float, float, float, int, float, str]:
    """The fields of a `Difference`, from its mean on."""
    found = baseline.estimate(paired(runs, baseline, metric))
    row = found.interval(joint)
    certain = runs.replayed and baseline.replayed
    low, high = (found.mean, found.mean) if certain else (row["low"], row["high"])
    finding = "lower" if high < 0 else "higher" if low > 0 else "not established"
    apart = sum(estimate(one.sample(metric)).error ** 2 for one in (runs, baseline))
    saved = 1 - found.error**2 / apart if apart > 0 else math.nan
    finding = "no change" if low == high == 0 else finding
    return row["mean"], row["half_width"], row["low"], row["high"], found.n, saved, finding


def gauge(runs: Replications, baseline: Replications, metric: str, joint: float) -> Gauge:
    """How precise the difference is so far. A percentage is of the baseline's mean."""
    values = paired(runs, baseline, metric)
    event = RareEvent.among(values)
    return Gauge(
        Sentence("the difference in ", Metric(metric)),
        values,
        baseline.estimate(values).margin(joint),
        baseline.estimate(baseline.sample(metric)).mean,
        max(event.reach(joint)) if event else 0,
    )


def constant_differences(
    all_runs: list[Replications], metrics: list[str], *, pursued: bool
) -> list[str]:
    """A warning if a finding, or a precision that was `pursued`, rests on a constant difference."""
    baseline, *others = all_runs
    events = {
        Sentence("The difference in ", Metric(name)): event
        for name in metrics
        for runs in others
        if (event := RareEvent.among(paired(runs, baseline, name))) and not event.hits
        if pursued or (event.usual and not (lookup(name).built_in and runs.identical))
        if not runs.replayed
    }
    return never_varied(list(events.items()), baseline.options.confidence)
