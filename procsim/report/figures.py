"""The plots that matter for each kind of result, as SVG for a page."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from procsim.analysis.comparison import Comparison
from procsim.analysis.optimum import Optimum
from procsim.analysis.result import Result
from procsim.analysis.rostering import Roster
from procsim.analysis.runs import Run
from procsim.analysis.sizing import Sizing
from procsim.analysis.study import Study
from procsim.analysis.validation import Validation
from procsim.inputs.calibration import Calibration, CountCalibration
from procsim.inputs.fitting import Fit
from procsim.report import plots
from procsim.report.markup import escaped
from procsim.report.plots.canvas import CAPTIONS, NothingToPlot
from procsim.report.plots.histories import history_of, stocks_of
from procsim.report.plots.profiles import most_telling
from procsim.report.stations import busiest
from procsim.report.subject import means_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Plot = partial["Axes"]

MOST_METRICS = 3
MOST_STATIONS = 2

_INCHES = (4.8, 3.3)  # narrow enough for its words to be read on a phone


def figures(result: Result) -> list[tuple[str, str, str]]:
    """Each plot's SVG, its caption, and the name of what it shows or else ""."""
    found: list[tuple[str, str, str]] = []
    for plot in _chosen(result):
        try:
            svg = _svg(plot, f"plot{len(found)}")
        except NothingToPlot:
            continue
        name = next((x for x in plot.args if isinstance(x, str) and "." in x), "")
        found.append((svg, CAPTIONS[plot.func.__name__], name))
    return found


def _chosen(result: Result) -> Iterator[Plot]:
    match result:
        case Comparison():
            for metric in result.metrics[:MOST_METRICS]:
                yield partial(plots.scenarios, result, metric)
                yield partial(plots.differences, result, metric)
        case Sizing():
            yield from (partial(plots.scenarios, result, x) for x in result.metrics[:MOST_METRICS])
        case Optimum():
            yield partial(plots.objective, result)
        case Roster():
            yield partial(plots.staffing, result)
            yield from (partial(plots.achieved, result, x) for x in result.metrics[:MOST_METRICS])
        case Fit():
            yield from (partial(plot, result) for plot in (plots.histogram, plots.qq))
        case Calibration():
            checks = (plots.agreement, plots.waits_by_time, plots.arrivals)
            yield from (partial(plot, result) for plot in (*checks, plots.histogram, plots.qq))
        case CountCalibration():
            yield partial(plots.arrivals, result)
        case Validation():
            yield partial(plots.agreement, result)
        case Study():
            yield from _by_interval(result)
            if result.simulator is not None:
                yield from _of_records(result)
            yield partial(plots.convergence, result, result.main_metric)
            yield partial(plots.welch, result)
        case Run():
            if result.simulator.every:
                yield from _by_interval(result)
            yield from _of_records(result)


def _by_interval(result: Run | Study) -> Iterator[Plot]:
    return (partial(plots.intervals, result, x) for x in most_telling(result)[:MOST_METRICS])


def _in_focus(result: Run | Study, stations: list[str]) -> list[str]:
    """The station of the headline, then the bottleneck, then the rest by the length of queue."""
    means = means_of(result)
    main = result.main_metric if isinstance(result, Study) else None
    first = [name for name in stations if main and main.startswith(f"{name}.")]
    first += [name for name in busiest(means) if name in stations][:1]
    rest = sorted(stations, key=lambda name: -means.get(f"{name}.queue_mean", 0))
    return list(dict.fromkeys([*first, *rest]))


def _of_records(result: Run | Study) -> Iterator[Plot]:
    means = means_of(result)
    history, several = history_of(result), isinstance(result, Study) and result.runs > 1
    across: Callable[..., Axes] = plots.profile if several else plots.level
    over_time = partial(across, result)
    stations, stocks = [station.name for station in history.stations], list(stocks_of(history))
    for name in _in_focus(result, stations)[:MOST_STATIONS]:
        if queued := means.get(f"{name}.queue_mean", 0) > 0:
            yield partial(plots.waits, result, name)
        yield partial(over_time, f"{name}.{'queue' if queued else 'number'}")
        if not several:
            yield partial(plots.timeline, result, name)
        elif f"{name}.on_duty" in history.levels():
            yield partial(over_time, f"{name}.utilization")
    yield from (partial(plots.stock, result, name) for name in stocks[:MOST_STATIONS])
    if not (stations or stocks):
        yield over_time


def _svg(plot: Plot, key: str) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure

    # Words stay text, for the browser to draw in whatever script they are written.
    settings = {"svg.fonttype": "none", "svg.hashsalt": key}
    with style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=_INCHES, layout="constrained")  # pyplot would want a display
        title = plot(ax=figure.subplots()).get_title("left")
        figure.savefig(text := io.StringIO(), format="svg")
    # What makes it a file of its own goes: the header, a style sheet, and ids that would repeat.
    drawing = re.sub(r'<g id="[^"]*"', "<g", text.getvalue().partition("</defs>")[2])
    box, label = " ".join(f"{72 * side:g}" for side in _INCHES), escaped(" ".join(title.split()))
    return f'<svg viewBox="0 0 {box}" role="img" aria-label="{label}">{drawing}'
