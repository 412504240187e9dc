"""The objective of the options that `optimize` tried."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from procsim.analysis import wording
from procsim.analysis.optimum import Optimum, Option
from procsim.analysis.statistics.selection import CHOSEN, CONTENDER, MISSES
from procsim.report.plots import canvas
from procsim.report.plots.canvas import BLUE, GREY, ORANGE, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKS = {CHOSEN: ("*", RED, 13), CONTENDER: ("D", ORANGE, 5), MISSES: ("x", GREY, 5)}
_MOST_ROWS = 12


def objective(result: Optimum, *, ax: "Axes | None" = None) -> "Axes":
    """The objective against one varied number, or as a map of two. Other options get a row each.

    Args:
        result: A result of `optimize`.
        ax: The matplotlib axes to draw on, which are returned. By default, new ones.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> cost = "25*clerks + 60*clerks.queue_mean"
    >>> ax = objective(ps.optimize(Bank(), {"clerks": range(3, 7)}, minimize=cost))
    """
    canvas.expect("objective", result, Optimum)
    options = [one for one in result.options if math.isfinite(one.objective["mean"])]
    names = list(wording.value_columns([result.best.values]))
    values = [list(one.values.values()) for one in options]
    plain = all(isinstance(x, int | float) and math.isfinite(x) for row in values for x in row)
    mean = np.array([one.objective["mean"] for one in options])
    title = f"{result.goal.capitalize()} {result.expression}"
    ax = canvas.axes(ax)
    if not plain or len(names) > 2:
        options = options[:_MOST_ROWS]
        canvas.name_rows(ax, [", ".join(map(wording.spelled, x)) for x in values[:_MOST_ROWS]])
        _mark(ax, options, np.c_[mean, range(len(mean))][:_MOST_ROWS], "xerr")
        return canvas.finish(ax, title, "objective", ", ".join(names))
    places = np.array(values, float)
    for axis, column in zip((ax.xaxis, ax.yaxis), places.T, strict=False):
        if (column % 1 == 0).all():
            canvas.whole_ticks(axis)
    if len(names) == 1:
        _mark(ax, options, np.c_[places, mean], "yerr")
        if 0 < 10 * mean.min() < mean.max():  # an overloaded option would flatten the rest
            ax.set_yscale("log")
            ax.yaxis.set_major_formatter("{x:g}")
        return canvas.finish(ax, title, names[0], "objective")
    # The colours are spent on the better options, which are the ones to tell apart.
    lowest = result.goal == "minimize"
    low, high = np.quantile(mean, (0, 0.75) if lowest else (0.25, 1))
    allowed = np.array([one.verdict != MISSES for one in options])
    if allowed.any():
        style: dict[str, Any] = {"cmap": "viridis" if lowest else "viridis_r", "marker": "s"}
        style |= {"vmin": low, "vmax": high, "s": min(90, 6000 / len(mean) + 8)}
        x, y = places[allowed][::-1].T  # the best are drawn last, on top
        dots = ax.scatter(x, y, c=mean[allowed][::-1], **style)
        ax.figure.colorbar(dots, ax=ax, label="objective", extend="max" if lowest else "min")
    _mark(ax, options, places, None)
    return canvas.finish(ax, title, *names)


def _mark(ax: "Axes", options: Sequence[Option], places: np.ndarray, bars: str | None) -> None:
    """Mark each option by its verdict. A map has no `bars`, and its colours show the plain ones."""
    for verdict in reversed(dict.fromkeys(one.verdict for one in options)):
        these = np.array([one.verdict == verdict for one in options])
        marker, color, size = _MARKS.get(verdict, ("o", BLUE, 4))
        if bars:
            ends = [[one.objective[key] for one in options] for key in ("low", "mean", "high")]
            half = np.nan_to_num(np.abs(np.diff(ends, axis=0)))[:, these]
            lengths: dict[str, Any] = {bars: half}
            ax.errorbar(*places[these].T, color=color, linestyle="none", capsize=2, **lengths)
        if bars or verdict in _MARKS:
            ax.plot(*places[these].T, marker, color=color, markersize=size, label=verdict)
