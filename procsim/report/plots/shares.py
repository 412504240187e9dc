"""How often each value came up: of a level, of waits, or of a metric over runs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.container import BarContainer
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from procsim.analysis import wording
from procsim.analysis.statistics.intervals import estimate, ratio_estimate
from procsim.analysis.study import Study
from procsim.analysis.wording import Scale, is_share
from procsim.errors import InputError
from procsim.monitoring.catalogue import Defined
from procsim.monitoring.quantities import Heights, Observations
from procsim.monitoring.window import TIE
from procsim.randomness.distributions import Floats
from procsim.report.plots import canvas, histories
from procsim.report.plots.canvas import REFERENCE, NothingToPlot, Words, pick, plot
from procsim.report.plots.histories import Recorded
from procsim.report.plots.layers import SKY, Binned, collected, layers_of
from procsim.text import rounded

MOST_BARS = 100  # for whole numbers

_HAIR = 1e-9  # of a bar's width: a value that misses an edge by less is on it


def in_bars(
    ax: Axes,
    values: Floats,
    draw: Callable[[Floats], Words],
    *,
    durations: bool = False,
    edges: Floats | None = None,
) -> Words:
    """Call `draw` with edges that hold the values, and draw earlier bars again with the same.

    `durations` get a bar left of 0. A plot that is alone keeps its own `edges`, if it has any.
    """
    layers_of(ax)[-1].binned = Binned(values, durations, draw)
    layers = {one: one.binned for one in layers_of(ax) if one.binned}
    if edges is None or len(layers) > 1:
        values = np.concatenate([one.values for one in layers.values()])
        edges = _edges(values, any(one.durations for one in layers.values()))
    if (edges % 1 == 0.5).all():
        canvas.whole_ticks(ax.xaxis)
    for place, (layer, binned) in enumerate(layers.items()):
        layer.erase(ax)
        with collected(ax, layer):
            layer.words = words = binned.draw(edges)
        if len(layers) > 1:
            _narrow(layer.artists, edges[1] - edges[0], place, len(layers))
    return Words(*words)


def _edges(values: Floats, durations: bool) -> Floats:
    """Round edges that hold all values. Whole numbers stand in the middle of their bars."""
    low, high = min(values.min(), 0 if durations else math.inf), values.max()
    is_whole = not durations and bool((values % 1 == 0).all())
    count = MOST_BARS if is_whole else int(np.clip(2 * len(values) ** (1 / 3), 10, 40))
    if high - low > 1e-9 * abs(high):
        ticks = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high)
        width = ticks[1] - ticks[0]
    else:
        width = 1 if is_whole or not high else 10.0 ** math.floor(math.log10(abs(high)) - 1)
    origin, width = (-0.5, max(round(width), 1)) if is_whole else (0, width)
    first, last = (math.floor((end - origin) / width + _HAIR) for end in (low, high))
    if durations:
        first, last = min(first, -1), last if high else 8  # a lone bar would fill the axes
    return np.asarray(origin + width * np.arange(first, last + 2), float)


def totals(edges: Floats, values: Floats, weights: Floats | None = None) -> Floats:
    """The weight in each bar. A bar holds its left edge."""
    inner = edges[1:-1] - _HAIR * (edges[1] - edges[0])
    return np.bincount(inner.searchsorted(values, "right"), weights, len(edges) - 1).astype(float)


def draw_bars(ax: Axes, edges: Floats, shares: Floats, label: str = "") -> BarContainer:
    """A bar for the share between each edge and the next."""
    look: dict[str, Any] = {"edgecolor": "white", "linewidth": 1 if len(shares) <= 60 else 0}
    canvas.percent_ticks(ax.yaxis)
    return ax.bar(middles(edges), shares, np.diff(edges), color=SKY, label=label, **look)


def middles(edges: Floats) -> Floats:
    """The middle of each bar."""
    return (edges[:-1] + edges[1:]) / 2


def _narrow(artists: list[Artist], slot: float, place: int, count: int) -> None:
    """Move one plot's bars and their whiskers into its own part of each slot."""
    width = 0.9 * slot / count
    shift = (place - (count - 1) / 2) * width
    for artist in artists:
        if isinstance(artist, Rectangle):
            artist.set(x=artist.get_center()[0] + shift - width / 2, width=width, linewidth=0)
        elif isinstance(artist, LineCollection):
            artist.set_segments([np.add(ends, (shift, 0)) for ends in artist.get_segments()])


Sample = tuple[Floats, Floats]  # one run's values, and the weight of each


@plot("Each bar is a share of the time after the warm-up. A black line is its interval.")
def distribution(source: Recorded, name: str | None = None, *, ax: Axes) -> Words:
    """The share of time at each value of a level. For a study, with intervals from its runs.

    Args:
        source: A run, a station or other recorder, or a study, whose first runs are repeated.
        name: The level, such as "ward.number". By default, the number at the first station.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = distribution(ps.simulate(Bank()), "clerks.busy")
    """
    if name is None:
        history = histories.history_of(source)
        name = next((f"{station.name}.number" for station in history.stations), None)
        name = pick("level", name, history.levels())
    return of_name(source, name, ax)


