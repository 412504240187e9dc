"""`procsim validate`"""

from pathlib import Path
from typing import Annotated

from procsim import analysis
from procsim.cli.flags import DEFAULT_RUN, ModelFlags, ModelName, RunFlags, flag
from procsim.cli.output import DEFAULT_OUTPUT, Output, show_warning
from procsim.cli.replicating import DEFAULT_STUDY, QUESTION, StudyFlags, replicating
from procsim.inputs import read_values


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
    with replicating(model, own, flags, study) as (chosen, options):
        seen = read_values(observed, column, **flags.table_options(chosen))
        for message in seen.warnings:
            show_warning(message)
        options |= {"metric": metric, "tolerance": tolerance, "assurance": assurance}
        output.show(analysis.validate(chosen, seen.values, **options))
