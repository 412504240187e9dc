"""From a file to its bytes and its text, within the limits on size."""

import codecs
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from procsim.errors import InputError, unknown
from procsim.text import printable

MAX_BYTES = 256 * 2**20  # of a file, and of what a workbook unpacks to
MAX_CELLS = 30_000_000
HEAD = 200  # the rows from which a table's layout is worked out
UNSAVED = "=(no saved value)"  # the text of a workbook's formula that was never computed

Rows = Iterator[tuple[int, list[str]]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# All of these agree on digits and separators, so a wrong guess can garble only words.
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1258), 932, 936, 949, 950)]


def read_bytes(path: Path) -> bytes:
    """The content of the file at `path`. Raises `InputError` if it is unreadable or too large."""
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
    """The error for the file `name`, which has over `MAX_CELLS` cells."""
    return InputError(f"{name} has over {MAX_CELLS:,} cells. Save fewer days or columns.")


def decode(data: bytes, name: str, encoding: str | None, sense: Callable[[str], int]) -> str:
    """The text of a file. Raises `InputError` if it is not text.

    Args:
        data: The bytes of the file.
        name: The file's name, for messages.
        encoding: The encoding, if the user gave one.
        sense: Counts the expected column names in a text. It decides between encodings.
    """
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
