"""Which rows of a log the user wants: conditions such as `type=sales` or `weekday!=Sat,Sun`."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from procsim.errors import InputError, brief, unknown
from procsim.randomness.distributions import Floats
from procsim.tables import numerals, vocabulary
from procsim.tables.table import Table
from procsim.tables.times import WEEKDAYS, weekday


def select(table: Table, where: str | Sequence[str], dates: Floats | None) -> np.ndarray:
    """The mask of the rows that meet every condition. Raises `InputError` if there is none.

    Args:
        table: The log.
        where: Conditions, each COLUMN=VALUES or COLUMN!=VALUES.
        dates: Each row's arrival in seconds since 1970, if the log has dates.
    """
    kept = np.ones(len(table.lines), bool)
    for condition in [where] if isinstance(where, str) else where:
        parts = re.fullmatch(r"(?s)([^=]*[^=!<>\s])\s*(!=|==?)(.*)", str(condition))
        if parts is None:
            raise InputError(
                f"Cannot read the condition {brief(str(condition))}. Write COLUMN=VALUE or "
                "COLUMN!=VALUE, such as weekday!=Sat,Sun."
            )
        name, sign, values = parts.groups()
        if vocabulary.key(name) == "weekday" and "weekday" not in map(vocabulary.key, table.header):
            found = _on_weekdays(table, dates, values)
        else:
            column = table.find(name)
            codes, cells = pd.factorize(table.cells[:, column])
            found = matching(table, column, cells, listed(values))[codes]
        kept &= found != (sign == "!=")
        if not kept.any():
            raise table.error(f"no row is left after --where {brief(condition)}.")
    return kept


def select_by_cells(table: Table, where: str | Sequence[str]) -> np.ndarray:
    """As `select`, before the dates are read. So conditions on the weekday are left out."""
    conditions = [where] if isinstance(where, str) else where
    rest = [text for text in conditions if vocabulary.words(str(text))[:1] != ["weekday"]]
    return select(table, rest, None)


def listed(values: str | Sequence[str]) -> str:
    """`values` as one text, with commas between them."""
    return ",".join(map(str, values)) if isinstance(values, list | tuple) else str(values)


def matching(table: Table, column: int, cells: np.ndarray, values: str) -> np.ndarray:
    """Which of the distinct `cells` of `column` are among the `values`, which commas separate.

    Case does not count, and 1 is 1.0. Raises `InputError` for a value that no cell has, since a
    typing error would otherwise select the wrong rows in silence.
    """
    plain = np.array([cell.strip().casefold() for cell in cells], dtype=object)
    numbers = numerals.read(cells.tolist(), table.decimal or ".")
    found = np.zeros(len(cells), bool)
    whole = table.kind(column) != "number" and values.strip().casefold() in plain
    for value in [values] if whole else values.split(","):
        same = plain == value.strip().casefold()
        if table.kind(column) == "number":
            same |= numbers == numerals.read([value], ".")[0]
        if not same.any() and (day := _weekday(value)) is not None:
            same = np.array([_weekday(cell) == day for cell in cells])
        if not same.any():
            raise table.error(
                f"in {table.label(column)}: {unknown('value', value.strip(), cells[:200].tolist())}"
            )
        found |= same
    return found


def _weekday(name: str) -> int | None:
    start = vocabulary.key(name)
    days = [day for day, full in enumerate(WEEKDAYS) if full.lower().startswith(start)]
    return days[0] if len(days) == 1 and len(start) > 1 else None


def _on_weekdays(table: Table, dates: Floats | None, values: str) -> np.ndarray:
    if dates is None:
        raise table.error(
            "the weekday is not known, since no dates were found. Give --date COLUMN, or use "
            "--where with a column of the log."
        )
    for value in values.split(","):
        if _weekday(value) is None:
            raise unknown("weekday", value.strip(), WEEKDAYS)
    return np.isin(weekday(dates), [_weekday(value) or 0 for value in values.split(",")])
