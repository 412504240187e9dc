"""`procsim roster`"""

from typing import Annotated

from procsim import analysis
from procsim.analysis.rostering.writing import check_new
from procsim.cli.flags import DEFAULT_RUN, ModelFlags, ModelName, RunFlags, flag
from procsim.cli.output import DEFAULT_OUTPUT, OUTPUT, Output
from procsim.cli.replicating import DEFAULT_STUDY, QUESTION, StudyFlags, replicating
from procsim.report.terminal import remark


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
        check_new(write)  # before the work, which may be long
    with replicating(model, own, flags, study) as (chosen, options):
        found = analysis.roster(
            chosen, target, station=station, shift_length=shift_length, **options
        )
        output.show(found)
    if write is not None:
        found.write(write)
        remark(f"Wrote {write}")
