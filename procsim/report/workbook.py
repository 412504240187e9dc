"""A result as a workbook: the answer and a chart on the first sheet, and whole tables after it."""

import io
import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from openpyxl import Workbook
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.pagebreak import Break

from procsim import __version__
from procsim.analysis.labels import Labels
from procsim.analysis.result import Chart, Detail, Result
from procsim.analysis.table import Column, Table, given_cell
from procsim.analysis.wording import Parameter, count
from procsim.report.sheet_chart import SheetChart
from procsim.report.worksheet import LINE, Cells, Sheet, spread

# A sheet could hold ten times the rows, but would take minutes to write and to open.
MOST_ROWS, MOST_CELLS, MOST_COLUMNS = 100_000, 500_000, 5_000

_FEWEST_COLUMNS = 12  # no table is cut to fewer for its length
_PAGE = 90  # the least width of the text on a sheet, in letters
_CHART_ROWS = 19
_SHORT = 14  # a table with more rows would push the chart out of sight
_INPUTS = ("model", "seed", "replication", "replications", "confidence", "engine", "time_unit")


def workbook(result: Result, command: str | None = None) -> bytes:
    """The content of an .xlsx file about the result, which `command` gave."""
    book, labels = Workbook(), replace(result.labels, ends_apart=True)
    book.properties.creator = f"procsim {__version__}"
    book.active.title = "Answer"
    cuts = [_add_detail(book, detail, labels) for detail in result.sheets()]
    _add_inputs(book, result, command, labels)
    _fill_answer(book, result, labels, cuts)
    book.save(content := io.BytesIO())
    return content.getvalue()


def _fill_answer(book: Any, result: Result, labels: Labels, cuts: Sequence[str]) -> None:
    cut = [(*_cut(table), table.marked) for table in result.typed_tables() if table.columns]
    tables = [(spread(table, labels), note, marked) for table, note, marked in cut]
    sheet = Sheet(book["Answer"], _widths([columns for columns, _, _ in tables]))
    sheet.sheet.sheet_view.showGridLines = False
    answer, *more = labels.say(result.answer).splitlines() or [""]
    sheet.say(answer, "answer")
    for line in (*more, *labels.say(result.heading).splitlines()):
        sheet.say(line, "note")
    for warning in filter(None, map(labels.say, result.warnings)):
        sheet.say(f"Warning: {warning}", "warning")
    for text in cuts:  # at the foot of a long sheet, it would be missed
        sheet.say(text, "warning")
    sheet.row += 1

    def add_tables(some: Sequence[tuple[list[Cells], str, int | None]]) -> None:
        for columns, note, marked in some:
            sheet.table(columns, marked)
            sheet.say(note, "warning")
            sheet.row += 1

    above = 1 if tables and len(tables[0][0][0].cells) <= _SHORT else 0
    add_tables(tables[:above])
    if (chart := result.chart()) and (drawing := _add_chart(book, chart, labels)):
        _place(sheet, drawing)
    add_tables(tables[above:])
    for note in result.plain_notes(labels):
        sheet.say(note, "note")


def _place(sheet: Sheet, drawing: Any) -> None:
    """Add a chart. It starts a new printed page if the end of this one might cut it."""
    used = sum(sheet.sheet.row_dimensions[row].height or LINE for row in range(1, sheet.row))
    # The room on a page in points. A sheet that is wider, at 5.25 for a letter, is shrunk.
    across, down = (770, 450) if sheet.sheet.page_setup.orientation == "landscape" else (520, 690)
    if used + _CHART_ROWS * LINE > down * max(1, 5.25 * min(sum(sheet.widths), 200) / across):
        sheet.sheet.row_breaks.append(Break(sheet.row - 1))
    drawing.width, drawing.height = 0.18 * min(sum(sheet.widths), 120), 0.5 * _CHART_ROWS  # in cm
    sheet.sheet.add_chart(drawing, f"A{sheet.row}")
    sheet.row += _CHART_ROWS + 1


