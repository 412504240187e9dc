"""Several plots on one axes: a colour and a name for each, and room for all."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.container import BarContainer
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from procsim.analysis.runs import Run
from procsim.analysis.study import Study
from procsim.analysis.wording import spelled
from procsim.randomness.distributions import Floats

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, GREEN, GREY = "#0072B2", "#56B4E9", "#009E73", "#777777"
ORANGE, RED, PINK = "#E69F00", "#D55E00", "#CC79A7"

_IN_TURN = (BLUE, ORANGE, GREEN, PINK, "black", RED, SKY, GREY)
_MAIN = (to_rgb(BLUE), to_rgb(SKY))  # every plot draws its own data in these


@dataclass(eq=False)
class Layer:
    """What one call of a plot drew."""

    color: ColorType
    label: str | None
    facts: Mapping[str, str]  # what may tell it from another, such as the model's parameters
    words: tuple[str, str, str] = ("", "", "")  # its title, and the labels of its axes
    artists: list[Artist] = field(default_factory=list)
    main: list[Artist] = field(default_factory=list)  # those that take its colour even when alone
    entries: dict[Any, str] = field(default_factory=dict)  # of its legend, were it alone
    key: Any = None  # what carries its name in the legend
    rows: list[str] = field(default_factory=list)  # the names of the scenarios down the y axis
    bars: BarContainer | None = None
    edges: Floats | None = None  # of the bars' slots, which it shares with other layers
    whiskers: LineCollection | None = None


def layers_of(ax: Axes) -> list[Layer]:
    """The plots on these axes. While one is being drawn, it is the last."""
    layers: list[Layer] = vars(ax).setdefault("procsim_layers", [])
    return layers


@contextlib.contextmanager
def added(ax: Axes, source: object, color: ColorType | None, label: str | None) -> Iterator[Layer]:
    """Make a layer of all that is drawn meanwhile, and fit it in with the earlier ones."""
    layers, before = layers_of(ax), set(ax.get_children())
    layers[:] = [one for one in layers if before.intersection(one.artists)]  # axes can be cleared
    taken = [to_rgb(one.color) for one in layers]
    next_color = min(_IN_TURN, key=lambda one: taken.count(to_rgb(one)))
    layer = Layer(next_color if color is None else color, label, _facts(source))
    known = ax.get_legend_handles_labels()[0]
    with _keeping_in_view(ax) if layers else contextlib.nullcontext():
        layers.append(layer)
        yield layer
    layer.artists = [x for x in (*ax.lines, *ax.patches, *ax.collections) if x not in before]
    layer.main = [x for x in layer.artists if _color_of(x) in _MAIN]
    entries = zip(*ax.get_legend_handles_labels(), strict=True)
    layer.entries = {handle: text for handle, text in entries if handle not in known}
    layer.key = layer.bars or next((x for x in layer.main if isinstance(x, Line2D)), None)
    if len(layers) > 1:
        for one in layers:
            _paint(one.artists, one.color, see_through=one.bars is None)
        _side_by_side([one for one in layers if one.bars])
    elif color is not None:
        _paint(layer.main or layer.artists, color)


@contextlib.contextmanager
def _keeping_in_view(ax: Axes) -> Iterator[None]:
    """Let a plot choose its limits, then widen them to hold what was in view before."""
    earlier = ax.get_xbound(), ax.get_ybound()
    ax.set_autoscale_on(True)
    yield
    ax.autoscale_view()
    axes = ((ax.get_xbound, ax.set_xbound), (ax.get_ybound, ax.set_ybound))
    for old, (get, put), scale in zip(
        earlier, axes, (ax.get_xscale(), ax.get_yscale()), strict=True
    ):
        ends = [end for end in (*old, *get()) if end > 0 or scale != "log"]
        put(min(ends), max(ends))


def _color_of(artist: Any) -> tuple[float, ...]:
    is_line = isinstance(artist, Line2D | LineCollection)
    color = artist.get_color() if is_line else artist.get_facecolor()
    return to_rgb(color[:1] if isinstance(color, np.ndarray) else color) if len(color) else ()


def _paint(artists: list[Any], color: ColorType, see_through: bool = False) -> None:
    for artist in artists:
        if isinstance(artist, Line2D):
            artist.set_color(color)
        elif isinstance(artist, LineCollection):
            if _color_of(artist) != to_rgb("black"):  # a whisker must show against its bar
                artist.set_color(color)
        else:
            artist.set_facecolor(color)
            if see_through and artist.get_alpha() is None:
                artist.set_alpha(0.45)


def _side_by_side(layers: list[Layer]) -> None:
    """Give the bars of each layer their own part of every slot."""
    for place, layer in enumerate(layers):
        assert layer.edges is not None and layer.bars is not None
        slots = np.diff(layer.edges)
        widths = 0.9 * slots / len(layers)
        lefts = layer.edges[:-1] + 0.05 * slots + place * widths
        for bar, left, width in zip(layer.bars, lefts, widths, strict=True):
            bar.set(x=left, width=width, linewidth=0)
        if layer.whiskers is not None:
            lines = zip(lefts + widths / 2, layer.whiskers.get_segments(), strict=True)
            layer.whiskers.set_segments([[(x, y) for _, y in ends] for x, ends in lines])


def _facts(source: object) -> dict[str, str]:
    source = getattr(source, "source", None)
    if isinstance(source, Run):
        model = source.simulator.interface
        facts = {"model": model.name, **model.parameters, "replication": source.replication}
    elif isinstance(source, Study):
        facts = {"model": source.model, **source.parameters}
    else:
        return {}
    return {name: spelled(value) for name, value in (facts | {"seed": source.seed}).items()}


def _names(layers: list[Layer]) -> list[str]:
    """For each layer, the first thing that tells them all apart."""
    shared = [key for key in layers[0].facts if all(key in one.facts for one in layers)]
    choices = [[f"{key}={one.facts[key]}" for one in layers] for key in shared]
    choices.append([one.words[0] for one in layers])
    numbered = [f"plot {number}" for number in range(1, len(layers) + 1)]
    return next((names for names in choices if len(set(names)) == len(layers)), numbered)


def legend_entries(ax: Axes) -> dict[Any, str]:
    """The text for each handle: the layers' own, under their names, and then the user's."""
    layers, entries = layers_of(ax), {}
    for layer, guess in zip(layers, _names(layers), strict=True):
        name = guess if layer.label is None else layer.label
        own = layer.entries
        if len(layers) > 1:
            own = {handle: f"{name}: {text}" if name else "" for handle, text in own.items()}
        if len(layers) > 1 or layer.label is not None:
            if layer.key is None:
                (layer.key,) = ax.plot([], [], color=layer.color, linewidth=4)
            own = {layer.key: name} | {x: text for x, text in own.items() if x is not layer.key}
        entries |= own
    for handle, text in entries.items():
        handle.set_label(text)  # for a user who calls `ax.legend()`
    users = zip(*ax.get_legend_handles_labels(), strict=True)
    entries |= {handle: text for handle, text in users if handle not in entries}
    return {handle: text for handle, text in entries.items() if text}
