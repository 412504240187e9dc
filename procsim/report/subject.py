"""What a result is about: the study that stands for it, its metrics and its labels."""

from procsim.analysis.comparison import Comparison
from procsim.analysis.optimum import Optimum
from procsim.analysis.result import Result
from procsim.analysis.rostering import Roster
from procsim.analysis.runs import Run
from procsim.analysis.sizing import Sizing
from procsim.analysis.study import Study
from procsim.analysis.validation import Validation
from procsim.inputs.calibration import Calibration
from procsim.report.labels import Labels


def source_of(result: Result) -> Study | Run | None:
    """The runs that stand for a result: a comparison's baseline, or a sizing's last."""
    match result:
        case Study() | Run():
            return result
        case Comparison():
            return result.scenarios[0].study
        case Sizing():
            return result.scenarios[-1].study
        case Optimum():
            return result.best.study
        case Calibration() | Roster() | Validation():
            return result.study
    return None


def scenario_of(result: Result) -> str:
    """Which of several scenarios `source_of` gives, in a sentence, or else ""."""
    match result:
        case Comparison():
            return f"With {result.scenarios[0].label}."
        case Sizing():
            return f"With {result.scenarios[-1].label}."
        case Optimum():
            return f"With {result.best.label}."
        case Roster():
            return "With this roster."
        case Calibration():
            return "In the fitted model."
    return ""


def metrics_of(result: Result) -> list[str]:
    """The metrics that the result's answer and main tables name."""
    match result:
        case Study():
            return result.shown
        case Run():
            return list(result.summary().index)
        case Comparison() | Sizing() | Roster():
            return result.metrics
        case Optimum():
            return list(result.options[0].metrics)
        case Validation():
            return [result.metric]
    return []


def labels_of(result: Result) -> Labels:
    """The labels for the result's metrics."""
    if isinstance(result, Comparison | Sizing):
        return Labels.of(*(scenario.study for scenario in result.scenarios))
    return Labels.of(source) if (source := source_of(result)) else Labels("")


def means_of(source: Study | Run) -> dict[str, float]:
    """Each metric's value, or its mean over the runs."""
    return source.metrics if isinstance(source, Run) else source.estimates["mean"].to_dict()
