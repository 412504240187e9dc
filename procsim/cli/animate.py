"""`procsim animate`: one run, as a moving picture."""

from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter

from procsim.analysis.runs import simulate
from procsim.cli.flags import DEFAULT_RUN, ModelFlags, ModelName, RunFlags, flag
from procsim.report.terminal import remark
from procsim.saving import checked_path
from procsim.text import printable

_ANIMATION = Group("Animation", sort_key=0)


def animate(
    model: ModelName,
    /,
    *own: ModelFlags,
    write: Annotated[Path, flag("The web page to write.", "PAGE.html", _ANIMATION)],
    begin: Annotated[
        float | None,
        flag("Show the run from this clock time.", "T", _ANIMATION),
        Parameter(name="--from"),
    ] = None,
    replication: Annotated[int, flag("Which run to show. Default 0.", "N", _ANIMATION)] = 0,
    flags: RunFlags = DEFAULT_RUN,
) -> None:
    """Watch one run move, in a web page."""
    path = checked_path(write, ".html", ".htm")  # before the run, which may be long
    chosen, options = flags.read(model, own)
    animation = simulate(chosen, replication=replication, **options).animate(begin)
    animation.write(path)
    if animation.note:
        remark(f"{animation.note} Choose another part with --from T.")
    remark(f"Wrote {printable(path)}. Open it in a web browser.")
