"""Whether a calibrated model reproduces its log, and if not, the likely reason."""

import math

import numpy as np
import pandas as pd
from scipy import special

from procsim.analysis import Study
from procsim.errors import code_of
from procsim.inputs.calibration.draft import STATION, Draft
from procsim.inputs.calibration.staffing import slot_width
from procsim.inputs.logs.log import Log

TOLERANCE = 0.1  # a long log proves any difference, and one this small changes no decision
ROUGH = 0.5  # of a replay that cannot be exact
LEAVING = 0.03  # the same, for the share who give up
_DEPENDENT = ("trend", "autocorrelation", "sorted_values")  # codes of a fit's warnings
MOST_ROWS = 18
MOST_INTERVALS = 2000  # in one run, which may cover many days
PER_ROW = 30  # customers in a row of the table by time, on average


def judge(
    draft: Draft, study: Study, observed: dict[str, float], replayed: dict[str, float]
) -> tuple[dict[str, float], str | None]:
    """The fitted model's measures, and the likely reason if it misses the log.

    Args:
        draft: The model and its evidence.
        study: Runs of the model.
        observed: The log's `wait_mean` and `service_mean`.
        replayed: The same, for the log's customers at the model's servers.
    """
    fitted = measure(draft, study)
    seen, again = observed["wait_mean"], replayed["wait_mean"]
    reason = None
    # A roster is of the usual day, and setups are drawn, so their replay cannot be exact.
    exact = not (draft.shifts or draft.setup or draft.wrap_up)
    exact = exact and not (draft.prioritized and draft.patience)
    agrees = wait_agrees(draft, observed, fitted)
    if not exact and abs(again - seen) > ROUGH * seen:  # then chance is no excuse
        agrees = close(draft, fitted["wait_mean"])
    if not close(draft, again) and (exact or draft.unexplained):
        reason = _of_servers(draft, longer=seen > again)
    elif not close(draft, again) and not agrees:
        reason = "the servers differ from day to day, or take breaks, and the model's do not"
    elif not agrees:
        reason = _of_inputs(draft, longer=seen > fitted["wait_mean"])
    elif not leaving_agrees(draft, study, observed, fitted):
        reason = (
            f"people give up for other reasons than the wait: {observed['abandon_fraction']:.1%} "
            f"leave in the log, and {fitted['abandon_fraction']:.1%} in the model"
        )
    return fitted, reason


def observe(log: Log, unit: float) -> dict[str, float]:
    """The log's measures, in units of so many seconds."""
    return {
        "wait_mean": float((log.wait[log.served] / unit).mean()),
        "service_mean": float((log.service[log.served] / unit).mean()),
        "abandon_fraction": float((~log.served).mean()),
    }


def measure(draft: Draft, study: Study) -> dict[str, float]:
    """The model's measures, with the range of waits that it gives a log as long as the draft's."""
    wait = study.summary().loc[f"{STATION}.wait_mean"]
    low, high = _by_chance(study, draft.runs)
    fitted = {"wait_mean": float(wait["mean"]), "service_mean": draft.service.distribution.mean}
    fitted |= {"half_width": float(wait["half_width"]), "low": max(float(wait["low"]), 0.0)}
    fitted |= {"high": float(wait["high"]), "log_low": low, "log_high": high}
    return fitted | {"abandon_fraction": float(_leaving(study).mean())}


def close(draft: Draft, wait: float) -> bool:
    """Whether this mean wait is too near to the log's for the difference to matter."""
    observed = observe(draft.log, draft.unit)
    seen, service = observed["wait_mean"], observed["service_mean"]
    # Nor does a difference matter that is tiny beside a service, or lost in the clock's rounding.
    rounding = min(draft.services.tick / draft.unit / 4, 0.1 * service)
    return abs(wait - seen) <= max(TOLERANCE * seen, 0.01 * service, rounding)


def wait_agrees(draft: Draft, observed: dict[str, float], fitted: dict[str, float]) -> bool:
    """Whether the fitted wait is near the observed one, or chance explains the difference."""
    by_chance = fitted["log_low"] <= observed["wait_mean"] <= fitted["log_high"]
    return by_chance or close(draft, fitted["wait_mean"])


def leaving_agrees(
    draft: Draft, study: Study, observed: dict[str, float], fitted: dict[str, float]
) -> bool:
    """The same for the share who give up, if the model has a patience."""
    shares = _leaving(study)
    error = shares.std(ddof=1) * np.sqrt(1 / draft.runs + 1 / len(shares))
    allowed = max(LEAVING, special.stdtrit(len(shares) - 1, 0.995) * error)
    miss = abs(observed["abandon_fraction"] - fitted["abandon_fraction"])
    return not draft.patience or bool(miss <= allowed)


def _leaving(study: Study) -> np.ndarray:
    runs, name = study.replications, f"{STATION}.abandon_fraction"
    return np.nan_to_num(runs[name].to_numpy(float)) if name in runs else np.zeros(len(runs))


