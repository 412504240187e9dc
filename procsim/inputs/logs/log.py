"""A table of arrival, start and end times as customers on one time line, in seconds."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from procsim.errors import Message
from procsim.inputs.logs import periods
from procsim.inputs.logs.doubts import label_columns
from procsim.inputs.logs.outcomes import Outcomes, read_outcomes, unread_leavers
from procsim.inputs.logs.periods import Periods
from procsim.inputs.logs.roles import Roles
from procsim.inputs.logs.selection import select
from procsim.inputs.logs.visits import Visits, read_visits, remove_markers, why_skipped
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice
from procsim.tables import clocks, columns, files, vocabulary
from procsim.tables.columns import Moments
from procsim.tables.table import Skipped, Table, first_skipped
from procsim.tables.times import DAY


@dataclass
class Log:
    """The usable rows, in order of arrival."""

    lines: np.ndarray
    arrival: Floats
    wait: Floats  # until service, or else until leaving, or NaN if that is not recorded
    service: Floats  # NaN for someone who left unserved
    periods: Periods
    skipped: list[Skipped]
    differences: bool  # whether a service time is an end less a start
    classes: np.ndarray | None = None  # each row's label
    left_before_line: int = 0  # they never waited, and have no row here
    notes: tuple[Message, ...] = ()  # what to know of the rows that were selected
    columns: dict[str, str] = field(default_factory=dict)  # the heading of each role
    kinds: dict[str, np.ndarray] = field(default_factory=dict)  # other columns that sort the rows

    @property
    def has_waits(self) -> bool:
        """Whether the table records waits. If not, `wait` is 0 throughout."""
        return "start" in self.columns or "wait" in self.columns

    @property
    def served(self) -> np.ndarray:
        """For each row, whether the customer was served."""
        return ~np.isnan(self.service)


def read_log(
    table: Table,
    roles: Roles,
    date_order: str | None,
    time_unit: str,
    served: str | Sequence[str] | None = None,
    where: str | Sequence[str] = (),
) -> Log:
    """Read the customers of `table`. Raises `InputError` if too few rows can be used.

    Args:
        table: The log. What is assumed is added to its warnings.
        roles: Which column holds what.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        time_unit: The unit of numbers whose header states none.
        served: The outcomes that mean served, if they are not usual words.
        where: The conditions that a row must meet.
    """
    recorded = _read_columns(table, roles, date_order, time_unit, served)
    in_order = functools.partial(_customers, table, recorded, where)
    log = columns.in_date_order(table, recorded.found, date_order, in_order, _same)
    table.warnings += log.notes
    return log


@dataclass
class _Recorded:
    """What a log's columns hold, before the order of day and month is settled."""

    roles: Roles  # only those that are used
    found: dict[int, Moments]  # the columns of times and of dates
    durations: dict[int, Floats]
    marked: dict[int, np.ndarray]  # the rows with a marker for a time that did not happen
    outcomes: Outcomes
    clock: Floats | None  # the arrivals on one time line, if they are clock times with no date
    turn: float  # the seconds after which that clock starts again
    in_doubt: bool  # whether the day or the month may come first
    labelled: list[int]  # the columns that sort the customers into kinds

    @property
    def kind(self) -> str:
        return self.found[self.roles.arrival].kind

    def arrivals(self, read: dict[int, Floats]) -> Floats:
        came = read[self.roles.arrival] if self.clock is None else self.clock
        return came if self.roles.date is None else _on_days(came, read[self.roles.date], self.kind)

    def dates(self, read: dict[int, Floats]) -> Floats | None:
        """Each row's date in seconds since 1970, if the log has real dates."""
        if self.roles.date is not None:
            return read[self.roles.date] if self.found[self.roles.date].calendar else None
        return read[self.roles.arrival] if self.kind == "stamp" else None

    def since(self, read: dict[int, Floats], first: int, second: int) -> Floats:
        """The time from one column of times to another."""
        kinds = {self.found[first].kind, self.found[second].kind}
        if "clock" in kinds and self.turn < math.inf:
            return clocks.between(read[first], read[second], self.turn, both_clocks=len(kinds) == 1)
        return read[second] - read[first]


