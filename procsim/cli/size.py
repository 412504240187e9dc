"""`procsim size`"""

from typing import Annotated

from procsim import analysis
from procsim.cli.flags import DEFAULT_RUN, ModelFlags, ModelName, RunFlags, flag
from procsim.cli.output import DEFAULT_OUTPUT, Output
from procsim.cli.replicating import (
    DEFAULT_STUDY,
    QUESTION,
    StudyFlags,
    Vary,
    read_vary,
    replicating,
)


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
