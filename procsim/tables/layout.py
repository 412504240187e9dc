"""Finds a table's header and its totals among the rows of a file."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from procsim.errors import Message
from procsim.tables import files, vocabulary
from procsim.tables.table import VALUE_KINDS, Skipped, Table, cell_kind, usual_kind

_SPOILED = re.compile(r"^#[A-Z/]{3}|^[-+]?inf(inity)?$|^\D{1,8}\d+[.,]\d+$")  # #DIV/0!, about 2.5


def count_known_names(cells: Iterable[str], keys: set[str]) -> int:
    """A score for `cells` as a header: 2 for each name in `keys`, and 1 for each usual name."""
    return sum(2 * (vocabulary.key(cell) in keys) + bool(vocabulary.role(cell)) for cell in cells)


def find_header(
    head: list[tuple[int, list[str]]], keys: set[str], notes: list[Message]
) -> tuple[list[str], dict[int, float | None], list[tuple[int, list[str]]]]:
    """The header, the units stated below it, and the rows that follow.

    The header is the row that puts names over the most columns of values.

    Args:
        head: The first rows, each with its line number.
        keys: The expected names of columns, as `vocabulary.key` gives them.
        notes: What is assumed is added to this list.
    """
    kinds = [dict(enumerate(map(cell_kind, row))) for _, row in head]
    valued = [not VALUE_KINDS.isdisjoint(row.values()) for row in kinds]
    if not any(valued):
        return [], {}, []
    filled = list(itertools.compress(kinds, valued))
    usual = {
        c: usual_kind(row.get(c, "missing") for row in filled) for c in range(max(map(len, filled)))
    }
    columns = [c for c, kind in usual.items() if kind in ("number", "time")]
    like_data = [
        sum(row.get(c) in (usual[c], "formula") for c in columns) > len(columns) / 2
        for row in kinds
    ]
    first = like_data.index(True) if any(like_data) else valued.index(True)

    def merit(index: int) -> tuple[int, int]:
        found = Counter(kinds[index].get(c) for c in columns)
        return found["text"] - found["number"] - found["time"], count_known_names(
            head[index][1], keys
        )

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


def set_totals_aside(table: Table) -> None:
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