def _read_columns(
    table: Table,
    roles: Roles,
    date_order: str | None,
    time_unit: str,
    served: str | Sequence[str] | None,
) -> _Recorded:
    timed = [roles.arrival, roles.start, None if roles.duration else roles.end]
    found = {column: columns.moments(table, column) for column in timed if column is not None}
    clocks.numbers_to_times(table, found)
    arrival = found[roles.arrival]
    marked = remove_markers(table, roles, found)
    unit = _to_seconds(table, found, time_unit)
    for times in found.values():
        if times.zone is not None:  # all to the local time of the first arrival
            zone = times.zone if arrival.zone is None else arrival.zone
            times.values = times.values + zone
            times.month_first = None if times.month_first is None else times.month_first + zone
    idle = _no_service(table, roles, found)
    outcomes = read_outcomes(table, roles.outcome, served, idle, named=roles.outcome_named)
    if roles.start is not None and not _some_left(found[roles.start], outcomes):
        roles = replace(roles, wait=None)
    spans = [roles.end if roles.duration else None, roles.wait]
    durations = {c: _durations(table, c, roles, unit, time_unit) for c in spans if c is not None}
    if arrival.kind == "stamp":
        roles = replace(roles, date=None)
    elif roles.date is None:
        roles = replace(roles, date=columns.date_column(table))
    clock, turn = None, DAY
    if roles.date is not None:
        found[roles.date] = columns.midnights(table, roles.date, date_order)
    elif arrival.kind == "clock":
        clock, turn = clocks.unroll_clock(table, arrival.values, days=True)
    in_doubt = date_order is None and any(times.in_doubt for times in found.values())
    labelled = label_columns(table, {c for role, c in roles.by_name().items() if role != "class"})
    return _Recorded(roles, found, durations, marked, outcomes, clock, turn, in_doubt, labelled)


def _customers(table: Table, recorded: _Recorded, where: str | Sequence[str], order: str) -> Log:
    """The log, if its dates have this `order` of day and month."""
    roles, outcomes = recorded.roles, recorded.outcomes
    read = {column: times.reading(order) for column, times in recorded.found.items()}
    read |= recorded.durations
    came, dates = recorded.arrivals(read), recorded.dates(read)
    since = functools.partial(recorded.since, read)
    visits = read_visits(table, roles, read, since, recorded.marked, outcomes)
    wanted = select(table, where, dates)
    before_line = wanted & visits.before_line & ~outcomes.unreal
    wanted &= ~before_line
    usable = wanted & ~np.isnan(came) & visits.usable & ~outcomes.unreal
    skipped = _skipped(table, recorded, read, visits, wanted & ~usable)
    served = usable & ~visits.unserved
    if served.sum() < 2 or usable.sum() < wanted.sum() / 2:
        raise table.error(
            f"only {served.sum():,} of {wanted.sum():,} rows show someone served."
            f"{first_skipped(skipped)} Check the columns given as --arrival, --start or --wait, "
            "and --end or --duration."
        )
    notes = _notes(visits, usable, int(before_line.sum()))
    if not outcomes.left.any():
        notes += unread_leavers(table, recorded.labelled, served, visits.wait, visits.service)
    rows, came, split = _in_periods(table, recorded, np.flatnonzero(usable), came, visits, notes)
    notes += periods.unlike_days(split, None if dates is None or recorded.in_doubt else dates[rows])
    return Log(
        lines=table.lines[rows],
        arrival=came,
        wait=visits.wait[rows],
        service=visits.service[rows],
        periods=split,
        skipped=sorted(skipped + table.totals + table.broken),
        differences=not roles.duration,
        classes=None if roles.classes is None else _labels(table.cells[rows, roles.classes]),
        left_before_line=int(before_line.sum()),
        notes=tuple(notes),
        columns=table.headings(roles.by_name()),
        kinds={table.label(column): table.cells[rows, column] for column in recorded.labelled},
    )


