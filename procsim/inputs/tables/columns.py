"""A table's columns as numbers or durations."""

import math

import numpy as np

from procsim.errors import Message, brief
from procsim.inputs.tables import files, numerals, times
from procsim.inputs.tables.plain import PlainCells
from procsim.inputs.tables.table import Table
from procsim.inputs.tables.times import HOUR
from procsim.randomness.distributions import Floats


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
        stated = table.unit(column) in (60, HOUR)
        leading_unit = table.unit(column) or leading_unit if stated else leading_unit
        seconds[short] *= leading_unit / HOUR
        if not stated:
            reading, other = "minutes and seconds", "hh:mm"
            if leading_unit == HOUR:
                reading, other = "hours and minutes", "mm:ss"
            table.warnings.append(
                Message(
                    "duration_format_assumed",
                    f"{brief(table.cells[short.argmax(), column])} in {table.label(column)} was "
                    f"read as {reading}. If that is wrong, add ({other}) to the column's name.",
                )
            )
    unread = np.flatnonzero(np.isnan(seconds))
    seconds[unread[numerals.read(table.cells[unread, column].tolist(), ".") == 0]] = 0
    return seconds, 1.0
