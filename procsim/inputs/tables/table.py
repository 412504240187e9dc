"""The one reader of tables: finds the header and the data among whatever else a file holds."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from procsim.errors import InputError, Message, brief, code_of, one_of, unknown
from procsim.inputs.tables import files, numerals, times, vocabulary
from procsim.text import printable

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

_DECIMALS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}
_VALUES = {"number", "time", "formula"}  # the kinds of cell that make a row of data
_SPOILED = re.compile(r"^#[A-Z/]{3}|^[-+]?inf(inity)?$|^\D{1,8}\d+[.,]\d+$")  # #DIV/0!, about 2.5


class Skipped(NamedTuple):
    """A row that was not used."""

    line: int
    reason: Message

    @property
    def code(self) -> str:
        """The kind of reason, such as "blank_cell" or "totals_row"."""
        return code_of(self.reason)

    def to_dict(self) -> dict[str, int | str]:
        """The row as it is listed in JSON."""
        return {"line": self.line, "reason": self.reason, "code": self.code}


@dataclass
class Table:
    """Cells as text. A column is known by its position."""

    name: str
    header: list[str]  # empty text for a column that has no name
    cells: np.ndarray
    lines: np.ndarray
    decimal: str | None = None
    separator: str | None = None  # None for a workbook or a frame, whose numbers have a type
    units: dict[int, float | None] = field(default_factory=dict)  # from a row below the header
    totals: list[Skipped] = field(default_factory=list)
    broken: list[Skipped] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)
    from_file: bool = True
    _kinds: dict[int, str] = field(default_factory=dict)

    def label(self, column: int) -> str:
        return brief(self.header[column]) if self.header[column] else f"column {column + 1}"

    def listing(self, columns: Iterable[int] | None = None) -> str:
        labels = [self.label(c) for c in columns or range(len(self.header))]
        return ", ".join(labels[:15]) + (", ..." if len(labels) > 15 else "")

    def error(self, message: str, row: int | None = None) -> InputError:
        place = "" if row is None else f", line {self.lines[row]}"
        return InputError(f"{self.name}{place}: {message}")

    def sample(self, column: int) -> list[str]:
        """Cells from all parts of a column."""
        return list(self.cells[:: len(self.cells) // files.HEAD + 1, column])

    def kind(self, column: int) -> str:
        """What most cells of a column are: "number", "time", "text" or "missing"."""
        if column not in self._kinds:
            filled = (cell for cell in self.cells[:, column] if cell)  # it may be mostly blank
            kind = _usual(map(_kind, self.sample(column)))
            if kind == "missing":
                kind = _usual(map(_kind, itertools.islice(filled, files.HEAD)))
            self._kinds[column] = kind
        return self._kinds[column]

    def value_columns(self) -> list[int]:
        return [c for c in range(len(self.header)) if self.kind(c) in ("number", "time")]

    def unit(self, column: int) -> float | None:
        return self.units.get(column) or vocabulary.unit(self.header[column])

    def find(self, name: str | int) -> int:
        """The column that a user named, or gave the number of, counting from 1."""
        text = str(name)
        for form in (
            str.strip,
            vocabulary.key,
            lambda name: vocabulary.key(re.sub(r"[(\[].*", "", name)),
        ):
            found = [c for c, own in enumerate(self.header) if form(own) == form(text) != ""]
            if len(found) > 1:
                numbers = " and ".join(str(column + 1) for column in found)
                raise self.error(f"{brief(text)} names columns {numbers}. Give the number of one.")
            if found:
                return found[0]
        if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(self.header):
            return int(text) - 1
        garbled = not "".join(self.header).isascii() and self.separator
        advice = " If the names look garbled, give --encoding." if garbled else ""
        known = [own or str(number) for number, own in enumerate(self.header, 1)]
        raise self.error(f"{unknown('column', text, known)}{advice}")

    def having(self, role: str) -> list[int]:
        """The columns whose names show this role."""
        found = [c for c, name in enumerate(self.header) if vocabulary.role(name) == role]
        return [c for c in found if self.kind(c) != "text"] or found


def read_table(
    source: Source,
    expected: Iterable[str | int | None] = (),
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a file or a frame. The `expected` column names help to find the header."""
    mark = _DECIMALS[one_of("decimal mark", decimal, _DECIMALS)] if decimal is not None else None
    if isinstance(source, str | os.PathLike):
        keys = {vocabulary.key(str(name)) for name in expected if name is not None}
        table = _from_file(Path(os.path.expanduser(source)), keys - {""}, sheet, mark, encoding)
    else:
        table = _from_frame(source)
    table.decimal = mark
    if len(table.cells):
        _set_totals_aside(table)
    if not len(table.cells):
        first = "".join(f" Line {row.line}: {row.reason}." for row in table.broken[:1])
        raise table.error(f"there are no rows of numbers or times.{first}")
    return table


