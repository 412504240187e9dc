"""Chooses the simplest model that reproduces a log, explains it, and checks it on later days."""

import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from procsim.analysis import Study, replicate
from procsim.engine import Model
from procsim.errors import InputError, ResultWarning
from procsim.inputs.calibration import verdict
from procsim.inputs.calibration.censored import shaped_patience
from procsim.inputs.calibration.draft import Draft
from procsim.inputs.calibration.model_file import model_text, parsed
from procsim.inputs.calibration.replay import replayed_wait
from procsim.inputs.calibration.staffing import Shifts, Staffing
from procsim.inputs.fitting.choice import fit_values
from procsim.inputs.logs.log import Log
from procsim.randomness import Distribution
from procsim.randomness.distributions import Floats
from procsim.text import rounded

CUSTOMERS = 200_000  # to simulate for the check, within the least and most replications
REPLICATIONS = (5, 400)


@dataclass
class Trial:
    """A draft that has been run, and judged against its log."""

    draft: Draft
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


def choose(plain: Draft, seed: int) -> tuple[Trial, Trial]:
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
    trials = [_trial(plain, seed)]
    for draft in _richer(plain, staffing):
        if not (trials[0].reason or "patience" in draft.parts):
            break
        trials.append(_trial(draft, seed))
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
    base = replace(base, setups=staffing.setups, wrap_ups=staffing.wrap_ups)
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
    every = verdict.interval_length(draft)
    # The verdict says what matters of a run, in terms of the log.
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        return replicate(model, replications=replications, seed=seed, every=every)


def _trial(draft: Draft, seed: int) -> Trial:
    model = parsed(model_text(draft, "a log"))
    replications = int(np.clip(math.ceil(CUSTOMERS / draft.customers_per_run), *REPLICATIONS))
    study = _runs(draft, model, replications, seed)
    observed = verdict.observe(draft.log, draft.unit)
    replayed = {"wait_mean": replayed_wait(draft), "service_mean": observed["service_mean"]}
    fitted, reason = verdict.judge(draft, study, observed, replayed)
    return Trial(draft, model, study, observed, replayed, fitted, reason)


def explain(plain: Trial, chosen: Trial) -> list[str]:
    """A few sentences for each part that `chosen` has and a plain station has not."""
    draft, unit = chosen.draft, f"{chosen.draft.time_unit}s"
    lines = []
    if chosen is not plain and plain.reason:
        lines.append(
            f"A fixed number of servers who are always ready ({plain.draft.servers}) gives a mean "
            f"wait of {rounded(plain.fitted['wait_mean'], plain.fitted['half_width'])} {unit}. "
            "The log shows more than that:"
        )
    step = replace(plain.draft, patience=draft.patience)
    step = replace(step, servers=draft.servers, shifts=draft.shifts)
    added = []  # each part's sentences, and the model up to that part
    if draft.shifts:
        fewest = min(servers for _, servers in draft.shifts)
        text = (
            f"Roster: while somebody waits, from {fewest} to {draft.servers} servers are at work, "
            "by the time of day. More may be on duty but not serving."
        )
        added.append((text, step))
    if draft.setup:
        text = (
            f"Setup: customers wait {rounded(draft.setup.mean)} {unit} even when a server is "
            "free, as when a phone rings. More servers cannot shorten that."
        )
        added.append((text, replace(step, setup=draft.setup)))
    if draft.wrap_up:
        text = (
            f"Wrap-up: a server needs {rounded(draft.wrap_up.mean)} {unit} after each customer, "
            "even when there is a line."
        )
        added.append((text, replace(step, setup=draft.setup, wrap_up=draft.wrap_up)))
    wait = plain.replayed["wait_mean"]
    for text, step in added:
        before, wait = wait, replayed_wait(step)
        lines.append(
            f"{text} This takes the replayed wait from {rounded(before)} to {rounded(wait)}."
        )
    if draft.patience != plain.draft.patience:
        lines.append(
            "Patience: the chance of giving up changes as people wait, so it is not exponential."
        )
    if draft.prioritized:
        levels = sorted({each.priority for each in draft.classes})
        names = (" and ".join(x.name for x in draft.classes if x.priority == n) for n in levels)
        lines.append(f"Priority: customers pass others in the line. First {', then '.join(names)}.")
    return lines


@dataclass
class Holdout:
    """The check on the later periods. `observed` is theirs, and `fitted` is the model's."""

    periods: int
    rows: int
    observed: dict[str, float]
    fitted: dict[str, float]
    reproduces: bool


def hold_out(log: Log, share: float) -> tuple[Log, Log]:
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


def check_holdout(trial: Trial, later: Log, shown: Study) -> Holdout:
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
