"""From the sheets of an xlsx workbook to rows of text."""

import datetime
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.styles.numbers import STRIP_RE
from openpyxl.utils.datetime import MAC_EPOCH, from_excel, to_excel

from procsim.errors import InputError
from procsim.tables import files, frames

MAX_ROWS = 2**20  # as in Excel

_FORMULA = re.compile(rb"[<:]f[\s/>]")
# Excel counts a 29 February 1900 that never was, so openpyxl gives one date for days 59 and 60.
_AROUND_LEAP_DAY = (datetime.date(1900, 2, 28), datetime.date(1900, 3, 1))


def sheets(data: bytes, name: str, labelled: bool = False) -> dict[str, Callable[[], files.Rows]]:
    """A workbook's sheets by name, the hidden ones last. Each call reads a sheet from its top.

    If `labelled`, the first filled cell of a row is a label, and is read as it was typed.
    """
    damaged = InputError(f"{name} cannot be read as an xlsx workbook. Save it as xlsx or CSV.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
            if unpacked <= files.MAX_BYTES:
                book = _load(data, saved_values=True)
                parts = (part for part in archive.namelist() if part.endswith(".xml"))
                has_formulas = any(_FORMULA.search(archive.read(part)) for part in parts)
    except Exception:  # a damaged workbook can raise nearly anything
        raise damaged from None
    if unpacked > files.MAX_BYTES:
        raise InputError(
            f"{name} unpacks to {unpacked >> 20} MB, over the limit of {files.MAX_BYTES >> 20} MB. "
            "Save the sheet as CSV."
        )

    def rows(title: str) -> files.Rows:
        formulas = _SecondReading(data, title, saved_values=False)
        from_1904 = _SecondReading(data, title, saved_values=True)

        def text(cell: ReadOnlyCell) -> str:
            if cell.value is None:
                # A formula whose saved value is empty text has the type "str", and is a blank.
                unsure = has_formulas and isinstance(cell, ReadOnlyCell) and cell.data_type == "n"
                return files.UNSAVED if unsure and formulas.at(cell).data_type == "f" else ""
            if not _is_elapsed_time(cell):
                return frames.as_text(cell.value)
            if cell.value.date() in _AROUND_LEAP_DAY:
                return frames.as_text(from_1904.at(cell).value - MAC_EPOCH)
            return frames.as_text(from_excel(to_excel(cell.value, book.epoch), timedelta=True))

        count = 0
        try:
            for line, row in _numbered_rows(book, title):
                count += len(row)  # one far cell fills its row with blanks
                if line > MAX_ROWS or count > files.MAX_CELLS:
                    break
                cells = [text(cell) for cell in row]
                while cells and not cells[-1]:
                    cells.pop()
                if labelled and cells:
                    first = next(column for column, cell in enumerate(cells) if cell)
                    cells[first] = _as_typed(row[first]) or cells[first]
                yield line, cells
            else:
                return
        except Exception:
            raise damaged from None
        raise files.too_many_cells(name) if count > files.MAX_CELLS else damaged

    ordered = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return {sheet.title: functools.partial(rows, sheet.title) for sheet in ordered}


def _as_typed(cell: ReadOnlyCell) -> str | None:
    """A label that the spreadsheet turned into a number, a date or a time. None for any other."""
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        form = cell.number_format.partition(";")[0]
        sign = "+" if "+" in form[:2] and value > 0 else ""
        scale, unit = (100, "%") if "%" in form else (1, "")
        if digits := re.fullmatch(r"(0+)(?:\.(0+))?", form):  # as in 007 and 1.10
            padded = f"{value:0{len(form)}.{len(digits[2] or '')}f}"
            if float(padded) == value:
                return padded
        return f"{sign}{value * scale:.15g}{unit}"
    if isinstance(value, datetime.datetime | datetime.time):
        return str(value).removesuffix(" 00:00:00").removesuffix(":00")
    return None


def _load(data: bytes, *, saved_values: bool) -> openpyxl.Workbook:
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)


def _numbered_rows(
    book: openpyxl.Workbook, title: str
) -> Iterator[tuple[int, tuple[ReadOnlyCell, ...]]]:
    book[title].reset_dimensions()  # some programs state them wrongly
    return enumerate(book[title].iter_rows(), 1)


def _is_elapsed_time(cell: ReadOnlyCell) -> bool:
    """Whether openpyxl made a date of a time past midnight, or of a long duration.

    Such a cell shows no date, and counts a few days from the start of the calendar.
    """
    if not (isinstance(cell.value, datetime.datetime) and cell.value.year < frames.FIRST_REAL_YEAR):
        return False
    shown = set(re.sub(r"\\.", "", STRIP_RE.sub("", cell.number_format)).lower())
    return bool(shown & {"h", "s"}) and not shown & {"d", "y"}


class _SecondReading:
    """A sheet read again, only if and as far as needed, for what one reading cannot tell.

    It gives formulas or saved values, and counts dates from 1904, which has no false leap day.
    """

    def __init__(self, data: bytes, title: str, *, saved_values: bool) -> None:
        def rows() -> Iterator[tuple[int, tuple[ReadOnlyCell, ...]]]:
            book = _load(data, saved_values=saved_values)
            book.epoch = MAC_EPOCH
            yield from _numbered_rows(book, title)

        self._rows = rows()
        self._line = 0
        self._row: tuple[ReadOnlyCell, ...] = ()

    def at(self, cell: ReadOnlyCell) -> ReadOnlyCell:
        """The cell in the same place. Cells must be asked for from the top down."""
        while self._line < cell.row:
            self._line, self._row = next(self._rows)
        return self._row[cell.column - 1]
