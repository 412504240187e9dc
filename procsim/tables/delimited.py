"""From the text of a CSV or TSV file to its cells.

`text_rows` reads any table. Lines with no quotes and equally many cells have two shortcuts to the
same result: `even_cells`, without which a long table takes about a quarter longer, and
`plain_cells` for a table of only numbers.
"""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from procsim.errors import InputError, Message, brief
from procsim.randomness.distributions import Floats
from procsim.tables import files, numerals
from procsim.tables.files import HEAD, Rows

_ONE_COLUMN = "\x1f"  # a separator that no table uses
BLOCK = 2**16  # the characters that are split at once
LEAST = 2**18  # characters; a shorter table is quick anyway
_EXACT = 15  # pandas' parser is exact up to so many digits


def find_separator(text: str, name: str, decimal: str | None, notes: list[Message]) -> str:
    """The character between the cells.

    Args:
        text: The text of the file.
        name: The file's name, for messages.
        decimal: The decimal mark, if the user gave one.
        notes: What is assumed is added to this list.
    """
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
    """Yield each row with its line number. This defines what the rows of a text are.

    Quoted cells may span lines, but after a misplaced quote each line is a row.

    Args:
        text: The text of the file, with a line feed for each line end.
        mark: The character between the cells.
        notes: What is assumed is added to this list.
    """
    if '"' not in text:  # the csv module would give the same rows, more slowly
        yield from unquoted_rows(text, mark, 1)
        return
    ended = (line + "\n" for line in _lines(text))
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
        rest = itertools.islice(_lines(text), done, None)
        yield from enumerate((_split(line, mark) for line in rest), done + 1)


def unquoted_rows(text: str, mark: str, first: int) -> Rows:
    """The rows of a text that has no quotes, numbered from `first`."""
    return enumerate(map(str.split, _lines(text), itertools.repeat(mark)), first)


def plain_blocks(text: str, after: int) -> Iterator[str] | None:
    """The lines below line `after` in blocks, or None if splitting would not give their cells."""
    rest = "".join(text.split("\n", after)[after:])
    # With quotes in the header, the rows lose their leading spaces too.
    return None if '"' in rest or ('"' in text and " " in rest) else _blocks(rest)


def even_cells(block: str, mark: str, width: int) -> list[str] | None:
    """All the cells of `block`, if each line has `width` of them and the first is filled."""
    if not mark.isascii():
        return None
    others = bytes(set(range(256)) - {ord(mark), ord("\n")})
    if not _is_even(block.encode(errors="replace") + b"\n", others, mark, width):
        return None
    cells = block.replace("\n", mark).split(mark)
    return cells if all(map(str.strip, cells[::width])) else None


def _is_even(lines: bytes, allowed: bytes, mark: str, width: int) -> bool:
    """Whether each of the `lines` has `width` cells, which hold only the `allowed` bytes."""
    outline = lines.translate(None, allowed)
    line = f"{mark * (width - 1)}\n".encode()
    return len(outline) <= files.MAX_CELLS and outline == line * (len(outline) // width)


def _blocks(text: str) -> Iterator[str]:
    """`text` cut at some of its line ends, which are dropped."""
    start = 0
    while (end := text.find("\n", start + BLOCK)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def _lines(text: str) -> Iterator[str]:
    return itertools.chain.from_iterable(block.split("\n") for block in _blocks(text))


def _holds_rows(row: list[str], mark: str) -> bool:
    return any("\n" in cell and cell.count(mark) >= max(len(row) - 1, 1) for cell in row)


@dataclass
class PlainCells:
    """Stands for a table's array of cells. An index gives real cells, cut from the text."""

    data: bytes
    ends: np.ndarray  # of each cell in `data`, by row and column
    sizes: np.ndarray
    values: Floats  # NaN for a blank cell

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, index: int | slice | np.ndarray | tuple[object, ...]) -> np.ndarray | str:
        ends, sizes = np.asarray(self.ends[index]), self.sizes[index]  # type: ignore[index]
        spans = zip((ends - sizes).ravel().tolist(), ends.ravel().tolist(), strict=True)
        cells = np.fromiter((self.data[a:b].decode() for a, b in spans), object, ends.size)
        return cells.reshape(ends.shape) if ends.ndim else str(cells[0])

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        return np.asarray(self[:])


def plain_cells(text: str, first: int, mark: str, width: int) -> PlainCells | None:
    """The cells from line `first` on, if there are many, and all are like -12.5 or blank.

    Each line must have `width` cells, with `mark` between them, and the first filled.
    """
    if len(text) < LEAST or mark not in ",;\t|":
        return None
    data = text.split("\n", first - 1)[-1].encode(errors="replace")
    if not data.endswith(b"\n") or data.endswith(b"\n\n"):
        data = data.rstrip(b"\n") + b"\n"
    if not _is_even(data, b"0123456789.-", mark, width):
        return None
    characters = np.frombuffer(data, np.uint8)
    between = characters == ord(mark)
    between |= characters == ord("\n")
    ends = np.flatnonzero(between).astype(np.int32)
    sizes = np.ediff1d(ends, to_begin=ends[:1] + 1)
    sizes -= 1
    if not sizes[::width].all() or sizes.max() > 100:
        return None
    try:
        if sizes.max() > _EXACT:
            values = np.loadtxt(io.BytesIO(data), delimiter=mark, ndmin=2)
        else:
            values = pd.read_csv(io.BytesIO(data), sep=mark, header=None, dtype=float).to_numpy()
    except ValueError:  # such as 1.2.3
        return None
    return PlainCells(data, ends.reshape(-1, width), sizes.reshape(-1, width), values)
