"""Chooses the simplest model that reproduces a log, from the parts that the log shows."""

import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from procsim.analysis import Study, replicate
from procsim.engine import Model
from procsim.errors import ResultWarning
from procsim.inputs.calibration import by_time, verdict
from procsim.inputs.calibration.censored import shaped_patience
from procsim.inputs.calibration.draft import Draft
from procsim.inputs.calibration.replay import replayed_wait
from procsim.inputs.calibration.servers import Shifts
from procsim.inputs.calibration.staffing import Staffing
from procsim.inputs.calibration.writing import model_text
from procsim.inputs.fitting.choice import fit_values
from procsim.randomness import Distribution
from procsim.randomness.distributions import Floats

CUSTOMERS = 200_000  # to simulate for the check, within the least and most replications
REPLICATIONS = (5, 400)


@dataclass
class Trial:
    """A draft that has been run, and judged against its log."""

    draft: Draft
    text: str
    model: Model
    study: Study
    observed: dict[str, float]
    replayed: dict[str, float]
    fitted: dict[str, float]
    reason: str | None

    @property
    def miss(self) -> float:
        """How far the fitted wait is from the observed one."""
        return abs(self.fitted["wait_mean"] - self.observed["wait_mean"])


def choose(plain: Draft, origin: str, seed: int) -> tuple[Trial, Trial]:
    """The trial of the `plain` draft, and that of the chosen one, which may be the same.

    An exponential patience can give the right mean wait and still have people leave at the wrong
    times. So it gives way to a shape that the log clearly shows, even if it passes.
    If no model reproduces the log, the choice is the one that comes closest.
    """
    staffing = None
    if not verdict.close(plain, replayed_wait(plain)):  # or else the servers are not what is wrong
        staffing = Staffing(
            plain.log, plain.services, plain.servers if plain.servers_given else None
        )
        plain = replace(plain, unexplained=staffing.unexplained)
    trials = [_trial(plain, origin, seed)]
    for draft in _richer(plain, staffing):
        if not (trials[0].reason or "patience" in draft.parts):
            break
        trials.append(_trial(draft, origin, seed))
        if not trials[-1].reason:
            return trials[0], trials[-1]
    return trials[0], min(trials, key=lambda trial: (bool(trial.reason), trial.miss))


def with_runs(trial: Trial, replications: int | None) -> Trial:
    """`trial` with its fitted measures from so many runs. Its verdict and 99% range stay.

    Fewer runs would widen that range, and so let a wrong model pass.
    """
    if replications in (None, len(trial.study.replications)):
        return trial
    study = _runs(trial.draft, trial.model, replications, trial.study.seed)
    by_chance = {name: trial.fitted[name] for name in ("log_low", "log_high")}
    return replace(trial, study=study, fitted=verdict.measure(trial.draft, study) | by_chance)


def _richer(plain: Draft, staffing: Staffing | None) -> Iterator[Draft]:
    """The drafts that are worth a run, the simplest first. A replay is the quick first check."""
    base = plain
    if patience := shaped_patience(plain.log, plain.unit, plain.services.tick):
        base = replace(plain, patience=patience)
    if staffing is None or staffing.unexplained:
        if patience:
            yield base
        return
    setup, wrap_up = (_fitted(x, plain) for x in (staffing.setups, staffing.wrap_ups))
    roster = [] if plain.servers_given else staffing.roster()
    if setup:
        base = replace(base, servers=staffing.servers)
    drafts = [
        _staffed(replace(base, setup=before, wrap_up=after), shifts)
        for shifts, after, before in itertools.product(
            [[], roster] if roster else [[]], _or_none(wrap_up), _or_none(setup)
        )
    ]
    fullest = drafts[-1]
    drafts.sort(key=lambda draft: len(draft.parts))
    first = next((x for x in drafts if verdict.close(x, replayed_wait(x))), fullest)
    # Where the log shows no clean roster and wrap-up, the servers seen at work stand for both.
    at_work = fullest
    if not plain.servers_given:
        at_work = _staffed(replace(base, setup=setup), staffing.at_work())
    tried = {model_text(plain, "")}
    for draft in (first, fullest, at_work):
        if (text := model_text(draft, "")) not in tried and draft.parts:
            tried.add(text)
            yield draft


def _or_none(part: Distribution | None) -> list[Distribution | None]:
    return [None, part] if part else [None]


def _fitted(seconds: Floats | None, draft: Draft) -> Distribution | None:
    if seconds is None:
        return None
    return fit_values(seconds / draft.unit, draft.time_unit, differences=True).distribution


def _staffed(draft: Draft, shifts: Shifts) -> Draft:
    if not shifts:
        return draft
    most = max(servers for _, servers in shifts)
    return replace(draft, servers=most, shifts=shifts if len(shifts) > 1 else None)


def _runs(draft: Draft, model: Model, replications: int | None, seed: int) -> Study:
    # The verdict says what matters of a run, in terms of the log.
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        return replicate(model, replications=replications, seed=seed, every=by_time.every(draft))


def _trial(draft: Draft, origin: str, seed: int) -> Trial:
    from procsim.models.file import parse_model  # pydantic is slow to import

    text = model_text(draft, origin)
    model = parse_model(text, "calibrated")
    replications = int(np.clip(math.ceil(CUSTOMERS / draft.customers_per_run), *REPLICATIONS))
    study = _runs(draft, model, replications, seed)
    observed = verdict.observe(draft.log, draft.unit)
    replayed = {"wait_mean": replayed_wait(draft), "service_mean": observed["service_mean"]}
    fitted, reason = verdict.judge(draft, study, observed, replayed)
    return Trial(draft, text, model, study, observed, replayed, fitted, reason)
