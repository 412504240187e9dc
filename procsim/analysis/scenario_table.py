"""A table of scenarios: a row of headings, and below it a name and some values in each row."""

import os
import re
from functools import cache, partial
from pathlib import Path

import numpy as np

from procsim.analysis.named_scenarios import Row, from_table, has_parameter
from procsim.analysis.result import announce
from procsim.analysis.scenarios import MOST_SCENARIOS
from procsim.engine import Model
from procsim.errors import InputError, brief
from procsim.tables import columns, files, numerals
from procsim.tables.reading import read_labelled_rows
from procsim.tables.table import Table
from procsim.text import exact_number

_ERROR_CELL = re.compile(r"#[A-ZА-Я/_0\-¡¿]{2,}[!?]?|Err:\d+|#{3,}")  # in several languages


def read_scenarios(
    path: str | os.PathLike[str],
    model: Model,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, Row]:
    """The scenarios in a CSV file or a workbook, for `compare`. An error names its cell."""
    known = cache(partial(has_parameter, model))

    def heading(cell: str) -> str:
        cell = numerals.tidy(cell)
        plain = cell.lower().replace(" ", "_")
        return plain if not known(cell) and known(plain) else cell

    table, top = read_labelled_rows(
        Path(os.path.expanduser(path)),
        lambda cell: known(heading(cell)),
        MOST_SCENARIOS,
        sheet,
        decimal,
        encoding,
    )
    # Empty columns may stand to the left of the table.
    first = next(c for c, name in enumerate(table.header) if name or any(table.cells[:, c]))
    places = [f"{table.name}, row {line}" for line in table.lines]
    for (row, column), cell in np.ndenumerate(table.cells):
        place = f"{places[row]}, column {table.label(column).removeprefix('column ')}"
        if cell == files.UNSAVED:
            raise InputError(
                f"{place}: The formula has no saved value. Open the workbook in a spreadsheet "
                "program, and save it."
            )
        if _ERROR_CELL.fullmatch(cell) and (column > first or cell[-1] in "!?" or cell == "#N/A"):
            raise InputError(f"{place}: {brief(cell)} is a spreadsheet's error. Correct the cell.")
    cells = zip(table.cells[:, first], *_values(table, first + 1), strict=True)
    rows = zip(places, ([cell or None for cell in row] for row in cells), strict=True)
    headings = [table.header[first], *map(heading, table.header[first + 1 :])]
    found = from_table(model, headings, rows, f"{table.name}, row {top}", first + 1)
    if len(found) < 2:
        raise table.error("a comparison needs two scenarios or more. Add a row for each.")
    announce(list(table.warnings))
    return found


def _values(table: Table, first: int) -> list[list[str]]:
    """The columns from `first` on, with their numbers as Python writes them."""
    cells = table.cells.copy()
    cells[:, :first] = ""  # a name such as 1.5 says nothing about the decimal mark
    for place, cell in np.ndenumerate(cells):
        bare = numerals.tidy(cell).removesuffix("%").strip()
        cells[place] = bare if numerals.is_number(bare) else ""
    numbers = Table(table.name, table.header, cells, table.lines, table.decimal, table.separator)
    return [
        list(map(_plain, table.cells[:, column], columns.numbers(numbers, column)))
        for column in range(first, len(table.header))
    ]


def _plain(cell: str, number: float) -> str:
    if np.isnan(number) or (cell.isascii() and cell.isdecimal() and cell[0] != "0"):
        return cell.replace("\xa0", " ")  # a long whole number keeps its digits
    if not numerals.tidy(cell).endswith("%"):
        return exact_number(number)
    return f"{'+' if cell[0] == '+' else ''}{exact_number(number)}%"
