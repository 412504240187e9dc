"""Scenarios side by side, with their intervals."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from procsim.analysis import wording
from procsim.analysis.comparison import Comparison
from procsim.analysis.scenarios import Scenario
from procsim.analysis.sizing import Sizing
from procsim.analysis.targets import MET, MISSED, UNDECIDED
from procsim.randomness.distributions import Floats
from procsim.report.labels import Labels, is_share, shown
from procsim.report.plots import canvas, histories
from procsim.report.plots.canvas import BLUE, GREEN, GREY, ORANGE, REFERENCE
from procsim.text import exact_number, rounded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKS = {MET: ("o", GREEN), MISSED: ("X", GREY), UNDECIDED: ("D", ORANGE)}
_MOST_LABELS = 8


def scenarios(
    result: Comparison | Sizing, metric: str | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Each scenario's estimate and interval. A sizing adds its verdicts and its target.

    Args:
        result: A result of `compare` or `size`.
        metric: Its name. By default, the first that the result is about.
        ax: The matplotlib axes to draw on, which are returned. By default, new ones.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> result = ps.compare(Bank(), {"clerks": [3, 4]}, replications=5)
    >>> ax = scenarios(result, "clerks.wait_mean")
    """
    canvas.expect("scenarios", result, Comparison, Sizing)
    studies = [scenario.study for scenario in result.scenarios]
    known = dict.fromkeys([*result.metrics, *(x for one in studies for x in one.estimates.index)])
    metric = histories.pick("metric", metric, known)
    rows = [one.estimates.reindex([metric]).iloc[0] for one in studies]
    mean, *ends = np.array([row[["mean", "low", "high"]] for row in rows], float).T
    sides = np.abs(np.array(ends) - mean)
    _check(metric, mean)
    targets, verdicts = [], [""] * len(rows)
    if isinstance(result, Sizing):
        targets, verdicts = [one for one in result.targets if one.metric == metric], result.verdicts

    ax = canvas.axes(ax)
    numbers = _numbers(result.scenarios)
    if numbers is None:
        varied = _name_rows(ax, result.scenarios)
    else:
        (varied,) = result.scenarios[0].values
        ax.margins(0.15, 0.12)
        if len(numbers) <= _MOST_LABELS:
            ax.set_xticks(numbers)
        elif (numbers % 1 == 0).all():
            canvas.whole_ticks(ax.xaxis)
    _points(ax, numbers, mean, sides, verdicts, partial(shown, metric))
    for target in targets:
        line = ax.axvline if numbers is None else ax.axhline
        line(target.value, label=f"target {shown(metric, exact_number(target.value))}", **REFERENCE)
    labels = Labels.of(*studies)
    subject, measured = labels.name(metric), labels.axis(metric)
    # An overloaded scenario would press all the others against the target.
    ends = np.r_[mean[np.isfinite(mean)], [target.value for target in targets]]
    if targets and 0 < 30 * ends.min() < ends.max() and not (sides[0] >= mean).any():
        (ax.set_xscale if numbers is None else ax.set_yscale)("log")
        (ax.xaxis if numbers is None else ax.yaxis).set_major_formatter("{x:g}")
        subject += " on a log scale"
    if is_share(metric):
        canvas.percent_ticks(ax.xaxis if numbers is None else ax.yaxis)
    title = _title(subject, sides, wording.percent(studies[0].confidence))
    return canvas.finish(ax, title, *(measured, varied)[:: 1 if numbers is None else -1])


def differences(
    comparison: Comparison, metric: str | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Each scenario less the first. An interval that misses 0 establishes a difference.

    Args:
        comparison: A result of `compare`.
        metric: One of the metrics that were compared. By default, the first.
        ax: The matplotlib axes to draw on, which are returned. By default, new ones.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> result = ps.compare(Bank(), {"clerks": [3, 4]}, replications=5)
    >>> ax = differences(result, "clerks.wait_mean")
    """
    canvas.expect("differences", comparison, Comparison)
    metric = histories.pick("compared metric", metric, comparison.metrics)
    changes = [change for change in comparison.differences if change.metric == metric]
    mean, *ends = np.array([(change.mean, change.low, change.high) for change in changes]).T
    sides = np.abs(np.array(ends) - mean)
    _check(metric, mean)
    baseline, *others = comparison.scenarios
    ax = canvas.axes(ax)
    varied = _name_rows(ax, others)
    scale = 100 if is_share(metric) else 1
    _points(ax, None, scale * mean, scale * sides, [""] * len(changes), str)
    ax.axvline(0, label="no difference", **REFERENCE)
    sure = f"joint {wording.percent(baseline.study.confidence)}"
    labels = Labels.of(*(scenario.study for scenario in comparison.scenarios))
    title = _title(f"{labels.name(metric)}: change from {baseline.label}", sides, sure)
    change = "difference" + " (percentage points)" * is_share(metric)
    return canvas.finish(ax, title, labels.with_unit(change, metric), varied)


def _check(metric: str, mean: Floats) -> None:
    if not np.isfinite(mean).any():
        raise canvas.NothingToPlot(f"{metric} has no values to plot. Try longer runs.")


def _title(subject: str, sides: Floats, sure: str) -> str:
    intervals = f", with {sure} intervals" if np.isfinite(sides).any() else ""
    return wording.sentence(subject + intervals).removesuffix(".")


def _numbers(scenarios: Sequence[Scenario]) -> Floats | None:
    """The values, if one number is all that was varied."""
    values = [value for scenario in scenarios for value in scenario.values.values()]
    plain = all(type(value) in (int, float) and math.isfinite(value) for value in values)
    return np.array(values, float) if plain and len(values) == len(scenarios) else None


def _name_rows(ax: "Axes", scenarios: Sequence[Scenario]) -> str:
    """Give each scenario a row, and return what was varied."""
    canvas.name_rows(ax, [", ".join(map(wording.spelled, x.values.values())) for x in scenarios])
    ax.margins(x=0.12)
    return ", ".join(scenarios[0].values)


def _points(
    ax: "Axes",
    x: Floats | None,
    mean: Floats,
    sides: Floats,
    verdicts: list[str],
    written: Callable[[str], str],
) -> None:
    """Upright at `x`, or without it lying in rows. `sides` has a row below and one above."""
    places = np.stack([mean, np.arange(len(mean))] if x is None else [x, mean], axis=1)
    for verdict in dict.fromkeys(verdicts):
        chosen = np.array(verdicts) == verdict
        marker, color = _MARKS.get(verdict, ("o", BLUE))
        bars: dict[str, Any] = {"xerr" if x is None else "yerr": np.nan_to_num(sides[:, chosen])}
        ax.errorbar(*places[chosen].T, color=color, linestyle="none", capsize=3, **bars)
        ax.plot(*places[chosen].T, marker, color=color, markersize=5.5, label=verdict)
    if len(mean) <= _MOST_LABELS:
        beside: dict[str, Any] = {"xytext": (7, 2), "ha": "left"}
        if x is None:
            beside = {"xytext": (0, 6), "ha": "center"}
        for place, value, spread in zip(places, mean, sides.mean(axis=0), strict=True):
            text = written(rounded(value, spread))
            ax.annotate(text, place, textcoords="offset points", size=8, **beside)
