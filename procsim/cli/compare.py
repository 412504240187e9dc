"""`procsim compare`"""

from procsim import analysis
from procsim.cli.flags import DEFAULT_RUN, ModelFlags, ModelName, RunFlags
from procsim.cli.output import DEFAULT_OUTPUT, Output
from procsim.cli.replicating import DEFAULT_STUDY, Metric, StudyFlags, Vary, read_vary, replicating


def compare(
    model: ModelName,
    /,
    *own: ModelFlags,
    vary: Vary,
    metric: Metric = (),
    flags: RunFlags = DEFAULT_RUN,
    study: StudyFlags = DEFAULT_STUDY,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Compare scenarios with the first of them, on the same customers.

    Several --vary make a grid.
    """
    with replicating(model, own, flags, study, vary) as (chosen, options):
        values = read_vary(chosen, flags, vary)
        output.show(analysis.compare(chosen, values, metric=metric, **options))
