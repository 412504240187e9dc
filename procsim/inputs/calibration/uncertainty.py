"""The relative standard error of each mean that a calibration estimates, by the input's name."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from procsim.inputs.calibration.arrivals import FEW, Arrivals
from procsim.inputs.calibration.draft import STATION, Draft
from procsim.inputs.fitting.families import significant
from procsim.inputs.logs.counts import Counts
from procsim.inputs.logs.periods import Periods
from procsim.randomness import Distribution
from procsim.randomness.distributions import Floats
from procsim.randomness.scales import ARRIVALS

LEAST_FREEDOM = 3  # with less, Student's t would make one odd day an error of several times
LARGEST = 0.9  # a model file takes only errors below 100%


class Totals(NamedTuple):
    """The evidence for one mean, day by day."""

    seen: Floats  # such as the arrivals, or the sum of the service times
    expected: Floats  # in proportion to what each day would show if all days were alike
    chance: float  # the mean's relative variance if they were
    peaked: float = 1  # what a peak multiplies that by: see `_peaked`

    @property
    def excess(self) -> float:
        """The relative variance that the spread between the days shows beyond `chance`.

        Few days show it only roughly, so it is widened as Student's t widens an interval.
        """
        used = self.expected > 0
        if used.sum() < 2 or not self.seen[used].any():
            return 0.0
        seen, weight = (x[used] / x[used].sum() for x in (self.seen, self.expected))
        # A long day pulls the mean towards itself, which hides a part of its own difference.
        between = ((seen - weight) ** 2 / np.maximum(1 - weight, 1e-9)).sum()
        days = 1 / (weight**2).sum()  # as many of equal length
        freedom = max(days - 1, LEAST_FREEDOM)
        widening = special.stdtrit(freedom, 0.975) / special.ndtri(0.975)
        beyond = float(max(between - self.chance, 0) * widening**2)
        return beyond + allowance(math.sqrt(beyond * days)) ** 2

    @property
    def variance(self) -> float:
        """The mean's relative variance."""
        return self.chance * self.peaked + self.excess


def allowance(spread: float) -> float:
    """The error of putting one average day for days with this relative standard deviation.

    A busy day adds more wait than a quiet day saves, and a longer log does not mend that. The
    effect grows with the square of a small spread: at a load of 0.8, volumes that vary by 15% act
    like 7% more arrivals. The factors are a rule of thumb, which benchmarks/input_error.py tests.
    """
    return min(3.3 * spread**2, 0.5 * spread)


def errors_of_log(draft: Draft) -> dict[str, float]:
    """The errors of the `draft`, from the days that it was fitted to."""
    log, periods = draft.log, draft.log.periods
    arrivals, services = {}, {}
    for each in draft.classes:
        arrivals[f"{each.name}.{ARRIVALS}"] = _arrivals(periods, each.rows, each.arrivals)
        shape = log.service[log.served & each.rows] if each.service else draft.services.duration
        services[f"{STATION}.{each.name}.service"] = _services(draft, each.rows, shape)
    variances = _of_classes(ARRIVALS, arrivals) | _of_classes(f"{STATION}.service", services)
    if len(draft.classes) < 2:
        everyone = np.ones(len(log.arrival), bool)
        variances = {
            ARRIVALS: _arrivals(periods, everyone, draft.arrivals).variance,
            f"{STATION}.service": _services(draft, everyone, draft.services.duration).variance,
        }
    if draft.patience:
        variances[f"{STATION}.patience"] = _patience(draft, draft.patience)
    setup, setup_variance = 0.0, 0.0
    if draft.setups is not None:
        setup, setup_variance = draft.setups.mean(), _spread(draft.setups) / len(draft.setups)
    if draft.setup:
        variances[f"{STATION}.setup"] = setup_variance
    if draft.wrap_up and draft.wrap_ups is not None:  # a gap less a setup, with the errors of both
        mean, gap_variance = draft.wrap_ups.mean(), _spread(draft.wrap_ups) / len(draft.wrap_ups)
        both = (mean + setup) ** 2 * gap_variance + setup**2 * setup_variance
        variances[f"{STATION}.wrap_up"] = both / mean**2
    return _errors(variances)


