"""From a text file or a data frame to rows of text, each with its line number."""

import codecs
import csv
import datetime
import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from procsim.errors import InputError, Message, brief, unknown
from procsim.inputs.tables import numerals
from procsim.text import printable

MAX_BYTES = 256 * 2**20  # of a file, and of what a workbook unpacks to
MAX_CELLS = 30_000_000
HEAD = 200  # the rows from which a table's layout is worked out
UNSAVED = "=(no saved value)"  # the text of a workbook's formula that was never computed
FIRST_REAL_YEAR = 1910  # a spreadsheet's earlier dates are times, counted from 1900 or 1904

Rows = Iterator[tuple[int, list[str]]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# All of these agree on digits and separators, so a wrong guess can garble only words.
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1258), 932, 936, 949, 950)]
_ONE_COLUMN = "\x1f"  # a separator that no table uses


def read_bytes(path: Path) -> bytes:
    name = printable(path)
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the read is limited too.
            data = b"" if (large := path.stat().st_size > MAX_BYTES) else file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        fix = "Give a CSV, TSV or xlsx file."
        if isinstance(error, PermissionError) and not os.path.isdir(path):
            fix = "If it is open in another program, close it there."  # Windows locks such files
        raise InputError(f"Cannot read {name}: {cause}. {fix}") from None
    if large or len(data) > MAX_BYTES:
        raise InputError(
            f"{name} is over the limit of {MAX_BYTES >> 20} MB. Save fewer days or columns."
        )
    return data


def too_many_cells(name: str) -> InputError:
    return InputError(f"{name} has over {MAX_CELLS:,} cells. Save fewer days or columns.")


def decode(data: bytes, name: str, encoding: str | None, sense: Callable[[str], int]) -> str:
    """The text of a file. `sense` counts the expected column names in a reading of its start."""
    start = data[:4096]
    codec = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), encoding)
    if codec is None and start.count(0) > len(start) / 4:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if min(even, odd) < max(even, odd) / 10:
            codec = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(codec) if codec else _guess(data, sense)
    except LookupError:
        raise unknown("encoding", encoding, ["utf-8", "utf-16", *_CODE_PAGES]) from None
    except UnicodeError:
        raise InputError(
            f"{name} is not {codec} text. Give another --encoding, or save it as UTF-8."
        ) from None
    controls = re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])
    if len(controls) > len(text[:4096]) / 50 or data.startswith((b"\xd0\xcf\x11\xe0", b"%PDF")):
        raise InputError(f"{name} is not a table that procsim reads. Save it as CSV or xlsx.")
    return text.removeprefix("\ufeff").replace("\0", "").rstrip("\x1a")


def _guess(data: bytes, sense: Callable[[str], int]) -> str:
    try:
        return data.decode()
    except UnicodeError:
        pass
    from charset_normalizer import from_bytes

    start = data[:65536]
    foreign = b"\n".join(line for line in start.splitlines() if not line.isascii())
    guess = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    codec_order = [*([guess.encoding] if guess else []), *_CODE_PAGES]
    letters = re.findall(r"[^\x00-\x7f]", foreign.decode(errors="replace"))
    if letters.count("\ufffd") <= len(letters) / 2:
        codec_order.insert(0, "utf-8")  # with a few stray bytes
    best = max(codec_order, key=lambda codec: sense(start[:2048].decode(codec, "replace")))
    return data.decode(best, "replace")


def separator(text: str, name: str, decimal: str | None, notes: list[Message]) -> str:
    """The character between the cells."""
    start = text[: 2**18].splitlines()
    lines = list(itertools.islice((line for line in start if line.strip()), HEAD))
    if lines and (declared := re.fullmatch(r'"?sep=([^"])"?', lines[0].strip(" "), re.I)):
        return declared[1]
    body = [line for line in lines if re.search(r"\d", line)] or lines
    shares = {}
    for mark in "\t;|,":
        widths = Counter(len(_split(line, mark)) for line in body)
        shares[mark] = (len(body) - widths[1]) / max(len(body), 1)
    best = max(shares.values())
    if best == 0:
        return ","
    # Commas come last, since they may be decimal marks between other separators.
    mark = next(mark for mark, share in shares.items() if share >= 0.6 * best)
    return _ONE_COLUMN if mark == "," and _commas_in_numbers(lines, name, decimal, notes) else mark


