"""Keeps a log's later days out of the fit, and checks the model on them."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from procsim.analysis import Study
from procsim.errors import InputError
from procsim.inputs.calibration import verdict
from procsim.inputs.calibration.choice import Trial
from procsim.inputs.calibration.log import Log


@dataclass
class Holdout:
    """The check on the later periods. `observed` is theirs, and `fitted` is the model's."""

    periods: int
    rows: int
    observed: dict[str, float]
    fitted: dict[str, float]
    reproduces: bool


def split(log: Log, share: float) -> tuple[Log, Log]:
    """The earlier periods, and the last `share` of the periods. Each part has at least one."""
    if not (isinstance(share, Real) and 0 < share < 1):
        raise InputError(f"holdout must be a share between 0 and 1, such as 0.5, not {share!r}.")
    count = len(log.periods.opens)
    if count < 2:
        raise InputError(
            "The log has only one day or period, so no later ones can be held out. "
            "Leave out --holdout, or give a longer log."
        )
    cut = count - int(np.clip(round(share * count), 1, count - 1))
    return _part(log, 0, cut), _part(log, cut, count)


def check(trial: Trial, later: Log, shown: Study) -> Holdout:
    """Judge the model of `trial` against the `later` periods. `shown` gives the fitted wait."""
    draft = replace(trial.draft, log=later)
    observed = verdict.observe(later, draft.unit)
    fitted = verdict.measure(draft, trial.study)
    agrees = verdict.wait_agrees(draft, observed, fitted)
    agrees = agrees and verdict.leaving_agrees(draft, trial.study, observed, fitted)
    fitted = verdict.measure(draft, shown) | {end: fitted[end] for end in ("log_low", "log_high")}
    return Holdout(len(later.periods.opens), len(later.arrival), observed, fitted, agrees)


def _part(log: Log, first: int, end: int) -> Log:
    whole = log.periods
    rows = (whole.index >= first) & (whole.index < end)
    if (rows & log.served).sum() < 2:
        raise InputError(
            "With this --holdout, one part of the log has fewer than 2 customers served. "
            "Choose a share nearer to 0.5."
        )
    periods = replace(
        whole,
        index=whole.index[rows] - first,
        offset=whole.offset[rows],
        opens=whole.opens[first:end],
        closes=whole.closes[first:end],
    )
    return replace(
        log,
        lines=log.lines[rows],
        arrival=log.arrival[rows],
        wait=log.wait[rows],
        service=log.service[rows],
        classes=None if log.classes is None else log.classes[rows],
        kinds={name: labels[rows] for name, labels in log.kinds.items()},
        periods=periods,
    )
