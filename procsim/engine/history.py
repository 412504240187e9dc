"""Everything that one finished run recorded, whichever engine ran it."""

import math
import re
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from procsim.engine.settings import Settings
from procsim.engine.watching import WatchRecords
from procsim.errors import InputError, one_of
from procsim.monitoring.bins import Grid, Whole
from procsim.monitoring.by_interval import ByInterval, measure_intervals
from procsim.monitoring.customers import CustomerRecords, SystemRecords
from procsim.monitoring.named import Quantities, Quantity, quantities
from procsim.monitoring.recorders import TallyRecords
from procsim.monitoring.records import Records
from procsim.monitoring.station import StationRecords
from procsim.monitoring.steps import Steps
from procsim.monitoring.window import TIE, Window
from procsim.timetable import Timetable

_FEWEST_TOGETHER = 4  # fewer runs are measured faster one by one


class Environment(NamedTuple):
    """What tells one of a script's several environments from the others."""

    capacities: str  # as "desk=2, nurse=1"
    fixed: bool  # whether it ran until a clock time
    length: float
    arrivals: int  # at the resource that was asked for first
    service: float  # the mean time that a resource was held


def split(metric: str) -> tuple[int, str]:
    """The number of a metric's environment, or 0, and its plain name.

    >>> split("env2.desk.wait_mean"), split("desk.wait_mean")
    ((2, 'desk.wait_mean'), (0, 'desk.wait_mean'))
    """
    found = re.fullmatch(r"env(\d+)\.(.+\..+)", metric) if metric.startswith("env") else None
    return (int(found[1]), found[2]) if found else (0, metric)


