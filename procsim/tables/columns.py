"""Finds a table's columns, and reads them as numbers, durations or points in time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from procsim.errors import Message, brief, one_of
from procsim.randomness.distributions import Floats
from procsim.tables import files, numerals, times, vocabulary
from procsim.tables.delimited import PlainCells
from procsim.tables.table import Table
from procsim.tables.times import DAY, HOUR

T = TypeVar("T")
_ORDERS = {"dmy": "dmy", "mdy": "mdy", "day-first": "dmy", "month-first": "mdy"}
SERIAL_1970 = 25569  # a spreadsheet's number for the first day of 1970


def why_unusable(table: Table, column: int, row: int, value: float = math.nan) -> Message:
    """Why the cell at `row` and `column` of `table`, which was read as `value`, is of no use."""
    cell = table.cells[row, column].strip()
    if not cell:
        return Message("blank_cell", f"{table.label(column)} is blank")
    if cell == files.UNSAVED:
        return Message(
            "unsaved_formula",
            f"{table.label(column)} is a formula with no saved value (to compute it, open the "
            "workbook in a spreadsheet program and save it)",
        )
    quoted = f"{table.label(column)} is {brief(cell, 40)}"
    if value < 0 or (cell[0] == "-" and times.is_time(cell[1:])):
        return Message("negative_value", f"{quoted}, which is negative")
    if table.kind(column) == "time":
        return Message("not_a_time", f"{quoted}, which is not a possible time")
    return Message("not_a_number", f"{quoted}, which is not a finite number")


def numbers(table: Table, column: int) -> Floats:
    """The numbers in `column`, or NaN. Raises `InputError` if the decimal mark is unclear."""
    # Between semicolons, 1.234 may be in the thousands.
    points = table.separator != ";" or numerals.marks_shown(table.sample(column)) == {"."}
    if isinstance(table.cells, PlainCells) and table.decimal != "," and points:
        return table.cells.values[:, column].copy()
    cells = table.cells[:, column].tolist()
    return numerals.read(cells, table.decimal or _decimal_mark(table, column, cells))


def _decimal_mark(table: Table, column: int, cells: list[str]) -> str:
    shown = numerals.marks_shown(table.sample(column))
    if len(shown) == 1 and table.separator is not None:
        return shown.pop()
    row = numerals.doubtful(cells)
    if row is None:
        return "," if "," in shown else "."
    cell = cells[row].strip()
    everywhere = (cell for c in range(len(table.header)) for cell in table.sample(c))
    shown = shown or numerals.marks_shown(cells) or numerals.marks_shown(list(everywhere))
    typed = table.separator is None and "," in cell and shown == {"."}
    if typed and not any("," in other and "." in other for other in cells):
        shown = set()  # a workbook's own numbers do not show how its author writes
    if len(shown) == 1:
        return shown.pop()
    # 1.234 is an ordinary decimal, unless semicolons and whole numbers point to thousands.
    european = table.separator == ";" and any(other.strip().isdecimal() for other in cells)
    if "." in cell and not shown and not european:
        return "."
    raise table.error(
        f"{brief(cell)} in {table.label(column)} may be a decimal or be in the thousands. "
        "Give --decimal point or --decimal comma to say which mark comes before the decimals.",
        row,
    )


def durations(table: Table, column: int, leading_unit: float = 60.0) -> tuple[Floats, float | None]:
    """The durations in a column, and the seconds in their unit if the table shows it.

    Args:
        table: The table. What is assumed is added to its warnings.
        column: The column's position, from 0.
        leading_unit: The seconds in the unit of the 2 in 2:15, if the header does not say.
    """
    if table.kind(column) != "time":
        return numbers(table, column), table.unit(column)
    read = times.read(table.cells[:, column].tolist())
    dated = ~np.isnan(np.fmax(read.day_first, read.month_first))
    if dated.mean() > 0.5:
        raise table.error(
            f"{table.label(column)} holds dates, not durations. Name a column of durations, "
            "or give a log of arrival, start and end times to procsim calibrate."
        )
    seconds = np.where(dated, np.nan, read.seconds)
    if (short := read.short == 1).any():
        if stated := table.unit(column) in (60, HOUR):
            leading_unit = table.unit(column) or leading_unit
        seconds[short] *= leading_unit / HOUR
        if not stated:
            reading, other = "minutes and seconds", "hh:mm"
            if leading_unit == HOUR:
                reading, other = "hours and minutes", "mm:ss"
            table.warn(
                "duration_format_assumed",
                f"{brief(table.cells[short.argmax(), column])} in {table.label(column)} was "
                f"read as {reading}. If that is wrong, add ({other}) to the column's name.",
            )
    unread = np.flatnonzero(np.isnan(seconds))
    seconds[unread[numerals.read(table.cells[unread, column].tolist(), ".") == 0]] = 0
    return seconds, 1.0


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


def midnights(table: Table, column: int, date_order: str | None = None) -> Moments:
    """The midnight that starts each row's day. Days that have names are set two days apart."""
    cells = table.cells[:, column]
    codes, distinct = pd.factorize(cells)
    blank = np.array([vocabulary.is_missing(cell) for cell in distinct])[codes]
    if blank.mean() > 0.5 and not blank[0]:
        codes = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(cells))))]
        blank[:] = False
        table.warn(
            "dates_filled_down",
            f"Blank cells of {table.label(column)} were read as the day above them.",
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
        return Moments("stamp", (distinct[codes] - SERIAL_1970) * DAY)
    if (packed := times.packed_dates(distinct, _ORDERS.get(date_order or ""))) is None:
        return Moments("stamp", distinct[codes] * DAY, calendar=False)
    days, form = packed
    if form != "YYYYMMDD" and date_order is None:
        table.warn(
            "date_format_assumed",
            f"The dates in {table.label(column)} were read as {form}. If the day or the month "
            "comes first, give --date-order.",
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


def column_for(
    table: Table, role: str, advice: str = "Rename or delete one.", but: int | None = None
) -> int | None:
    """The column whose name shows a role, or None. Raises `InputError` if there are several.

    Args:
        table: The table. What is assumed is added to its warnings.
        role: Such as "arrival" or "service".
        advice: The fix that the error suggests.
        but: A column that is known to hold something else.
    """
    found = [column for column in table.with_role(role) if column != but]
    if len(found) > 1:  # "arrival date" beside "arrival time"
        found = [c for c in found if not moments(table, c, table.sample(c)).dates_only] or found
    found = [c for c in found if vocabulary.key(table.header[c]) == role] or found
    if len(found) > 1:
        raise table.error(f"the {role} could be any of {table.listing(found)}. {advice}")
    return found[0] if found else None


def date_column(table: Table) -> int | None:
    """The column that gives the day of clock times, if it is plain which one that is."""
    timed = [c for c in range(len(table.header)) if table.kind(c) == "time"]
    dates = [c for c in timed if moments(table, c, table.sample(c)).dates_only]
    named = [c for c in dates if vocabulary.role(table.header[c]) in ("date", "arrival")]
    named = named or [
        c for c in table.with_role("date") if c not in timed and table.kind(c) != "missing"
    ]
    repeated = [c for c in dates if len(set(table.sample(c))) <= len(table.sample(c)) / 3]
    if not named and len(repeated) == 1:
        table.warn("date_column_assumed", f"{table.label(repeated[0])} was taken as the date.")
        return repeated[0]
    return named[0] if named else None
