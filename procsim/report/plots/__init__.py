"""Pictures of results. Each function draws on `ax`, or on new axes, and returns the axes."""

from matplotlib.axes import Axes

from procsim.analysis.comparison import Comparison
from procsim.analysis.optimum import Optimum
from procsim.analysis.rostering import Roster
from procsim.analysis.runs import Run
from procsim.analysis.sizing import Sizing
from procsim.analysis.study import Study
from procsim.analysis.validation import Validation
from procsim.errors import one_of
from procsim.inputs.calibration import Calibration, CountCalibration
from procsim.inputs.fitting import Fit
from procsim.report.plots.choices import differences, objective, scenarios
from procsim.report.plots.estimates import convergence, welch
from procsim.report.plots.fits import histogram, qq
from procsim.report.plots.histories import history_of, stocks_of
from procsim.report.plots.levels import level, stock
from procsim.report.plots.observed import agreement, arrivals, waits_by_time
from procsim.report.plots.profiles import achieved, intervals, profile, staffing
from procsim.report.plots.spells import timeline
from procsim.report.plots.waiting import waits

__all__ = [
    "achieved",
    "agreement",
    "arrivals",
    "convergence",
    "differences",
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
    "waits",
    "waits_by_time",
    "welch",
]


def draw(result: object, kind: str | None, *args: object, **options: object) -> Axes:
    """What `.plot()` does: call the function named `kind`, or the one that suits the result."""
    name = _usual(result) if kind is None else one_of("plot", kind, __all__)
    axes: Axes = globals()[name](result, *args, **options)
    return axes


def _usual(result: object) -> str:
    match result:
        case Comparison() | Sizing():
            return "scenarios"
        case Calibration() | Validation():
            return "agreement"
        case CountCalibration():
            return "arrivals"
        case Optimum():
            return "objective"
        case Roster():
            return "staffing"
        case Fit():
            return "histogram"
        case Study() if result.interval_estimates is not None:
            return "intervals"
        case Run() if result.simulator.every:
            return "intervals"
        case Study() if len(result.replications) > 1:
            return "convergence"
    return "stock" if stocks_of(history_of(result)) else "level"
