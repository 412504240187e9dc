"""Puts text and typed tables on one sheet of a workbook. Users' text is never a formula."""

import math
import numbers
import re
import textwrap
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from rich.cells import cell_len

from procsim.analysis.labels import Labels
from procsim.analysis.table import Column, Table
from procsim.analysis.wording import Metric, Number, Parameter, Title, is_share
from procsim.randomness.distributions import Floats
from procsim.sentences import capital
from procsim.text import printable

MOST_LETTERS = 32_000  # Excel takes 32,767 in a cell, and counts some letters twice
LINE = 15  # the height of a line of text, in points

_NARROWEST, _WIDEST = 9, 56  # a column, in letters
_MOST_LINES = 27  # Excel's highest row is 409 points
_FONTS = {
    "answer": Font(name="Calibri", size=13, bold=True, color="1F3864"),
    "bold": Font(name="Calibri", size=11, bold=True),
    "plain": Font(name="Calibri", size=11),
    "note": Font(name="Calibri", size=10, color="595959"),
    "warning": Font(name="Calibri", size=11, color="9C3D00"),
}
_HEADING, _MARKED = (PatternFill("solid", fgColor=color) for color in ("D9E2F3", "FFF2CC"))
_RULE = Border(bottom=Side("thin", color="1F3864"))
# XML cannot hold the first, and Excel would read the second as the code of a letter.
_NOT_XML, _LIKE_A_CODE = (
    re.compile("[\ud800-\udfff\ufffe\uffff]"),
    re.compile("_(?=x[0-9A-Fa-f]{4}_)"),
)


class Figure(NamedTuple):
    """A finite number, and the format that shows it."""

    value: float
    form: str


class Cells(NamedTuple):
    """A column as a sheet has it: one number or one text in each cell."""

    head: str
    cells: Sequence[Figure | str | None]

    @property
    def numeric(self) -> bool:
        """Whether it holds numbers and no text."""
        return not any(isinstance(cell, str) for cell in self.cells)

    @property
    def width(self) -> int:
        """The letters that it needs. Its heading may take a few lines, and long text many."""
        texts = {cell for cell in self.cells if isinstance(cell, str)}
        figures = [cell for cell in self.cells if isinstance(cell, Figure)]
        needs = [max(map(cell_len, text.split("\n"))) for text in texts]
        if figures:
            value = max(abs(figure.value) for figure in figures)
            needs.append(min(len(f"{value:,.0f}"), 20) + max(len(x.form) for x in figures) - 3)
        needs += [*(cell_len(word) + 1 for word in self.head.split()), cell_len(self.head) // 3 + 3]
        needs.append(min(cell_len(self.head) + 1, 13))
        return min(max(_NARROWEST, *(need + 2 for need in needs)), _WIDEST)


def safe(text: object, most: int = MOST_LETTERS) -> str:
    """Text that a workbook can hold. Beyond `most` letters it is cut, and says so."""
    plain = _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], printable(text))
    plain = _LIKE_A_CODE.sub("_x005F_", plain)
    if len(units := plain.encode("utf-16-le")) <= 2 * most:
        return plain
    return units[: 2 * most].decode("utf-16-le", "ignore") + "… (cut)"


def spread(table: Table, labels: Labels) -> list[Cells]:
    """The table's columns, with the two ends of an interval in columns of their own."""
    columns = table.columns
    # Where each row is another metric, its numbers have their own size.
    metrics = next((x.cells for x in columns if any(type(c) is Metric for c in x.cells)), None)
    rows = [np.array(list(map(_numbers, x.cells)), float).reshape(-1, 3) for x in columns]
    alike = list(rows)
    for place, own in enumerate(rows[1:], 1):
        if np.isnan(own[:, 0]).all() and not np.isnan(own).all():  # an interval beside its mean
            alike[place] = alike[place - 1] = np.fmax(own, rows[place - 1])
    forms = [_forms(*pair, metrics) for pair in zip(columns, alike, strict=True)]
    return [
        part for one in zip(columns, rows, forms, strict=True) for part in _spread(*one, labels)
    ]


