"""Columns of dates and clock times, as points on one time line."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from procsim.errors import Message, brief, one_of
from procsim.inputs.tables import files, numerals, times, vocabulary
from procsim.inputs.tables.columns import numbers
from procsim.inputs.tables.table import Table
from procsim.inputs.tables.times import DAY, HOUR
from procsim.randomness.distributions import Floats

T = TypeVar("T")
_ORDERS = {"dmy": "dmy", "mdy": "mdy", "day-first": "dmy", "month-first": "mdy"}
_SERIAL_1970 = 25569  # a spreadsheet's number for the first day of 1970


@dataclass
class Moments:
    """A column of points in time, with NaN where a cell is not one."""

    kind: str  # "number" in the table's own unit; or in seconds "clock", or "stamp" since 1970
    values: Floats
    month_first: Floats | None = None  # another reading of `values`, if there is one
    zone: float | None = None  # if stated, `values` are in UTC and this is the first cell's offset
    calendar: bool = True  # false for days that have only a name or a number

    def reading(self, order: str) -> Floats:
        """The values if dates have this `order`, "dmy" or "mdy"."""
        return self.month_first if order == "mdy" and self.month_first is not None else self.values

    @property
    def likeliest(self) -> Floats:
        """The values in the order of day and month that leaves fewer dates unread."""
        return min(self.values, self.reading("mdy"), key=lambda values: np.isnan(values).sum())

    @property
    def in_doubt(self) -> bool:
        """Whether the day or the month may come first, as far as these dates show."""
        other = self.month_first
        return other is not None and bool(np.isnan(other).sum() == np.isnan(self.values).sum())

    @property
    def dates_only(self) -> bool:
        """Whether these are dates with no time of day."""
        either = np.fmax(self.values, self.reading("mdy"))
        return self.kind == "stamp" and not np.nansum(either % DAY)


def moments(table: Table, column: int, cells: list[str] | None = None) -> Moments:
    """Read `column` of `table` as points in time: all of it, or only these `cells`."""
    if table.kind(column) != "time":
        return Moments("number", numerals.read(cells, ".") if cells else numbers(table, column))
    read = times.read(cells or table.cells[:, column].tolist())
    dated = ~np.isnan(np.fmax(read.day_first, read.month_first))
    if dated.sum() * 2 <= (dated | ~np.isnan(read.seconds)).sum():
        scale = np.where((read.short == 1) & (table.unit(column) == 60), 60, 1)  # mm:ss
        return Moments("clock", np.where(dated, np.nan, read.seconds / scale))
    zones = read.zone[~np.isnan(read.zone)]
    zone = float(zones[0]) if len(zones) else None
    seconds = np.nan_to_num(read.seconds) - np.nan_to_num(read.zone, nan=zone or 0)
    same = np.array_equal(read.day_first, read.month_first, equal_nan=True)
    other = None if same else read.month_first * DAY + seconds
    return Moments("stamp", read.day_first * DAY + seconds, other, zone)


def numbers_to_times(table: Table, found: dict[int, Moments]) -> None:
    """Turn columns of spreadsheet dates, spreadsheet times or Unix times into what they mean."""
    plain = {c: m for c, m in found.items() if m.kind == "number" and not table.unit(c)}
    values = np.concatenate([np.empty(0), *(m.values[:5000] for m in plain.values())])
    values = np.unique(values[~np.isnan(values) & (values != 0) & (values != -1)])  # no markers
    if len(values) < 2:
        return
    low, high = np.quantile(values, [0.02, 0.98], method="nearest")
    # Numbers that run past a hundred and never end in 60 to 99 are times such as 0930 or 093015.
    packed = len(values) >= 15 and low // 100 < high // 100 and 0 <= low < high < 240_000
    packed = packed and np.isin(values % 100, range(60)).all() and (values % 10_000 < 6000).all()
    packed = packed and len(np.unique(values % 100)) >= 10
    on_seconds = np.allclose(values * DAY, np.round(values * DAY), rtol=0, atol=0.05)
    on_seconds &= not np.allclose(values, values.round(4), rtol=0, atol=1e-9)
    if packed:
        what, kind, scale, shift = "clock times without colons", "clock", 1.0, 0
        for column in plain.values():
            digits = column.values * (100 if high < 2400 else 1)
            column.values = digits // 10_000 * HOUR + digits // 100 % 100 * 60 + digits % 100
    elif 32874 < low < high < 73050 and (on_seconds or np.median(np.diff(values)) < 0.02):
        what, kind, scale, shift = "spreadsheet dates", "stamp", DAY, _SERIAL_1970
    elif 0 <= low < high < 1 and on_seconds:
        what, kind, scale, shift = "spreadsheet times of day", "clock", DAY, 0
    elif 1e9 < low < high < 4e9 or 1e12 < low < high < 4e12:
        what, kind, scale, shift = "Unix times", "stamp", 1 if high < 4e9 else 0.001, 0
    else:
        return
    for column in plain.values():
        seconds = (column.values - shift) * scale
        column.kind, column.values = kind, seconds.round(0 if scale == DAY and on_seconds else 3)
    table.warnings.append(
        Message(
            "numbers_read_as_times",
            f"The numbers in {table.listing(plain)} were read as {what}. If they are not, add "
            "their unit, such as (min), to the column's name.",
        )
    )


def leading_unit(table: Table, arrival: int | None) -> float:
    """The likely unit of the 2 in a duration 2:15: hours, if the clock is read to the minute."""
    if arrival is None or table.kind(arrival) != "time" or table.unit(arrival) == 60:
        return 60.0
    return 60.0 if np.nansum(times.read(table.sample(arrival)).seconds % 60) else HOUR


def unit_from_clocks(table: Table, column: int) -> float | None:
    """The seconds in the unit of a `column` of numbers, if it is the time between two others."""
    values = numerals.read(table.sample(column), table.decimal or ".")
    timed = [c for c in table.value_columns() if table.kind(c) == "time"][:12]
    clocks = [times.read(table.sample(c)).seconds for c in timed]
    rows = values > 0
    # A wait and a service time together are the time from the arrival to the end.
    parts = [c for c, name in enumerate(table.header) if vocabulary.is_wait(name)]
    parts = [c for c in parts + table.with_role("service") if table.kind(c) == "number"]
    others = [numerals.read(table.sample(c), table.decimal or ".") for c in parts if c != column]
    for more, unit, (first, second) in itertools.product(
        [np.zeros(len(values)), *others], (1.0, 60.0, HOUR), itertools.permutations(clocks, 2)
    ):
        spans = ((values + more) * unit)[rows]
        ratio = (second - first)[rows] / np.where(spans > 0, spans, np.nan)
        ratio = ratio[ratio > 0]
        if len(ratio) >= max(2, rows.sum() / 3) and (np.abs(ratio - 1) < 0.1).mean() >= 0.8:
            return float(unit)
    return None


def midnights(table: Table, column: int, date_order: str | None = None) -> Moments:
    """The midnight that starts each row's day. Days that have names are set two days apart."""
    cells = table.cells[:, column]
    codes, distinct = pd.factorize(cells)
    blank = np.array([vocabulary.is_missing(cell) for cell in distinct])[codes]
    if blank.mean() > 0.5 and not blank[0]:
        codes = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(cells))))]
        blank[:] = False
        table.warnings.append(
            Message(
                "dates_filled_down",
                f"Blank cells of {table.label(column)} were read as the day above them.",
            )
        )
    read = moments(table, column, distinct.tolist())
    if read.kind == "stamp":
        local = (read.reading(order) + (read.zone or 0) for order in ("dmy", "mdy"))
        first, second = (values[codes] // DAY * DAY for values in local)
        return Moments("stamp", first, None if read.month_first is None else second)
    if table.kind(column) == "number":
        return _numbered_days(table, column, np.floor(read.values), codes, date_order)
    labels = pd.factorize(np.array([vocabulary.key(cell) for cell in distinct], dtype=object))[0]
    blank |= cells == files.UNSAVED
    return Moments("stamp", np.where(blank, np.nan, labels[codes] * 2 * DAY), calendar=False)


def _numbered_days(
    table: Table, column: int, distinct: Floats, codes: np.ndarray, date_order: str | None
) -> Moments:
    """Days written as numbers: a spreadsheet's dates, dates such as 990131, or just day 1, 2, 3."""
    known = distinct[~np.isnan(distinct)]
    padded = table.cells[0, column].strip().startswith("0")
    if ((known > 32874) & (known < 73050)).all() and not padded:
        return Moments("stamp", (distinct[codes] - _SERIAL_1970) * DAY)
    if (packed := times.packed_dates(distinct, _ORDERS.get(date_order or ""))) is None:
        return Moments("stamp", distinct[codes] * DAY, calendar=False)
    days, form = packed
    if form != "YYYYMMDD" and date_order is None:
        table.warnings.append(
            Message(
                "date_format_assumed",
                f"The dates in {table.label(column)} were read as {form}. If the day or the month "
                "comes first, give --date-order.",
            )
        )
    return Moments("stamp", days[codes] * DAY)


def in_date_order(
    table: Table,
    found: dict[int, Moments],
    date_order: str | None,
    build: Callable[[str], T],
    same: Callable[[T, T], bool],
) -> T:
    """Build a result with the right order of day and month.

    The order is the given one, or the one that the dates prove. If it is unknown and changes the
    result, this raises `InputError`.

    Args:
        table: The table. What is assumed is added to its warnings.
        found: The times in each column, by its position.
        date_order: "dmy" or "mdy", if the user gave one.
        build: Makes the result for an order, "dmy" or "mdy".
        same: Whether two results agree.
    """
    if date_order is not None:
        return build(_ORDERS[one_of("date order", date_order, _ORDERS)])
    open_ = {c: m for c, m in found.items() if m.month_first is not None}
    day, month = (
        sum(np.isnan(m.reading(order)).sum() for m in open_.values()) for order in ("dmy", "mdy")
    )
    if not open_ or day != month:
        return build("dmy" if day <= month else "mdy")
    first = build("dmy")
    if same(first, build("mdy")):
        return first
    column, read = next(iter(open_.items()))
    row = int(
        np.argmax(np.abs(np.nan_to_num(read.values) - np.nan_to_num(read.reading("mdy"))) > 0)
    )
    raise table.error(
        f"{brief(table.cells[row, column])} may have the day or the month first, and the result "
        "depends on it. Give --date-order dmy or --date-order mdy.",
        row,
    )


def unroll_clock(table: Table, clock: Floats, *, days: bool = False) -> tuple[Floats, float]:
    """Clock times that have no date on one time line, and the seconds in a turn of the clock.

    With `days`, a new day starts where the clock jumps back and runs over the same hours again.
    """
    rows = np.flatnonzero(~np.isnan(clock))
    known, line = clock[rows], clock.copy()
    if len(rows) < 2:
        return line, DAY
    if known.max() > DAY:
        table.warnings.append(
            Message(
                "times_past_24_hours",
                "The times go past 24:00, and were read as hours since the start. If they are "
                "minutes and seconds, add (mm:ss) to the names of the columns.",
            )
        )
        return line, math.inf
    steps = np.diff(known)
    in_order = (steps < 0).sum() <= max(1, len(steps) / 5)
    twelve = known.min() >= HOUR and known.max() < 13 * HOUR and steps.min() < -10 * HOUR
    turn = DAY / 2 if in_order and twelve else DAY
    if in_order and steps.min() < -0.75 * turn:
        turns = np.cumsum((steps < -0.75 * turn).astype(int) - (steps > 0.75 * turn))
        line[rows[1:]] += turns * turn
        if turn < DAY:
            table.warnings.append(
                Message("twelve_hour_clock", "The times were read as those of a 12-hour clock.")
            )
    else:
        ordered = np.sort(known)
        widest = int(np.argmax(np.diff(ordered)))
        over_midnight = ordered[0] + DAY - ordered[-1]
        if over_midnight < min(6 * HOUR, (ordered[widest + 1] - ordered[widest]) / 2):
            line[rows] += DAY * (known <= ordered[widest])
    if days and in_order and len(firsts := _new_days(table, rows, line[rows])):
        line[rows] += DAY * np.searchsorted(firsts, np.arange(len(rows)), "right")
        table.warnings.append(
            Message(
                "days_assumed",
                f"The clock goes back at line {table.lines[rows[firsts[0]]]}. A new day was taken "
                f"to start at each such place, which gives {len(firsts) + 1:,} days. If the rows "
                "are of one day, sort them by arrival.",
            )
        )
        return line, turn
    back = np.diff(line[rows]) < -np.ptp(line[rows]) / 3
    if in_order and back.any() and len(rows) > 10:
        table.warnings.append(
            Message(
                "times_go_back",
                f"The times go back at line {table.lines[rows[back.argmax() + 1]]}, and were read "
                "as unsorted rows of one day. If a new day starts there, the results are wrong: "
                "add a date column.",
            )
        )
    return line, turn


def _new_days(table: Table, rows: np.ndarray, line: Floats) -> np.ndarray:
    """The places in `line`, the times of these `rows`, where a new day starts."""
    steps = np.diff(line)
    far = min(max(np.ptp(line) / 3, HOUR / 2), max(HOUR, 10 * float(np.median(np.abs(steps)))))
    firsts = [0]
    for first in (np.flatnonzero(steps < -far) + 1).tolist():
        before, after = line[max(firsts[-1], first - 5) : first], line[first : first + 5]
        # A stray row is no day: the rows around it carry on as before.
        if min(len(before), len(after)) >= 3 and after[1] < before[-2]:
            firsts.append(first)
    found = np.array(firsts[1:], int)
    if len(found) == 1 and line[found[0] :].max() <= line[: found[0]].min():
        return found[:0]  # the afternoon, and then the morning
    return found[:0] if sorted_by_group(table, rows, found) else found


def sorted_by_group(table: Table, rows: np.ndarray, firsts: np.ndarray) -> bool:
    """Whether the times of `rows` go back at `firsts` because a new server or class begins."""
    for column, name in enumerate(table.header):
        if len(firsts) and vocabulary.is_group(name):
            cells = table.cells[rows, column]
            changes = np.flatnonzero(cells[1:] != cells[:-1]) + 1
            if np.isin(firsts, changes).all() and len(changes) < len(set(cells)) <= len(rows) / 3:
                return True
    return False