@dataclass(eq=False)
class History:
    """The records of a run from `begin` to `end`, by the name of what made them."""

    settings: Settings
    begin: float
    end: float
    records: dict[str, Records]
    replayed: bool
    surplus: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    timetables: list[Timetable] = field(default_factory=list)  # those that the templates followed
    # A script may have environments that stop before the last one does, and variables to report.
    early_ends: dict[str, float] = field(default_factory=dict)  # by the name of the records
    variables: dict[str, float] = field(default_factory=dict)
    tallies: list[TallyRecords] = field(default_factory=list)  # its lists, known only at the end
    environments: list[Environment] = field(default_factory=list)  # if it has several
    # If those are merged, this is the history of the first, and these are of the others.
    merged: list["History"] = field(default_factory=list)
    # What `measure_together` found from `start` to `end`, by the name of the records.
    measured: dict[str, dict[str, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.begin < self.settings.warmup >= self.end:
            raise InputError(
                f"The run ended at time {self.end:g}, and the warm-up lasts until "
                f"{self.settings.warmup:g}. Shorten the warm-up, or run for longer."
            )

    @property
    def start(self) -> float:
        """Where the statistics begin."""
        return max(self.begin, self.settings.warmup)

    @property
    def window(self) -> Window:
        """The stretch that the metrics cover."""
        return self._window(self.start, self.end)

    def _window(self, start: float, end: float) -> Window:
        """Only the run's last stretch can include its end.

        From a warm-up to `until`, the border counts once: seven days hold seven daily arrivals.
        Any other end is the time of the run's last event, which must count.
        """
        until = self.settings.until
        at_until = until is not None and math.isclose(end, until, rel_tol=TIE)
        after_warmup = self.begin < self.start and self.begin < start
        closed = end >= self.end and not (at_until and after_warmup)
        return Window(start, end, closed, self.settings.within, self.settings.per == "customer")

    @property
    def stations(self) -> list[StationRecords]:
        """The records of every line, those of watched resources included."""
        found: list[StationRecords] = []
        for records in self.records.values():
            if isinstance(records, WatchRecords):
                found += records.stations
            elif isinstance(records, StationRecords):
                found.append(records)
        return found

    @property
    def rows(self) -> float:
        """How many visits, spells and customers it holds. It is inf if it has other records."""
        rows = 0
        for records in self.records.values():
            if isinstance(records, StationRecords):
                rows += len(records.visits["end"]) + len(records.spells["state"])
            elif isinstance(records, SystemRecords):
                rows += len(records.customers["end"])
            else:
                return math.inf
        return rows

    def measure(self, start: float, end: float) -> dict[str, float]:
        """Every metric of this stretch of the run."""
        window = self._window(start, end)
        found: dict[str, float] = {}
        known = self.measured if (start, end) == (self.start, self.end) else {}
        for owner, records in self.records.items():
            measures = known.get(owner) or records.measures(self._cut(window, owner))
            for name in found.keys() & measures.keys():
                raise InputError(f"Two things report a metric {name!r}. Rename one of them.")
            found |= measures
        if end < self.end:
            return found
        for tally in self.tallies:
            found |= tally.measures(window)
        return found | self.variables

    def _cut(self, window: Window, owner: str) -> Window:
        """The part of a window in which the owner's environment was still running."""
        if (end := self.early_ends.get(owner, math.inf)) > window.end:
            return window
        return replace(window, start=min(window.start, end), end=end, closed=window.start <= end)

    def measure_intervals(
        self, every: float, period: float | None, only: Collection[str] | None = None
    ) -> ByInterval:
        """The metrics that pool, or `only` those named, in each interval of the length `every`."""
        parts = [(part, self.early_ends.get(owner)) for owner, part in self._parts()]
        return measure_intervals(parts, self._grid(every, period), only)

    def _grid(self, every: float, period: float | None) -> Grid:
        window = Window(self.start, self.end, within=self.settings.within)
        return Grid(every, window, self.settings.until, period, closed=self.start == self.begin)

    def _parts(self) -> Iterator[tuple[str, Records]]:
        for owner, records in self.records.items():
            for part in records.parts() if isinstance(records, WatchRecords) else [records]:
                yield owner, part

    def quantities(self, start: float | None = None, end: float | None = None) -> Quantities:
        """What shares and percentiles are taken of: in this stretch, or else after the warm-up."""
        window = self.window if start is None or end is None else self._window(start, end)
        found: Quantities = {}
        for owner, part in self._parts():
            found |= quantities(part, Whole(self._cut(window, owner)))
        for tally in self.tallies:
            found |= quantities(tally, Whole(window))
        return found

    def quantity(self, name: str) -> Quantity:
        """One of the `quantities`, such as "desk.wait". Raises InputError if there is none."""
        known = self.quantities()
        return known[one_of("quantity", name, known)]()

    def quantities_by_interval(self, every: float, period: float | None) -> Quantities:
        """The `quantities` in each interval of the length `every`."""
        grid = self._grid(every, period)
        found: Quantities = {}
        for owner, part in self._parts():
            end = self.early_ends.get(owner)
            found |= quantities(part, grid if end is None else grid.stopped_at(end))
        return found

    def levels(self) -> dict[str, Callable[[], Steps]]:
        """For each step function's name, a function that makes it."""
        window = Window(self.begin, self.end)
        return {
            name: make
            for owner, records in self.records.items()
            for name, make in records.levels(self._cut(window, owner)).items()
        }


def measure_together(histories: Sequence[History]) -> None:
    """Measure in one pass what these runs have alike, so that each `measure` has less to do.

    A short run's cost is in the number of array calls, not in their size. No bit of a metric
    depends on whether this was called, or with which other runs.
    """
    alike: dict[Hashable, list[tuple[History, str, CustomerRecords, Window]]] = {}
    for history in histories:
        if history.early_ends:
            continue
        window = history.window
        for owner, records in history.records.items():
            if isinstance(records, CustomerRecords) and (likeness := records.likeness(window)):
                key = (owner, likeness, window.start, window.within)
                alike.setdefault(key, []).append((history, owner, records, window))
    for members in alike.values():
        if len(members) < _FEWEST_TOGETHER:
            continue
        runs, (owner, *_), parts, windows = zip(*members, strict=True)
        if found := parts[0].measure_together(parts, windows):
            for run, measures in zip(runs, found, strict=True):
                run.measured[owner] = measures
