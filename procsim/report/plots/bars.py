"""Bars of shares. Those on one axes have the same edges, or their heights could not be compared."""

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

from procsim.randomness.distributions import Floats
from procsim.report.plots import canvas
from procsim.report.plots.canvas import Words
from procsim.report.plots.layers import SKY, Binned, collected, layers_of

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
