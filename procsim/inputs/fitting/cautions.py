"""Whether values look like something else than independent durations."""

import math

import numpy as np
import pandas as pd

from procsim.errors import Message
from procsim.randomness.distributions import Floats
from procsim.tables import times, vocabulary
from procsim.tables.table import Table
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


def counts_warnings(table: Table, column: int, values: Floats) -> list[Message]:
    """A warning if the `values` of `column` are whole, and something else points to counts.

    That is the column's name, evenly spaced times beside it, or a slow rise and fall.
    """
    name = table.header[column]
    if table.kind(column) != "number" or vocabulary.is_duration(name) or (values % 1).any():
        return []
    named = vocabulary.is_count(name)
    if not named and (table.unit(column) or not (_by_interval(table) or _waves(values))):
        return []
    return [
        Message(
            "looks_like_counts",
            f"The values in {table.label(column)} look like counts, and were fitted as durations. "
            "If they are the arrivals in each interval, use procsim calibrate --count.",
        )
    ]


def _by_interval(table: Table) -> bool:
    """Whether some column has clock times that mostly go up in equal steps."""
    for column in range(len(table.header)):
        if table.kind(column) == "time":
            steps = np.diff(times.read(table.cells[:200, column].tolist()).seconds)
            if len(steps) >= 5 and (usual := np.median(steps)) > 0:
                return bool((steps == usual).mean() > 0.8)
    return False


def _waves(values: Floats) -> bool:
    """Whether each value is much like the last, and not just because they are sorted."""
    steps = np.diff(values)
    both_ways = min((steps > 0).sum(), (steps < 0).sum()) > len(steps) / 5
    return bool(len(values) >= 30 and both_ways and steps.var() < 0.6 * values.var())
