"""Numbers and users' text, made fit for a terminal, a spreadsheet or strict JSON."""

import codecs
import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from procsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], str(text))


def exact_number(value: float) -> str:
    """The shortest text that reads back as this number."""
    return repr(float(value)).removesuffix(".0")


def clock_time(value: float) -> str:
    """A time as a hand calculation would have it: to four places at most, or four digits."""
    if 1e-12 < abs(value) < 0.1:
        return f"{value:.4g}"
    return f"{value:z.4f}".rstrip("0").removesuffix(".")


DAY = 86_400  # seconds

_SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": DAY}
_SECONDS_IN |= {"s": 1, "sec": 1, "min": 60, "h": 3600}


class WallClock(NamedTuple):
    """Turns the times of a simulation into times of day.

    >>> WallClock.of("08:00", "minute").labels([0, 90])
    ['08:00', '09:30']
    """

    start: int  # the time of day at time 0, in seconds after midnight
    unit: int  # the seconds in one unit of time

    @classmethod
    def of(cls, clock: str | None, time_unit: str) -> "WallClock | None":
        """The one that shows `clock` at time 0. None without that, or for an unknown unit."""
        name = str(time_unit).lower()
        unit = _SECONDS_IN.get(name) or _SECONDS_IN.get(name.removesuffix("s"))
        if clock is None or unit is None:
            return None
        parts = zip(map(int, clock.split(":")), (3600, 60, 1), strict=False)
        return cls(sum(count * seconds for count, seconds in parts), unit)

    def labels(self, times: Sequence[float]) -> list[str]:
        """These times in one form: with seconds if any has them, and days after the first 24 h."""
        seconds = [round(self.start + time * self.unit) for time in times]
        with_days = max(seconds, default=0) > self.start + DAY
        with_seconds = any(second % 60 for second in seconds)
        labels = []
        for second in seconds:
            day = f"day {second // DAY + 1} " if with_days else ""
            label = f"{day}{second % DAY // 3600:02}:{second % 3600 // 60:02}"
            labels.append(f"{label}:{second % 60:02}" if with_seconds else label)
        return labels

    def label(self, time: float) -> str:
        """One time. That of a whole day later names its day, or it would read as time 0."""
        (label,) = self.labels([time])
        return f"day 2 {label}" if round(time * self.unit) == DAY else label


def time_labels(times: Sequence[float], clock: WallClock | None) -> list[str]:
    """These times as times of day, or as numbers if there is no clock or it cannot part them."""
    if clock is not None and len(set(labels := clock.labels(times))) >= len(set(times)) - 1:
        return labels  # the two ends of one day have the same label
    return list(map(clock_time, times))


@dataclass(frozen=True)
class When:
    """A time, or a span from one time to another, as a part of a sentence or a cell.

    `text` is how a terminal shows it. A page gives it a unit, unless it is a time of day.
    """

    times: tuple[float, ...]
    text: str

    @classmethod
    def at(cls, time: float, clock: WallClock | None = None) -> "When":
        """One time, as "time 90" or "09:30"."""
        return cls((time,), clock.label(time) if clock else f"time {time:g}")

    @classmethod
    def spans(cls, edges: Sequence[float], clock: WallClock | None) -> "list[When]":
        """The spans between these times, all in one form, as "0 to 60" or "08:00 to 09:00"."""
        labels = time_labels(edges, clock)
        return [
            cls((edges[i], edges[i + 1]), f"{labels[i]} to {labels[i + 1]}")
            for i in range(len(edges) - 1)
        ]

    def __str__(self) -> str:
        return self.text


def has_spread(value: float, half_width: float) -> bool:
    """Whether `half_width` is more than an error of rounding in `value`. NaN is not."""
    return half_width > abs(value) * 1e-9


def rounded(value: float | None, half_width: float | None = None) -> str:
    """`value` as text, with the digits that its `half_width` supports, or else with four."""
    if value is None or math.isnan(value):
        return "-"
    if math.isinf(value):
        return str(value)
    if half_width and half_width < math.inf and has_spread(value, half_width):
        places = 1 - math.floor(math.log10(half_width))
    elif float(value).is_integer():
        places = 0
    else:
        places = 3 - math.floor(math.log10(abs(value)))
    if places > 8 or abs(value) >= 1e15:
        return f"{value:.3g}"
    return f"{value:z.{max(places, 0)}f}"


def json_ready(value: object) -> Any:
    """Plain JSON values: NaN becomes null, and what JSON lacks becomes its text."""
    if isinstance(value, Mapping):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if hasattr(value, "tolist"):
        return json_ready(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, int | float) else str(value)


_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def from_cell(cell: object) -> object:
    """Undo the apostrophe that `write_csv` puts before text."""
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") else cell


def write_csv(frame: "pd.DataFrame", path: Path, *, append: bool = False) -> None:
    """Save a frame's columns. Text that a spreadsheet would run gets a leading apostrophe.

    Args:
        frame: The data. Its index is not saved.
        path: The file.
        append: Add the rows to the file, and do not replace it.
    """
    frame = frame.rename(columns=_inert)
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].map(_inert)
    header = not (append and path.exists() and path.stat().st_size)
    # The same bytes on every system, so that a study can be resumed on another.
    frame.to_csv(
        path,
        index=False,
        header=header,
        mode="a" if append else "w",
        encoding="utf-8",
        lineterminator="\n",
    )


MAX_SETTINGS_BYTES = 5_000_000

# Strings and comments are matched only to be passed over. One left open runs to its end.
_PASTED = re.compile(
    r"""
      "{3} (?: [^"\\] | \\. | "(?!"") )*+ "{0,5}
    | '{3} (?: [^'] | '(?!'') )*+ '{0,5}
    | " (?: [^"\\\n] | \\[^\n] )*+ "?
    | ' [^'\n]*+ '?
    | \# [^\n]*+
    | (?P<fence> ^ [^\S\n]*+ (?: `{3,}+ | ~{3,}+ ) [^\S\n]*+ [\w.-]*+ [^\S\n]*+ $ )
    | (?P<space> [\u00a0\u2000-\u200a\u202f\u205f\u3000] )
    | (?P<invisible> [\u200b\u200e\u200f\u2060\ufeff] )
    """,
    re.VERBOSE | re.MULTILINE | re.DOTALL,
)


def _as_typed(text: str) -> str:
    """TOML without what copying from a page adds. Strings and line numbers stay as they are."""
    instead = {"fence": "", "space": " ", "invisible": ""}
    return _PASTED.sub(lambda found: instead.get(found.lastgroup or "", found[0]), text)


def read_settings_text(path: Path) -> str:
    """The text of a model or start file, however Notepad saved it or a web page gave it.

    Outside quoted strings, unusual spaces become plain ones and Markdown fences empty lines.
    """
    return _as_typed(read_text(path))


def read_text(path: Path) -> str:
    """The text of a small file, however Notepad saved it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > MAX_SETTINGS_BYTES:
        raise InputError(
            f"the file is over the limit of {MAX_SETTINGS_BYTES:,} bytes. Replace long lists of "
            "values with a fitted distribution or a rate profile."
        )
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("the file is not text that can be read. Save it as UTF-8.")
