"""Counts and sojourns, of visits to a station or of customers in the whole system."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from procsim.monitoring import records
from procsim.monitoring.records import ABANDONED, LOST, SERVED, Columns, named
from procsim.monitoring.steps import Steps, covering
from procsim.monitoring.window import Window, ratio, select


def flow_measures(stays: Columns, window: Window) -> dict[str, float]:
    arrival, end, outcome = stays["arrival"], stays["end"], stays["outcome"]
    arrivals, ended = np.count_nonzero(window.holds(arrival)), window.holds(end)
    served, lost, abandoned = (ended & (outcome == code) for code in (SERVED, LOST, ABANDONED))
    timed = served & (arrival > -math.inf)
    sojourns = select(end, timed) - select(arrival, timed)
    return {
        "arrivals": float(arrivals),
        "served": float(np.count_nonzero(served)),
        "lost": float(np.count_nonzero(lost)),
        "abandoned": float(np.count_nonzero(abandoned)),
        "loss_fraction": ratio(np.count_nonzero(lost), arrivals),
        "abandon_fraction": ratio(np.count_nonzero(abandoned), arrivals),
        "throughput": ratio(np.count_nonzero(served), window.length),
        "sojourn_mean": ratio(sojourns.sum(), len(sojourns)),
    }


def by_class(
    classes: Sequence[str],
    kinds: NDArray[Any],
    overall: dict[str, float],
    measure: Callable[[int], dict[str, float]],
) -> dict[str, float]:
    """The measures of each named class. Kind 0 is the customers who have no class."""
    found: dict[str, float] = {}
    for kind, name in enumerate(classes[1:], 1):
        found |= named(f"{name}.", overall if (kinds == kind).all() else measure(kind))
    return found


@dataclass(frozen=True, eq=False)
class SystemRecords:
    """Customers from entering to leaving. One's outcome is that of its last visit."""

    customers: Columns
    classes: Sequence[str]

    def measures(self, window: Window) -> dict[str, float]:
        def measure(customers: Columns) -> dict[str, float]:
            present = window.overlaps(customers["arrival"], customers["end"]).sum()
            return flow_measures(customers, window) | {"number_mean": ratio(present, window.length)}

        def of_class(kind: int) -> dict[str, float]:
            return measure(records.rows(self.customers, self.customers["kind"] == kind))

        overall = measure(self.customers)
        classes = by_class(self.classes, self.customers["kind"], overall, of_class)
        return named("system.", overall | {"end_time": float(window.end)} | classes)

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        arrival, end = self.customers["arrival"], self.customers["end"]
        return {"system.number": lambda: covering(arrival, end, window)}
