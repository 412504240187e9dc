"""One column of a table, as a list of values."""

import math
from dataclasses import dataclass

import numpy as np

from procsim.errors import Message
from procsim.inputs.readers.shared import (
    UNLABELLED_TOTAL,
    column_in_unit,
    ends_in_total,
    measure_columns,
)
from procsim.inputs.tables import columns
from procsim.inputs.tables.reading import Source, read_table
from procsim.inputs.tables.table import Skipped, Table, skipped_note
from procsim.randomness.distributions import Floats


@dataclass(eq=False)
class Values:
    """The usable values of one column, in the order of the file.

    Attributes:
        values: The numbers.
        skipped: The rows that were not used, each with its line and reason.
        warnings: What was assumed, and a count of the skipped rows.
        time_unit: The unit, if you asked for one or the table shows it.
    """

    values: Floats
    skipped: list[Skipped]
    warnings: list[Message]  # these include a count of the skipped rows
    time_unit: str | None  # if it was asked for, or the table shows it


def read_values(
    source: Source,
    column: str | int | None = None,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
) -> Values:
    """Read one column of numbers or durations.

    A row that cannot be used is left out, and is listed in the result's `skipped`.

    Args:
        source: The path of a CSV, TSV or xlsx file, or a data frame.
        column: The column's name, or its number from 1. It is needed if there are several.
        sheet: The name or number of a workbook's sheet.
        decimal: The decimal mark, "point" or "comma", if the file does not show it.
        encoding: The encoding of a text file, such as "cp1252". By default it is detected.
        time_unit: The unit to convert to, such as "minute", if the table shows its own unit.

    >>> import pandas as pd
    >>> read_values(pd.DataFrame({"wait (s)": [30, 90]}), time_unit="minute").values.tolist()
    [0.5, 1.5]
    """
    table = read_table(source, [column], sheet=sheet, decimal=decimal, encoding=encoding)
    return column_values(table, column, time_unit, least=-math.inf)


def column_values(
    table: Table, name: str | int | None, time_unit: str | None, least: float
) -> Values:
    """Read the column `name`, or the only one, in `time_unit`. Skip values below `least`."""
    column = chosen_column(table, name)
    values, time_unit = column_in_unit(table, column, time_unit)
    usable = values >= least
    skipped = table.totals + table.broken
    for row in np.flatnonzero(~usable).tolist():
        reason = columns.why_unusable(table, column, row, values[row])
        skipped.append(Skipped(int(table.lines[row]), reason))
    if not usable.any():
        raise table.error(
            f"{columns.why_unusable(table, column, 0, values[0])}, and no row is usable.", 0
        )
    values = values[usable]
    if ends_in_total(table, values):
        skipped.append(Skipped(int(table.lines[usable][-1]), UNLABELLED_TOTAL))
        values = values[:-1]
    skipped.sort()
    return Values(values, skipped, table.warnings + skipped_note(skipped), time_unit)


def chosen_column(table: Table, name: str | int | None) -> int:
    """The column `name`, or the only one that holds values. Raises `InputError` if unclear."""
    if name is not None:
        return table.find(name)
    found = measure_columns(table) if len(table.header) > 1 else [0]
    if len(found) != 1:
        raise table.error(f"say which column to read with --column: {table.listing(found)}.")
    return found[0]
