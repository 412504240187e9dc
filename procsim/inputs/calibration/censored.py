"""Times that are cut short: whoever is served hides a patience, and whoever leaves hides a wait."""

import math

import numpy as np

from procsim.inputs.fitting.choice import empirical
from procsim.inputs.fitting.families import significant
from procsim.inputs.logs.log import Log
from procsim.randomness import Distribution, Exponential, Lognormal, Weibull
from procsim.randomness.distributions import Floats

FEW = 30  # who left; with fewer, no shape can be told from the exponential
GAIN = 5.4  # the log-likelihood that a second parameter must gain: a test at the 0.1% level
_MOST = 20_000  # waits to fit a shape to


def quantiles(seen: Floats, at_least: Floats, count: int, beyond: float) -> Floats:
    """So many evenly spaced Kaplan-Meier quantiles. Those past the last one seen are `beyond`."""
    from scipy import stats

    curve = stats.ecdf(stats.CensoredData(seen, right=at_least)).cdf
    ranks = np.searchsorted(curve.probabilities, (np.arange(count) + 0.5) / count)
    return np.asarray(np.append(curve.quantiles, beyond)[ranks])


def exponential_patience(log: Log, unit: float) -> Distribution | None:
    """The most likely exponential, given that those served would have waited longer."""
    stays = log.wait[~log.served]
    known = stays[~np.isnan(stays)]
    if len(known) <= len(stays) / 2 or not known.any():
        return None
    mean = log.wait[log.served].sum() / len(stays) + known.mean()
    return Exponential(mean=significant(mean / unit, 4))


def shaped_patience(log: Log, unit: float, tick: float) -> Distribution | None:
    """A Weibull, a lognormal or a table, if the log clearly rejects an exponential patience.

    `tick` is the step of the log's clock, in seconds. What its rounding explains is no evidence.
    """
    stays = log.wait[~log.served] / unit
    left = stays[~np.isnan(stays)]
    if len(left) < FEW or exponential_patience(log, unit) is None:
        return None
    from scipy import stats

    step = len(log.wait) // _MOST + 1
    step = min(step, max(len(left) // 1000, 1))
    # Those who left at an unknown time are taken to be like the others who left.
    left = np.resize(np.maximum(left, left[left > 0].min() / 2), len(stays))[::step]
    served = log.wait[log.served][::step] / unit
    served = served[served > 0]
    longest = 2 * max(left.max(), served.max(initial=0))
    table = empirical(quantiles(left, served, 200, longest))
    if np.ptp(left) < 0.05 * left.mean():  # a time limit
        return table
    data, mean = stats.CensoredData(left, right=served), (left.sum() + served.sum()) / len(left)
    with np.errstate(all="ignore"):
        shape, _, scale = stats.weibull_min.fit(data, 1, floc=0, scale=mean)
        sigma, _, median = stats.lognorm.fit(data, 1, floc=0, scale=mean)
    plain, lognormal = stats.expon(scale=mean), stats.lognorm(sigma, scale=median)
    options = [(plain, 0.0), (stats.weibull_min(shape, scale=scale), GAIN), (lognormal, GAIN)]
    scores = [x.logpdf(left).sum() + x.logsf(served).sum() - cost for x, cost in options]
    best = options[int(np.nanargmax(scores))][0]
    times = np.quantile(left, np.linspace(0.05, 0.9, 18))
    curve, rounding = stats.ecdf(data).cdf.evaluate(times), tick / unit / mean
    if np.abs(curve - plain.cdf(times)).max() < 0.02 + rounding:
        return None
    if np.abs(curve - best.cdf(times)).max() > max(0.05, 2 / math.sqrt(len(left))) + rounding:
        return table
    if best is plain:
        return None
    if best is lognormal:
        return Lognormal(mean=significant(best.mean(), 4), sd=significant(best.std(), 4))
    return Weibull(shape=significant(shape, 4), scale=significant(scale, 4))
