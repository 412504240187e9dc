"""Whether the values that were given as durations look like counts of arrivals."""

import numpy as np

from procsim.errors import Message
from procsim.inputs.tables import times, vocabulary
from procsim.inputs.tables.table import Table
from procsim.randomness.distributions import Floats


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
