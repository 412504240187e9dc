"""The CSV files of a result folder: reads them back, and names one that is changed or cut."""

import contextlib
import functools
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from procsim.errors import InputError
from procsim.text import from_cell

_UNENDED = "its last line has no end, so it may be cut short"
_TIMES: dict[str, type] = dict.fromkeys(("arrival", "start", "end", "wait"), float)
_RECORDS: dict[str, dict[str, type]] = {
    "visits": {"customer": int, "class": str, "station": str, "server": str, **_TIMES}
    | {"outcome": str},
    "levels": {"name": str, "time": float, "value": float},
}


def damaged(path: Path, cause: object) -> InputError:
    """The error for a file of a result folder that cannot be read, for this cause."""
    return InputError(
        f"{path} is not as procsim wrote it ({str(cause).strip()}). Restore it, or repeat the "
        "study's command with --resume."
    )


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name this file in an OSError. That of a full disk names none."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


@dataclass(frozen=True)
class RecordFile:
    """A study's visits or levels on disk. Resuming may have added later replications to it."""

    path: Path
    last: int  # the number of the study's last replication
    lines: int = 0  # how many the study wrote, if that is known
    size: int = 0  # or else, how many bytes

    def __fspath__(self) -> str:
        return str(self.path)

    def check(self) -> None:
        """Raise InputError if the file has been cut short."""
        if self.lines and (found := count_lines(self.path)) < self.lines:
            raise damaged(self.path, f"it is cut short: {found:,} lines of {self.lines:,}")
        if not (self.lines or self.size or _ends_a_line(self.path)):
            raise damaged(self.path, _UNENDED)
        if (found := self.path.stat().st_size) < self.size:
            raise damaged(self.path, f"it is cut short: {found:,} bytes of {self.size:,}")

    def read(self) -> pd.DataFrame:
        """The rows of just the study's replications."""
        try:
            self.check()
        except OSError as error:
            raise damaged(self.path, error.strerror) from None
        return _read_records(self.path, self.last)


def count_lines(path: Path) -> int:
    """How many lines a file has. Unlike its size, that outlasts a change of line ends."""
    with path.open(encoding="latin-1") as file:  # any bytes, and any line ends
        blocks = iter(functools.partial(file.read, 1 << 20), "")
        return sum(block.count("\n") for block in blocks)


def _ends_a_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
        return file.read() in b"\r\n"


def _read_records(path: Path, last: int) -> pd.DataFrame:
    kinds = {"replication": int} | _RECORDS[path.stem]
    source: Path | io.BytesIO = path
    if not _ends_a_line(path):  # a later attempt was killed in the middle of a row
        source = io.BytesIO(path.read_bytes().rpartition(b"\n")[0])
    frame = _read(path, kinds, kinds, source)
    if (later := frame["replication"] > last).any():
        frame = frame[~later].copy()
    for name in (name for name, kind in kinds.items() if kind is str):
        frame[name] = frame[name].map(from_cell)
    if "server" in frame and all(
        name.removesuffix(".0").isdecimal() for name in frame["server"].dropna().unique()
    ):
        frame["server"] = frame["server"].astype(float).astype("Int64")  # not named, but numbered
    return frame


def read_numbers(path: Path, index: str, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """A table of numbers, exact to the last digit. Raises InputError if `columns` are missing."""
    # As text first, because pandas' own parser may lose the last digit.
    frame = _read(path, object, None if columns is None else [index, *columns], path)
    if not _ends_a_line(path):
        raise damaged(path, _UNENDED)
    try:
        frame = frame.astype(float)
        return frame.astype({index: float if index == "time" else int}).set_index(index)
    except (ValueError, KeyError) as error:
        raise damaged(path, error) from None


def _read(
    path: Path,
    kinds: type | Mapping[str, type],
    columns: Iterable[str] | None,
    source: Path | io.BytesIO,
) -> pd.DataFrame:
    try:
        # Only an empty cell is missing: a station may be called NA.
        frame = pd.read_csv(source, dtype=kinds, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise damaged(path, getattr(error, "strerror", None) or error) from None
    frame = frame.rename(columns=from_cell)
    wanted = list(frame if columns is None else columns)
    if missing := [name for name in wanted if name not in frame]:
        raise damaged(path, f"it has no column {missing[0]!r}")
    return frame[wanted]
