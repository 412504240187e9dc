"""`procsim optimize`"""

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
