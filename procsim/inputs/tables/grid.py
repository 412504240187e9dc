"""Gathers a file's rows into a rectangle of cells."""

import itertools
from collections.abc import Iterable

import numpy as np

from procsim.errors import Message
from procsim.inputs.tables import delimited, files
from procsim.inputs.tables.table import Skipped


class Grid:
    """The rows so far. Blank ones are dropped, short ones are filled, and long ones are `broken`.

    Args:
        name: The file's name, for messages.
        width: The number of columns.
        mark: The character between the cells, or None for a workbook.
    """

    def __init__(self, name: str, width: int, mark: str | None) -> None:
        self.name, self.width, self.mark = name, width, mark
        self.broken: list[Skipped] = []
        self._cells: list[np.ndarray] = []
        self._lines: list[np.ndarray] = []
        self._room = files.MAX_CELLS // max(width, 1)  # in rows

    def add_rows(self, rows: Iterable[tuple[int, list[str]]]) -> None:
        """Add rows of any form, each with its line number. Raises `InputError` if too many."""
        width = self.width
        cells: list[str] = []
        lines: list[int] = []
        for line, row in rows:
            if not (row and (row[0].strip() or "".join(row).strip())):
                continue
            if len(row) != width:
                if self.mark and "".join(row[width:]).strip():
                    reason = f"has {len(row)} cells, and the table {width} columns"
                    self.broken.append(Skipped(line, Message("extra_cells", reason)))
                    continue
                if row[0] == "```":
                    continue
                row = row[:width] + [""] * (width - len(row))
            cells += row
            lines.append(line)
            if len(lines) > self._room:
                break
        self._keep(cells, np.array(lines, int))

    def add_blocks(self, blocks: Iterable[str], mark: str, line: int) -> None:
        """Add blocks of lines that have no quotes, and begin at `line`.

        The result is that of `add_rows`. Most blocks need no Python code for each row.
        """
        for block in blocks:
            count = block.count("\n") + 1
            if cells := delimited.even_cells(block, mark, self.width):
                self._keep(cells, np.arange(line, line + count))
            else:
                rows = map(str.split, block.split("\n"), itertools.repeat(mark))
                self.add_rows(enumerate(rows, line))
            line += count

    def cells(self) -> np.ndarray:
        """The text of the cells, by row and column."""
        return np.concatenate(self._cells)

    def lines(self) -> np.ndarray:
        """Each row's line in the file."""
        return np.concatenate(self._lines)

    def _keep(self, cells: list[str], lines: np.ndarray) -> None:
        self._room -= len(lines)
        if self._room < 0:
            raise files.too_many_cells(self.name)
        self._cells.append(np.fromiter(cells, object, len(cells)).reshape(len(lines), self.width))
        self._lines.append(lines)
