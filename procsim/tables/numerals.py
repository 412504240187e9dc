"""Numbers as people write them: with a decimal point or comma, and with thousands grouped."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from procsim.randomness.distributions import Floats

_END = r"(?:[eE][-+]?\d+)?"
_WRITTEN = {
    ".": re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, '’]\d{{3}})+)(?:\.\d*)?|\.\d+){_END}"),
    ",": re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. '’]\d{{3}})+)(?:,\d+)?|,\d+){_END}"),
}
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ONES = str.maketrans("23456789", "1" * 8)
_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def tidy(cell: str) -> str:
    """A cell without padding, full-width digits or unusual spaces."""
    if not cell.isascii():
        cell = re.sub("[\u200b\u200e\u200f\ufeff]", "", unicodedata.normalize("NFKC", cell))
        cell = cell.replace("−", "-")
    return cell.strip()


def is_number(cell: str) -> bool:
    """Whether `cell` is a number, with either decimal mark."""
    cell = tidy(cell)
    return any(written.fullmatch(cell) for written in _WRITTEN.values())


def unmistakable(text: str) -> str:
    """Python's text for a float, in a form that cannot be taken for grouped thousands."""
    return text + "0" if _DOUBTFUL.fullmatch(text) else text


def doubtful(cells: Sequence[str]) -> int | None:
    """The position of the first cell such as 1,234, whose value depends on the decimal mark."""
    text = "\0" + "\0".join(cells) + "\0"
    if "." not in text and "," not in text:
        return None
    found = re.search(rf"\0\s*{_DOUBTFUL.pattern}\s*\0", text)
    return text.count("\0", 0, found.start()) if found else None


def marks_shown(cells: Sequence[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    shown = set()
    # Of a digit, it matters only whether it is 0. That leaves few different cells to look at.
    for cell in map(tidy, set("\0".join(cells).translate(_ONES).split("\0"))):
        possible = [mark for mark, written in _WRITTEN.items() if written.fullmatch(cell)]
        if len(possible) == 1:
            shown.add(possible[0])
    return shown


def read(cells: Sequence[str], mark: str) -> Floats:
    """The cells' values, or NaN. `mark` decides only those that can be read in two ways."""
    order = [mark, "." if mark == "," else ","]

    def value(cell: str) -> float:
        if (mark == "." or "." not in cell) and "_" not in cell:
            try:
                return float(cell if mark == "." else cell.replace(",", "."))
            except ValueError:
                pass
        cell = tidy(cell)
        for tried in order:
            if _WRITTEN[tried].fullmatch(cell):
                return float(cell.translate(_PLAIN[tried]))
        return math.nan

    try:  # most columns are plain, and need no Python code for each cell
        plain = mark == "." and "_" not in "".join(cells)
        values = np.fromiter(map(float if plain else value, cells), float, len(cells))
    except ValueError:
        values = np.fromiter(map(value, cells), float, len(cells))
    return np.where(np.isfinite(values), values, np.nan)