def _from_frame(frame: Any) -> Table:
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
        text = files.column_text(frame.iloc[:, column])
        cells[:, column] = [cell.replace("\0", "") for cell in text]
    kept = (cells != "").any(axis=1) | (frame.shape[1] == 1)
    header = [str(name).strip() for name in frame.columns]
    return Table("The data", header, cells[kept], np.flatnonzero(kept) + first, from_file=False)


def _from_file(
    path: Path, keys: set[str], sheet: str | int | None, decimal: str | None, encoding: str | None
) -> Table:
    name, data = printable(path), files.read_bytes(path)
    notes: list[Message] = []
    mark = None
    if data.startswith(b"PK\x03\x04"):
        rows = _sheet_rows(data, name, keys, sheet, notes)
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Leave out --sheet.")
    else:
        text = files.decode(
            data, name, encoding, lambda start: _known(re.split(r'[,;\t|"\r\n]', start), keys)
        )
        mark = files.separator(text, name, decimal, notes)
        rows = files.text_rows(text, mark, notes)
    head = _head(rows)
    header, units, body = _layout(head, keys, notes)
    width = max([len(header), *(len(row) for _, row in body)])
    if mark and sum(len(row) > len(header) for _, row in body) < len(body) / 2 and header[1:]:
        width = len(header)
    cells: list[str] = []
    lines: list[int] = []
    broken = []
    most = files.MAX_CELLS // max(width, 1)
    for line, row in itertools.chain(body, rows):
        if not (row and (row[0].strip() or "".join(row).strip())):
            continue
        if len(row) != width:
            if mark and "".join(row[width:]).strip():
                broken.append(
                    Skipped(
                        line,
                        Message(
                            "extra_cells", f"has {len(row)} cells, and the table {width} columns"
                        ),
                    )
                )
                continue
            if row[0] == "```":
                continue
            row = row[:width] + [""] * (width - len(row))
        cells += row
        lines.append(line)
        if len(lines) > most:
            raise files.too_many_cells(name)
    grid = np.fromiter(cells, object, len(cells)).reshape(len(lines), width)
    header += [""] * (width - len(header))
    return Table(name, header, grid, np.array(lines), None, mark, units, [], broken, notes)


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
    from procsim.inputs.tables import workbooks  # openpyxl is slow to import

    sheets = workbooks.sheets(data, name)
    if sheet is not None:
        by_number = dict(zip(map(str, itertools.count(1)), sheets, strict=False))
        titles = by_number | {title.strip().casefold(): title for title in sheets}
        if (title := titles.get(str(sheet).strip().casefold())) is None:
            raise InputError(f"{name}: {unknown('sheet', sheet, sheets)}")
        return sheets[title]()
    merits = {}
    for title, rows in sheets.items():
        head = [row for _, row in _head(rows())]
        filled = sum(not _VALUES.isdisjoint(map(_kind, row)) for row in head)
        named = any(vocabulary.key(cell) in keys for row in head for cell in row)
        known = any(vocabulary.role(cell) for row in head for cell in row)
        if filled:
            merits[title] = (filled > 1, named, filled > 5, known)
    if not merits:
        return iter(())
    chosen = max(merits, key=merits.__getitem__)
    if others := [brief(title) for title in merits if title != chosen and merits[title][0]]:
        notes.append(
            Message(
                "sheet_assumed",
                f"Read the sheet {brief(chosen)}, and not {', '.join(others[:5])}. "
                "Give --sheet to read another.",
            )
        )
    return sheets[chosen]()


def _kind(cell: str) -> str:
    if cell == files.UNSAVED:
        return "formula"
    if numerals.is_number(cell.strip().removesuffix("%")):
        return "number"
    if times.is_time(cell):
        return "time"
    return "missing" if vocabulary.is_missing(cell) and cell.strip() != "%" else "text"


def _usual(kinds: Iterable[str]) -> str:
    counts = Counter(kinds)
    if counts["text"] > sum(counts[kind] for kind in _VALUES):
        return "text"
    if counts["formula"] and not counts["time"]:
        return "number"
    return max(("missing", "number", "time"), key=lambda kind: counts[kind] * (kind != "missing"))


