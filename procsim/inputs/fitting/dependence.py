"""Whether a series of values looks like independent draws."""

import math

import numpy as np
import pandas as pd

from procsim.errors import Message
from procsim.randomness.distributions import Floats
from procsim.text import rounded

LEVEL = 0.01  # of the tests of fit, trend and autocorrelation
CRITICAL_Z = 2.576  # the two-sided normal quantile for LEVEL


def dependence_warnings(values: Floats) -> list[Message]:
    """Warnings for what independent draws would not show. Ranks keep outliers from deciding."""
    n = len(values)
    if n < 10:
        return []
    steps = np.diff(values)
    if (steps >= 0).all() or (steps <= 0).all():
        return [
            Message(
                "sorted_values",
                "The values only rise or only fall: they are sorted, clock times, or a trend.",
            )
        ]
    # A long series is judged on pairs of neighbours from all along it.
    rows = np.arange(0, n - 1, n // 100_000 + 1)
    ranks = pd.DataFrame({"at": rows, "value": values[rows], "next": values[rows + 1]}).rank()
    trend, lag = ranks.corr().loc["value", ["at", "next"]]
    least = max(CRITICAL_Z / math.sqrt(len(rows)), 0.05)
    if abs(trend) > least:
        return [
            Message(
                "trend",
                f"The values have a trend: their mean is {rounded(values[: n // 2].mean())} in the "
                f"first half and {rounded(values[n // 2 :].mean())} in the second (rank "
                f"correlation {trend:.2f}). One distribution does not describe them all.",
            )
        ]
    if abs(lag) > least:
        return [
            Message(
                "autocorrelation",
                f"The values show autocorrelation ({lag:.2f} between neighbours). A model draws "
                "them independently, so its waits will differ, and the p-values are unreliable.",
            )
        ]
    return []
