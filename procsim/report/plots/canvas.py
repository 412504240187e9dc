"""How every plot starts and finishes. Its look is never put in matplotlib's own settings."""

import contextlib
import functools
import inspect
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, cast, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import is_color_like
from matplotlib.container import BarContainer
from matplotlib.ticker import AutoLocator, Formatter, Locator, MaxNLocator
from matplotlib.typing import ColorType

from procsim.errors import InputError, brief, one_of
from procsim.monitoring.catalogue import Unit
from procsim.monitoring.recorders import Recorder
from procsim.randomness.distributions import Floats
from procsim.report.plots.layers import BLUE, RED, added, layers_of, legend_entries
from procsim.text import DAY, WEEK, WallClock, plural, printable

_MOST_STEPS = 6
_SECONDS = [step * unit for unit in (1, 60) for step in (1, 2, 5, 10, 15, 30)]
_SECONDS += [hours * 3600 for hours in (1, 2, 3, 4, 6, 12)]


class ClockLocator(Locator):
    """Puts ticks at whole minutes, hours or days of a clock."""

    def __init__(self, clock: WallClock) -> None:
        self._clock = clock

    def __call__(self) -> Sequence[float]:
        """The ticks for what the axis shows now."""
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        """The ticks between these two times of the simulation."""
        start, unit, weekly = self._clock
        low, high = sorted(start + time * unit for time in (vmin, vmax))
        least = (high - low) / _MOST_STEPS
        if weekly and high - low <= WEEK:  # no day of one week is left out
            least = min(least, DAY)
        step = next((x for x in _SECONDS if x >= least), DAY * math.ceil(least / DAY))
        counts = range(math.ceil(low / step), math.floor(high / step) + 1)
        ticks = (np.array(counts, float) * step - start) / unit
        return cast(Sequence[float], ticks)  # an array, as `get_xticks` always gives