def _known(cells: Iterable[str], keys: set[str]) -> int:
    return sum(2 * (vocabulary.key(cell) in keys) + bool(vocabulary.role(cell)) for cell in cells)


def _layout(
    head: list[tuple[int, list[str]]], keys: set[str], notes: list[Message]
) -> tuple[list[str], dict[int, float | None], list[tuple[int, list[str]]]]:
    """The header, the units stated below it, and the rows that follow.

    The header is the row that puts names over the most columns of values.
    """
    kinds = [dict(enumerate(map(_kind, row))) for _, row in head]
    valued = [not _VALUES.isdisjoint(row.values()) for row in kinds]
    if not any(valued):
        return [], {}, []
    filled = list(itertools.compress(kinds, valued))
    usual = {
        c: _usual(row.get(c, "missing") for row in filled) for c in range(max(map(len, filled)))
    }
    columns = [c for c, kind in usual.items() if kind in ("number", "time")]
    like_data = [
        sum(row.get(c) in (usual[c], "formula") for c in columns) > len(columns) / 2
        for row in kinds
    ]
    first = like_data.index(True) if any(like_data) else valued.index(True)

    def merit(index: int) -> tuple[int, int]:
        found = Counter(kinds[index].get(c) for c in columns)
        return found["text"] - found["number"] - found["time"], _known(head[index][1], keys)

    def holds_units(index: int) -> bool:
        return 0 < index < len(head) and all(map(vocabulary.is_unit, head[index][1]))

    rivals = [i for i in range(first) if merit(i)[0] > 0 and not holds_units(i)]
    if not any(merit(i)[1] for i in rivals):  # a line such as "Servers, 3" may pass for data
        rivals += [i for i in range(first, min(len(head) - 1, 20)) if min(merit(i)) > 0][:1]
    if rivals == [0] and len(head[0][1]) == 1 and _SPOILED.search(head[0][1][0].strip()):
        return [], {}, head  # a bare column whose first value is at fault
    if not rivals:
        if (
            first > 0
            and all(map(vocabulary.is_unit, head[first - 1][1]))
            and merit(first - 1)[0] > 0
        ):
            return head[first - 1][1], {}, head[valued.index(True) :]
        return [], {}, head[0 if len(usual) == 1 else valued.index(True) :]
    top = max(reversed(rivals), key=merit)
    line, header = head[top]
    close = top - 1 in rivals and merit(top - 1) == merit(top) and head[top - 1][0] == line - 1
    if top > first or close:
        notes.append(
            Message(
                "header_assumed",
                f"Line {line} was taken as the header, and what is above it as a title.",
            )
        )
    if holds_units(top + 1):
        stated = {c: vocabulary.unit(f"in {cell}") for c, cell in enumerate(head[top + 1][1])}
        if any(stated.values()) or top + 1 < first:
            return [name.strip() for name in header], stated, head[top + 2 :]
    return [name.strip() for name in header], {}, head[top + 1 :]


def _set_totals_aside(table: Table) -> None:
    """Remove the rows labelled as totals: anywhere by their first cell, at the foot by any."""

    def labelled(cell: str, labels: set[str]) -> bool:
        found = [word for word in vocabulary.words(cell) if word != "grand"]
        return bool(found) and found[0] in labels

    cells = table.cells
    worded = {cell for cell in cells[:, 0].tolist() if cell > "@"}
    labels = {
        cell for cell in worded if len(cell) < 14 and vocabulary.key(cell) in vocabulary.TOTALS
    }
    rows = set(np.flatnonzero(pd.Series(cells[:, 0]).isin(labels)).tolist() if labels else ())
    foot = []
    for row in range(len(cells) - 1, max(len(cells) - 9, 0), -1):
        if not any(
            labelled(cell, vocabulary.TOTALS | vocabulary.STATISTICS) for cell in cells[row]
        ):
            break
        foot.append(row)
    # Max may be a customer, and "average" a rating: a label is a word that the data lacks.
    above = {cell for column in cells[: len(cells) - len(foot)][-files.HEAD :] for cell in column}
    new = [[cell for cell in cells[row] if cell not in above - labels] for row in foot]
    if any(labelled(cell, vocabulary.TOTALS) for row in new for cell in row):
        rows.update(foot)
    if rows:
        table.totals = [
            Skipped(int(table.lines[row]), Message("totals_row", "a totals row"))
            for row in sorted(rows)
        ]
        table.cells = np.delete(cells, list(rows), axis=0)
        table.lines = np.delete(table.lines, list(rows))