def _skipped(
    table: Table, recorded: _Recorded, read: dict[int, Floats], visits: Visits, rows: np.ndarray
) -> list[Skipped]:
    def reason(row: int) -> Message:
        if recorded.outcomes.unreal[row]:
            return Message("no_customer", "the outcome says that this is no real customer")
        return why_skipped(table, recorded.roles, read, recorded.marked, visits, row)

    return [Skipped(int(table.lines[row]), reason(row)) for row in np.flatnonzero(rows).tolist()]


def _in_periods(
    table: Table,
    recorded: _Recorded,
    rows: np.ndarray,
    within: Floats,
    visits: Visits,
    notes: list[Message],
) -> tuple[np.ndarray, Floats, Periods]:
    """The `rows` in order of arrival, their arrivals on one time line, and their periods.

    The arrivals `within` may count from 0 again in each period. That guess is added to `notes`.
    """
    roles, wait, service = recorded.roles, visits.wait, visits.service
    turns = np.zeros(len(within), int)
    if roles.date is None and recorded.kind != "stamp":
        turns[rows] = _turns(table, rows, within[rows], visits, notes)
    longest = np.nansum([np.ptp(within[rows]), np.nanmax(wait[rows]), np.nanmax(service[rows])])
    came = within + turns * (DAY * math.ceil(3 * longest / DAY))
    rows = rows[np.argsort(came[rows], kind="stable")]
    # Those who came together stand in the order of service. Only they need sorting again.
    together = np.diff(came[rows]) == 0
    places = np.append(together, False) | np.append(False, together)
    tied = rows[places]
    rows[places] = tied[np.lexsort((service[tied], wait[tied], came[tied]))]
    came, by_clock = came[rows], recorded.kind != "number"
    if came[0] == came[-1]:
        raise table.error(f"all the arrivals in {table.label(roles.arrival)} are at one time.")
    if turns.any():
        split = periods.overlay(turns[rows], within[rows], by_clock, days=True)
    else:
        gone = came + np.nan_to_num(wait[rows]) + np.nan_to_num(service[rows])
        split = periods.split_periods(came, gone, by_clock=by_clock, dated=roles.date is not None)
    if roles.gaps is not None and len(split.opens) == 1:
        split = periods.of_gaps(came)
    return rows, came, split


def _turns(
    table: Table, rows: np.ndarray, came: Floats, visits: Visits, notes: list[Message]
) -> np.ndarray:
    """For each of `rows`, how often the times have started again. A guess is added to `notes`."""
    start = came + np.nan_to_num(visits.wait[rows])
    firsts = clocks.restarts(came, start, start + np.nan_to_num(visits.service[rows]))
    decided = any(note.code in ("days_assumed", "times_go_back") for note in table.warnings)
    if decided or clocks.sorted_by_group(table, rows, firsts):
        firsts = firsts[:0]
    if len(firsts):
        notes.append(
            Message(
                "days_assumed",
                f"The times start again at line {table.lines[rows[firsts[0]]]}. A new period was "
                f"taken to start at each such place, which gives {len(firsts) + 1:,} periods. If "
                "the rows are of one period, sort them by arrival.",
            )
        )
    return np.searchsorted(firsts, np.arange(len(rows)), "right")


def _no_service(table: Table, roles: Roles, found: dict[int, Moments]) -> np.ndarray:
    """The rows that show no time in service, if there are outcomes to compare them with."""
    if roles.outcome is None:
        return np.zeros(len(table.lines), bool)
    values = (
        found[roles.end].values if roles.end in found else columns.moments(table, roles.end).values
    )
    if roles.start is not None and not roles.duration:
        values = np.abs(values - found[roles.start].values)
    return ~(values > 0)


def _some_left(start: Moments, outcomes: Outcomes) -> bool:
    return bool(outcomes.left.any() or np.isnan(start.values).any())


