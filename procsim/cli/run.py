"""`procsim run`"""

from typing import Annotated

from procsim.analysis.replication import Interrupted, repeat_one, replicate
from procsim.analysis.study_options import ReplicationOptions
from procsim.cli import output as outputs
from procsim.cli.flags import DEFAULT_RUN, ModelFlags, ModelName, RunFlags, flag, given
from procsim.cli.output import DEFAULT_OUTPUT, Output
from procsim.cli.replicating import DEFAULT_STUDY, STUDY, Metric, StudyFlags, replicating
from procsim.errors import InputError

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
        bool, flag("One run of a script with its own seeds, and its output.", None, STUDY)
    ] = False,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Simulate a model, and estimate its metrics.

    `procsim run MODEL --help` also lists the model's own flags.
    """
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
    with replicating(model, own, flags, study) as (chosen, options):
        try:
            if only is None:
                output.show(replicate(chosen, metric=metric, batches=batches, **options))
            else:
                output.show(repeat_one(chosen, options, metric, only))
        except Interrupted as interrupt:
            output.show(interrupt.study)
            raise