class ClockFormatter(Formatter):
    """Writes ticks as times of day, with the day below them where there are several."""

    def __init__(self, clock: WallClock) -> None:
        self._clock = clock

    def __call__(self, x: float, pos: int | None = None) -> str:
        """One time, as under the mouse."""
        return self._clock.labels([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        """All the ticks, in one form. If all are at midnight, they show only the day."""
        parts = [label.rpartition(" ") for label in self._clock.labels(values)]
        if all(day and time == "00:00" for day, _, time in parts):
            return [day for day, _, _ in parts]
        return [f"{time}\n{day}".rstrip() for day, _, time in parts]


DETAIL = 1000  # points across a plot: about one for each pixel
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # a user's $ is a dollar sign
REFERENCE: dict[str, Any] = {"color": RED, "linestyle": "--", "linewidth": 1.3}

CAPTIONS: dict[str, str] = {}  # by the name of the plot
_TAKES: dict[str, Any] = {}  # the types of each plot's first argument

_SHARED: dict[str, tuple[Any, str]] = {  # the options of every plot
    "ax": (Axes, "The matplotlib axes to draw on, which are returned. By default, new ones."),
    "color": (ColorType, "The colour of the data. By default, the next that the axes do not have."),
    "label": (str, "Its name in the legend. By default, what tells it from other plots there."),
}
_MOST_TICKS = 20
_BREAKS = re.compile(r"(\s+|(?<=\D\.)|(?<=_))")  # a long name breaks between its parts
_TITLE, _SMALL = 11, 9  # in points
_LETTER = 0.54  # the usual width of a letter, as a share of its height


class NothingToPlot(InputError):
    """The request makes sense, and this result's data make no such picture."""


class Words(NamedTuple):
    """A plot's title, and the labels of its axes."""

    title: str
    x: str
    y: str


class Timed(Protocol):
    """Whatever says how its times are to be read."""

    @property
    def shown_unit(self) -> str | None:
        """The name of the unit, if one is stated."""

    @property
    def wall_clock(self) -> WallClock | None:
        """What turns its times into times of day, if anything does."""


def plot(caption: str) -> Callable[[Callable[..., Words]], Callable[..., Axes]]:
    """Make a public plot of a function that draws its data on `ax` and returns its `Words`.

    The plot refuses a first argument that is not of the annotated type, makes new axes if it is
    given none, and returns the axes. `caption` stands below it on a page.
    """

    def decorate(draw: Callable[..., Words]) -> Callable[..., Axes]:
        signature = inspect.signature(draw)
        first, *others, axes = signature.parameters.values()

        @functools.wraps(draw)
        def public(*args: object, **options: Any) -> Axes:
            shared = {name: options.pop(name, None) for name in _SHARED}
            source = signature.bind(*args, **options, ax=None).arguments[first.name]
            _expect(draw.__name__, source)
            return layered(functools.partial(draw, *args, **options), source, **shared)

        added_options = [
            axes.replace(name=name, default=None, annotation=kind | None)
            for name, (kind, _) in _SHARED.items()
        ]
        parameters = [first, *others, *added_options]
        vars(public)["__signature__"] = inspect.Signature(parameters, return_annotation=Axes)
        lines = "".join(rf"\1    {name}: {text}\n" for name, (_, text) in _SHARED.items())
        public.__doc__ = re.sub(r"( *)Args:\n(?:.+\n)+", rf"\g<0>{lines}", f"{draw.__doc__}")
        _TAKES[draw.__name__] = first.annotation
        CAPTIONS[draw.__name__] = caption
        return public

    return decorate


def _expect(plot: str, result: object) -> None:
    if not isinstance(result, wanted := _TAKES[plot]):
        kinds = get_args(wanted) or [wanted]
        names = ("station or a stock" if kind is Recorder else kind.__name__ for kind in kinds)
        suited = sorted(name for name, takes in _TAKES.items() if isinstance(result, takes))
        raise InputError(
            f"The {plot} plot takes a {' or a '.join(names)}, not a {type(result).__name__}."
            + (f" Choose from: {', '.join(suited)}." if suited else "")
        )


def layered(
    draw: Callable[..., Words], source: object, ax: Axes | None, color: Any, label: object
) -> Axes:
    """Draw one more plot on these axes, and renew the words and the legend of them all."""
    if color is not None and not is_color_like(color):
        raise InputError(f'color takes a colour such as "red" or "#0072B2", not {brief(color)}.')
    with started(ax) as ax:
        with added(ax, source, color, None if label is None else str(label)) as layer:
            layer.words = draw(ax=ax)
        words = zip(*(one.words for one in layers_of(ax)), strict=True)
        _finish(ax, *(" / ".join(dict.fromkeys(filter(None, texts))) for texts in words))
    return ax


@contextlib.contextmanager
def started(given: Axes | None) -> Iterator[Axes]:
    """These axes, or for None new ones, in the shared look. A plot that fails leaves no figure."""
    with contextlib.ExitStack() as on_failure:
        if (ax := given) is None:
            from matplotlib import pyplot  # it looks for a display, which a page does not need

            figure, ax = pyplot.subplots(figsize=(7, 3.4), layout="constrained")
            on_failure.callback(pyplot.close, figure)
        elif not isinstance(ax, Axes):
            raise InputError(f"ax takes one matplotlib Axes, not {brief(ax)}.")
        ax.spines[["top", "right"]].set_visible(False)
        if isinstance(ticks := ax.xaxis.get_major_locator(), AutoLocator):
            ticks.set_params(nbins=6)  # the times of a long run would touch
        yield ax
        on_failure.pop_all()


def _finish(ax: Axes, title: str, x: str, y: str) -> None:
    """Add the words. The legend goes above the data, so that it hides none."""
    width = ax.get_position().width * ax.figure.bbox.width * 72 / ax.figure.dpi
    # Long names of rows will push the axes to the right, and the title with them.
    lines = [line for tick in ax.get_yticklabels() for line in tick.get_text().splitlines()]
    if (longest := max(map(len, lines), default=0)) > 12:
        width -= (longest - 8) * _LETTER * _SMALL
    letters = max(int(width / (_LETTER * _TITLE)), 20)
    entries = legend_entries(ax)
    rows = 0
    if entries:
        labels = [short(label, 60) for label in entries.values()]
        columns = _columns([len(label) + 5 for label in labels], width / (_LETTER * _SMALL))
        rows = math.ceil(len(labels) / columns)
        style: dict[str, Any] = {"borderaxespad": 0.2, "borderpad": 0, "labelspacing": 0.3}
        style |= {"handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1.2}
        style |= {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False}
        handles = [x[-1] if isinstance(x, BarContainer) else x for x in entries]  # not hatched
        # The texts come afterwards, since matplotlib may drop one that starts with "_".
        legend = ax.legend(handles, ["-"] * len(labels), ncols=columns, fontsize=_SMALL, **style)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, **LITERAL)
    pad = 8 + rows * _SMALL * 1.35
    ax.set_title(wrapped(title, letters), loc="left", pad=pad, fontsize=_TITLE, **LITERAL)
    ax.set_xlabel(wrapped(x, letters), **LITERAL)
    ax.set_ylabel(wrapped(y, 28), **LITERAL)


def _columns(lengths: list[int], room: float) -> int:
    """The most columns of a legend that fit side by side."""
    for count in range(len(lengths), 1, -1):
        if sum(column.max() for column in np.array_split(lengths, count)) <= room:
            return count
    return 1


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Label rows 0, 1, 2 and so on from the top down, leaving some out if there are many."""
    places = range(0, len(names), math.ceil(len(names) / _MOST_TICKS))
    labels = [wrapped(names[place], 26, 3 if len(names) < 6 else 1) for place in places]
    ax.set_yticks(places, labels, fontsize=_SMALL, **LITERAL)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def from_zero(ax: Axes) -> None:
    """Start the y axis at 0. A fixed limit would cut off the next plot on shared axes."""
    ax.update_datalim([(0, 0)], updatex=False)
    ax.lines[0].sticky_edges.y.append(0)
    ax.autoscale_view()


def whole_ticks(axis: Axis) -> None:
    """Put ticks only at whole numbers, unless the user has chosen another kind of ticks."""
    if isinstance(ticks := axis.get_major_locator(), MaxNLocator):
        ticks.set_params(integer=True)


def percent_ticks(axis: Axis) -> None:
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
    return f"{what} ({plural(Unit.TIME.text(time_unit))})" if time_unit else what


def time_axis(ax: Axes, source: Timed, period: float | None = None) -> str:
    """Show times of day along the x axis if there is a clock. Returns the label for that axis."""
    if (clock := source.wall_clock) is None:
        return timed(
            f"time into each period of {period:g}" if period else "time", source.shown_unit
        )
    return clock_axis(ax, clock.folded(period))


def clock_axis(ax: Axes, clock: WallClock) -> str:
    """Show times of day along the x axis. Returns the label for that axis."""
    ax.xaxis.set_major_locator(ClockLocator(clock))
    ax.xaxis.set_major_formatter(ClockFormatter(clock))
    return "time of week" if clock.weekly else "time of day"


def band(ax: Axes, edges: Floats, low: Floats, high: Floats, alpha: float, label: str) -> None:
    """Shade between two step functions."""
    x, bottom = stairs(edges, low)
    ax.fill_between(x, bottom, np.repeat(high, 2), color=BLUE, alpha=alpha, lw=0, label=label)


def stairs(edges: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The corners of a step function."""
    return np.repeat(edges, 2)[1:-1], np.repeat(values, 2)


def pick(kind: str, name: str | None, known: Iterable[str]) -> str:
    """The name if it is known, or for None the first that is."""
    names = list(known)
    if name is None and not names:
        raise NothingToPlot(f"There is no {kind} to plot. Choose another plot, or record one.")
    # The known name is returned, since that of a defined metric carries its meaning.
    return names[0 if name is None else names.index(one_of(kind, name, names))]


def need_values(metric: str, values: Floats) -> None:
    """Raise `NothingToPlot` unless the metric has a finite value."""
    if not np.isfinite(values).any():
        raise NothingToPlot(f"{metric} has no values to plot. Try longer runs.")
