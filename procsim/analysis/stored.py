"""Reads back the CSV files of a result folder, and refuses one that has been changed."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from procsim.errors import InputError
from procsim.text import from_cell

_TIMES = dict.fromkeys(("arrival", "start", "end", "wait"), float)
_RECORDS: dict[str, dict[str, Any]] = {
    "visits": {"customer": int, "class": str, "station": str, "server": str, **_TIMES}
    | {"outcome": str},
    "levels": {"name": str, "time": float, "value": float},
}


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is not as procsim wrote it ({str(cause).strip()}). Restore it, or repeat the "
        "study's command with --resume."
    )


def read_records(path: Path) -> pd.DataFrame:
    kinds = {"replication": int} | _RECORDS[path.stem]
    frame = _read(path, kinds, kinds)
    for name in (name for name, kind in kinds.items() if kind is str):
        frame[name] = frame[name].map(from_cell)
    if "server" in frame and all(map(str.isdecimal, frame["server"].dropna().unique())):
        frame["server"] = frame["server"].astype(float).astype("Int64")  # not named, but numbered
    return frame


def read_numbers(path: Path, index: str, columns: Iterable[str] | None = None) -> pd.DataFrame:
    # As text first, because pandas' own parser may lose the last digit.
    frame = _read(path, object, None if columns is None else [index, *columns])
    try:
        frame = frame.astype(float)
        return frame.astype({index: float if index == "time" else int}).set_index(index)
    except (ValueError, KeyError) as error:
        raise damaged(path, error) from None


def _read(
    path: Path, kinds: type | Mapping[str, type], columns: Iterable[str] | None
) -> pd.DataFrame:
    try:
        # Only an empty cell is missing: a station may be called NA.
        frame = pd.read_csv(path, dtype=kinds, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise damaged(path, getattr(error, "strerror", None) or error) from None
    frame = frame.rename(columns=from_cell)
    wanted = list(frame if columns is None else columns)
    if missing := [name for name in wanted if name not in frame]:
        raise damaged(path, f"it has no column {missing[0]!r}")
    return frame[wanted]
