"""One long run, cut into batches that stand in for replications."""

import itertools

import numpy as np

from procsim.analysis.runs import Run
from procsim.analysis.sample import Sample
from procsim.analysis.task import Outcome, running
from procsim.analysis.warmup import beginning, horizon
from procsim.errors import InputError
from procsim.randomness.distributions import Floats

# Batches are too few to show a correlation of 0.1, which already narrows an interval too much.
# Their quarters then have one of about 0.4, and are four times as many.
PARTS = 4
TOO_CORRELATED = 0.4


def fill_with_batches(sample: Sample, count: int) -> dict[str, float]:
    """Add a row for each batch. Returns each metric's correlation between quarters of batches."""
    task = sample.task
    with running(task.job, task.first) as run:
        start, end = max(task.job.settings.warmup, beginning(task.job)), horizon(task.job, run)
        if not end > start:
            raise InputError(f"The run ended at time {end:g}, leaving nothing to cut into batches.")
        whole = task.outcome(run, task.first)
        for metrics in _measure(run, start, end, count):
            records = {} if sample.n else whole.records
            sample.add(Outcome(metrics, {}, whole.warnings, False, records))
        parts = _measure(run, start, end, PARTS * count)
    return {
        name: lag_one(np.array([part.get(name, np.nan) for part in parts])) for name in sample.names
    }


def _measure(run: Run, start: float, end: float, count: int) -> list[dict[str, float]]:
    edges = np.linspace(start, end, count + 1).tolist()
    batches = [dict(run.measure(*window)) for window in itertools.pairwise(edges)]
    for metrics in batches:
        metrics.pop("system.end_time", None)  # it is the batch's edge
    return batches


def lag_one(values: Floats) -> float:
    values = values[np.isfinite(values)]
    if len(values) < 3 or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return 0.0
    centred = values - values.mean()
    return float((centred[1:] * centred[:-1]).sum() / (centred**2).sum())