def errors_of_counts(counts: Counts) -> dict[str, float]:
    """The errors of a table of counts. Forecasts and averages have no known error by chance."""
    chance = 1 / counts.total if counts.whole else 0.0
    peaked = _peaked(counts.means / (counts.ends - counts.starts), counts.means)
    variances = {ARRIVALS: Totals(*counts.daily_arrivals, chance, peaked).variance}
    if counts.daily_work is not None:
        work, served = counts.daily_work
        chance = 1 / served.sum() if counts.whole else 0.0  # exponential, as in the model
        variances[f"{STATION}.service"] = Totals(work, served, chance).variance
    return _errors(variances)


def _errors(variances: dict[str, float]) -> dict[str, float]:
    errors = {name: min(math.sqrt(x), LARGEST) for name, x in variances.items() if x > 1e-10}
    return {name: significant(error, 2) for name, error in errors.items()}


def _of_classes(name: str, classes: dict[str, Totals]) -> dict[str, float]:
    """Each class's own variance. What all share, as on a busy day, stands once under `name`."""
    if not classes:
        return {}
    parts = classes.values()
    seen = np.sum([x.seen for x in parts], axis=0)
    expected = np.sum([x.expected * x.seen.sum() / (x.expected.sum() or 1) for x in parts], axis=0)
    chance = sum(x.chance * x.seen.sum() ** 2 for x in parts) / (seen.sum() ** 2 or 1)
    level = seen / np.maximum(expected, 1e-9)
    own = {key: x._replace(expected=x.expected * level).variance for key, x in classes.items()}
    return {name: Totals(seen, expected, chance).excess} | own


def _daily(periods: Periods, rows: np.ndarray, values: Floats | None = None) -> Floats:
    """For each day, the number of `rows`, or the sum of their `values`."""
    weights = None if values is None else values[rows]
    return np.bincount(periods.index[rows], weights, len(periods.opens)).astype(float)


def _spread(times: Floats) -> float:
    """The squared coefficient of variation."""
    return float(times.var(ddof=1) / times.mean() ** 2) if len(times) > 1 and times.any() else 0.0


def _arrivals(periods: Periods, rows: np.ndarray, arrivals: Arrivals) -> Totals:
    knots = np.append(arrivals.starts, arrivals.edges[-1])
    due = np.append(0, np.cumsum(arrivals.rates * np.diff(knots)))
    expected = np.interp(periods.closes, knots, due) - np.interp(periods.opens, knots, due)
    bunching = 1 if arrivals.variability is None or rows.sum() < FEW else arrivals.variability
    peaked = _peaked(arrivals.rates, np.diff(due))
    return Totals(_daily(periods, rows), expected, bunching / rows.sum(), peaked)


def _peaked(rates: Floats, counts: Floats) -> float:
    """The variance of the rate that decides the waits, over that of the day's rate. It is from 1.

    Waits arise at the peak, whose rate rests on only a part of the arrivals. At usual loads a wait
    grows about as the fourth power of the rate, so that is the weight of each step's `counts`.
    """
    weights = (rates / rates.max()) ** 4
    return float(counts.sum() * (counts @ weights**2) / (counts @ weights) ** 2)


def _services(draft: Draft, rows: np.ndarray, shape: Floats) -> Totals:
    """The service of these `rows`, whose times vary as those in `shape` do."""
    log, rows = draft.log, rows & draft.log.served
    work, served = _daily(log.periods, rows, log.service), _daily(log.periods, rows)
    return Totals(work, served, _spread(shape) / max(rows.sum(), 1))


def _patience(draft: Draft, patience: Distribution) -> float:
    """Only those who left show a patience: their number is a Poisson count of the risk run.

    The more steeply that risk grows with the wait, the better the count fixes the time.
    """
    log, left = draft.log, ~draft.log.served
    waits = np.nan_to_num(log.wait, nan=np.nanmean(log.wait[left])) / draft.unit
    hazards = np.geomspace(1e-7, 10, 400)  # cumulative
    times = patience.ppf(-np.expm1(-hazards))
    less, risk, more = (np.interp(waits * x, times, hazards) for x in (1 / 1.1, 1, 1.1))
    steepness = max(math.log(more.sum() / less.sum()) / math.log(1.1**2), 0.25)
    expected = _daily(log.periods, waits >= 0, risk)
    return Totals(_daily(log.periods, left), expected, 1 / left.sum()).variance / steepness**2
