"""A metric in each interval of time."""

from typing import TYPE_CHECKING

import numpy as np

from procsim.analysis import wording
from procsim.analysis.runs import Run
from procsim.analysis.study import Study
from procsim.monitoring.catalogue import Pooling, Unit, lookup
from procsim.report.labels import Labels
from procsim.report.plots import canvas, histories
from procsim.report.plots.canvas import BLUE, REFERENCE
from procsim.text import rounded

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def intervals(
    result: Study | Run, metric: str | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """A metric in each interval of `every`, beside its value for the whole run.

    Args:
        result: A run or a study that was given `every`. It may be a loaded study.
        metric: Its name. By default, the service level, or else the first that decisions turn on.
        ax: The matplotlib axes to draw on, which are returned. By default, new ones.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = intervals(ps.replicate(Bank(), replications=5, every=60), "clerks.wait_mean")
    """
    canvas.expect("intervals", result, Study, Run)
    frame = result.intervals
    known = dict.fromkeys([*most_telling(result), *frame["metric"]])
    metric = histories.pick("metric by interval", metric, known)
    rows, measure = frame[frame["metric"] == metric], lookup(metric).measure
    edges = np.append(rows["start"], rows["end"].iloc[-1])
    values = rows["mean" if isinstance(result, Study) else "value"].to_numpy()
    if not np.isfinite(values).any():
        raise canvas.NothingToPlot(f"{metric} has no values to plot. Try longer runs.")

    ax = canvas.axes(ax)
    ax.plot(*canvas.stairs(edges, values), color=BLUE, label="each interval")
    if isinstance(result, Study) and rows["low"].notna().any():
        least = -np.inf if (values < 0).any() else measure.bounds[0]
        low, high = (rows[end].clip(least, measure.bounds[1]).to_numpy() for end in ("low", "high"))
        canvas.band(ax, edges, low, high, 0.3, f"{wording.percent(result.confidence)} confidence")
    overall = (result.estimates["mean"] if isinstance(result, Study) else result.metrics)[metric]
    if measure.pooling is Pooling.RATIO and np.isfinite(overall):
        text = f"{overall:.1%}" if measure.unit is Unit.SHARE else rounded(overall, overall / 10)
        ax.axhline(overall, label=f"overall {text}", **REFERENCE)
    ax.set_xlim(edges[0], edges[-1])
    if measure.unit is Unit.SHARE:
        canvas.percent_ticks(ax.yaxis)
    canvas.from_zero(ax)
    time = canvas.time_axis(ax, result.time_unit, result.wall_clock, result.period)
    labels = Labels.of(result)
    return canvas.finish(ax, f"{labels.title(metric)}, by interval", time, labels.axis(metric))


def most_telling(result: Study | Run) -> list[str]:
    """The metrics of the result's table by interval, with those to plot first at the front."""
    measures = {name: lookup(name).measure for name in result.shown_by_interval}
    return sorted(measures, key=lambda x: (measures[x].name != "service_level", measures[x].rank))