def _by_chance(study: Study, runs: float) -> tuple[float, float]:
    """The middle 99% of the mean waits of logs that last as long as this many runs."""
    served = study.replications[f"{STATION}.served"].to_numpy(float)
    waits = np.nan_to_num(study.replications[f"{STATION}.wait_mean"].to_numpy(float))
    size = int(np.clip(round(runs), 1, 500))
    drawn = np.random.default_rng(0).integers(len(waits), size=(4000, size))
    means = (waits * served)[drawn].sum(axis=1) / np.maximum(served[drawn].sum(axis=1), 1)
    # Widened for the error of the runs themselves, and scaled to the log's exact length.
    middle = means.mean()
    scale = np.sqrt(size / runs + size / len(waits))
    reach = np.abs(np.quantile(means, [0.005, 0.995]) - middle)
    if len(waits) < 50:  # too few to show their own tails
        reach = np.maximum(reach, special.stdtrit(len(waits) - 1, 0.995) * means.std())
    low, high = middle - scale * reach[0], middle + scale * reach[1]
    return max(float(low), 0.0), float(high)


def _of_servers(draft: Draft, *, longer: bool) -> str:
    """Why the log's own customers waited longer, or less, than they do in the replay."""
    services, servers = draft.services, draft.servers
    if longer and draft.unexplained:
        return draft.unexplained
    if longer and (needless := services.needless_wait(servers)) > TOLERANCE:
        return (
            f"{needless:.0%} of the waiting happened while a server seemed free, as it does with "
            "breaks, separate lines, fewer servers at times, or unrecorded time between customers"
        )
    if not longer and (extra := float((services.busy > servers).mean())) > 0:
        return (
            f"{100 * extra:.2g}% of the services began with more than {servers} under way, so "
            "there were more servers at times, or the records overlap"
        )
    return "customers were not served in the order in which they came"


def _of_inputs(draft: Draft, *, longer: bool) -> str:
    """The replay agrees with the log, so the fault lies in the arrivals or the service times."""
    arrivals, service = draft.arrivals, draft.service
    bunching = arrivals.variability or 1
    if not longer and draft.unserved and not draft.patience:
        return "the model serves the people who left, which adds to its load"
    if draft.gap is None and bunching != 1 and (bunching > 1) == longer:
        return f"the arrivals are more {'bunched' if longer else 'regular'} than the model's"
    if bunching != 1 and draft.gap is not None and not arrivals.uneven:
        return "the gaps between arrivals follow a pattern, and the model draws them independently"
    if longer and arrivals.uneven:
        return "some periods are much busier than others, and the model is of an average one"
    if any(code_of(note) in _DEPENDENT for note in service.warnings):
        return "the service times depend on one another or on the time, and the model's do not"
    if abs(service.distribution.mean / service.values.mean() - 1) > 0.03:
        return "the fitted service times have another mean than the log's"
    if draft.patience and "patience" not in draft.parts:
        return "people's patience is not exponential, as the model's is"
    if longer:
        return "the log has rushes, or runs of long services, that the model smooths out"
    return "service is quicker, or fewer people come, when the line is long"


def interval_length(draft: Draft) -> float:
    """The length of an interval, in the model's unit."""
    rows = min(len(draft.log.arrival) // PER_ROW, MOST_ROWS)
    length = draft.log.periods.length
    days = draft.window[1] / length
    width = slot_width(length, min(rows, int(MOST_INTERVALS / days)))
    return width * math.ceil(days / MOST_INTERVALS) / draft.unit


def by_time(draft: Draft, study: Study) -> pd.DataFrame:
    """For each interval: the log's arrivals, and the observed and fitted wait and abandonment."""
    log, width, length = draft.log, interval_length(draft), draft.log.periods.length / draft.unit
    size = math.ceil(length / width - 1e-6)

    def mean(time: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        slot = np.clip((time / width + 1e-6).astype(int), 0, size - 1)
        weights = np.where(np.isnan(values), 0.0, weights)
        total = np.bincount(slot, weights, size)
        sums = np.bincount(slot, np.nan_to_num(values) * weights, size)
        return np.asarray(sums / np.where(total > 0, total, np.nan))

    runs = study.intervals.pivot_table("mean", "start", "metric", dropna=False)
    starts = runs.index.to_numpy(float)
    if log.periods.continuous:
        starts = (starts + width / 2) % length
    came = runs[f"{STATION}.arrivals"].fillna(0).to_numpy()
    left = runs.get(f"{STATION}.abandon_fraction", 0 * runs.iloc[:, 0]).to_numpy()
    waits = runs[f"{STATION}.wait_mean"].to_numpy()
    offset, edges = log.periods.offset / draft.unit, np.append(np.arange(size) * width, length)
    return pd.DataFrame(
        {
            "start": edges[:-1],
            "end": edges[1:],
            "arrivals": np.histogram(np.clip(offset + 1e-6 * width, 0, length), edges)[0],
            "observed_wait": mean(offset, log.wait / draft.unit, 1.0 * log.served),
            "fitted_wait": mean(starts, waits, came * (1 - np.nan_to_num(left))),
            "observed_abandon": mean(offset, 1.0 * ~log.served, np.ones(len(offset))),
            "fitted_abandon": mean(starts, left, came),
        }
    )
