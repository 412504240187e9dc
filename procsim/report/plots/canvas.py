"""The look that all plots share. It is set on each plot, and never in matplotlib's settings."""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from procsim.errors import InputError, brief
from procsim.monitoring.catalogue import Unit
from procsim.randomness.distributions import Floats
from procsim.text import WallClock, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, ORANGE, RED, GREEN, PINK = (
    "#0072B2",
    "#56B4E9",
    "#E69F00",
    "#D55E00",
    "#009E73",
    "#CC79A7",
)
GREY = "#777777"

DETAIL = 1000  # points across a plot: about one for each pixel
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # a user's $ is a dollar sign
REFERENCE: dict[str, Any] = {"color": RED, "linestyle": "--", "linewidth": 1.3}

_MOST_TICKS = 20
_BREAKS = re.compile(r"(\s+|(?<=\D\.)|(?<=_))")  # a long name breaks between its parts
_TITLE, _SMALL = 11, 9  # in points
_LETTER = 0.54  # the usual width of a letter, as a share of its height


class NothingToPlot(InputError):
    """The request makes sense, and this result's data make no such picture."""


def axes(ax: "Axes | None") -> "Axes":
    """These axes, or for None new ones, in the shared look."""
    from matplotlib.axes import Axes
    from matplotlib.ticker import AutoLocator

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 3.4), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputError(f"ax takes one matplotlib Axes, not {brief(ax)}.")
    ax.spines[["top", "right"]].set_visible(False)
    if isinstance(ticks := ax.xaxis.get_major_locator(), AutoLocator):
        ticks.set_params(nbins=6)  # the times of a long run would touch
    return ax


def finish(ax: "Axes", title: str, x: str, y: str) -> "Axes":
    """Add the words. The legend goes above the data, so that it hides none."""
    width = ax.get_position().width * ax.figure.bbox.width * 72 / ax.figure.dpi
    letters = max(int(width / (_LETTER * _TITLE)), 20)
    handles, labels = ax.get_legend_handles_labels()
    rows = 0
    if handles:
        labels = [short(label, 60) for label in labels]
        columns = _columns([len(label) + 5 for label in labels], width / (_LETTER * _SMALL))
        rows = math.ceil(len(labels) / columns)
        style: dict[str, Any] = {"borderaxespad": 0.2, "borderpad": 0, "labelspacing": 0.3}
        style |= {"handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1.2}
        style |= {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False}
        legend = ax.legend(handles, labels, ncols=columns, fontsize=_SMALL, **style)
        for text in legend.get_texts():
            text.set(**LITERAL)
    pad = 8 + rows * _SMALL * 1.35
    ax.set_title(wrapped(title, letters), loc="left", pad=pad, fontsize=_TITLE, **LITERAL)
    ax.set_xlabel(wrapped(x, letters), **LITERAL)
    ax.set_ylabel(wrapped(y, 28), **LITERAL)
    return ax


def _columns(lengths: list[int], room: float) -> int:
    """The most columns of a legend that fit side by side."""
    for count in range(len(lengths), 1, -1):
        if sum(column.max() for column in np.array_split(lengths, count)) <= room:
            return count
    return 1


def name_rows(ax: "Axes", names: Sequence[str]) -> None:
    """Label rows 0, 1, 2 and so on from the top down, leaving some out if there are many."""
    places = range(0, len(names), math.ceil(len(names) / _MOST_TICKS))
    labels = [wrapped(names[place], 26, 3 if len(names) < 6 else 1) for place in places]
    ax.set_yticks(places, labels, fontsize=_SMALL, **LITERAL)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def from_zero(ax: "Axes") -> None:
    """Start the y axis at 0. A fixed limit would cut off the next plot on shared axes."""
    ax.update_datalim([(0, 0)], updatex=False)
    ax.lines[0].sticky_edges.y.append(0)
    ax.autoscale_view()


def whole_ticks(axis: "Axis") -> None:
    """Put ticks only at whole numbers, unless the user has chosen another kind of ticks."""
    from matplotlib.ticker import MaxNLocator

    if isinstance(ticks := axis.get_major_locator(), MaxNLocator):
        ticks.set_params(integer=True)


def percent_ticks(axis: "Axis") -> None:
    """Write the shares along this axis as percentages."""
    axis.set_major_formatter(lambda share, _: f"{100 * share:z.6g}%")


def short(text: str, letters: int) -> str:
    """The text on one line, cut off with an ellipsis if it has more than so many letters."""
    text = " ".join(printable(text).split("\n"))
    return text if len(text) <= letters else f"{text[: letters - 1]}…"


def wrapped(text: str, letters: int, lines: int = 3) -> str:
    """The text in at most so many lines of so many letters. The rest is cut off."""
    wrapper = textwrap.TextWrapper(letters)
    wrapper.wordsep_re = _BREAKS
    parts = wrapper.wrap(printable(text))
    return "\n".join([*parts[: lines - 1], short(" ".join(parts[lines - 1 :]), letters)]).rstrip()


def timed(what: str, time_unit: str | None) -> str:
    """An axis label with its unit. A plain SimPy environment has none."""
    return f"{what} ({Unit.TIME.text(time_unit)})" if time_unit else what


def time_axis(
    ax: "Axes", time_unit: str | None, clock: WallClock | None, period: float | None = None
) -> str:
    """Show times of day along the x axis if there is a `clock`. Returns the label for that axis."""
    if clock is None:
        return timed(f"time into each period of {period:g}" if period else "time", time_unit)
    from procsim.report.plots.clock_axis import ClockFormatter, ClockLocator

    ax.xaxis.set_major_locator(ClockLocator(clock))
    ax.xaxis.set_major_formatter(ClockFormatter(clock))
    return "time of day"


def band(ax: "Axes", edges: Floats, low: Floats, high: Floats, alpha: float, label: str) -> None:
    """Shade between two step functions."""
    x, bottom = stairs(edges, low)
    ax.fill_between(x, bottom, np.repeat(high, 2), color=BLUE, alpha=alpha, lw=0, label=label)


def stairs(edges: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The corners of a step function."""
    return np.repeat(edges, 2)[1:-1], np.repeat(values, 2)


def expect(plot: str, result: object, *kinds: type) -> None:
    """Raise `InputError`, naming the plot, unless the result is of one of these types."""
    if not isinstance(result, kinds):
        wanted = " or a ".join(kind.__name__ for kind in kinds)
        raise InputError(f"The {plot} plot takes a {wanted}, not a {type(result).__name__}.")