def _forms(column: Column, rows: Floats, metrics: Sequence[object] | None) -> list[str]:
    """The format of each cell. Those of one metric have the same."""
    head, cells = column
    if isinstance(head, Parameter):
        return ["General"] * len(cells)
    share = isinstance(head, Title) and is_share(head.name)
    shares = (cell.share if type(cell) is Number else share for cell in cells)
    kinds = list(zip(metrics or [None] * len(cells), shares, strict=True))
    groups: dict[tuple[object, bool], list[int]] = {}
    for row, kind in enumerate(kinds):
        groups.setdefault(kind, []).append(row)
    forms = {kind: _form(rows[members], kind[1]) for kind, members in groups.items()}
    return [forms[kind] for kind in kinds]


def _spread(column: Column, rows: Floats, forms: list[str], labels: Labels) -> list[Cells]:
    head, cells = safe(labels.cell(column.head)[0], 250), column.cells
    if not isinstance(column.head, Parameter):
        head = capital(head)

    def figures(place: int) -> list[Figure | str | None]:
        return list(map(_figure, rows[:, place].tolist(), forms))

    values, words = figures(0), {}
    for row, cell in enumerate(cells):
        if type(cell) is Number:
            if cell.mark.strip() and isinstance(figure := values[row], Figure):
                values[row] = Figure(figure.value, f'{figure.form}"{cell.mark.strip()}"')
        elif cell is not None and not _is_number(cell):
            key = (type(cell), str(cell))
            if key not in words:
                words[key] = safe(labels.cell(cell)[0]) or None
            values[row] = words[key]
    if np.isnan(rows[:, 1:]).all():
        return [Cells(head, values)]
    if not any(values):
        return [Cells(f"{head}: low", figures(1)), Cells(f"{head}: high", figures(2))]
    return [Cells(head, values), Cells("Low", figures(1)), Cells("High", figures(2))]


def _is_number(cell: object) -> bool:
    return type(cell) is float or (isinstance(cell, numbers.Real) and not isinstance(cell, bool))


def _numbers(cell: Any) -> tuple[float, float, float]:
    if type(cell) is Number:
        return cell.value, *cell.ends
    return cell if _is_number(cell) else math.nan, math.nan, math.nan


def _figure(value: float, form: str) -> Figure | str | None:
    if math.isfinite(value):
        return Figure(value, form)
    return None if math.isnan(value) else str(value)


def _form(rows: Floats, share: bool) -> str:
    """One format for these values and ends, with the digits that tell them apart."""
    rows = np.where(np.isfinite(rows), rows, np.nan) * (100 if share else 1)
    sizes = np.abs(rows[np.abs(rows) > 1e-12])
    places = 1 if share else 0
    if len(sizes) and (sizes % 1).any():
        widths = (rows[:, 2] - rows[:, 1]) / 2
        widths = widths[widths > 1e-9 * sizes.max()]
        finest = min(np.median(sizes), np.median(widths) if len(widths) else math.inf)
        digits = 2 if share or len(widths) else 3
        places = max(places, digits - 1 - math.floor(math.log10(finest)), int(sizes.max() < 1e4))
    if places > 8 or sizes.max(initial=0) >= 1e15:
        return "0.00E+00"
    return number_format(places, share)


def number_format(places: int, share: bool) -> str:
    """The format with this many decimal places. A `share` is shown as a percentage."""
    decimals = f".{'0' * places}" if places else ""
    return f"#,##0{decimals}%" if share else f"#,##0{decimals}"


def _lines(text: str, width: float) -> int:
    """About how many lines the text takes. Most letters are narrower than a column's unit."""
    if cell_len(text) <= width and "\n" not in text:
        return 1
    room = max(1, int(width * len(text) / max(cell_len(text), 1)))
    return sum(len(textwrap.wrap(line, room)) or 1 for line in text[:5000].split("\n"))


