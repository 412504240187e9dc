"""A table of arrival, start and end times as customers on one time line, in seconds."""

import math
from dataclasses import dataclass

import numpy as np

from procsim.errors import Message
from procsim.inputs.calibration import periods
from procsim.inputs.calibration.periods import Periods
from procsim.inputs.calibration.roles import Roles
from procsim.inputs.tables import columns, files, headings, timeline, vocabulary
from procsim.inputs.tables.table import Skipped, Table
from procsim.inputs.tables.timeline import Moments
from procsim.inputs.tables.times import DAY, HOUR
from procsim.randomness.distributions import Floats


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

    @property
    def served(self) -> np.ndarray:
        """For each row, whether the customer was served."""
        return ~np.isnan(self.service)


def read_log(table: Table, roles: Roles, date_order: str | None, time_unit: str) -> Log:
    """Read the customers of `table`. Raises `InputError` if too few rows can be used.

    Args:
        table: The log. What is assumed is added to its warnings.
        roles: Which column holds what.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        time_unit: The unit of numbers whose header states none.
    """
    timed = [roles.arrival, roles.start] + [roles.end] * (not roles.duration)
    found = {column: timeline.moments(table, column) for column in timed}
    timeline.numbers_to_times(table, found)
    arrival = found[roles.arrival]
    unit = _to_seconds(table, found, time_unit)
    for times in found.values():
        if times.zone is not None:  # all to the local time of the first arrival
            zone = times.zone if arrival.zone is None else arrival.zone
            times.values = times.values + zone
            times.month_first = None if times.month_first is None else times.month_first + zone
    durations = _durations(table, roles, unit, time_unit) if roles.duration else None
    date = roles.date
    if date is None and arrival.kind != "stamp":
        date = headings.date_column(table)
    elif arrival.kind == "stamp":
        date = None
    clock, turn = None, DAY
    if date is not None:
        found[date] = timeline.midnights(table, date)
    elif arrival.kind == "clock":
        clock, turn = timeline.unroll_clock(table, arrival.values)

    def build(order: str) -> Log:
        read = {column: times.reading(order) for column, times in found.items()}
        came = read[roles.arrival] if clock is None else clock
        if date is not None:
            came = _on_days(came, read[date], arrival.kind)

        def since(first: int, second: int) -> Floats:
            kinds = {found[first].kind, found[second].kind}
            if "clock" in kinds and turn < math.inf:
                return _on_the_clock(read[first], read[second], turn, both_clocks=len(kinds) == 1)
            return read[second] - read[first]

        wait, stay = since(roles.arrival, roles.start), np.full(len(came), np.nan)
        if durations is None:
            service, stay = since(roles.start, roles.end), since(roles.arrival, roles.end)
        else:
            service = read[roles.end] = durations
        # Subtraction leaves noise in the last digits, which would hide ties and rounding.
        places = 14 - int(math.log10(np.nanmax(np.abs(read[roles.arrival]), initial=1)))
        wait, service, stay = (part.round(places) + 0.0 for part in (wait, service, stay))
        unserved = np.isnan(read[roles.start])
        unserved[unserved] = _no_start(table.cells[unserved, roles.start])
        wait[unserved], service[unserved] = stay[unserved], np.nan
        usable = ~np.isnan(came) & np.where(unserved, ~(wait < 0), (wait >= 0) & (service >= 0))
        skipped = [
            Skipped(int(table.lines[row]), _reason(table, roles, read, row, wait[row], unserved))
            for row in np.flatnonzero(~usable).tolist()
        ]
        if (usable & ~unserved).sum() < 2 or usable.mean() < 0.5:
            first = "".join(f" Line {row.line}: {row.reason}." for row in skipped[:1])
            raise table.error(
                f"only {(usable & ~unserved).sum():,} of {len(usable):,} rows show someone served."
                f"{first} Check the columns given as --arrival, --start and --end or --duration."
            )
        rows = np.flatnonzero(usable)
        rows = rows[np.argsort(came[rows], kind="stable")]
        if (np.diff(came[rows]) == 0).any():  # who came together stand in the order of service
            rows = rows[np.lexsort((service[rows], wait[rows], came[rows]))]
        came, wait, service = came[rows], wait[rows], service[rows]
        if came[0] == came[-1]:
            raise table.error(f"all the arrivals in {table.label(roles.arrival)} are at one time.")
        gone = came + np.nan_to_num(wait) + np.nan_to_num(service)
        split = periods.split_periods(
            came, gone, by_clock=arrival.kind != "number", dated=date is not None
        )
        skipped = sorted(skipped + table.totals + table.broken)
        return Log(table.lines[rows], came, wait, service, split, skipped, durations is None)

    return timeline.in_date_order(table, found, date_order, build, _same)


def _on_the_clock(first: Floats, second: Floats, turn: float, *, both_clocks: bool) -> Floats:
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


def _durations(table: Table, roles: Roles, unit: float | None, time_unit: str) -> Floats:
    values, own = columns.durations(table, roles.end, timeline.leading_unit(table, roles.arrival))
    if own is None and unit is None:
        table.warnings.append(
            Message(
                "unit_assumed",
                f"{table.label(roles.end)} states no unit, and was read in {time_unit}s. "
                "If that is wrong, give --time-unit.",
            )
        )
    return values * (own or unit or vocabulary.SECONDS[time_unit])


def _on_days(times: Floats, days: Floats, kind: str) -> Floats:
    if kind == "clock" or np.isnan(times + days).all():
        return times + days
    known = ~np.isnan(times + days)
    if (np.diff(times[known][np.lexsort((times[known], days[known]))]) >= 0).all():
        return times + 0 * days  # the numbers run on from day to day
    # Each day has its own count from 0: keep the days well apart, whatever the unit really is.
    apart: int = math.ceil(3 * np.nanmax(np.abs(times)) / DAY)
    return np.asarray(times + (days - np.nanmin(days)) * apart)


def _no_start(cells: np.ndarray) -> list[bool]:
    blank = {
        cell
        for cell in set(cells.tolist())
        if vocabulary.is_missing(cell) or vocabulary.has_left(cell)
    }
    return [cell in blank for cell in cells.tolist()]


def _reason(
    table: Table, roles: Roles, read: dict[int, Floats], row: int, wait: float, unserved: np.ndarray
) -> Message:
    for column, values in read.items():
        if math.isnan(values[row]) and not (unserved[row] and column in (roles.start, roles.end)):
            return columns.why_unusable(table, column, row)
    if wait < 0 and unserved[row]:
        return Message("leaves_before_arrival", "leaves before arriving")
    if wait < 0:
        return Message("start_before_arrival", "service starts before the arrival")
    if roles.duration:
        return columns.why_unusable(table, roles.end, row, -1)
    return Message("end_before_start", "service ends before it starts")


def _same(first: Log, second: Log) -> bool:
    """Whether two readings of the dates differ only in the order of separate days."""

    def rows(log: Log) -> Floats:
        return np.array([log.periods.offset, log.wait, log.service])[:, np.argsort(log.lines)]

    return (
        not (first.periods.continuous or second.periods.continuous)
        and len(first.periods.opens) == len(second.periods.opens)
        and np.array_equal(rows(first), rows(second), equal_nan=True)
    )
