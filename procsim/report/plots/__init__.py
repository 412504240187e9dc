"""Pictures of results. Each function draws on `ax`, or on new axes, and returns the axes."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from procsim.analysis.result import RECORDS
from procsim.errors import one_of
from procsim.report.plots.canvas import started
from procsim.report.plots.choices import differences, objective, scenarios, tornado
from procsim.report.plots.estimates import convergence, welch
from procsim.report.plots.fits import histogram, qq
from procsim.report.plots.histories import history_of, stocks_of
from procsim.report.plots.levels import level, stock
from procsim.report.plots.observed import agreement, arrivals, waits_by_time
from procsim.report.plots.profiles import achieved, intervals, profile, staffing
from procsim.report.plots.shares import distribution
from procsim.report.plots.spells import timeline
from procsim.report.plots.waiting import waits

__all__ = [
    "achieved",
    "agreement",
    "arrivals",
    "convergence",
    "differences",
    "distribution",
    "histogram",
    "intervals",
    "level",
    "objective",
    "profile",
    "qq",
    "scenarios",
    "staffing",
    "stock",
    "timeline",
    "tornado",
    "waits",
    "waits_by_time",
    "welch",
]


def draw(source: Any, kind: str | Callable[..., Axes], *args: object, **options: Any) -> Axes:
    """Draw the plot that has this name, or one that a result brings as a function of its own."""
    if callable(kind):
        with started(options.pop("ax", None)) as ax:
            return kind(source, *args, **options, ax=ax)
    if kind == RECORDS:
        source = getattr(source, "source", source)  # a station or a stock has its own records
        kind = "stock" if stocks_of(history_of(source)) else "level"
    axes: Axes = globals()[one_of("plot", kind, __all__)](source, *args, **options)
    return axes
