"""Replicates a model, and estimates its metrics."""

from procsim.analysis import environments, folder, wording
from procsim.analysis.average_run import customers_differ, percentiles
from procsim.analysis.estimation import left_in_line, metrics_to_show, study_of, unseen_events
from procsim.analysis.execution.batches import correlation_warnings, run_in_batches
from procsim.analysis.execution.replications import Replications
from procsim.analysis.experiment import Experiment, Metrics
from procsim.analysis.input_error import allow_for, taken_as_exact
from procsim.analysis.result import announce
from procsim.analysis.statistics.looks import Gauge
from procsim.analysis.statistics.rare import never_varied
from procsim.analysis.statistics.series import lag_one
from procsim.analysis.study import Study
from procsim.analysis.study_options import STUDY_KEYWORDS
from procsim.engine import Model
from procsim.engine.options import takes
from procsim.errors import InputError, Message, whole
from procsim.monitoring.catalogue import lookup

MOST_BATCHES = 1000


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a study. `study` holds the replications that had finished."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.study = study

    def __str__(self) -> str:
        return f"Interrupted after {wording.count(self.study.runs, 'run')}. {self.study.answer}"


@takes(**STUDY_KEYWORDS)
def replicate(
    model: Model, *, metric: Metrics = None, batches: int | None = None, **options: object
) -> Study:
    """Run a model many times, and estimate every metric with an interval.

    Args:
        replications: how many runs. The default is the model's, or 1 if all is replayed.
        metric: names or patterns of the metrics to show, and to which `precision` applies.
        confidence: that of the intervals.
        interval: "t" for Student's, which is the default, or "skewed", which suits waits better.
        precision: go on until the half-width is this, or this share of the mean, as in "2%".
        max_replications: the budget for `precision`.
        uncertain: the relative standard errors of inputs, as in `{"arrivals": "6%"}`. They give the
            wider intervals of `Study.uncertainty`.
        batches: make one long run instead, and cut it into this many batches.
        antithetic, controls: reduce the variance by mirrored pairs, or by control variates.
        workers, executor: where to run. By default, on all cores when the work repays it.
        out: a folder that receives the results as they come. `resume` goes on with it.
        records: also keep every visit and level.

    The other options are those of `simulate`, such as `seed`. `warmup` may also be "auto".

    Raises InputError for a bad option, and `Interrupted`, with the study so far, on Ctrl-C.

    >>> from procsim.models.bank import Bank
    >>> study = replicate(Bank(), replications=5, until=30)
    >>> list(study.summary())
    ['mean', 'half_width', 'low', 'high', 'n']
    """
    with Experiment(options, metric) as experiment:
        batches = None if batches is None else _check_batches(batches, experiment)
        experiment.resumable = batches is None
        errors = experiment.errors(model) if isinstance(model, Model) else {}
        runs = experiment.start(model, batches=batches)
        try:
            if batches is None:
                study = replicated(experiment, runs)
                study.warnings += left_in_line(study)
                usual = [*filter(None, [study.main_metric]), *percentiles(study.shown)]
                study.warnings += customers_differ(runs, study.shown if metric else usual)
            else:
                study = _in_batches(experiment, runs, batches)
            if errors:
                allow_for(errors, experiment, runs, study)
        except KeyboardInterrupt:
            if batches or not runs.n:
                raise
            raise Interrupted(_so_far(experiment, runs, bool(errors))) from None
        if experiment.out is not None:
            folder.save(study, experiment.out)
    announce(study.warnings)
    return study


def replicated(experiment: Experiment, runs: Replications) -> Study:
    """Replicate one scenario to the count or the precision that was asked for, and estimate."""

    def look(n: int) -> list[Gauge]:
        runs.grow(n)
        names = metrics_to_show(runs, experiment.metric)
        return [runs.gauge(name) for name in (names if experiment.metric else names[:1])]

    precision, warnings = experiment.replicate([runs], look)
    shown = metrics_to_show(runs, experiment.metric)
    study = study_of(runs, shown, precision=precision)
    study.warnings += warnings + _doubts(experiment, runs, study)
    study.warnings = environments.unless_answered(study.warnings, study.of_environments)
    return study