def _split(line: str, mark: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=mark, skipinitialspace=True), [])


def _commas_in_numbers(
    lines: list[str], name: str, decimal: str | None, notes: list[Message]
) -> bool:
    """Whether lines such as 3,5 are one number each, and not two."""
    whole = [line for line in lines if numerals.is_number(line)]
    if len(whole) < 0.8 * sum(bool(re.match(r"[^,]*,\s*\d|\s*[-+]?\d", line)) for line in lines):
        return False
    split = [line for line in whole if "," in line]
    if not split or decimal == ",":
        return bool(split)
    if above := lines[: lines.index(whole[0])]:
        unit = re.search(r",\s+(s|sec|min|h|с|мин)\W*$", above[-1])  # as in "time, min"
        return bool(unit) or len(_split(above[-1], ",")) == 1
    if decimal == ".":
        return False
    if len({line.partition(",")[0] for line in split}) == len(whole):
        raise InputError(
            f"{name}: {brief(split[0])} may be one number or two columns. Give --decimal comma "
            "for one number or --decimal point for two, or add a header."
        )
    notes.append(
        Message(
            "comma_assumed_decimal",
            f"{name} has no header: {brief(split[0])} was read as one number. "
            "If it is two columns, give --decimal point.",
        )
    )
    return True


def text_rows(text: str, mark: str, notes: list[Message]) -> Rows:
    """Quoted cells may span lines, but after a misplaced quote each line is a row."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if '"' not in text:
        yield from enumerate(map(str.split, lines, itertools.repeat(mark)), 1)
        return
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=mark, skipinitialspace=True, strict=True)
    done = 0
    try:
        for row in reader:
            if reader.line_num > done + 1 and _holds_rows(row, mark):
                notes.append(
                    Message(
                        "quoted_lines",
                        f"Lines {done + 1} to {reader.line_num} are one row, because a quoted cell "
                        "spans them. If they are separate rows, remove the quotation marks.",
                    )
                )
            yield done + 1, row
            done = reader.line_num
    except csv.Error:
        yield from enumerate((_split(line, mark) for line in lines[done:]), done + 1)


def _holds_rows(row: list[str], mark: str) -> bool:
    return any("\n" in cell and cell.count(mark) >= max(len(row) - 1, 1) for cell in row)


def as_text(cell: Any) -> str:
    """A typed cell as text that can be read in only one way."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else numerals.unmistakable(str(cell))
    if isinstance(cell, datetime.timedelta):
        micro = round(cell.total_seconds() * 1e6)
        minutes, micro = divmod(abs(micro), 60_000_000)
        sign = "-" if cell.days < 0 else ""
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{micro / 1e6:09.6f}"
    return str(cell)


def column_text(column: pd.Series) -> list[str]:
    """The cells of a frame's column, as text."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        return list(np.datetime_as_string(column.to_numpy()).tolist())
    cells = column.tolist()
    if column.dtype == object and any(isinstance(cell, datetime.time) for cell in cells):
        cells = [_elapsed(cell) for cell in cells]
    return [as_text(cell) for cell in cells]


def _elapsed(cell: object) -> object:
    """Undo the date that `pandas.read_excel` makes of a time of 24 hours or more."""
    if not (isinstance(cell, datetime.datetime) and cell.year < FIRST_REAL_YEAR):
        return cell
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, to_excel

    epoch = MAC_EPOCH if cell.year >= MAC_EPOCH.year else WINDOWS_EPOCH
    return from_excel(to_excel(cell.replace(tzinfo=None), epoch), timedelta=True)
