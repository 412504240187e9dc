"""A table whose cells are text, and the rows that were left out of it."""

import itertools
import re
import shlex
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from procsim.errors import InputError, Message, brief, code_of, unknown
from procsim.tables import files, numerals, times, vocabulary

VALUE_KINDS = {"number", "time", "formula"}  # the kinds of cell that make a row of data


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
    cells: np.ndarray  # or `PlainCells`, which can only be indexed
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
        """How a message names `column`: by its header, or else its number."""
        return brief(self.header[column]) if self.header[column] else f"column {column + 1}"

    def argument(self, column: int) -> str:
        """What to type after a flag to name `column`."""
        name = self.header[column]
        plain = name.isprintable() and 0 < len(name) <= 60 and self.header.count(name) == 1
        return shlex.quote(name) if plain else str(column + 1)

    def headings(self, roles: dict[str, int | None]) -> dict[str, str]:
        """The heading of the column of each role that has one."""
        found = {role: column for role, column in roles.items() if column is not None}
        return {role: self.header[c] or f"column {c + 1}" for role, c in found.items()}

    def add_column(self, name: str, cells: np.ndarray, unit: float | None) -> int:
        """Add a column that was worked out from the others, and return its position."""
        column = len(self.header)
        self.cells = np.column_stack([*(self.cells[:, c] for c in range(column)), cells])
        self.header.append(name)
        self.units[column] = unit
        return column

    def listing(self, columns: Iterable[int] | None = None) -> str:
        """The labels of `columns`, or of all columns, for a message."""
        labels = [self.label(c) for c in columns or range(len(self.header))]
        return ", ".join(labels[:15]) + (", ..." if len(labels) > 15 else "")

    def error(self, message: str, row: int | None = None) -> InputError:
        """An error with `message`, which names the file and the line of `row`."""
        place = "" if row is None else f", line {self.lines[row]}"
        return InputError(f"{self.name}{place}: {message}")

    def warn(self, code: str, *parts: object) -> None:
        """Note what was assumed, for the warnings of the result."""
        self.warnings.append(Message(code, *parts))

    def sample(self, column: int) -> list[str]:
        """Cells from all parts of a column."""
        return list(self.cells[:: len(self.cells) // files.HEAD + 1, column])

    def kind(self, column: int) -> str:
        """What most cells of a column are: "number", "time", "text" or "missing"."""
        if column not in self._kinds:
            kind = usual_kind(map(cell_kind, self.sample(column)))
            if kind == "missing":
                filled = (cell for cell in self.cells[:, column] if cell)  # it may be mostly blank
                kind = usual_kind(map(cell_kind, itertools.islice(filled, files.HEAD)))
            self._kinds[column] = kind
        return self._kinds[column]

    def value_columns(self) -> list[int]:
        """The columns that hold numbers or times."""
        return [c for c in range(len(self.header)) if self.kind(c) in ("number", "time")]

    def unit(self, column: int) -> float | None:
        """The seconds in the unit of `column`, if the table states it."""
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

    def with_role(self, role: str) -> list[int]:
        """The columns whose names show this role."""
        found = [c for c, name in enumerate(self.header) if vocabulary.role(name) == role]
        return [c for c in found if self.kind(c) != "text"] or found


def cell_kind(cell: str) -> str:
    """What `cell` holds: "number", "time", "formula", "missing" or "text"."""
    if cell == files.UNSAVED:
        return "formula"
    if numerals.is_number(cell.strip().removesuffix("%")):
        return "number"
    if times.is_time(cell):
        return "time"
    return "missing" if vocabulary.is_missing(cell) and cell.strip() != "%" else "text"


def usual_kind(kinds: Iterable[str]) -> str:
    """The kind of a column whose cells have these `kinds`. Missing cells do not count."""
    counts = Counter(kinds)
    if counts["text"] > sum(counts[kind] for kind in VALUE_KINDS):
        return "text"
    if counts["formula"] and not counts["time"]:
        return "number"
    if counts["time"] > counts["number"]:
        return "time"
    return "number" if counts["number"] else "missing"


def skipped_note(skipped: list[Skipped]) -> list[Message]:
    """The warning that counts the unused rows and names the first few, if there are any."""
    if not skipped:
        return []
    listed = "; ".join(f"line {row.line}: {row.reason}" for row in skipped[:5])
    rest = f"; and {len(skipped) - 5:,} more" if len(skipped) > 5 else ""
    rows = "1 row" if len(skipped) == 1 else f"{len(skipped):,} rows"
    return [Message("rows_skipped", f"Skipped {rows} ({listed}{rest}).")]


def first_skipped(skipped: list[Skipped]) -> str:
    """A sentence on the first of these rows, to follow another in an error. It may be empty."""
    return f" Line {skipped[0].line}: {skipped[0].reason}." if skipped else ""