def _widths(tables: Sequence[Sequence[Cells]]) -> list[float]:
    """Widths that suit all these tables, and together leave room for a paragraph."""
    needs = ([column.width for column in columns] for columns in tables)
    widths: list[float] = list(map(max, itertools.zip_longest(*needs, fillvalue=0)))
    return widths + [10] * math.ceil((_PAGE - sum(widths)) / 10)


def _cut(table: Table, name: str = "This table") -> tuple[Table, str]:
    """As much of the table as a sheet takes, and a sentence about the rest."""
    length, width = len(table.columns[0].cells), len(table.columns)
    rows = min(length, MOST_ROWS)
    kept = min(width, MOST_COLUMNS, max(_FEWEST_COLUMNS, MOST_CELLS // max(rows, 1)))
    lost = [count(n, noun) for n, noun in ((length - rows, "row"), (width - kept, "column")) if n]
    if not lost:
        return table, ""
    columns = [Column(head, cells[:rows]) for head, cells in table.columns[:kept]]
    return Table(columns), f"{name} is cut. Left out for its size: {' and '.join(lost)}."


def _new_sheet(book: Any, title: str) -> Any:
    """Excel refuses some signs in a name, and more than 31 letters. openpyxl numbers a repeat."""
    return book.create_sheet(re.sub(r"[^\w ,.-]+", " ", title)[:28].strip() or "Table")


def _add_detail(book: Any, detail: Detail, labels: Labels) -> str:
    """Add its sheet, and say what was cut from it, if anything."""
    title, content, note = detail
    if isinstance(content, str):
        content = Table([Column(title, content.splitlines())])
    table, cut = _cut(content, f'The sheet "{title}"')
    columns = spread(table, labels)
    _add_table(book, title, columns, [cut, labels.say(note)], content.marked)
    return cut


def _add_table(
    book: Any, title: str, columns: list[Cells], notes: Sequence[str], marked: int | None = None
) -> Any:
    """A sheet with headings in its first row, for filters and programs, and notes below."""
    widths: list[float] = [column.width for column in columns]
    sheet = Sheet(_new_sheet(book, title), _widths([columns]) if any(notes) else widths)
    sheet.table(columns, marked)
    page = sheet.sheet
    page.freeze_panes, page.print_title_rows = "A2", "1:1"
    if sum(widths) > 200:
        keys = 1 if columns[0].numeric else 2
        page.freeze_panes = f"{get_column_letter(keys + 1)}2"
        page.print_title_cols = f"A:{get_column_letter(keys)}"
    page.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{sheet.row - 1}"
    sheet.row += 1
    for note in notes:
        sheet.say(note, "note")
    return page


def _add_inputs(book: Any, result: Result, command: str | None, labels: Labels) -> None:
    given: dict[str, object] = {"command": command, "procsim version": __version__}
    if result.source is not None:
        whole = result.source.to_dict()
        given["the inputs below"] = labels.say(result.source_note) or None
        given |= {key: whole.get(key) for key in _INPUTS} | dict(_flat(whole.get("settings", {})))
        given |= {f"define.{name}": x["text"] for name, x in whole.get("definitions", {}).items()}
        given |= dict(_flat({key: whole.get(key) for key in ("method", "parameters")}))
    given = {name: value for name, value in given.items() if value not in (None, {}, [])}
    values = list(map(_input_cell, given.values()))
    table, cut = _cut(Table([Column("input", list(given)), Column(Parameter("Value"), values)]))
    columns = spread(table, labels)
    sheet = Sheet(_new_sheet(book, "Inputs"), [columns[0].width, 75])
    sheet.table(columns)
    sheet.say(cut, "note")
    sheet.sheet.freeze_panes, sheet.sheet.print_title_rows = "A2", "1:1"


def _input_cell(value: object) -> object:
    # A sheet would round a long whole number, such as a seed.
    if isinstance(value, list | bool) or (isinstance(value, int) and abs(value) >= 10**15):
        return json.dumps(value, ensure_ascii=False)
    return given_cell(value)


def _flat(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _add_chart(book: Any, chart: Chart, labels: Labels) -> Any:
    """A native chart, whose numbers go on a sheet of their own. None if it has no numbers."""
    native = SheetChart(chart, labels)
    if not native.places:
        return None
    return native.drawing(_add_table(book, "Chart data", native.columns, []))
