"""The plots that a result names, as SVG for a page."""

import contextlib
import io
import math
import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from markupsafe import Markup
from matplotlib import style
from matplotlib.figure import Figure

from procsim.analysis.result import RECORDS, Plot, Result
from procsim.analysis.runs import Run
from procsim.analysis.study import Study
from procsim.engine.history import History
from procsim.monitoring.catalogue import Defined
from procsim.report.plots import draw
from procsim.report.plots.canvas import CAPTIONS, NothingToPlot
from procsim.report.plots.histories import history_of, stocks_of
from procsim.report.stations import busiest

MOST_STATIONS = 2

_INCHES = (4.8, 3.3)  # narrow enough for its words to be read on a phone


class Drawing(NamedTuple):
    """One plot of a page."""

    shapes: Markup  # what its SVG element holds
    title: str
    caption: str
    name: str  # of the metric or level that it shows, or else ""
    width: float = round(72 * _INCHES[0], 1)  # in points
    height: float = round(72 * _INCHES[1], 1)


def figures(result: Result) -> list[Drawing]:
    """The result's plots, without those that have nothing to show."""
    wanted: list[tuple[Result, Plot]] = []
    for plot in result.plots():
        if plot.kind == RECORDS:
            wanted += [(result.source, one) for one in _of_records(result.source)]
        else:
            wanted.append((result, plot))
    found: list[Drawing] = []
    for subject, plot in wanted:
        with contextlib.suppress(NothingToPlot):
            found.append(_drawn(subject, plot, f"plot{len(found)}"))
    return found


def _of_records(source: Run | Study) -> Iterator[Plot]:
    """The plots of the stations and stocks that matter most. A loaded study has none."""
    if source.simulator is None:
        return
    history, several = history_of(source), source.runs > 1
    over_time = "profile" if several else "level"
    stations, stocks = [station.name for station in history.stations], list(stocks_of(history))
    occupied = _occupied(source, history)[:MOST_STATIONS]
    yield from (Plot("distribution", name) for name in occupied)
    for name in _in_focus(source, stations)[:MOST_STATIONS]:
        if source.means.get(f"{name}.queue_mean", 0) > 0:
            yield from (Plot("waits", name), Plot(over_time, f"{name}.queue"))
        else:
            yield Plot(over_time, f"{name}.number")
        if not several:
            yield Plot("timeline", name)
        elif f"{name}.on_duty" in history.levels():
            yield Plot(over_time, f"{name}.utilization")
    yield from (Plot("stock", name) for name in stocks[:MOST_STATIONS])
    if not (stations or stocks):
        yield Plot(over_time)


def _occupied(source: Run | Study, history: History) -> list[str]:
    """The levels that the user measures, then the numbers at stations that have no line."""
    means = source.means
    names = [x.quantity for x in means if isinstance(x, Defined) and not x.of_customers]
    for station in history.stations:
        turns_away = means.get(f"{station.name}.lost", 0) > 0
        has_line = means.get(f"{station.name}.queue_mean", 0) > 0
        if station.servers == math.inf or (turns_away and not has_line):
            names.append(f"{station.name}.number")
    return list(dict.fromkeys(filter(None, names)))


def _in_focus(source: Run | Study, stations: list[str]) -> list[str]:
    """The station of the headline, then the bottleneck, then the rest by the length of queue."""
    means, main = source.means, source.main_metric
    first = [name for name in stations if main and main.startswith(f"{name}.")]
    first += [name for name in busiest(means) if name in stations][:1]
    rest = sorted(stations, key=lambda name: -means.get(f"{name}.queue_mean", 0))
    return list(dict.fromkeys([*first, *rest]))


def _drawn(result: Result, plot: Plot, key: str) -> Drawing:
    # Words stay text, for the browser to draw in whatever script they are written.
    settings = {"svg.fonttype": "none", "svg.hashsalt": key}
    args = [] if plot.name is None else [plot.name]
    with style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=_INCHES, layout="constrained")  # pyplot would want a display
        ax = draw(result, plot.kind, *args, ax=figure.subplots())
        figure.savefig(text := io.StringIO(), format="svg")
    # What makes it a file of its own goes: the header, a style sheet, and ids that would repeat.
    shapes = text.getvalue().partition("</defs>")[2].rpartition("</svg>")[0]
    return Drawing(
        Markup(re.sub(r'<g id="[^"]*"', "<g", shapes)),
        " ".join((ax.get_title("left") or ax.get_title()).split()),
        plot.caption or CAPTIONS.get(str(plot.kind), ""),
        plot.name if plot.name and "." in plot.name else "",
    )
