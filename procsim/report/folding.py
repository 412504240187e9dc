"""Fits a wide table into a terminal. Nothing is left out: it is split, and its text is wrapped."""

import itertools
import textwrap
from collections.abc import Sequence

import pandas as pd
from rich.cells import cell_len, chop_cells

from procsim.analysis.result import aligned
from procsim.text import printable

GAP = 2  # between columns, as `aligned` sets them
NARROWEST = 14  # text is not wrapped to less, so numbers never are
JOINT = "; "  # between the items of a list in one cell


def folded(
    table: pd.DataFrame, width: int, keys: Sequence[str], groups: Sequence[Sequence[str]]
) -> list[str]:
    """A frame of text as one table or several, each starting with the columns `keys`.

    The columns of a group stay in one table if they can.
    """
    table = table.map(lambda cell: printable(cell).replace("\n", r"\n"))
    # A list can take a line for each item, so it needs only the room of the longest.
    needs = {
        name: max(cell_len(item) for cell in (name, *table[name]) for item in cell.split(JOINT))
        for name in table
    }

    def fits(names: Sequence[str]) -> bool:
        return sum(needs[name] + GAP for name in (*keys, *names)) - GAP <= width

    parts: list[list[str]] = [[]]
    for group in groups:
        for names in [group] if fits(group) else [[name] for name in group]:
            if parts[-1] and not fits([*parts[-1], *names]):
                parts.append([])
            parts[-1] += names
    return [_wrapped(table[[*keys, *part]], width, needs) for part in parts]


def _wrapped(table: pd.DataFrame, width: int, needs: dict[str, int]) -> str:
    widths = {name: max(map(cell_len, (name, *table[name]))) for name in table}
    # First break lists between their items, and only then break other text.
    for least in (needs, {name: max(NARROWEST, cell_len(name)) for name in widths}):
        for _ in range(sum(widths.values()) + GAP * (len(widths) - 1) - width):
            if wide := [name for name in widths if widths[name] > least[name]]:
                widths[max(wide, key=widths.__getitem__)] -= 1
    rows = [
        line
        for row in table.itertuples(index=False)
        for line in itertools.zip_longest(*map(_lines, row, widths.values()), fillvalue="")
    ]
    return aligned(pd.DataFrame(rows, columns=table.columns))


def _lines(cell: str, width: int) -> list[str]:
    if cell_len(cell) <= width:
        return [cell]
    lines: list[str] = []
    for item in cell.split(JOINT):
        if lines and cell_len(lines[-1] + JOINT + item) <= width:
            lines[-1] += JOINT + item
        else:
            for line in textwrap.wrap(item, width, subsequent_indent="  "):
                lines += chop_cells(line, width)  # some letters take two places
    return lines
