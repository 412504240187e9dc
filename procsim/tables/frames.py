"""From a data frame, or any cell that has a type, to text."""

import datetime
from collections.abc import Iterable

import numpy as np
import pandas as pd

from procsim.errors import InputError, brief
from procsim.tables import numerals
from procsim.tables.table import Table

FIRST_REAL_YEAR = 1910  # a spreadsheet's earlier dates are times, counted from 1900 or 1904


def as_text(cell: object) -> str:
    """A typed cell as text that can be read in only one way."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else numerals.unmistakable(str(cell))
    if isinstance(cell, datetime.timedelta):
        micro = round(cell.total_seconds() * 1e6)
        minutes, micro = divmod(abs(micro), 60_000_000)
        sign = "-" if cell.days < 0 else ""
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{micro / 1e6:09.6f}"
    return str(cell)


def _column_text(column: pd.Series) -> list[str]:
    """The cells of a frame's column, as text."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        return list(np.datetime_as_string(column.to_numpy()).tolist())
    cells = column.tolist()
    if column.dtype == object and any(isinstance(cell, datetime.time) for cell in cells):
        cells = [_elapsed(cell) for cell in cells]
    return [as_text(cell) for cell in cells]


def _elapsed(cell: object) -> object:
    """Undo the date that `pandas.read_excel` makes of a time of 24 hours or more."""
    if not (isinstance(cell, datetime.datetime) and cell.year < FIRST_REAL_YEAR):
        return cell
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, to_excel

    epoch = MAC_EPOCH if cell.year >= MAC_EPOCH.year else WINDOWS_EPOCH
    return from_excel(to_excel(cell.replace(tzinfo=None), epoch), timedelta=True)


def frame_table(frame: "pd.DataFrame | pd.Series | Iterable[float]") -> Table:
    """A table from a data frame, a series or a list. Anything else raises `InputError`."""
    if not isinstance(frame, pd.DataFrame | pd.Series):
        try:
            frame = pd.Series(frame if isinstance(frame, np.ndarray) else list(frame))
        except (TypeError, ValueError):
            raise InputError(
                f"{brief(frame)} is not a table. Give a path, a data frame or a list of numbers."
            ) from None
    first = 2 if isinstance(frame, pd.DataFrame) else 1  # as the lines of its CSV file would be
    if isinstance(frame, pd.Series):
        frame = frame.to_frame(frame.name or "")
    elif any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = np.empty(frame.shape, dtype=object)
    for column in range(frame.shape[1]):
        text = _column_text(frame.iloc[:, column])
        cells[:, column] = [cell.replace("\0", "") for cell in text]
    kept = (cells != "").any(axis=1) | (frame.shape[1] == 1)
    header = [str(name).strip() for name in frame.columns]
    return Table("The data", header, cells[kept], np.flatnonzero(kept) + first, from_file=False)
