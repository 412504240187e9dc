"""Replicates a model, and estimates its metrics."""

import os
from concurrent.futures import Executor
from typing import Any

from procsim.analysis import folder, wording
from procsim.analysis.execution.batches import correlation_warnings, fill_with_batches, lag_one
from procsim.analysis.execution.replications import Sample
from procsim.analysis.execution.warmup import Warmup
from procsim.analysis.experiment import Experiment, Metrics, metrics_to_show
from procsim.analysis.result import announce
from procsim.analysis.statistics.precision import Gauge
from procsim.analysis.study import Study
from procsim.engine import Model
from procsim.errors import InputError, Message, whole

MOST_BATCHES = 1000


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a study. `study` holds the replications that had finished."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.study = study

    def __str__(self) -> str:
        return f"Interrupted after {wording.count(self.study.runs, 'run')}. {self.study.answer}"


def replicate(
    model: Model,
    *,
    replications: int | None = None,
    metric: Metrics = None,
    confidence: float = 0.95,
    precision: float | str | None = None,
    max_replications: int | None = None,
    batches: int | None = None,
    antithetic: bool = False,
    controls: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    records: bool = False,
    resume: bool = False,
    **options: Any,
) -> Study:
    """Run a model many times, and estimate every metric with an interval.

    replications: how many runs. The default is the model's, or 1 if all is replayed.
    metric: names or patterns of the metrics to show, and to which `precision` applies.
    precision: go on until the half-width is this, or this share of the mean, as in "2%".
    max_replications: the budget for `precision`.
    batches: make one long run instead, and cut it into this many batches.
    antithetic, controls: reduce the variance by mirrored pairs, or by control variates.
    workers, executor: where to run. By default, on all cores when the work repays it.
    out: a folder that receives the results as they come. `resume` goes on with it.
    records: also keep every visit and level.
    options: those of `simulate`, such as `until` and `seed`. `warmup` may also be "auto".
    """
    plan = {
        "replications": replications,
        "confidence": confidence,
        "precision": precision,
        "max_replications": max_replications,
        "antithetic": antithetic,
        "controls": controls,
        "workers": workers,
        "executor": executor,
        "out": out,
        "records": records,
        "resume": resume,
    }
    with Experiment(plan | options, metric) as experiment:
        batches = None if batches is None else _check_batches(batches, experiment)
        experiment.resumable = batches is None
        warmup = experiment.warmup([model])
        sample = experiment.sample(experiment.simulator(model, warmup), batches=batches)
        try:
            if batches is None:
                study = replicated(experiment, sample, warmup)
            else:
                study = _in_batches(experiment, sample, warmup, batches)
        except KeyboardInterrupt:
            if batches or not sample.n:
                raise
            raise Interrupted(_so_far(experiment, sample, warmup)) from None
        if experiment.out is not None:
            folder.save(study, experiment.out)
    announce(study.warnings)
    return study


def replicated(experiment: Experiment, sample: Sample, warmup: Warmup | None) -> Study:
    def look(n: int) -> list[Gauge]:
        sample.grow(n, experiment.workers)
        names = metrics_to_show(sample, experiment.metric)[: None if experiment.metric else 1]
        return [Gauge.of(sample, name, experiment.plan.confidence) for name in names]

    precision, warnings = experiment.replicate([sample], look)
    shown = metrics_to_show(sample, experiment.metric)
    study = experiment.study(sample, shown, warmup, precision=precision)
    study.warnings += warnings
    return study


def _so_far(experiment: Experiment, sample: Sample, warmup: Warmup | None) -> Study:
    try:
        shown = metrics_to_show(sample, experiment.metric)
    except InputError:  # the metric has not appeared yet
        shown = metrics_to_show(sample, ())
    study = experiment.study(sample, shown, warmup, interrupted=True)
    study.warnings.append(
        Message("interrupted", f"Interrupted after {wording.count(sample.n, 'replication')}.")
    )
    if sample.journal and sample.n >= sample.journal.saved - 1:  # else the folder knows more
        folder.save(study, sample.journal.folder)
    return study


def _check_batches(batches: int, experiment: Experiment) -> int:
    plan = experiment.plan
    for name in ("replications", "precision", "antithetic", "controls", "resume"):
        if getattr(plan, name) and (name, plan.replications) != ("replications", 1):
            raise InputError(f"--batches makes one long run, so it cannot be used with --{name}.")
    if whole("batches", batches, least=2) > MOST_BATCHES:
        raise InputError(f"batches may be at most {MOST_BATCHES}. From 10 to 30 is usual.")
    return int(batches)


def _in_batches(
    experiment: Experiment, sample: Sample, warmup: Warmup | None, batches: int
) -> Study:
    experiment.workers.progress.begin("One long run", 0, 1)
    of_levels = fill_with_batches(sample, batches)
    shown = metrics_to_show(sample, experiment.metric)
    of_metrics = {name: lag_one(sample.values(name)) for name in shown}
    study = experiment.study(sample, shown, warmup, batches=batches, correlation=of_metrics)
    study.replications.index.name = "batch"
    study.exact = {name: x for name, x in study.exact.items() if x[1] == "steady state"}
    study.warnings += correlation_warnings(of_metrics, of_levels, batches)
    return study


def repeat_one(model: Model, options: dict[str, Any], metric: Metrics, number: int) -> Study:
    """A study of just one of a larger study's replications, as to see it fail again."""
    for name in ("replications", "precision", "controls", "resume"):
        if options.get(name):
            raise InputError(f"--only makes one run, so it cannot be used with --{name}.")
    with Experiment(options, metric) as experiment:
        experiment.resumable = False
        warmup = experiment.warmup([model])
        sample = experiment.sample(
            experiment.simulator(model, warmup), whole("only", number, least=0)
        )
        sample.grow(1, experiment.workers)
        study = experiment.study(
            sample, metrics_to_show(sample, experiment.metric), warmup, only=number
        )
        if experiment.out is not None:
            folder.save(study, experiment.out)
    return study
