"""Whether a log shows a part's own mark. Any delay that is large enough would fit a mean wait."""

import numpy as np
import pandas as pd
from scipy import special

from procsim.inputs.calibration.log import Log
from procsim.inputs.tables.times import HOUR
from procsim.randomness.distributions import Floats

FACTOR = 2  # times that differ by more than this are not about the same
LEVEL = 0.001


def unlike(times: Floats, kinds: dict[str, np.ndarray], service: float, tick: float) -> str | None:
    """How these `times` are not about the same for all customers, or None if they are.

    Args:
        times: Those that would be setups or wrap-ups.
        kinds: Ways to sort the customers: a label for each time, under a name for messages.
        service: The mean service time.
        tick: The step of the log's clock. Its rounding makes no difference.
    """

    def apart(low: float, high: float) -> bool:
        return high > FACTOR * low and high - low > max(2 * tick, service / 20)

    for name, labels in kinds.items():
        groups = pd.Series(times).groupby(labels).agg(["mean", "size"])
        common = groups["mean"][groups["size"] >= max(3, len(times) / 20)]
        between = (groups["size"] * (groups["mean"] - times.mean()) ** 2).sum()
        if len(common) > 1 and apart(common.min(), common.max()):
            share = min(between / (times.var() * len(times)), 1)  # a one-way analysis of variance
            freedom = (len(times) - len(groups)) / 2, (len(groups) - 1) / 2
            if share > 0.2 and special.betainc(*freedom, 1 - share) < LEVEL:
                return f"depends on {name}"
    if len(times) >= 10 and apart(*_two_groups(times, tick)):
        return "is short for some and long for others"
    if times.mean() > service and times.std() > max(times.mean() / 2, tick):
        return "varies widely, and is longer than a service"
    return None


def _two_groups(times: Floats, tick: float) -> tuple[float, float]:
    """The means of the short and the long times, or their one mean twice if they are one group."""
    times = np.sort(times)
    logs, n = np.log(times + max(tick, times.mean() / 20)), len(times)
    below = np.arange(1, n)
    between = np.cumsum(logs - logs.mean())[:-1] ** 2 * n / (below * (n - below))
    cut = int(between.argmax()) + 1
    # The best cut explains 64% of a normal variance, and 75% of a uniform one. Chance adds some.
    if between.max() > (0.76 + 0.6 / np.sqrt(n)) * n * logs.var() and min(cut, n - cut) >= n / 20:
        return float(times[:cut].mean()), float(times[cut:].mean())
    return float(times.mean()), float(times.mean())


def waits_follow_the_line(log: Log) -> bool:
    """Whether those who find more people waiting wait longer, as they do for busy servers."""
    left = np.sort(log.arrival + np.nan_to_num(log.wait))
    ahead = np.maximum(np.arange(len(left)) - np.searchsorted(left, log.arrival, "right"), 0)
    ranks = pd.DataFrame({"ahead": ahead, "wait": log.wait})[log.served].rank()
    # Both may rise with the time of day for other reasons, so each hour is compared with itself.
    ranks -= ranks.groupby(log.periods.offset[log.served] // HOUR).transform("mean")
    return bool((ranks.std() > 0).all() and ranks["ahead"].corr(ranks["wait"]) > 0.15)
