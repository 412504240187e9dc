"""Metrics and rosters in each interval of time."""

from typing import TYPE_CHECKING

import numpy as np

from procsim.analysis import wording
from procsim.analysis.rostering import Roster
from procsim.analysis.runs import Run
from procsim.analysis.study import Study
from procsim.monitoring.catalogue import Pooling, Unit, lookup
from procsim.report.labels import Labels, is_share, shown
from procsim.report.plots import canvas, histories
from procsim.report.plots.canvas import BLUE, ORANGE, REFERENCE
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


if TYPE_CHECKING:
    from matplotlib.axes import Axes


def staffing(roster: Roster, *, ax: "Axes | None" = None) -> "Axes":
    """The servers on duty in each interval, and those that Erlang C asks for.

    Args:
        roster: A result of `roster`.
        ax: The matplotlib axes to draw on, which are returned. By default, new ones.
    """
    canvas.expect("staffing", roster, Roster)
    ax, edges = canvas.axes(ax), np.array(roster.edges)
    ours = canvas.stairs(edges, np.array(roster.ours.servers))
    ax.plot(*ours, color=BLUE, linewidth=2, label="this roster")
    ax.fill_between(*ours, color=BLUE, alpha=0.15, linewidth=0)
    theirs = canvas.stairs(edges, np.array(roster.erlang_c.servers))
    ax.plot(*theirs, color=ORANGE, linestyle="--", label="Erlang C")
    canvas.from_zero(ax)
    canvas.whole_ticks(ax.yaxis)
    return _finish(ax, roster, f"Servers on duty ({roster.station})", "servers")


def achieved(roster: Roster, metric: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """A target's metric in each interval, under the roster and under Erlang C's.

    Args:
        roster: A result of `roster`.
        metric: Its name. By default, that of the first target.
        ax: The matplotlib axes to draw on, which are returned. By default, new ones.
    """
    canvas.expect("achieved", roster, Roster)
    metric = histories.pick("metric", metric or roster.metrics[0], roster.metrics)
    ax, edges = canvas.axes(ax), np.array(roster.edges)
    plans = ((roster.ours, "this roster", BLUE, "o"), (roster.erlang_c, "Erlang C", ORANGE, "s"))
    middles = (edges[:-1] + edges[1:]) / 2
    for plan, label, colour, marker in plans:
        cells = plan.achieved[metric]
        mean, low, high = ([cell[key] for cell in cells] for key in ("mean", "low", "high"))
        ax.plot(middles, mean, color=colour, marker=marker, markersize=4, label=label)
        ax.vlines(middles, low, high, color=colour)
    for target in roster.targets:
        if target.metric == metric:
            ax.axhline(target.value, label=shown(metric, f"target {target.value:g}"), **REFERENCE)
    if is_share(metric):
        canvas.percent_ticks(ax.yaxis)
    labels = Labels.of(roster.study)
    return _finish(ax, roster, f"{labels.title(metric)}, by interval", labels.axis(metric))


def _finish(ax: "Axes", roster: Roster, title: str, measured: str) -> "Axes":
    ax.set_xlim(roster.edges[0], roster.edges[-1])
    time = canvas.time_axis(ax, roster.study.time_unit, roster.study.wall_clock, roster.period)
    return canvas.finish(ax, title, time, measured)