def _labels(cells: np.ndarray) -> np.ndarray:
    """Each row's class. Spellings that differ only in case or outer spaces are one class."""
    codes, distinct = pd.factorize(cells)
    first: dict[str, str] = {}
    names = [cell.strip() or "blank" for cell in distinct]
    return np.asarray(np.array([first.setdefault(n.casefold(), n) for n in names], object)[codes])


def _notes(visits: Visits, usable: np.ndarray, before_line: int) -> list[Message]:
    notes = []
    if skewed := int((visits.skewed & usable).sum()):
        notes.append(
            Message(
                "clocks_differ",
                f"In {skewed:,} of {usable.sum():,} rows, a time is a second or two before the one "
                "that it should follow. They were read as the same moment.",
            )
        )
    if before_line:
        notes.append(
            Message(
                "left_before_line",
                f"{before_line:,} left before they joined the line. They are not among the "
                "arrivals, and say nothing about patience.",
            )
        )
    return notes


def _same(first: Log, second: Log) -> bool:
    """Whether two readings of the dates differ only in the order of separate days."""

    def rows(log: Log) -> Floats:
        return np.array([log.periods.offset, log.wait, log.service])[:, np.argsort(log.lines)]

    return (
        not (first.periods.continuous or second.periods.continuous)
        and np.array_equal(np.sort(first.lines), np.sort(second.lines))
        and len(first.periods.opens) == len(second.periods.opens)
        and np.array_equal(rows(first), rows(second), equal_nan=True)
    )


def _to_seconds(table: Table, found: dict[int, Moments], time_unit: str) -> float | None:
    """Convert columns of plain numbers, and return the seconds in their unit."""
    for column, times in found.items():
        if (
            np.isnan(times.values).all()
            and (unsaved := table.cells[:, column] == files.UNSAVED).any()
        ):
            row = int(unsaved.argmax())
            raise table.error(
                f"{columns.why_unusable(table, column, row)}, and no row is usable.", row
            )
        if table.kind(column) in ("text", "missing") or times.dates_only:
            raise table.error(
                f"{table.label(column)} holds no times of day. Name a column of numbers, or of "
                "times such as 9:05:30 or 2024-03-15 09:05:30."
            )
    plain = [column for column, times in found.items() if times.kind == "number"]
    if not plain:
        return None
    if len(plain) < len(found):
        raise table.error(
            f"{table.listing(plain)} holds numbers, and another column clock times. "
            "Give a column of service times as --duration."
        )
    unit = next(filter(None, map(table.unit, plain)), vocabulary.SECONDS[time_unit])
    for column in plain:
        found[column].values = found[column].values * (table.unit(column) or unit)
    return unit


def _durations(
    table: Table, column: int, roles: Roles, unit: float | None, time_unit: str
) -> Floats:
    """The durations in `column`.

    Their unit is the one that the header states, or the `unit` of the log's other numbers, or the
    one that its clock times show, or else `time_unit`, with a warning.
    """
    values, own = columns.durations(table, column, clocks.leading_unit(table, roles.arrival))
    if own is None and unit is None:
        own = clocks.unit_from_clocks(table, column)
    if own is None and unit is None:
        table.warn(
            "unit_assumed",
            f"{table.label(column)} states no unit, and was read in {time_unit}s.",
            Advice(" If that is wrong, give --time-unit."),
        )
    return values * (own or unit or vocabulary.SECONDS[time_unit])


def _on_days(times: Floats, days: Floats, kind: str) -> Floats:
    """`times` of this `kind` on one time line, given the midnight that starts each row's day."""
    if kind == "clock" or np.isnan(times + days).all():
        return times + days
    known = ~np.isnan(times + days)
    if (np.diff(times[known][np.lexsort((times[known], days[known]))]) >= 0).all():
        return times + 0 * days  # the numbers run on from day to day
    # Each day has its own count from 0: keep the days well apart, whatever the unit really is.
    apart: int = math.ceil(3 * np.nanmax(np.abs(times)) / DAY)
    return np.asarray(times + (days - np.nanmin(days)) * apart)
