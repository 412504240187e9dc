"""The commands that replicate a model to answer a question about it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from procsim import analysis
from procsim.analysis.replication import Interrupted, repeat_one, replicate
from procsim.analysis.study_options import ReplicationOptions
from procsim.cli import output as outputs
from procsim.cli.flags import DEFAULT_RUN, SCRIPT, ModelFlags, ModelName, RunFlags, flag, given
from procsim.cli.output import DEFAULT_OUTPUT, OUTPUT, Output, show_warning
from procsim.cli.replicating import (
    DEFAULT_STUDY,
    QUESTION,
    STUDY,
    Metric,
    StudyFlags,
    Vary,
    read_vary,
    replicating,
)
from procsim.errors import InputError
from procsim.report.terminal import remark
from procsim.saving import check_new_model

_MANY = {"replications", "precision", "antithetic", "controls", "resume"}


def run(
    model: ModelName,
    /,
    *own: ModelFlags,
    metric: Metric = (),
    flags: RunFlags = DEFAULT_RUN,
    study: StudyFlags = DEFAULT_STUDY,
    batches: Annotated[int | None, flag("Cut one long run into N batches.", "N", STUDY)] = None,
    only: Annotated[int | None, flag("Run just replication N, from 0.", "N", STUDY)] = None,
    as_written: Annotated[
        bool, flag("One run of a script with its own seeds, and its output.", None, SCRIPT)
    ] = False,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Simulate a model, and estimate its metrics."""
    if only is not None and batches is not None:
        raise InputError("--only cannot be used with --batches.")
    if as_written:
        if (
            only is not None
            or batches is not None
            or given(study, ReplicationOptions).keys() & _MANY
        ):
            raise InputError("--as-written makes one run. Leave out the flags about replications.")
        only, outputs.invocation.as_written = 0, True
    # A run that fails may be one with moved inputs, which its command must then set.
    with replicating(model, own, flags, study, vary=None) as (chosen, options):
        try:
            if only is None:
                output.show(replicate(chosen, metric=metric, batches=batches, **options))
            else:
                output.show(repeat_one(chosen, options, metric, only))
        except Interrupted as interrupt:
            output.show(interrupt.study)
            raise


