"""One long run, cut into batches that stand in for replications."""

import itertools
import math

import numpy as np

from procsim.analysis import wording
from procsim.analysis.execution.measuring import measure, running
from procsim.analysis.execution.warmup import beginning, horizon
from procsim.analysis.runs import Measurements, Run, Simulator
from procsim.analysis.statistics.series import lag_one
from procsim.analysis.study_options import ReplicationOptions
from procsim.analysis.wording import Metric
from procsim.errors import InputError, Message
from procsim.monitoring.catalogue import lookup
from procsim.randomness.distributions import Floats
from procsim.sentences import Sentence

# Batches are too few to show a correlation of 0.1, which already narrows an interval too much.
# Their quarters then have one of about 0.4, and are four times as many.
PARTS = 4
TOO_CORRELATED = 0.4


def run_in_batches(
    simulator: Simulator, options: ReplicationOptions, number: int, count: int
) -> tuple[list[Measurements], dict[str, float]]:
    """The batches of the run with this number, and each level's correlation between quarters."""
    with running(simulator, number) as run:
        edges = _edges(run, count)
        whole = measure(run, options, number, is_first=True)
        batches = [
            Measurements(
                metrics,
                {},
                run.warnings,
                False,
                {} if place else whole.records,
                None,
                () if place else whole.environments,
            )
            for place, metrics in enumerate(measure_batches(run, count))
        ]
        return batches, {name: lag_one(run.level(name).means(edges)) for name in run.level_names}


def measure_batches(run: Run, count: int) -> list[dict[str, float]]:
    """The metrics of each of the `count` batches of a run."""
    windows = itertools.pairwise(_edges(run, count)[::PARTS].tolist())
    batches = [run.measure(*window) for window in windows]
    _add_variance_between(batches)
    for metrics in batches:
        metrics.pop("system.end_time", None)  # it is the batch's edge
    return batches


def _edges(run: Run, count: int) -> Floats:
    simulator = run.simulator
    start, end = max(simulator.settings.warmup, beginning(simulator)), horizon(simulator, run)
    if not end > start:
        raise InputError(f"The run ended at time {end:g}, leaving nothing to cut into batches.")
    return np.linspace(start, end, PARTS * count + 1)


def _add_variance_between(batches: list[dict[str, float]]) -> None:
    """Take each variance about the whole run's mean. About a batch's own, it is too small."""
    for name in batches[0]:
        owner, measure, _ = lookup(name)
        if not measure.centre:
            continue
        means = np.array([batch[f"{owner}.{measure.centre}"] for batch in batches])
        for batch, gap in zip(batches, means - means.mean(), strict=True):
            batch[name] += float(gap**2)


def correlation_warnings(
    of_metrics: dict[str, float], of_levels: dict[str, float], count: int
) -> list[str]:
    """A warning if the correlations of `count` batches are too high for their intervals."""
    chance = 2.5 / math.sqrt(count)  # independent batches pass this less than 1% of the time
    found = [Sentence(Metric(name), f": {r:.2f}") for name, r in of_metrics.items() if r > chance]
    found += [
        Sentence(wording.level(name), f": {r:.2f} between quarters")
        for name, r in of_levels.items()
        if r > TOO_CORRELATED
    ]
    if not found:
        return []
    advice = "so the intervals are too narrow. Use a longer run, or fewer batches."
    text = Sentence("Neighbouring batches are correlated (", found[0], f"), {advice}")
    return [Message("batches_correlated", text)]
