"""A short table whose rows start with a label, and whose headings are known."""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from procsim.errors import InputError, Message, brief, one_of, unknown
from procsim.tables import delimited, files
from procsim.tables.reading import _DECIMALS, Grid, _head
from procsim.tables.table import Table
from procsim.text import printable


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
    name, data = printable(path), files.read_bytes(path.expanduser())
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
