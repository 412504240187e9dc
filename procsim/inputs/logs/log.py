"""A table of arrival, start and end times as customers on one time line, in seconds."""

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
from procsim.inputs.tables import clocks, columns, files, vocabulary
from procsim.inputs.tables.columns import Moments
from procsim.inputs.tables.table import Skipped, Table
from procsim.inputs.tables.times import DAY, HOUR
from procsim.randomness.distributions import Floats


def on_the_clock(first: Floats, second: Floats, turn: float, *, both_clocks: bool) -> Floats:
    """The time between two readings of a clock that starts again after `turn` seconds."""
    plain = second - first
    # Past midnight the clock starts again; a little earlier is a slip of the pen.
    gone = plain % turn
    gone = np.where(gone > np.where((plain > 0) & both_clocks, 0.75, 0.5) * turn, gone - turn, gone)
    if not both_clocks:
        return gone
    # A time such as 36:00 says itself that it is on the next day. There is one exception: where
    # visits are short, 0:01 and then 24:04 are of one night, the first typed and the second summed.
    known = gone[~np.isnan(gone)]
    short = len(known) > 0 and np.median(np.abs(known)) < 2 * HOUR
    same_night = short & (first < 6 * HOUR) & (second < DAY + 6 * HOUR)
    return np.where((second >= DAY) & ~same_night, plain, gone)


def to_seconds(table: Table, found: dict[int, Moments], time_unit: str) -> float | None:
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