@cache
def _aligned(side: str, vertical: str = "top", indent: int = 0) -> Alignment:
    return Alignment(horizontal=side, vertical=vertical, wrap_text=True, indent=indent)


class Sheet:
    """Fills a worksheet from the top. `row` is the number of the next free row."""

    def __init__(self, sheet: Any, widths: Sequence[float]) -> None:
        self.sheet, self.widths, self.row = sheet, widths, 1
        for place, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(place)].width = width
        sheet.page_setup.paperSize = sheet.PAPERSIZE_A4
        sheet.page_setup.orientation = "landscape" if sum(widths) > 135 else "portrait"
        sheet.page_margins.left = sheet.page_margins.right = 0.5
        # A very wide table runs on over pages, since one page would make it too small to read.
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight = math.ceil(sum(widths) / 200), 0
        sheet.oddFooter.center.text = "&A, page &P of &N"

    def _put(self, place: int, content: Figure | str) -> Any:
        cell = self.sheet.cell(self.row, place)
        if isinstance(content, Figure):
            # openpyxl would keep only 16 digits of a float.
            cell.value, cell.data_type = repr(content.value).removesuffix(".0"), "n"
            cell.number_format = content.form
        else:
            cell.value, cell.data_type = content, "s"
            if content[0] in "=+-@":
                cell.quotePrefix = True  # it stays text after an edit too
        return cell

    def say(self, text: str, style: str = "plain") -> None:
        """Add a paragraph across the first columns."""
        if not (text := safe(text)):
            return
        across = max(1, int(np.searchsorted(np.cumsum(self.widths), 135)))
        font = _FONTS[style]
        room = sum(self.widths[:across]) * 11 / font.size * (0.95 if font.bold else 1)
        height = (_lines(text, room) * LINE + 2) * font.size / 11
        rows = math.ceil(height / (_MOST_LINES * LINE))
        cell = self._put(1, text)
        cell.font, cell.alignment = font, _aligned("left")
        self.sheet.merge_cells(None, self.row, 1, self.row + rows - 1, across)
        for _ in range(rows):
            self.sheet.row_dimensions[self.row].height = height / rows
            self.row += 1

    def table(self, columns: Sequence[Cells], marked: int | None = None) -> None:
        """Add headings and rows. The row numbered `marked`, from 0, stands out."""
        # Text is indented, so that it stays clear of a number on its left.
        sides = [("right", 0) if x.numeric else ("left", min(i, 1)) for i, x in enumerate(columns)]
        for place, (column, (side, indent)) in enumerate(zip(columns, sides, strict=True), 1):
            cell = self._put(place, column.head or " ")
            cell.font, cell.fill, cell.border = _FONTS["bold"], _HEADING, _RULE
            cell.alignment = _aligned(side, "top", indent)
        heads = zip(columns, self.widths, strict=False)
        self._end_row(max(_lines(column.head, width - 2) for column, width in heads))
        for number, row in enumerate(zip(*(column.cells for column in columns), strict=True)):
            texts = zip(row, self.widths, strict=False)
            lines = max((_lines(x, room - 2) for x, room in texts if type(x) is str), default=1)
            for place, (content, (side, indent)) in enumerate(zip(row, sides, strict=True), 1):
                if content is not None:
                    cell = self._put(place, content)
                    if lines > 1 or side == "left":
                        cell.alignment = _aligned(side, "top" if lines > 1 else "bottom", indent)
                if number == marked:
                    self.sheet.cell(self.row, place).fill = _MARKED
            self._end_row(lines)

    def _end_row(self, lines: int) -> None:
        if lines > 1:
            self.sheet.row_dimensions[self.row].height = min(lines, _MOST_LINES) * LINE + 2
        self.row += 1