def compare(
    model: ModelName,
    /,
    *own: ModelFlags,
    vary: Vary = (),
    scenarios: Annotated[
        Path | None, flag("A table: a name and some values in each row.", "FILE", QUESTION)
    ] = None,
    metric: Metric = (),
    flags: RunFlags = DEFAULT_RUN,
    study: StudyFlags = DEFAULT_STUDY,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Compare scenarios with the first of them, on the same customers.

    Give --vary or --scenarios. Several --vary make a grid. --set changes the model for all
    scenarios, except where one has a value of its own.
    """
    if scenarios is None and not vary:
        raise InputError("Say what to compare, as in --vary servers=2,3 or --scenarios FILE.")
    if scenarios is not None and vary:
        raise InputError(
            "--scenarios and --vary each list the scenarios, so give only one. Add a row to the "
            "table for each value, or use --set for a value that all scenarios share."
        )
    with replicating(model, own, flags, study, vary or None) as (chosen, options):
        values: Mapping[str, Any] = read_vary(chosen, flags, vary)
        if scenarios is not None:
            from procsim.analysis.scenario_table import read_scenarios

            values = read_scenarios(
                scenarios, chosen, sheet=flags.sheet, decimal=flags.decimal, encoding=flags.encoding
            )
        output.show(analysis.compare(chosen, values, metric=metric, **options))


def size(
    model: ModelName,
    /,
    *own: ModelFlags,
    vary: Vary,
    target: Annotated[
        tuple[str, ...], flag('A condition on a mean, as "desk.wait_mean<=2".', "TEXT", QUESTION)
    ],
    flags: RunFlags = DEFAULT_RUN,
    study: StudyFlags = DEFAULT_STUDY,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Find the smallest value that meets every target.

    Replications are added where the decision is close.
    """
    with replicating(model, own, flags, study, vary) as (chosen, options):
        output.show(analysis.size(chosen, read_vary(chosen, flags, vary), target, **options))


def optimize(
    model: ModelName,
    /,
    *own: ModelFlags,
    vary: Vary,
    minimize: Annotated[
        str | None, flag('A cost, as "25*clerks + 60*clerks.queue_mean".', "EXPRESSION", QUESTION)
    ] = None,
    maximize: Annotated[
        str | None, flag("A gain, in place of a cost.", "EXPRESSION", QUESTION)
    ] = None,
    target: Annotated[
        tuple[str, ...], flag('A condition on a mean, as "desk.wait_mean<=2".', "TEXT", QUESTION)
    ] = (),
    tolerance: Annotated[
        float | None,
        flag("A difference that does not matter. Default: 1% of the objective.", "D", QUESTION),
    ] = None,
    flags: RunFlags = DEFAULT_RUN,
    study: StudyFlags = DEFAULT_STUDY,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Find the option with the lowest cost, or the highest gain.

    Several --vary make a grid. Poor options are dropped early.
    """
    with replicating(model, own, flags, study, vary) as (chosen, options):
        values = read_vary(chosen, flags, vary, long_ranges=True)
        options |= {"minimize": minimize, "maximize": maximize, "tolerance": tolerance}
        output.show(analysis.optimize(chosen, values, target=target, **options))


def roster(
    model: ModelName,
    /,
    *own: ModelFlags,
    target: Annotated[
        tuple[str, ...],
        flag('A condition for every interval, as "desk.service_level>=0.8".', "TEXT", QUESTION),
    ],
    station: Annotated[
        str | None, flag("Whose roster: a station, or STATION.TEAM.", "NAME", QUESTION)
    ] = None,
    shift_length: Annotated[
        float | None, flag("Also say how many start when, on shifts this long.", "L", QUESTION)
    ] = None,
    write: Annotated[
        str | None, flag("Save the model with its roster, as a new file.", "MODEL.toml", OUTPUT)
    ] = None,
    flags: RunFlags = DEFAULT_RUN,
    study: StudyFlags = DEFAULT_STUDY,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Find the least server time that meets every target in every interval.

    It takes a model file, and --every T for the length of an interval.
    """
    if write is not None:
        check_new_model(write)  # before the work, which may be long
    with replicating(model, own, flags, study) as (chosen, options):
        found = analysis.roster(
            chosen, target, station=station, shift_length=shift_length, **options
        )
        output.show(found)
    if write is not None:
        found.write(write)
        remark(f"Wrote {write}")


def sensitivity(
    model: ModelName,
    /,
    *own: ModelFlags,
    by: Annotated[str, flag("How far to move each input. Default 10%.", "SHARE", QUESTION)] = "10%",
    metric: Annotated[
        str | None, flag("The metric. Default: the one that run answers about.", "NAME", QUESTION)
    ] = None,
    flags: RunFlags = DEFAULT_RUN,
    study: StudyFlags = DEFAULT_STUDY,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Find the inputs that matter most.

    Each arrival rate and each time is moved down and up, on the same random numbers. In a script,
    the numeric constants that are not counts are moved.
    """
    with replicating(model, own, flags, study, None) as (chosen, options):
        output.show(analysis.sensitivity(chosen, by=by, metric=metric, **options))


def validate(
    model: ModelName,
    /,
    *own: ModelFlags,
    observed: Annotated[Path, flag("Values of the metric, such as one a day.", "FILE", QUESTION)],
    metric: Annotated[str, flag("The metric that was observed.", "NAME", QUESTION)],
    tolerance: Annotated[float, flag("How far off the model may be.", "D", QUESTION)],
    assurance: Annotated[float, flag("How often it must be that close, as 0.9.", "A", QUESTION)],
    column: Annotated[str | None, flag("The file's column to read.", "NAME", QUESTION)] = None,
    flags: RunFlags = DEFAULT_RUN,
    study: StudyFlags = DEFAULT_STUDY,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Check a model against observed values.

    Do the data support P(|reality - prediction| < D) > A?
    """
    from procsim.inputs import read_values  # slow to import, and no other question needs it

    with replicating(model, own, flags, study) as (chosen, options):
        seen = read_values(observed, column, **flags.table_options(chosen))
        for message in seen.warnings:
            show_warning(message)
        options |= {"metric": metric, "tolerance": tolerance, "assurance": assurance}
        output.show(analysis.validate(chosen, seen.values, **options))
