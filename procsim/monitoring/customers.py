"""Records that have a row for each stay of a customer, and so metrics for each class."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from procsim.monitoring import catalogue
from procsim.monitoring.bins import Bins, Whole
from procsim.monitoring.groups import Groups, ManyGroups, OneGroup
from procsim.monitoring.measure import Subject, evaluate
from procsim.monitoring.quantities import Stays
from procsim.monitoring.records import Columns, Records, Stacked
from procsim.monitoring.steps import Steps, covering
from procsim.monitoring.window import Window, Windows


class CustomerRecords(Records):
    """The records of a station or of the system. Class 0 is the customers who have no class."""

    name: str
    classes: Sequence[str]

    @property
    @abstractmethod
    def stays(self) -> Columns:
        """A row for each visit or customer."""

    @abstractmethod
    def of_stays(self, groups: Groups, bins: Bins) -> Iterator[Subject]:
        """The subjects that each class has too, for these groups of the stays."""

    @abstractmethod
    def of_the_rest(self, bins: Bins) -> Iterator[Subject]:
        """The subjects that no class has, such as the servers."""

    @abstractmethod
    def likeness(self, window: Window) -> Hashable | None:
        """What runs must have in common to be measured together. None if it cannot be."""

    @abstractmethod
    def together(self, runs: Sequence[Self], groups: Groups, bins: Whole) -> list[Subject] | None:
        """The `subjects` of runs that are like this one. None if their stays show otherwise."""

    def everyone(self) -> OneGroup:
        """All stays as one group."""
        return OneGroup(len(self.stays["end"]))

    def each_class(self) -> ManyGroups:
        """The stays in a group for each class."""
        return ManyGroups.by(self.stays["class_id"], len(self.classes))

    def subjects(self, bins: Bins) -> Iterator[Subject]:
        """Those of all stays together, and the rest."""
        yield from self.of_stays(self.everyone(), bins)
        yield from self.of_the_rest(bins)

    def measures(self, window: Window) -> dict[str, float]:
        """The metrics of its `subjects`, then those of each class."""
        return self._with_classes(super().measures(window), window)

    def measure_together(
        self, runs: Sequence[Self], windows: Sequence[Window]
    ) -> list[dict[str, float]] | None:
        """The `measures` of runs that are like this one, in one pass. None if they differ."""
        ends = np.array([window.end for window in windows], float)
        closed = np.array([window.closed for window in windows])
        first = windows[0]
        bins = Whole(Windows(first.start, ends, closed, first.within, first.pooled))
        groups = ManyGroups(np.array([len(run.stays["end"]) for run in runs]))
        if (subjects := self.together(runs, groups, bins)) is None:
            return None
        found = groups.values(evaluate(subjects), first.pooled)
        return list(map(CustomerRecords._with_classes, runs, found, windows))

    def _with_classes(self, overall: dict[str, float], window: Window) -> dict[str, float]:
        """Add the metrics of each named class. One that has all the rows takes those `overall`."""
        if len(self.classes) < 2:
            return overall
        ids, prefix = self.stays["class_id"], f"{self.name}."
        sole = int(ids[0]) if len(ids) and (ids == ids[0]).all() else None
        everyone = {}
        if sole is not None or not len(ids):
            names = (measure.name for measure in self._class_measures())
            everyone = {name: overall[prefix + name] for name in names if prefix + name in overall}
        if not len(ids) or (sole == 1 and len(self.classes) == 2):
            found = [everyone] * len(self.classes)
        else:
            groups = self.each_class()
            subjects = self.of_stays(groups, Whole(window))
            found = groups.values(
                evaluate(Subject("", one.table, one.quantity) for one in subjects), window.pooled
            )
            if sole is not None:
                found[sole] = everyone
        return overall | {
            f"{prefix}{name}.{measure}": value
            for name, values in zip(self.classes[1:], found[1:], strict=True)
            for measure, value in values.items()
        }

    @abstractmethod
    def _class_measures(self) -> Sequence[catalogue.Entry]:
        """The measures in the tables of `of_stays`."""


@dataclass(frozen=True, eq=False)
class SystemRecords(CustomerRecords):
    """Customers from entering to leaving. One's outcome is that of its last visit."""

    customers: Columns
    classes: Sequence[str]
    name: str = "system"

    @property
    def stays(self) -> Columns:
        """The customers."""
        return self.customers

    def _class_measures(self) -> Sequence[catalogue.Entry]:
        return catalogue.SYSTEM

    def of_stays(self, groups: Groups, bins: Bins) -> Iterator[Subject]:
        """The customers' journeys."""
        yield Subject(f"{self.name}.", catalogue.SYSTEM, Stays(self.customers, groups, bins))

    def of_the_rest(self, bins: Bins) -> Iterator[Subject]:
        """The run itself."""
        yield Subject(f"{self.name}.", catalogue.RUN, bins.window)

    def likeness(self, window: Window) -> Hashable:
        """Any runs will do."""
        return self.name

    def together(self, runs: Sequence[Self], groups: Groups, bins: Whole) -> list[Subject]:
        """The `subjects` of all these runs."""
        joined = replace(self, customers=Stacked([run.customers for run in runs]))
        return [*joined.of_stays(groups, bins), *joined.of_the_rest(bins)]

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        """The number in the system, as a step function that is made when it is called for."""
        arrival, end = self.customers["arrival"], self.customers["end"]
        return {f"{self.name}.number": lambda: covering(arrival, end, window)}
