"""The metrics of customers: by class, and in the whole system."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from procsim.monitoring import catalogue
from procsim.monitoring.groups import Groups, ManyGroups, Measures, OneGroup, divided
from procsim.monitoring.measure import evaluate
from procsim.monitoring.quantities import Journeys
from procsim.monitoring.records import Columns, named, stacked
from procsim.monitoring.steps import Steps, covering
from procsim.monitoring.window import Window, Windows


def by_class(
    prefix: str,
    classes: Sequence[str],
    class_ids: NDArray[np.integer],
    overall: dict[str, float],
    measure: Callable[[Groups], Measures],
) -> dict[str, float]:
    """The metrics of each named class. Class 0 is the customers who have no class.

    `measure` is called at most once, with a group for each class. A class that has all the rows
    takes the `overall` values.
    """
    if len(classes) < 2:
        return {}
    everyone = int(class_ids[0]) if len(class_ids) and (class_ids == class_ids[0]).all() else None
    if not len(class_ids) or (everyone == 1 and len(classes) == 2):
        found = [overall] * len(classes)
    else:
        groups = ManyGroups.by(class_ids, len(classes))
        found = groups.values(measure(groups))
        if everyone is not None:
            found[everyone] = overall
    return {
        f"{prefix}{name}.{key}": value
        for name, values in zip(classes[1:], found[1:], strict=True)
        for key, value in values.items()
    }


def _overall(customers: Columns, runs: Groups, window: Windows) -> list[dict[str, float]]:
    return runs.values(evaluate(catalogue.SYSTEM, Journeys(customers, runs, window)))


@dataclass(frozen=True, eq=False)
class SystemRecords:
    """Customers from entering to leaving. One's outcome is that of its last visit."""

    customers: Columns
    classes: Sequence[str]

    def measures(self, window: Window) -> dict[str, float]:
        """The metrics of the whole system, then those of each class."""
        [overall] = _overall(self.customers, OneGroup(len(self.customers["end"])), window)
        return self._with_classes(overall, window)

    @staticmethod
    def measure_together(
        runs: Sequence["SystemRecords"], windows: Sequence[Window], joint: Windows
    ) -> list[dict[str, float]]:
        """The `measures` of each run in its window, in one pass. `joint` is all the windows."""
        customers = stacked([run.customers for run in runs], "arrival", "end", "wait", "outcome")
        groups = ManyGroups(np.array([len(run.customers["end"]) for run in runs]))
        found = _overall(customers, groups, joint)
        return list(map(SystemRecords._with_classes, runs, found, windows))

    def _with_classes(self, overall: dict[str, float], window: Window) -> dict[str, float]:
        def measure(groups: Groups) -> Measures:
            return evaluate(catalogue.SYSTEM, Journeys(self.customers, groups, window))

        found = named("system.", overall | divided(evaluate(catalogue.RUN, window)))
        class_ids = self.customers["class_id"]
        return found | by_class("system.", self.classes, class_ids, overall, measure)

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        """The number in the system, as a step function that is made when it is called for."""
        arrival, end = self.customers["arrival"], self.customers["end"]
        return {"system.number": lambda: covering(arrival, end, window)}
