"""Several plots on one axes: a colour and a name for each, and room for all."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb, to_rgba_array
from matplotlib.container import BarContainer
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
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


class Binned(NamedTuple):
    """What it takes to draw a plot's bars again, with other edges."""

    values: Floats
    durations: bool
    draw: Callable[[Floats], tuple[str, str, str]]


@dataclass(eq=False)
class Layer:
    """What one call of a plot drew."""

    color: ColorType
    label: str | None
    facts: Mapping[str, str]  # what may tell it from another, such as the model's parameters
    words: tuple[str, str, str] = ("", "", "")  # its title, and the labels of its axes
    artists: list[Artist] = field(default_factory=list)
    entries: dict[Any, str] = field(default_factory=dict)  # of its legend, were it alone
    key: Any = None  # what carries its name in the legend
    rows: list[str] = field(default_factory=list)  # the names down the y axis, with earlier ones
    binned: Binned | None = None

    def erase(self, ax: Axes) -> None:
        """Take what it drew off the axes."""
        for artist in self.artists:
            artist.remove()
        if isinstance(self.key, BarContainer):
            ax.containers.remove(self.key)
        self.artists, self.entries, self.key = [], {}, None


def layers_of(ax: Axes) -> list[Layer]:
    """The plots on these axes. While one is being drawn, it is the last."""
    layers: list[Layer] = vars(ax).setdefault("procsim_layers", [])
    return layers


@contextlib.contextmanager
def added(ax: Axes, source: object, color: ColorType | None, label: str | None) -> Iterator[Layer]:
    """Make a layer of all that is drawn meanwhile, and fit it in with the earlier ones."""
    layers, before = layers_of(ax), set(ax.get_children())
    layers[:] = [one for one in layers if before.intersection(one.artists)]  # not cleared or failed
    taken = [to_rgb(one.color) for one in layers]
    next_color = min(_IN_TURN, key=lambda one: taken.count(to_rgb(one)))
    layer = Layer(next_color if color is None else color, label, _facts(source))
    with _keeping_in_view(ax) if layers else contextlib.nullcontext(), collected(ax, layer):
        layers.append(layer)
        yield layer
    if len(layers) > 1:
        for one in layers:
            _paint(one.artists, one.color, see_through=one.binned is None)
    elif color is not None:
        _paint([x for x in layer.artists if _color_of(x) in _MAIN] or layer.artists, color)


def earlier_rows(ax: Axes) -> list[str]:
    """The names of the rows that earlier plots on these axes have taken."""
    return max((one.rows for one in layers_of(ax)[:-1]), key=len, default=[])


@contextlib.contextmanager
def collected(ax: Axes, layer: Layer) -> Iterator[None]:
    """Give the layer what is drawn meanwhile, unless another layer takes it."""
    known = {*ax.get_children(), *ax.containers}
    yield
    for one in layers_of(ax):
        known |= {*one.artists, *one.entries, one.key}
    notes = [text for text in ax.texts if isinstance(text, Annotation)]
    new = [x for x in (*ax.lines, *ax.patches, *ax.collections, *notes) if x not in known]
    layer.artists += new
    entries = zip(*ax.get_legend_handles_labels(), strict=True)
    layer.entries |= {handle: text for handle, text in entries if handle not in known}
    keys: list[Any] = [x for x in new if isinstance(x, Line2D) and _color_of(x) in _MAIN]
    keys += [x for x in ax.containers if isinstance(x, BarContainer) and x not in known]
    layer.key = keys[-1] if keys else layer.key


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
    if isinstance(artist, Annotation):
        return ()
    is_line = isinstance(artist, Line2D | LineCollection)
    color = artist.get_color() if is_line else artist.get_facecolor()
    return tuple(to_rgba_array(color)[:1, :3].ravel())


def _paint(artists: list[Any], color: ColorType, see_through: bool = False) -> None:
    for artist in artists:
        if isinstance(artist, Annotation):
            artist.set_visible(not see_through)  # the figures of two plots would overlap
        elif isinstance(artist, Line2D):
            artist.set_color(color)
        elif isinstance(artist, LineCollection):
            if _color_of(artist) != to_rgb("black"):  # a whisker must show against its bar
                artist.set_color(color)
        else:
            artist.set_facecolor(color)
            if see_through and artist.get_alpha() is None:
                artist.set_alpha(0.45)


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
    layers = layers_of(ax)
    entries: dict[Any, str] = {}
    texts = [text for one in layers for text in one.entries.values()]
    common: dict[str, Any] = {}
    for layer, guess in zip(layers, _names(layers), strict=True):
        name = guess if layer.label is None else layer.label
        own = layer.entries
        if len(layers) > 1:
            own = {}
            for handle, text in layer.entries.items():
                if texts.count(text) == 1:
                    own[handle] = f"{name}: {text}" if name else text
                elif handle is not layer.key:  # such as "95% interval", which is said once
                    own[handle] = ""
                    common.setdefault(text, handle)
        if len(layers) > 1 or layer.label is not None:
            if layer.key is None:
                (layer.key,) = ax.plot([], [], color=layer.color, linewidth=4)
            own = {layer.key: name} | {x: text for x, text in own.items() if x is not layer.key}
        entries |= own
    entries = {handle: text for handle, text in entries.items() if handle not in common.values()}
    entries |= {handle: text for text, handle in common.items()}
    for handle, text in entries.items():
        handle.set_label(text)  # for a user who calls `ax.legend()`
    users = zip(*ax.get_legend_handles_labels(), strict=True)
    entries |= {handle: text for handle, text in users if handle not in entries}
    return {handle: text for handle, text in entries.items() if text}
