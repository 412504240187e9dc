"""Adds to a study the intervals that allow for the errors of its inputs."""

import math
from collections.abc import Iterable, Mapping

from procsim.analysis import wording
from procsim.analysis.error_wording import NOT_COVERED
from procsim.analysis.execution.replications import Replications
from procsim.analysis.experiment import Experiment
from procsim.analysis.statistics.intervals import possible_range
from procsim.analysis.statistics.propagation import Measure, farthest, widened, widened_along
from procsim.analysis.study import Study
from procsim.errors import Message, code_of
from procsim.randomness.scales import Scales
from procsim.sentences import joined

__all__ = ["NOT_COVERED", "allow_for", "overloads", "taken_as_exact"]

_OVERLOADED = ("overload", "line_grows")


def allow_for(
    errors: Mapping[str, float], experiment: Experiment, runs: Replications, study: Study
) -> None:
    """Fill in `study.uncertainty`, for the answer's metric and those that were asked for.

    However many metrics there are, it runs one scenario for each input and two more.
    """
    asked = [study.main_metric, *(study.shown if experiment.metric else ())]
    names = [x for x in dict.fromkeys(asked) if x and study.estimates.loc[x, "n"] > 1]
    if "batches" in study.method or runs.replayed or not names:
        study.warnings.append(taken_as_exact("a wider interval needs several random replications"))
        return

    def measure(name: str) -> Measure:
        return lambda move: experiment.moved(runs, errors, move).estimate_metric(name)

    moves, sure = farthest(measure(names[0]), errors, study.confidence), study.confidence
    found, undefined = {}, []
    for name in names:
        least, most = bounds = possible_range(name, runs.values(name))
        if name == names[0]:
            low, high, shares = widened(measure(name), errors, sure)
        else:
            low, high, shares = widened_along(measure(name), errors, sure, moves, bounds)
        if math.isnan(low + high):
            undefined.append(wording.Metric(name))
        else:
            found[name] = {"low": max(low, least), "high": min(high, most), "shares": shares}
    reach = runs.simulator.interface.reach
    study.uncertainty = found
    study.method["uncertain"] = {
        name: {"error": error, "label": reach.label(name)} for name, error in errors.items()
    }
    study.warnings += overloads(runs, [experiment.moved(runs, errors, move) for move in moves])
    doubts = Scales(dict.fromkeys(errors, 2), reach).warnings()  # of what the names reach
    study.warnings += [text for text in doubts if text not in study.warnings]
    if undefined:
        which = wording.some(", ", undefined, 3)
        study.warnings.append(
            taken_as_exact("with moved inputs, too few runs had a value of ", which)
        )


def overloads(runs: Replications, moved: Iterable[Replications]) -> list[str]:
    """A warning that names the stations which the `moved` inputs overload, and `runs` do not."""
    if _overloads(runs):  # that has its own warning
        return []
    for one in moved:
        if found := _overloads(one):
            start = "Within the inputs' error, a station may be given more work than it can do. "
            end = " So one end of the wider interval moves with the length of the run."
            return [Message("error_overloads", start, joined(" ", found[:3]), end)]
    return []


def _overloads(runs: Replications) -> list[str]:
    before = [x for x in runs.simulator.warnings() if code_of(x) in _OVERLOADED]
    return before or [x for x in runs.warnings if code_of(x) in _OVERLOADED][:1]


def taken_as_exact(*why: object) -> str:
    """The warning that errors are stated and were not used, with the reason as a clause."""
    return Message(
        "inputs_exact", "The inputs are taken as exact, though errors are stated: ", *why, "."
    )
