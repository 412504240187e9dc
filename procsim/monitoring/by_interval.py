"""The metrics of a run in each interval of time, not yet divided, so that runs can be pooled."""

import functools
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from procsim.monitoring import catalogue
from procsim.monitoring.customers import SystemRecords
from procsim.monitoring.grid import Grid
from procsim.monitoring.groups import Ratio
from procsim.monitoring.interval_quantities import Arrivals, Duty, Noted, Present, TimeAverage
from procsim.monitoring.measure import Measure, Pooling
from procsim.monitoring.recorders import LevelRecords, TallyRecords, metric_prefix
from procsim.monitoring.records import BUSY, IN_LINE, OFF, SETUP, WRAP_UP, Records
from procsim.monitoring.station import StationRecords
from procsim.monitoring.stock import StockRecords
from procsim.randomness.distributions import Floats

_POOLED = (Pooling.SUM, Pooling.RATIO)


class ByInterval(NamedTuple):
    """One run's metrics by interval. A metric's value is its part over its whole.

    Attributes:
        edges: Where the intervals begin, and where the last one ends.
        period: The time after which they repeat, if they do.
        lengths: How long the run spent in each.
        names: The metrics.
        parts: A row for each metric, and a column for each interval.
        wholes: Likewise. That of a count is 1, and with a period its part is the mean for a period.
    """

    edges: Floats
    period: float | None
    lengths: Floats
    names: tuple[str, ...]
    parts: Floats
    wholes: Floats


def pools(metric: str) -> bool:
    """Whether this kind of metric is measured by interval. A maximum or a percentile is not."""
    return catalogue.lookup(metric).measure.pooling in _POOLED


def measure_intervals(
    records: Iterable[tuple[Records, float | None]],
    whole: Grid,
    only: Collection[str] | None = None,
) -> ByInterval:
    """Every metric of these records that pools, or `only` those with these names.

    Each of the records comes with the time at which it stopped, if that is before the run did.
    """
    sheet = _Sheet(whole, only)
    for one, end in records:
        sheet.grid = grid = whole if end is None else whole.stopped_at(end)
        match one:
            case StationRecords():
                _station(one, sheet)
            case SystemRecords() if sheet.wants("system."):
                classes = sheet.classes("system.", one.classes)
                journeys = Arrivals(one.customers, grid, len(classes), grid.lengths)
                sheet.add("system.", catalogue.SYSTEM, journeys, classes)
            case StockRecords():
                _stock(one, sheet)
            case LevelRecords():
                sheet.add(metric_prefix(one.name), catalogue.LEVEL, TimeAverage.of(one.steps, grid))
            case TallyRecords():
                values = Noted(one.times, one.values, grid)
                sheet.add(metric_prefix(one.name), catalogue.TALLY, values)
    sheet.grid = whole
    return sheet.finished()


class _Sheet:
    """Collects the parts and wholes of the metrics that are wanted."""

    def __init__(self, grid: Grid, only: Collection[str] | None) -> None:
        self.grid, self._only = grid, only
        self._measures = None if only is None else {catalogue.lookup(x).measure.name for x in only}
        self._passes, self._ones = grid.passes, np.ones(grid.size)
        self._rows: dict[str, tuple[Floats, Floats]] = {}

    def wants(self, prefix: str) -> bool:
        """Whether any metric that starts like this is wanted."""
        return self._only is None or any(name.startswith(prefix) for name in self._only)

    def classes(self, prefix: str, classes: Sequence[str]) -> Sequence[str]:
        """The classes to tell apart. It is just the nameless first, if no other is wanted."""
        return classes if any(self.wants(f"{prefix}{name}.") for name in classes[1:]) else [""]

    def add(
        self,
        prefix: str,
        table: Iterable[catalogue.Entry],
        source: object,
        classes: Sequence[str] = (),
    ) -> None:
        """Apply a table of the catalogue. The source's rows are added up, and are the `classes`."""
        for measure, part, whole in self._evaluate(table, source):
            self._rows[prefix + measure] = _all_rows(part), _all_rows(whole)
            for row, name in enumerate(classes[1:], 1):
                own = whole[row] if whole.ndim > 1 else whole
                self._rows[f"{prefix}{name}.{measure}"] = part[row], own

    def _evaluate(
        self, table: Iterable[catalogue.Entry], source: object
    ) -> Iterator[tuple[str, Floats, Floats]]:
        for entry in table:
            if entry.pooling in _POOLED and (
                self._measures is None or entry.name in self._measures
            ):
                # The source has just those attributes that the formulas which pool are written in.
                found = cast(Measure[object], entry).formula(source)
                if isinstance(found, Ratio):
                    yield entry.name, np.asarray(found.part), np.asarray(found.whole)
                elif found is not None:
                    yield entry.name, np.asarray(found) / self._passes, self._ones

    def finished(self) -> ByInterval:
        """All that was added."""
        grid = self.grid
        names = tuple(name for name in self._rows if self._only is None or name in self._only)
        rows = np.array([self._rows[name] for name in names]).reshape(len(names), 2, grid.size)
        return ByInterval(grid.edges, grid.period, grid.lengths, names, rows[:, 0], rows[:, 1])