def _doubts(experiment: Experiment, runs: Replications, study: Study) -> list[str]:
    """Warnings of skew and of rare events, in the metrics that were asked for.

    If none was, only the answer's skew counts: the usual table often has a rare loss, which is
    always skewed. Rare events then count in the answer, the user's own results and expected losses.
    """
    for_skew = for_rare = study.shown
    if not experiment.metric:
        main = None if study.of_environments else study.main_metric
        for_skew = [name for name in study.shown if name == main]
        for_rare = [name for name in study.shown if name == main or not lookup(name).built_in]
        for_rare += [
            name
            for name, (value, _) in study.exact.items()
            if value > 0 and lookup(name).measure.name in ("loss_fraction", "abandon_fraction")
        ]
    events = dict(unseen_events(runs, study, for_rare))
    for name in study.method.get("precision", {}).get("metrics", ()):
        if event := runs.rare_event(name):  # its precision is in doubt at any value
            events[name] = event
    warnings = wording.skew_warnings([name for name in for_skew if runs.misleads(name)])
    return warnings + never_varied(list(events.items()), study.confidence)


def _so_far(experiment: Experiment, runs: Replications, has_errors: bool) -> Study:
    try:
        shown = metrics_to_show(runs, experiment.metric)
    except InputError:  # the metric has not appeared yet
        shown = metrics_to_show(runs, ())
    study = study_of(runs, shown, interrupted=True)
    study.warnings.append(
        Message("interrupted", f"Interrupted after {wording.count(runs.n, 'replication')}.")
    )
    if has_errors:
        study.warnings.append(taken_as_exact("the runs with moved inputs were not finished"))
    if runs.journal and runs.n >= runs.journal.saved - 1:  # else the folder knows more
        folder.save(study, runs.journal.folder)
    return study


def _check_batches(batches: int, experiment: Experiment) -> int:
    options = experiment.options
    for name in ("replications", "precision", "antithetic", "controls", "resume"):
        if getattr(options, name) and (name, options.replications) != ("replications", 1):
            raise InputError(f"--batches makes one long run, so it cannot be used with --{name}.")
    if experiment.every is not None:
        raise InputError("--batches makes one long run, so it cannot be used with --every.")
    if whole("batches", batches, least=2) > MOST_BATCHES:
        raise InputError(f"batches may be at most {MOST_BATCHES}. From 10 to 30 is usual.")
    return int(batches)


def _in_batches(experiment: Experiment, runs: Replications, batches: int) -> Study:
    experiment.workers.progress.begin("One long run", 0, 1)
    measured, of_levels = run_in_batches(runs.simulator, runs.options, runs.first, batches)
    for batch in measured:
        runs.add(batch)
    shown = metrics_to_show(runs, experiment.metric)
    of_metrics = {name: lag_one(runs.values(name)) for name in shown}
    study = study_of(runs, shown, batches=batches, correlation=of_metrics)
    study.replications.index.name = "batch"
    study.exact = {name: x for name, x in study.exact.items() if x[1] == "steady state"}
    study.warnings += correlation_warnings(of_metrics, of_levels, batches)
    study.warnings += _doubts(experiment, runs, study)
    return study


def repeat_one(model: Model, options: dict[str, object], metric: Metrics, number: int) -> Study:
    """A study of just one of a larger study's replications, as to see it fail again."""
    for name in ("replications", "precision", "controls", "resume", "uncertain"):
        if options.get(name):
            raise InputError(f"--only makes one run, so it cannot be used with --{name}.")
    with Experiment(options, metric) as experiment:
        experiment.resumable = False
        runs = experiment.start(model, first=whole("only", number, least=0))
        runs.grow(1)
        study = study_of(runs, metrics_to_show(runs, experiment.metric), only=number)
        study.warnings = environments.unless_answered(study.warnings, study.of_environments)
        if experiment.out is not None:
            folder.save(study, experiment.out)
    return study
