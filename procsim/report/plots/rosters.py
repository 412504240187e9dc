"""A roster beside Erlang C's, and what each achieves."""

from typing import TYPE_CHECKING

import numpy as np

from procsim.analysis.rostering import Roster
from procsim.report.labels import Labels, is_share, shown
from procsim.report.plots import canvas, histories
from procsim.report.plots.canvas import BLUE, ORANGE, REFERENCE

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