def read_durations(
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
        table.warnings.append(
            Message(
                "unit_assumed",
                f"{table.label(column)} states no unit, and was read in {time_unit}s. "
                "If that is wrong, give --time-unit.",
            )
        )
    return values * (own or unit or vocabulary.SECONDS[time_unit])


def on_days(times: Floats, days: Floats, kind: str) -> Floats:
    """`times` of this `kind` on one time line, given the midnight that starts each row's day."""
    if kind == "clock" or np.isnan(times + days).all():
        return times + days
    known = ~np.isnan(times + days)
    if (np.diff(times[known][np.lexsort((times[known], days[known]))]) >= 0).all():
        return times + 0 * days  # the numbers run on from day to day
    # Each day has its own count from 0: keep the days well apart, whatever the unit really is.
    apart: int = math.ceil(3 * np.nanmax(np.abs(times)) / DAY)
    return np.asarray(times + (days - np.nanmin(days)) * apart)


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
    timed = [roles.arrival, roles.start, None if roles.duration else roles.end]
    found = {column: columns.moments(table, column) for column in timed if column is not None}
    clocks.numbers_to_times(table, found)
    arrival = found[roles.arrival]
    marked = remove_markers(table, roles, found)
    unit = to_seconds(table, found, time_unit)
    for times in found.values():
        if times.zone is not None:  # all to the local time of the first arrival
            zone = times.zone if arrival.zone is None else arrival.zone
            times.values = times.values + zone
            times.month_first = None if times.month_first is None else times.month_first + zone
    idle = _no_service(table, roles, found)
    outcomes = read_outcomes(table, roles.outcome, served, idle, named=roles.outcome_named)
    spans = [roles.end] * roles.duration
    if roles.wait is not None and (roles.start is None or _some_left(found[roles.start], outcomes)):
        spans.append(roles.wait)
    else:
        roles = replace(roles, wait=None)
    durations = {column: read_durations(table, column, roles, unit, time_unit) for column in spans}
    date = roles.date
    if date is None and arrival.kind != "stamp":
        date = columns.date_column(table)
    elif arrival.kind == "stamp":
        date = None
    clock, turn = None, DAY
    if date is not None:
        found[date] = columns.midnights(table, date, date_order)
    elif arrival.kind == "clock":
        clock, turn = clocks.unroll_clock(table, arrival.values, days=True)
    calendar = arrival.kind == "stamp" or (date is not None and found[date].calendar)
    in_doubt = date_order is None and any(times.in_doubt for times in found.values())
    used = replace(roles, date=date).by_name()
    labelled = label_columns(table, {c for role, c in used.items() if role != "class"})

    def build(order: str) -> Log:
        read = {column: times.reading(order) for column, times in found.items()} | durations
        came = read[roles.arrival] if clock is None else clock
        if date is not None:
            came = on_days(came, read[date], arrival.kind)

        def since(first: int, second: int) -> Floats:
            kinds = {found[first].kind, found[second].kind}
            if "clock" in kinds and turn < math.inf:
                return on_the_clock(read[first], read[second], turn, both_clocks=len(kinds) == 1)
            return read[second] - read[first]

        visits = read_visits(table, roles, read, since, marked, outcomes)
        wait, service = visits.wait, visits.service
        dates = read[roles.arrival if date is None else date] if calendar else None
        wanted = select(table, where, dates)
        # They have no time of joining the line, because they never joined it.
        visits.before_line |= marked.get(roles.arrival, False) & visits.unserved
        before_line = wanted & visits.before_line & ~outcomes.unreal
        wanted &= ~before_line
        usable = wanted & ~np.isnan(came) & visits.usable & ~outcomes.unreal
        skipped = [
            Skipped(
                int(table.lines[row]),
                Message("no_customer", "the outcome says that this is no real customer")
                if outcomes.unreal[row]
                else why_skipped(table, roles, read, marked, visits, row),
            )
            for row in np.flatnonzero(wanted & ~usable).tolist()
        ]
        if (some := (usable & ~visits.unserved).sum()) < 2 or usable.sum() < wanted.sum() / 2:
            first = "".join(f" Line {row.line}: {row.reason}." for row in skipped[:1])
            raise table.error(
                f"only {some:,} of {wanted.sum():,} rows show someone served.{first} Check the "
                "columns given as --arrival, --start or --wait, and --end or --duration."
            )
        rows = np.flatnonzero(usable)
        notes = _notes(visits, usable, int(before_line.sum()))
        if not outcomes.left.any():
            notes += unread_leavers(table, labelled, usable & ~visits.unserved, wait, service)
        turns = np.zeros(len(came), int)
        if date is None and arrival.kind != "stamp":
            turns[rows] = _turns(table, rows, came[rows], visits, notes)
        apart = DAY * math.ceil(
            3
            * np.nansum([np.ptp(came[rows]), np.nanmax(wait[rows]), np.nanmax(service[rows])])
            / DAY
        )
        within, came = came, came + turns * apart
        rows = rows[np.argsort(came[rows], kind="stable")]
        # Those who came together stand in the order of service. Only they need sorting again.
        together = np.diff(came[rows]) == 0
        places = np.append(together, False) | np.append(False, together)
        tied = rows[places]
        rows[places] = tied[np.lexsort((service[tied], wait[tied], came[tied]))]
        came, wait, service = came[rows], wait[rows], service[rows]
        if came[0] == came[-1]:
            raise table.error(f"all the arrivals in {table.label(roles.arrival)} are at one time.")
        gone = came + np.nan_to_num(wait) + np.nan_to_num(service)
        by_clock = arrival.kind != "number"
        if turns.any():
            split = periods.overlay(turns[rows], within[rows], by_clock, days=True)
        else:
            split = periods.split_periods(came, gone, by_clock=by_clock, dated=date is not None)
        if roles.gaps is not None and len(split.opens) == 1:
            split = periods.of_gaps(came)
        skipped = sorted(skipped + table.totals + table.broken)
        notes += periods.unlike_days(split, None if dates is None or in_doubt else dates[rows])
        return Log(
            lines=table.lines[rows],
            arrival=came,
            wait=wait,
            service=service,
            periods=split,
            skipped=skipped,
            differences=not roles.duration,
            classes=None if roles.classes is None else _labels(table.cells[rows, roles.classes]),
            left_before_line=int(before_line.sum()),
            notes=tuple(notes),
            columns=table.headings(used),
            kinds={table.label(column): table.cells[rows, column] for column in labelled},
        )

    log = columns.in_date_order(table, found, date_order, build, _same)
    table.warnings += log.notes
    return log


def _turns(
    table: Table, rows: np.ndarray, came: Floats, visits: Visits, notes: list[Message]
) -> np.ndarray:
    """For each of `rows`, how often the times have started again. A guess is added to `notes`."""
    start = came + np.nan_to_num(visits.wait[rows])
    firsts = periods.restarts(came, start, start + np.nan_to_num(visits.service[rows]))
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
