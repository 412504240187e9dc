"""The one reader of tables, for text files, workbooks and data frames."""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from procsim.errors import InputError, Message, brief, one_of, unknown
from procsim.saving import inputs_read
from procsim.tables import delimited, files, vocabulary
from procsim.tables.delimited import PlainCells, plain_cells
from procsim.tables.frames import frame_table
from procsim.tables.layout import count_known_names, find_header, set_totals_aside
from procsim.tables.table import VALUE_KINDS, Skipped, Table, cell_kind, first_skipped
from procsim.text import printable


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
                self.add_rows(delimited.unquoted_rows(block, mark, line))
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


Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
_DECIMALS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


def read_table(
    source: Source,
    expected: Iterable[str | int | None] = (),
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a file or a frame as a table of text. Raises `InputError` if it has no data.

    Args:
        source: A path, a data frame or a list of numbers.
        expected: Names of columns, which help to find the sheet and the header.
        sheet: The name or number of a workbook's sheet, if the user gave one.
        decimal: The decimal mark, if the user gave one.
        encoding: The encoding, if the user gave one.
    """
    mark = _DECIMALS[one_of("decimal mark", decimal, _DECIMALS)] if decimal is not None else None
    if isinstance(source, str | os.PathLike):
        keys = {vocabulary.key(str(name)) for name in expected if name is not None}
        table = _from_file(Path(os.path.expanduser(source)), keys - {""}, sheet, mark, encoding)
    else:
        table = frame_table(source)
    table.decimal = mark
    if len(table.cells) and not isinstance(table.cells, PlainCells):
        set_totals_aside(table)
    if not len(table.cells):
        raise table.error(f"there are no rows of numbers or times.{first_skipped(table.broken)}")
    return table


def _from_file(
    path: Path, keys: set[str], sheet: str | int | None, decimal: str | None, encoding: str | None
) -> Table:
    name, data = printable(path), files.read_bytes(path)
    inputs_read.add(os.path.realpath(path))
    notes: list[Message] = []
    mark, text = None, ""
    if data.startswith(b"PK\x03\x04"):
        rows = _sheet_rows(data, name, keys, sheet, notes)
    elif sheet is not None:
        raise _no_sheets(name)
    else:
        text = files.decode(
            data,
            name,
            encoding,
            lambda start: count_known_names(re.split(r'[,;\t|"\r\n]', start), keys),
        )
        mark = delimited.find_separator(text, name, decimal, notes)
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        rows = delimited.text_rows(text, mark, notes)
    head = _head(rows)
    header, units, body = find_header(head, keys, notes)
    width = max([len(header), *(len(row) for _, row in body)])
    if mark and sum(len(row) > len(header) for _, row in body) < len(body) / 2 and header[1:]:
        width = len(header)
    header += [""] * (width - len(header))
    if mark and body and (plain := plain_cells(text, body[0][0], mark, width)):
        lines = np.arange(body[0][0], body[0][0] + len(plain))
        return Table(name, header, cast(np.ndarray, plain), lines, None, mark, units, [], [], notes)
    grid = Grid(name, width, mark)
    grid.add_rows(body)
    if mark and width and (blocks := delimited.plain_blocks(text, head[-1][0])):
        grid.add_blocks(blocks, mark, head[-1][0] + 1)
    else:
        grid.add_rows(rows)
    return Table(
        name, header, grid.cells(), grid.lines(), None, mark, units, [], grid.broken, notes
    )


def _head(rows: files.Rows) -> list[tuple[int, list[str]]]:
    filled = (
        (line, row)
        for line, row in rows
        if "".join(row).strip() and not row[0].startswith(("```", "sep="))
    )
    return list(itertools.islice(filled, files.HEAD))


def _sheet_rows(
    data: bytes, name: str, keys: set[str], sheet: str | int | None, notes: list[Message]
) -> files.Rows:
    from procsim.tables import workbooks  # openpyxl is slow to import

    sheets = workbooks.sheets(data, name)
    if sheet is not None:
        return sheets[_title(sheets, sheet, name)]()
    merits = {}
    for title, rows in sheets.items():
        head = [row for _, row in _head(rows())]
        filled = sum(not VALUE_KINDS.isdisjoint(map(cell_kind, row)) for row in head)
        named = any(vocabulary.key(cell) in keys for row in head for cell in row)
        known = any(vocabulary.role(cell) for row in head for cell in row)
        if filled:
            merits[title] = (filled > 1, named, filled > 5, known)
    if not merits:
        return iter(())
    chosen = max(merits, key=merits.__getitem__)
    notes += _sheet_assumed(chosen, [title for title in merits if merits[title][0]])
    return sheets[chosen]()


def _title(sheets: Mapping[str, object], sheet: str | int, name: str) -> str:
    by_number = dict(zip(map(str, itertools.count(1)), sheets, strict=False))
    titles = by_number | {title.strip().casefold(): title for title in sheets}
    if (title := titles.get(str(sheet).strip().casefold())) is None:
        raise InputError(f"{name}: {unknown('sheet', sheet, sheets)}")
    return title


def _no_sheets(name: str) -> InputError:
    return InputError(f"{name} is not a workbook, so it has no sheets. Leave out --sheet.")


def _sheet_assumed(chosen: str, titles: Iterable[str]) -> list[Message]:
    others = ", ".join([brief(title) for title in titles if title != chosen][:5])
    text = f"Read the sheet {brief(chosen)}, and not {others}. Give --sheet to read another."
    return [Message("sheet_assumed", text)] if others else []


def read_labelled_rows(
    path: Path,
    is_heading: Callable[[str], bool],
    most: int,
    sheet: str | int | None,
    decimal: str | None,
    encoding: str | None,
) -> tuple[Table, int]:
    """A table of up to `most` rows that each start with a label, and the line of its header.

    Its cells may be words or empty, so the header, the sheet and the separator are those that show
    the most known headings. No row is left out: one that cannot be read raises `InputError`.
    """
    name, data = printable(path), files.read_bytes(path)
    inputs_read.add(os.path.realpath(path))
    point = _DECIMALS[one_of("decimal mark", decimal, _DECIMALS)] if decimal is not None else None
    if is_workbook := data.startswith(b"PK\x03\x04"):
        from procsim.tables import workbooks  # openpyxl is slow to import

        sheets = workbooks.sheets(data, name, labelled=True)
        titles = list(sheets) if sheet is None else [_title(sheets, sheet, name)]
        readings = {title: sheets[title]() for title in titles}
    elif sheet is not None:
        raise _no_sheets(name)
    else:
        text = re.sub(r"\r\n?", "\n", files.decode(data, name, encoding, lambda _: 0))
        readings = {mark: delimited.text_rows(text, mark, []) for mark in ",;\t|"}
    heads = {key: _head(rows) for key, rows in readings.items()}
    merits = {
        (key, place): sum(is_heading(cell) for cell in row[1:] if cell)
        for key, head in heads.items()
        for place, (_, row) in enumerate(head[:20])
        if any(map(str.strip, row[1:]))
    }
    if not merits:
        raise InputError(f"{name} needs a column of names, and then a column for each parameter.")

    def rank(found: tuple[str, int]) -> tuple[int, int]:
        return merits[found], sum(map(bool, heads[found[0]][found[1]][1][1:]))

    key, place = max(merits, key=rank)
    (top, header), *body = heads[key][place:]
    body += itertools.islice((x for x in readings[key] if "".join(x[1]).strip()), most + 1)
    for line, row in body:
        if not is_workbook and "".join(row[len(header) :]).strip():
            raise InputError(
                f"{name}, row {line}, column {len(header) + 1}: The row has more cells than there "
                f"are headings. Put quotes around a value that has a {brief(key)} in it."
            )
    width = max(len(row) for _, row in [(top, header), *body])
    grid = Grid(name, width, None)
    grid.add_rows((line, [cell.strip() for cell in row]) for line, row in body)
    header = [cell.strip() for cell in header] + [""] * (width - len(header))
    table = Table(name, header, grid.cells(), grid.lines(), point, None if is_workbook else key)
    if is_workbook:
        table.warnings += _sheet_assumed(key, {title: 1 for (title, _), n in merits.items() if n})
    return table, top