def _all_rows(values: Floats) -> Floats:
    if values.ndim == 1:
        return values
    return np.asarray(values[0] if len(values) == 1 else values.sum(axis=0))


def _station(station: StationRecords, sheet: _Sheet) -> None:
    prefix, grid = f"{station.name}.", sheet.grid
    if not sheet.wants(prefix):
        return
    classes, length = sheet.classes(prefix, station.classes), grid.time_since(station.since)
    visits = Arrivals(station.visits, grid, len(classes), length)

    def in_line() -> Floats:
        begin, finish, _, class_ids = station.spans(IN_LINE, "class_id")
        return grid.areas(begin, finish, class_ids if len(classes) > 1 else None, len(classes))

    present = Present(TimeAverage(in_line, length), TimeAverage(visits.time_present, length))
    sheet.add(prefix, [*catalogue.VISITS, *catalogue.WAITS], visits, classes)
    sheet.add(prefix, catalogue.PRESENCE, present, classes)
    if (station.teams or station.servers) and station.servers < np.inf:
        _servers(station, sheet, length)
    if (batches := station.batches) is not None:
        sheet.add(prefix, catalogue.BATCHES, Noted(batches.times, batches.values, grid))


def _servers(station: StationRecords, sheet: _Sheet, length: Floats) -> None:
    """The measures of all servers, and of each team or named member of staff."""
    grid, count = sheet.grid, int(station.servers)
    teams = station.teams or {name: [number] for number, name in enumerate(station.staff[:count])}
    team_of = np.zeros(count if teams else 0, np.intp)
    for row, members in enumerate(teams.values(), 1):
        team_of[list(members)] = row
    impossible = (SETUP,) * (not station.has_setup) + (WRAP_UP,) * (not station.has_wrap_up)

    @functools.cache
    def by_team(state: int) -> Floats:
        if state != BUSY and not len(station.spells["state"]):
            return np.zeros((len(teams) + 1, grid.size))
        begin, finish, server = station.spans(state)
        begin = np.maximum(begin, station.since)
        finish = np.maximum(finish, begin)
        return grid.areas(begin, finish, team_of[server] if teams else None, len(teams) + 1)

    def duty(rows: slice, servers: int) -> Duty:
        def on_duty() -> Floats:
            time = servers * length - by_team(OFF)[rows].sum(axis=0)
            return np.where(time > 10 * servers * grid.window.instant, time, 0.0)

        return Duty(lambda x: None if x in impossible else by_team(x)[rows].sum(axis=0), on_duty)

    sheet.add(f"{station.name}.", catalogue.SERVERS, duty(slice(None), count))
    for row, (name, members) in enumerate(teams.items(), 1):
        own = duty(slice(row, row + 1), len(members))
        sheet.add(f"{station.name}.{name}.", catalogue.EACH_SERVER, own)


def _stock(stock: StockRecords, sheet: _Sheet) -> None:
    grid = sheet.grid
    demands, shortfalls, orders = (
        Noted(one.times, one.values, grid)
        for one in (stock.demands, stock.shortfalls, stock.orders)
    )
    level, backlog = TimeAverage.of(stock.level, grid), TimeAverage.of(stock.backlog, grid).mean
    totals = stock.totals(
        length=backlog.whole,
        backlog=backlog,
        demand=demands.total(),
        short=shortfalls.total(),
        orders=orders.count,
        ordered=orders.total(),
        held=level.mean.part,
        owed=backlog.part,
    )
    sheet.add(f"{stock.name}.", catalogue.STOCK_LEVEL, level)
    sheet.add(f"{stock.name}.", catalogue.STOCK, totals)