def of_name(source: Recorded, name: str, ax: Axes) -> Words:
    """Draw the shares of what has this name, which says what is weighed: runs, time or values."""
    metrics = list(source.units) if isinstance(source, Study) else []
    if isinstance(source, Study) and name in metrics:
        return _of_runs(source, pick("metric", name, metrics), ax)
    history = histories.history_of(source)
    records, where = [history], ""
    if isinstance(source, Study):
        records = [run.history for run in histories.repeat(source)]
        where = f", in {histories.extent(source, len(records))}"
    elif isinstance(name, str) and name in history.measure(history.start, history.end):
        raise InputError(
            f"One run has only one value of {name}. Plot it for a study from replicate, or "
            f"choose from: {', '.join(history.quantities())}."
        )
    known = [one.quantities() for one in records]
    name = pick("name", name, dict.fromkeys([*(x for one in known for x in one), *metrics]))
    found = [one[name]() if name in one else None for one in known]  # a class may be rare
    samples = list(map(_sample, found))
    values = np.concatenate([x for x, _ in samples])
    if not len(values):
        raise NothingToPlot(f"{name} has no values to plot. Try longer runs.")

    owner, _, measure = name.rpartition(".")
    durations = False
    if any(isinstance(one, Heights) for one in found):
        title, x = histories.described(name)
        words = Words(title + where, x, "share of time")
    elif durations := name not in history.records and measure in ("wait", "sojourn"):
        place = "in the system" if owner == "system" else f"at {owner}"
        x = canvas.timed(measure, history.settings.shown_unit)
        words = Words(f"{measure.capitalize()}s {place}{where}", x, "share of those served")
    else:
        words = Words(name + where, "value", "share of the values")
    rounding = TIE * max(one.end for one in records)

    def draw(edges: Floats) -> Words:
        if not durations:
            _draw_shares(ax, source, edges, [totals(edges, *sample) for sample in samples])
            return words
        # A wait of 0 goes in the bar left of 0, so that it is not taken for a short wait.
        none = (edges[0] - edges[1]) / 2
        parts = [totals(edges, np.where(x > rounding, x, none)) for x, _ in samples]
        bar = _draw_shares(ax, source, edges, parts)[int(edges.searchsorted(none)) - 1]
        if share := bar.get_height():
            bar.set(hatch="////", label=f"no {measure} {100 * share:.3g}%")
        ax.xaxis.set_major_formatter(lambda time, _: f"{time:zg}" if time > none / 100 else "")
        return words

    return in_bars(ax, values, draw, durations=durations)


def _sample(quantity: Heights | Observations | None) -> Sample:
    if isinstance(quantity, Heights):
        return quantity.held()
    values = np.empty(0) if quantity is None else quantity.values[np.isfinite(quantity.values)]
    return values, np.ones(len(values))


def _of_runs(study: Study, metric: str, ax: Axes) -> Words:
    values = study.replications[metric].to_numpy(float)
    canvas.need_values(metric, values)
    values = values[np.isfinite(values)]
    unit = "batches" if "batches" in study.method else "runs"
    count = f"{len(values):,}"
    if len(values) < len(study.replications):
        count = f"the {count} of {len(study.replications):,} {unit} that have one"
    else:
        count += f" {unit}" if len(values) > 1 else " run"
    labels = study.labels
    is_yes_or_no = isinstance(metric, Defined) and metric.form == "probability"
    x = f"{metric}: 1 for yes, 0 for no" if is_yes_or_no else labels.axis(metric)
    mean = values.mean()
    text = Scale.of(metric).number(mean) if is_share(metric) else rounded(mean)

    def draw(edges: Floats) -> Words:
        draw_bars(ax, edges, totals(edges, values) / len(values))
        ax.axvline(mean, label=f"mean of the {unit} {text}", **REFERENCE)
        if is_share(metric) and (values % 1).any():  # a result of 1 or 0 is no percentage
            canvas.percent_ticks(ax.xaxis)
        return Words(f"{labels.title(metric)}, in {count}", x, f"share of {unit}")

    return in_bars(ax, values, draw)


def _draw_shares(ax: Axes, source: Recorded, edges: Floats, runs: list[Floats]) -> BarContainer:
    """From each run's weight in each bar, draw shares that are weighed as the study's own are."""
    parts = np.array(runs)
    wholes = parts.sum(axis=1)
    if not isinstance(source, Study) or len(runs) == 1:
        return draw_bars(ax, edges, parts[0] / wholes[0])
    paired, skewed = bool(source.method.get("antithetic")), source.skewed
    if source.method.get("per") == "customer":
        found = [ratio_estimate(part, wholes, paired=paired, skewed=skewed) for part in parts.T]
    else:
        wholes[wholes == 0] = np.nan
        found = [estimate(part / wholes, paired=paired, skewed=skewed) for part in parts.T]
    low, high = np.array([one.ends(source.confidence) for one in found]).T.clip(0, 1)
    if np.isfinite(low).all():
        label = f"{wording.percent(source.confidence)} interval"
        ax.vlines(middles(edges), low, high, "black", linewidth=0.9, label=label)
    return draw_bars(ax, edges, np.array([one.mean for one in found]))
