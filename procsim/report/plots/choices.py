"""Scenarios and options side by side, with their intervals."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogFormatter
from numpy.typing import ArrayLike

from procsim.analysis import wording
from procsim.analysis.comparison import Comparison
from procsim.analysis.labels import Labels
from procsim.analysis.optimum import Optimum
from procsim.analysis.sensitivities import Sensitivity
from procsim.analysis.sizing import Sizing
from procsim.analysis.statistics.selection import CHOSEN, CONTENDER, MISSES
from procsim.analysis.targets import MET, MISSED, UNDECIDED
from procsim.analysis.wording import Named, Scale, is_share
from procsim.randomness.distributions import Floats
from procsim.report.plots import canvas
from procsim.report.plots.canvas import REFERENCE, Words, pick, plot
from procsim.report.plots.layers import BLUE, GREEN, GREY, ORANGE, RED, SKY, earlier_rows, layers_of
from procsim.sentences import Sentence, capital
from procsim.text import rounded

_MARKS = {  # a verdict's marker, colour and size
    MET: ("o", GREEN, 5.5),
    MISSED: ("X", GREY, 5.5),
    UNDECIDED: ("D", ORANGE, 5.5),
    CHOSEN: ("*", RED, 13),
    CONTENDER: ("D", ORANGE, 5),
    MISSES: ("x", GREY, 5),
}
_MOST_LABELS = 8
_MOST_ROWS = 12


@plot("An interval too short to see is hidden by its mark.")
def scenarios(result: Comparison | Sizing, metric: str | None = None, *, ax: Axes) -> Words:
    """Each scenario's estimate and interval. A sizing adds its verdicts and its target.

    Args:
        result: A result of `compare` or `size`.
        metric: Its name. By default, the first that the result is about.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> result = ps.compare(Bank(), {"clerks": [3, 4]}, replications=5)
    >>> ax = scenarios(result, "clerks.wait_mean")
    """
    studies = [scenario.study for scenario in result.scenarios]
    known = dict.fromkeys([*result.metrics, *(x for one in studies for x in one.units)])
    metric = pick("metric", metric, known)
    rows = [one.estimates.reindex([metric]).iloc[0] for one in studies]
    mean, sides = _spans([row[["mean", "low", "high"]] for row in rows])
    canvas.need_values(metric, mean)
    targets, verdicts = [], [""] * len(rows)
    if isinstance(result, Sizing):
        targets, verdicts = [one for one in result.targets if one.metric == metric], result.verdicts

    settings = [scenario.values for scenario in result.scenarios]
    numbers = _numbers(settings)
    upright = numbers is not None and numbers.shape[1] == 1
    if numbers is not None and upright:
        places = np.c_[numbers, mean]
        ax.margins(0.15, 0.12)
        if len(numbers) <= _MOST_LABELS:
            ax.set_xticks(numbers[:, 0])
        elif (numbers % 1 == 0).all():
            canvas.whole_ticks(ax.xaxis)
    else:
        places = _in_rows(ax, settings, mean)
    _mark(ax, places, verdicts, sides, upright)
    scale = Scale.of(metric)
    _write(ax, places, list(map(scale.number, mean, sides.mean(axis=0))), upright)
    axis, line = (ax.yaxis, ax.axhline) if upright else (ax.xaxis, ax.axvline)
    for target in targets:
        line(target.value, label=f"target {scale.exact(target.value)}", **REFERENCE)
    labels = result.labels
    subject, measured = labels.name(metric), labels.axis(metric)
    varied = ", ".join(_names(labels, settings[0]))
    # An overloaded scenario would press all the others against the target.
    ends = np.r_[mean[np.isfinite(mean)], [target.value for target in targets]]
    if targets and 0 < 30 * ends.min() < ends.max() and not (sides[0] >= mean).any():
        _log_scale(ax, axis)
        subject += " on a log scale"
    if is_share(metric):
        canvas.percent_ticks(axis)
    title = _title(subject, sides, wording.percent(studies[0].confidence))
    return Words(title, varied, measured) if upright else Words(title, measured, varied)


@plot("A difference is established if its interval misses the dashed line.")
def differences(comparison: Comparison, metric: str | None = None, *, ax: Axes) -> Words:
    """Each scenario less the first. An interval that misses 0 establishes a difference.

    Args:
        comparison: A result of `compare`.
        metric: One of the metrics that were compared. By default, the first.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> result = ps.compare(Bank(), {"clerks": [3, 4]}, replications=5)
    >>> ax = differences(result, "clerks.wait_mean")
    """
    metric = pick("compared metric", metric, comparison.metrics)
    changes = [change for change in comparison.differences if change.metric == metric]
    scale = 100 if is_share(metric) else 1
    mean, sides = _spans(scale * np.array([(x.mean, x.low, x.high) for x in changes]))
    canvas.need_values(metric, mean)
    baseline, *others = comparison.scenarios
    places = _in_rows(ax, [scenario.values for scenario in others], mean)
    _mark(ax, places, [""] * len(changes), sides)
    _write(ax, places, list(map(rounded, mean, sides.mean(axis=0))))
    ax.axvline(0, label="no difference", **REFERENCE)
    sure = f"joint {wording.percent(baseline.study.confidence)}"
    labels = comparison.labels
    subject = Sentence(labels.name(metric), ": change from ", baseline.label)
    title = _title(labels.say(subject), sides, sure)
    change = "difference (percentage points)" if is_share(metric) else "difference"
    return Words(
        title, labels.with_unit(change, metric), ", ".join(_names(labels, baseline.values))
    )


@plot("A pale bar cannot be told from noise: its interval reaches the line at 0.")
def tornado(result: Sensitivity, *, ax: Axes) -> Words:
    """The change in the metric when each input is lower and higher, for the 12 largest effects.

    Args:
        result: A result of `sensitivity`.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = tornado(ps.sensitivity(Bank(), replications=5))
    """
    effects, metric, labels = result.effects[:_MOST_ROWS], result.metric, result.labels
    canvas.need_values(metric, np.array([x.mean for one in effects for x in one.changes.values()]))
    # Many rows get one short line each, which would cut a label off.
    names = [one.label if len(effects) < 6 else one.input for one in effects]
    rows = _in_rows(ax, [Named(name, {}) for name in names], np.zeros(len(names)))[:, 1]
    # Two bars that point the same way each get half of the row.
    shared = np.array([one.lower.mean * one.higher.mean > 0 for one in effects])
    scale, heights = 100 if is_share(metric) else 1, np.where(shared, 0.3, 0.6)
    for side, color, shift in (("lower", SKY, -0.15), ("higher", ORANGE, 0.15)):
        changes, places = [one.changes[side] for one in effects], rows + shift * shared
        mean, sides = _spans(scale * np.array([(x.mean, x.low, x.high) for x in changes]))
        for bar, change in zip(ax.barh(places, mean, heights, color=color), changes, strict=True):
            bar.set_alpha(None if change.is_established else 0.35)
        ax.errorbar(mean, places, xerr=np.nan_to_num(sides), fmt="none", color="black", lw=1)
        ax.plot([], [], color=color, lw=6, label=f"input {wording.percent(result.by)} {side}")
    ax.axvline(0, color=GREY, linewidth=1)
    ax.use_sticky_edges = False
    subject = f"{labels.name(metric)}: change from {result.source.amount(metric)}"
    if len(effects) < len(result.effects):
        subject += f", for {len(effects)} of {len(result.effects)} inputs"
    title = _title(subject, sides, f"joint {wording.percent(result.source.confidence)}")
    axis = "change (percentage points)" if is_share(metric) else labels.with_unit("change", metric)
    return Words(title, axis, "")


@plot("Poor options were dropped after a few runs, so their values are rough.")
def objective(result: Optimum, *, ax: Axes) -> Words:
    """The objective against one varied number, or as a map of two. Other options get a row each.

    Args:
        result: A result of `optimize`.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> cost = "25*clerks + 60*clerks.queue_mean"
    >>> ax = objective(ps.optimize(Bank(), {"clerks": range(3, 7)}, minimize=cost))
    """
    options = [one for one in result.options if math.isfinite(one.objective["mean"])]
    names = _names(result.labels, result.best.values)
    if result.objective:  # the choice has the figure that the answer gives
        options[0] = options[0]._replace(objective=result.objective)
    settings, verdicts = [one.values for one in options], [one.verdict for one in options]
    mean, sides = _spans([[x.objective[key] for key in ("mean", "low", "high")] for x in options])
    title = f"{result.goal.capitalize()} {result.expression}"
    if (places := _numbers(settings)) is None or len(names) > 2:
        best = slice(_MOST_ROWS)
        _mark(ax, _in_rows(ax, settings[best], mean[best]), verdicts[best], sides[:, best])
        return Words(title, "objective", ", ".join(names))
    for axis, column in zip((ax.xaxis, ax.yaxis), places.T, strict=False):
        if (column % 1 == 0).all():
            canvas.whole_ticks(axis)
    if len(names) == 1:
        _mark(ax, np.c_[places, mean], verdicts, sides, upright=True)
        if 0 < 10 * mean.min() < mean.max():  # an overloaded option would flatten the rest
            _log_scale(ax, ax.yaxis)
        return Words(title, names[0], "objective")
    # The colours are spent on the better options, which are the ones to tell apart.
    lowest = result.goal == "minimize"
    low, high = np.quantile(mean, (0, 0.75) if lowest else (0.25, 1))
    if (allowed := np.array(verdicts) != MISSES).any():
        style: dict[str, Any] = {"cmap": "viridis" if lowest else "viridis_r", "marker": "s"}
        style |= {"vmin": low, "vmax": high, "s": min(90, 6000 / len(mean) + 8)}
        x, y = places[allowed][::-1].T  # the best are drawn last, on top
        dots = ax.scatter(x, y, c=mean[allowed][::-1], **style)
        ax.figure.colorbar(dots, ax=ax, label="objective", extend="max" if lowest else "min")
    _mark(ax, places, verdicts, None)
    return Words(title, *names)


def _spans(intervals: ArrayLike) -> tuple[Floats, Floats]:
    """From rows of mean, low and high: the means, and the lengths below and above them."""
    mean, *ends = np.array(intervals, float).T
    return mean, np.abs(np.array(ends) - mean)


def _title(subject: str, sides: Floats, sure: str) -> str:
    intervals = f", with {sure} intervals" if np.isfinite(sides).any() else ""
    return capital(subject + intervals)


def _names(labels: Labels, values: Mapping[str, object]) -> list[str]:
    """What was varied, in plain words."""
    if isinstance(values, Named):
        return ["scenario"]
    return [labels.cell(wording.Parameter(name))[0] for name in values]


def _numbers(settings: Sequence[Mapping[str, object]]) -> Floats | None:
    """A row of values for each scenario, if all of them set the same names to finite numbers."""
    if isinstance(settings[0], Named):
        return None
    rows = [list(one.values()) for one in settings]
    plain = all(_is_number(x) for row in rows for x in row)
    same = all(list(one) == list(settings[0]) for one in settings)
    return np.array(rows, float) if plain and same else None


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _in_rows(ax: Axes, settings: Sequence[Mapping[str, object]], mean: Floats) -> Floats:
    """Give each scenario a named row, and return the places of the means."""
    layer, known = layers_of(ax)[-1], earlier_rows(ax)
    names = [
        one.name if isinstance(one, Named) else ", ".join(map(wording.spelled, one.values()))
        for one in settings
    ]
    layer.rows = [*known, *(name for name in names if name not in known)]
    canvas.name_rows(ax, layer.rows)
    rows = list(map(layer.rows.index, names)) if known else range(len(names))
    ax.margins(x=0.12)
    return np.column_stack([mean, rows])


class _PlainLog(LogFormatter):
    """Labels the ticks that matplotlib would, but as 0.2 and not as a power of ten."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def _log_scale(ax: Axes, axis: Axis) -> None:
    ax.set(**{"xscale" if axis is ax.xaxis else "yscale": "log"})
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(_PlainLog())


def _mark(
    ax: Axes, places: Floats, verdicts: Sequence[str], sides: Floats | None, upright: bool = False
) -> None:
    """Mark each place by its verdict. A map has no `sides`, and its colours show the plain ones."""
    for verdict in dict.fromkeys(verdicts):
        these = np.array(verdicts) == verdict
        marker, color, size = _MARKS.get(verdict, ("o", BLUE, 5))
        if sides is not None:
            bars: dict[str, Any] = {"yerr" if upright else "xerr": np.nan_to_num(sides[:, these])}
            ax.errorbar(*places[these].T, color=color, linestyle="none", capsize=3, **bars)
        if sides is not None or verdict in _MARKS:
            layer = 3 if verdict == CHOSEN else 2
            ax.plot(*places[these].T, marker, color=color, ms=size, zorder=layer, label=verdict)


def _write(ax: Axes, places: Floats, texts: Sequence[str], upright: bool = False) -> None:
    """Put each text beside its place, if there are few."""
    offset, side = ((7, 2), "left") if upright else ((0, 6), "center")
    if len(texts) <= _MOST_LABELS:
        for text, place in zip(texts, places, strict=True):
            ax.annotate(text, place, offset, textcoords="offset points", size=8, ha=side)
