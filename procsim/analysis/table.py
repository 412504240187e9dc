"""A table whose cells keep their types, and its form for a terminal."""

import itertools
import math
import numbers
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import pandas as pd
from rich.cells import cell_len, chop_cells

from procsim.analysis.wording import Metric, Number, Parameter, Title, spelled
from procsim.text import clock_time, printable, rounded

GAP = 2  # between columns
_NARROWEST = 14  # text is not wrapped to less, so numbers never are
_JOINT = "; "  # between the items of a list in one cell


class Column(NamedTuple):
    """A heading and its cells.

    Each is text, a `Number`, or a part of a sentence such as a `Metric`. A cell may also be a bare
    int, a float to be shown with four digits, or None if its value is missing.
    """

    head: object
    cells: Sequence[object]

    @property
    def numeric(self) -> bool:
        """Whether it holds numbers, which are set to the right."""
        filled = (cell for cell in self.cells if cell is not None and cell != "")
        return all(isinstance(cell, Number | numbers.Real) for cell in filled)

    def lines(self) -> list[str]:
        """The heading and the cells, as a terminal shows them."""
        return [_one_line(cell) for cell in (self.head, *self.cells)]

    @property
    def width(self) -> int:
        """The places that it takes in a terminal."""
        return max(map(cell_len, self.lines()))


@dataclass(frozen=True)
class Table:
    """Columns of one length. The row numbered `marked`, from 0, is the one that the answer names.

    >>> print(Table([Column("desk", ["east", "west"]), Column("served", [1200, None])]))
    desk  served
    ----  ------
    east   1,200
    west       -
    """

    columns: Sequence[Column]
    marked: int | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Self:
        """A frame's columns, without its index."""
        return cls([Column(name, list(cells)) for name, cells in frame.astype(object).items()])

    def frame(self) -> pd.DataFrame:
        """Its cells as text."""
        rows = zip(*(map(cell_text, column.cells) for column in self.columns), strict=True)
        return pd.DataFrame(list(rows), columns=[cell_text(column.head) for column in self.columns])

    def metrics(self) -> Iterator[str]:
        """The metrics that its headings and cells name."""
        for head, cells in self.columns:
            yield from (cell.name for cell in (head, *cells) if isinstance(cell, Metric | Title))

    @property
    def width(self) -> int:
        """The places that it takes in a terminal."""
        return sum(column.width + GAP for column in self.columns) - GAP

    def __str__(self) -> str:
        drawn = []
        for column in self.columns:
            (head, *cells), width, right = column.lines(), column.width, column.numeric
            drawn.append([_padded(line, width, right) for line in (head, "-" * width, *cells)])
        return "\n".join((" " * GAP).join(row).rstrip() for row in zip(*drawn, strict=True))


def _padded(text: str, width: int, right: bool) -> str:
    gap = " " * (width - cell_len(text))
    return gap + text if right else text + gap


def _one_line(cell: object) -> str:
    return cell_text(cell).replace("\n", r"\n")


def cell_text(cell: object) -> str:
    """A cell as a terminal shows it."""
    if cell is None:
        return "-"
    if isinstance(cell, float):
        return rounded(cell)
    return f"{cell:,}" if type(cell) is int else printable(cell)


def given_cell(value: object) -> object:
    """The cell for a value that the user gave, as it would be typed."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(spelled(value), value)
    return spelled(value)


def value_columns(scenarios: Sequence[Mapping[str, object]]) -> list[Column]:
    """A column for each varied name, with a cell for each scenario."""
    return [
        Column(Parameter(name), [given_cell(one[name]) for one in scenarios])
        for name in scenarios[0]
    ]


def exact_table(frame: pd.DataFrame) -> Table:
    """A frame's columns, with numbers as a calculation by hand would have them."""
    columns = Table.of(frame).columns
    return Table([Column(head, list(map(_exact_cell, cells))) for head, cells in columns])


def _exact_cell(value: object) -> object:
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return None
    return Number(clock_time(value), value) if isinstance(value, float) else given_cell(value)


def visits_table(visits: pd.DataFrame) -> Table:
    """A row for each visit. A class, station or server that all share is left out."""
    same = [name for name in ("class", "station", "server") if visits[name].nunique() < 2]
    return exact_table(visits.drop(columns=same))


def folded(
    table: Table, width: int, keys: Sequence[str], groups: Sequence[Sequence[str]]
) -> list[Table]:
    """One table or several that fit `width`, each starting with the columns headed `keys`.

    Nothing is left out: text is wrapped. The columns of a group stay in one table if they can.
    """
    columns = {str(column.head): column for column in table.columns}

    def fits(names: Sequence[str]) -> bool:
        # A long key is wrapped, or it would leave each other column a table of its own.
        rooms = [min(_longest_item(columns[key]), width // 3) for key in keys]
        rooms += [_longest_item(columns[name]) for name in names]
        return sum(rooms) + GAP * (len(rooms) - 1) <= width

    parts: list[list[str]] = [[]]
    for group in groups:
        for names in [group] if fits(group) else [[name] for name in group]:
            if parts[-1] and not fits([*parts[-1], *names]):
                parts.append([])
            parts[-1] += names
    return [wrapped([columns[name] for name in (*keys, *part)], width) for part in parts]


def _longest_item(column: Column) -> int:
    """A list can take a line for each item, so it needs only the room of the longest."""
    return max(cell_len(item) for line in column.lines() for item in line.split(_JOINT))


def wrapped(columns: list[Column], width: int) -> Table:
    """These columns in one table, with long text on several lines to fit `width`."""
    widths = [column.width for column in columns]
    narrowest = [max(_NARROWEST, cell_len(cell_text(column.head))) for column in columns]
    # First break lists between their items, and only then break other text.
    for least in (list(map(_longest_item, columns)), narrowest):
        for _ in range(sum(widths) + GAP * (len(widths) - 1) - width):
            if wide := [place for place, room in enumerate(widths) if room > least[place]]:
                widths[max(wide, key=widths.__getitem__)] -= 1
    rows = [
        line
        for row in zip(*(column.cells for column in columns), strict=True)
        for line in itertools.zip_longest(*map(_wrapped_cell, row, widths), fillvalue="")
    ]
    return Table([Column(one.head, [row[i] for row in rows]) for i, one in enumerate(columns)])


def _wrapped_cell(cell: object, width: int) -> Sequence[object]:
    if cell_len(text := _one_line(cell)) <= width:
        return [cell]
    lines: list[str] = []
    for item in text.split(_JOINT):
        if lines and cell_len(lines[-1] + _JOINT + item) <= width:
            lines[-1] += _JOINT + item
        else:
            for line in textwrap.wrap(item, width, subsequent_indent="  "):
                lines += chop_cells(line, width)  # some letters take two places
    return lines
